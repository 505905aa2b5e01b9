"""Warnings about data that can be fitted, but probably not as the user meant."""

import re
from collections.abc import Iterator

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.errors import Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.transform.prepare import are_intensities, are_whole
from verge_cli.inputs.typing.raw import RawData
from verge_cli.inputs.typing.variables import value_label

# In training standard deviations: so far out that other units, or a missed transform, are the likely cause.
_FAR = 20
_COUNTS = "counts or relative abundances"
_COPY = 0.999
_ORGANELLE = re.compile(r"(?<![a-z])(mitochondria|chloroplast)(?![a-z])", re.IGNORECASE)


def looks_compositional(x: Floats) -> bool:
    """Return whether the predictors look like counts over a wide range, or like shares of a constant total."""
    top = x[:200]
    if top.shape[1] < 3 or not top.min() >= 0:
        return False
    totals = top.sum(axis=1)
    return bool((top.max() >= 20 and are_whole(top)) or np.ptp(totals) <= 0.01 * totals.mean())


def _copies(dataset: Dataset) -> Iterator[Note]:
    if dataset.y is None or len(dataset.y) < 5:
        return
    scores = (dataset.y - dataset.y.mean()) / dataset.y.std(ddof=1)
    correlations = scores @ dataset.x / (len(scores) - 1)
    if copies := [dataset.encoding.predictors[at] for at in np.flatnonzero(np.abs(correlations) >= _COPY)]:
        text = f"Predictor {listed(copies)} is a copy of the response, or very nearly, and will explain all of it."
        yield Note(f"{text} Put it in data.predictors.exclude.", warning=True)


def _organelles(dataset: Dataset) -> Iterator[Note]:
    taxa = zip(dataset.encoding.predictors, dataset.encoding.lineages, strict=False)
    if found := [name for name, lineage in taxa if _ORGANELLE.search(lineage)]:
        text = (
            f"Mitochondria or chloroplasts, which come from the host or its food, are among the taxa: {listed(found)}."
        )
        yield Note(f"{text} To leave them out, list them in data.predictors.exclude.", warning=True)


def _depths(raw: RawData, dataset: Dataset) -> Iterator[Note]:
    """Yield a note on the samples' total counts under clr, since what a zero becomes depends on its sample's total."""
    top = raw.x[:200]
    if dataset.encoding.transform == "clr" and are_whole(top) and not are_intensities(top):
        least, middle, most = np.quantile(np.nansum(raw.x, axis=1), [0, 0.5, 1])
        yield Note(f"The samples' total counts run from {least:,.0f} to {most:,.0f}, with a median of {middle:,.0f}.")


def advice(raw: RawData, dataset: Dataset) -> Iterator[Note]:
    """Yield notes on the training data that may call for another setting.

    They are about the samples' total counts, a predictor that copies the response, mitochondria and chloroplasts, and
    counts or intensities that were not transformed.
    """
    yield from (*_depths(raw, dataset), *_copies(dataset), *_organelles(dataset))
    if dataset.encoding.transform == "none" and looks_compositional(raw.x):
        kind, transform = ("intensities", "log") if are_intensities(raw.x[:200]) else (_COUNTS, "clr")
        yield Note(f"The predictors look like {kind}. If they are, set data.predictors.transform: {transform}.", True)


def advice_on_new(dataset: Dataset) -> Iterator[Note]:
    """Yield warnings where new samples lie outside the training data, and a note on how many are of known subjects."""
    encoding = dataset.encoding
    for variable, values in zip(
        (*encoding.covariates, *encoding.adjust), (*dataset.z.T, *dataset.adjust.T), strict=True
    ):
        outside = [dataset.ids[at] for at in np.flatnonzero((values < 0) | (values > 1))]
        if outside and variable.kind != "categorical":
            low, high = (value_label(variable.kind, end) for end in (variable.low, variable.high))
            text = (
                f"{quoted(variable.name)} is outside the training range ({low} to {high}) in "
                f"{counted(len(outside), 'sample')}, whose predictions are extrapolated: {listed(outside)}."
            )
            yield Note(text, warning=True)
    if far := [encoding.predictors[at] for at in np.flatnonzero((np.abs(dataset.x) > _FAR).any(axis=0))]:
        text = f"Some values of {listed(far)} are over {_FAR} standard deviations from the training mean."
        yield Note(f"{text} Check that the units are the training data's.", warning=True)
    if dataset.group is not None:
        known = int((dataset.group >= 0).sum())
        yield Note(
            f"{known:,} of {counted(len(dataset.ids), 'row')} are of subjects ({encoding.group}) seen in training."
        )
