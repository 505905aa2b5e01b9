"""Notes on predictors that can be fitted as they are, but might be better with a transform."""

from collections.abc import Iterator

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.errors import Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.transform.amounts import are_intensities, are_whole
from verge_cli.inputs.typing.raw import RawData

_COUNTS = "counts or relative abundances"


def looks_compositional(x: Floats) -> bool:
    """Return whether the predictors look like counts over a wide range, or like shares of a constant total."""
    top = x[:200]
    if top.shape[1] < 3 or not top.min() >= 0:
        return False
    totals = top.sum(axis=1)
    return bool((top.max() >= 20 and are_whole(top)) or np.ptp(totals) <= 0.01 * totals.mean())


def _depths(raw: RawData, dataset: Dataset) -> Iterator[Note]:
    """Yield a note on the samples' total counts under clr, since what a zero becomes depends on its sample's total."""
    top = raw.x[:200]
    if dataset.encoding.transform == "clr" and are_whole(top) and not are_intensities(top):
        least, middle, most = np.quantile(np.nansum(raw.x, axis=1), [0, 0.5, 1])
        yield Note(f"The samples' total counts run from {least:,.0f} to {most:,.0f}, with a median of {middle:,.0f}.")


def advice(raw: RawData, dataset: Dataset) -> Iterator[Note]:
    """Yield a note on the samples' total counts, and a warning of abundances or intensities with no transform."""
    yield from _depths(raw, dataset)
    if dataset.encoding.transform == "none" and looks_compositional(raw.x):
        kind, transform = ("intensities", "log") if are_intensities(raw.x[:200]) else (_COUNTS, "clr")
        yield Note(f"The predictors look like {kind}. If they are, set data.predictors.transform: {transform}.", True)
