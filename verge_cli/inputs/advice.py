"""Warnings about data that can be fitted, but probably not as the user meant."""

from collections.abc import Iterator

import numpy as np

from verge_cli.arrays import Floats
from verge_cli.config.mistakes import listed, quoted
from verge_cli.errors import Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.raw import RawData

_COPY = 0.999
_MISSING_CODES = (-9999, -999, -99, 999, 9999, 99999)


def looks_compositional(x: Floats) -> bool:
    """Whether these are counts over a wide range, or shares of a constant total."""
    top = x[:200]
    if top.shape[1] < 3 or not top.min() >= 0:
        return False
    totals = top.sum(axis=1)
    return bool((top.max() >= 20 and (top == np.round(top)).all()) or np.ptp(totals) <= 0.01 * totals.mean())


def _copies(dataset: Dataset) -> Iterator[Note]:
    if dataset.y is None or len(dataset.y) < 5:
        return
    scores = (dataset.y - dataset.y.mean()) / dataset.y.std(ddof=1)
    correlations = scores @ dataset.x / (len(scores) - 1)
    if copies := [dataset.encoding.predictors[at] for at in np.flatnonzero(np.abs(correlations) >= _COPY)]:
        text = f"Predictor {listed(copies)} is a copy of the response, or very nearly, and will explain all of it."
        yield Note(f"{text} Put it in data.predictors.exclude.", warning=True)


def _missing_codes(name: str, values: Floats) -> Iterator[Note]:
    """A code such as -999 stands far from every real value."""
    for code in {values.min(), values.max()}.intersection(_MISSING_CODES):
        rest = values[values != code]
        if len(rest) > 2 and np.abs(rest - code).min() > max(np.ptp(rest), abs(code) / 2):
            text = f"{quoted(name)} has the value {code:g}, far from all others. If it means missing, add it to"
            yield Note(f"{text} data.missing_values.", warning=True)


def advice(raw: RawData, dataset: Dataset) -> Iterator[Note]:
    yield from _copies(dataset)
    if dataset.encoding.transform == "none" and looks_compositional(raw.x):
        text = (
            "The predictors look like counts or relative abundances. If they are, set data.predictors.transform: clr."
        )
        yield Note(text, warning=True)
    numeric = [(one.name, one.values) for one in (*raw.covariates, *raw.adjust) if one.kind == "numeric"]
    coded = np.flatnonzero(np.isin(raw.x.min(axis=0), _MISSING_CODES))[:3]
    for name, values in [(raw.response, raw.y), *numeric, *((raw.predictors[at], raw.x[:, at]) for at in coded)]:
        if values is not None:
            yield from _missing_codes(name, values)
