"""Comparing new samples with the training data: a stop for another scale, and warnings for single rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.config.spec import Spec
from verge_cli.errors import Note
from verge_cli.inputs.checks.scale import failed_rows
from verge_cli.inputs.checks.stop import Stop
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.typing.raw import RawData
from verge_cli.inputs.typing.variables import value_label

# Other units differ by a factor of ten or more, and a new cohort's rows hardly by five.
_FACTOR = 5
_FEWEST_ROWS, _FEWEST_FOR_SPREAD = 3, 10


class NewSamples(NamedTuple):
    """New samples as they were read and as they were prepared, with the training data.

    A predictor that the new table lacks is NaN in `new`.
    """

    raw: RawData
    new: Dataset
    training: Dataset


def _far(new: Floats, training: Floats) -> Bools:
    """Return whether each new value lies beyond its column's training range by more than the width of that range."""
    low, high = training.min(axis=0), training.max(axis=0)
    return (new > 2 * high - low) | (new < 2 * low - high)


def _log_sizes(rows: Dataset, columns: Bools) -> Floats:
    """Return a measure of each row's size that a change of units shifts by the logarithm of its factor.

    It rests on the row's second largest value, so that one mistyped cell does not move it. Under clr the units matter
    only through the pseudocount, so the size is taken relative to the row's zeros, and is NaN if it has under two.
    """
    encoding = rows.encoding
    values = (rows.x * encoding.sds + encoding.means)[:, columns]
    large = np.partition(np.abs(values) if encoding.transform == "none" else values, -2, axis=1)[:, -2]
    if encoding.transform == "none":
        return np.log(np.where(large > 1e-9 * np.abs(encoding.means).max(), large, np.nan))
    if encoding.transform == "log":
        return large
    least, second = np.partition(values, 1, axis=1)[:, :2].T
    return np.where(second - least < 1e-9, large - least, np.nan)


def _shift(rows: NewSamples, spec: Spec) -> int:
    """Return 1 if the new predictors as a whole are far larger than the training data's, -1 if far smaller, or 0."""
    encoding, present = rows.new.encoding, ~np.isnan(rows.new.x.sum(axis=0))
    # Unless the config gave it, the pseudocount is below every value of the training data but 0.
    seen = rows.raw.x[rows.raw.x > 0]
    if spec.data.predictors.pseudocount is None and len(seen) > 2 and np.median(seen) < encoding.pseudocount:
        return -1
    if present.sum() < 3 or (encoding.transform == "clr" and not encoding.pseudocount):
        return 0
    new, old = (
        sizes[~np.isnan(sizes)] for sizes in (_log_sizes(rows.new, present), _log_sizes(rows.training, present))
    )
    if not len(new) or not len(old):
        return 0
    # Values that may be negative can all be near 0 in a row that was made up to ask about one predictor.
    may_vanish = (
        encoding.transform == "none" and (rows.training.x.min(axis=0) * encoding.sds + encoding.means).min() < -1e-9
    )
    (low, high), size = np.quantile(old, [0.05, 0.95]), np.median(new)
    return int(size > high + np.log(_FACTOR)) - int(size < low - np.log(_FACTOR) and not may_vanish)


def _on_another_scale(new: Floats, training: Floats) -> Bools:
    """Return whether most of each column's new values are far outside its range, or are squeezed into a sliver."""
    found = _far(new, training).mean(axis=0) > 0.5 if len(new) >= _FEWEST_ROWS else np.zeros(new.shape[1], np.bool_)
    if len(new) < _FEWEST_FOR_SPREAD:
        return found
    ours, theirs = (np.diff(np.quantile(x, [0.1, 0.5, 0.9], axis=0), axis=0) for x in (new, training))
    return found | ((ours > 0) & (ours < theirs / 50)).all(axis=0)


def scale(rows: NewSamples, spec: Spec) -> Iterator[Stop]:
    """Stop if the new predictors as a whole, or single columns, are on another scale than the training data's."""
    (raw, new, training), encoding = rows, rows.new.encoding
    harm, advice = "Predictions from them would be wrong.", "Give them in the training data's units, untransformed."
    advice = advice if encoding.transform != "none" else "Give them in the training data's units."
    if shift := _shift(rows, spec):
        how = "larger" if shift > 0 else "smaller"
        cause = f"The values in {raw.origin} are far {how} than the training data's, and seem to be on another scale."
        yield Stop(f"{cause} {harm}", advice=advice)
    kinds = ["" if shift else "numeric"] * len(encoding.predictors)
    kinds += [variable.kind for variable in (*encoding.covariates, *encoding.adjust)]
    found = _on_another_scale(new.inputs, training.inputs) & (np.array(kinds) == "numeric")
    if names := [encoding.inputs[at] for at in np.flatnonzero(found)]:
        cause = f"The new values of {listed(names)} are on another scale than the training data's."
        yield Stop(f"{cause} {harm}", advice=advice)


def notes_on_new(rows: NewSamples) -> Iterator[Note]:
    """Yield warnings that name the new samples outside the training data, and a note on those of known subjects."""
    (raw, new, training), encoding = rows, rows.new.encoding
    for variable, values in zip((*encoding.covariates, *encoding.adjust), (*new.z.T, *new.adjust.T), strict=True):
        outside = [new.ids[at] for at in np.flatnonzero((values < 0) | (values > 1))]
        if outside and variable.kind != "categorical":
            low, high = (value_label(variable.kind, end) for end in (variable.low, variable.high))
            text = (
                f"{quoted(variable.name)} is outside the training range ({low} to {high}) in "
                f"{counted(len(outside), 'sample')}, whose predictions are extrapolated: {listed(outside)}."
            )
            yield Note(text, warning=True)
    if len(samples := np.flatnonzero((far := _far(new.x, training.x)).any(axis=1))):

        def place(row: int) -> str:
            return f"{quoted(new.ids[row])} ({listed([encoding.predictors[j] for j in np.flatnonzero(far[row])], 3)})"

        text = f"A predictor is far outside its training range in {counted(len(samples), 'sample')}, whose predictions"
        yield Note(f"{text} are extrapolated: {listed(samples.tolist(), 20, show=place)}.", warning=True)
    if encoding.transform == "clr" and (failed := [new.ids[row] for row in failed_rows(raw.x)]):
        text = f"{raw.origin} has almost no reads for {listed(failed, 20)}, whose predictions mean little."
        yield Note(text, warning=True)
    if new.group is not None:
        known = int((new.group >= 0).sum())
        yield Note(f"{known:,} of {counted(len(new.ids), 'row')} are of subjects ({encoding.group}) seen in training.")
