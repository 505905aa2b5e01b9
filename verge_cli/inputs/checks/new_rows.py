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
from verge_cli.inputs.transform.amounts import are_whole
from verge_cli.inputs.typing.raw import RawData
from verge_cli.inputs.typing.variables import value_label

# Other units differ by a factor of ten or more, and a new cohort's rows hardly by five.
_FACTOR = 5
# Nor do three in four of its predictors move the same way by this many standard deviations, beyond chance.
_DRIFT = 1.2
_FEWEST_ROWS, _FEWEST_FOR_SPREAD, _MOST_ABUNDANT = 3, 10, 10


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


def _drift(new: Floats) -> int:
    """Return 1 or -1 if most of the standardised predictors have moved far up or far down, and otherwise 0."""
    medians = np.median(new[:, np.ptp(new, axis=0) > 0], axis=0)
    if len(new) < _FEWEST_ROWS or len(medians) < 4:
        return 0
    (low, high), limit = np.quantile(medians, [0.25, 0.75]), _DRIFT + 2 / np.sqrt(len(new))
    return int(low > limit) - int(high < -limit)


def _change_of_size(rows: NewSamples) -> int:
    """Return 1 or -1 if the typical new row is several times larger or smaller than the training rows, or else 0."""
    encoding, present = rows.new.encoding, ~np.isnan(rows.new.x.sum(axis=0))
    if present.sum() < 3:
        return 0
    new, old = _log_sizes(rows.new, present), _log_sizes(rows.training, present)
    if np.isnan(new).all() or np.isnan(old).all():
        return 0
    # Values that may be negative can all be near 0 in a row that was made up to ask about one predictor.
    least = (rows.training.x.min(axis=0) * encoding.sds + encoding.means).min()
    may_vanish = encoding.transform == "none" and least < -1e-9
    (low, high), size = np.nanquantile(old, [0.05, 0.95]), np.nanmedian(new)
    return int(size > high + np.log(_FACTOR)) - int(size < low - np.log(_FACTOR) and not may_vanish)


def _shift(rows: NewSamples, spec: Spec) -> int:
    """Return 1 if the new predictors as a whole are much larger than the training data's, -1 if much smaller, or 0."""
    encoding, seen = rows.new.encoding, rows.raw.x[rows.raw.x > 0]
    # Unless the config gave it, the pseudocount is below every value of the training data but 0.
    if spec.data.predictors.pseudocount is None and len(seen) > 2 and np.median(seen) < encoding.pseudocount:
        return -1
    # Under clr, counts of any depth are in the same units, and without zeros no units matter.
    if encoding.transform == "clr" and (not encoding.pseudocount or (encoding.pseudocount == 0.5 and are_whole(seen))):
        return 0
    return _drift(rows.new.x) or _change_of_size(rows)


def _in_own_units(rows: Dataset, coded: Floats) -> Floats:
    """Return a value for each of the rows' inputs, shape (P + K + Q,), in the units of the user's files."""
    encoding = rows.encoding
    variables, count = (*encoding.covariates, *encoding.adjust), len(encoding.predictors)
    x = coded[:count] * encoding.sds + encoding.means
    others = [one.low + value * (one.high - one.low) for one, value in zip(variables, coded[count:], strict=True)]
    return np.array([*(np.exp(x) if encoding.is_logged else x), *others])


def _on_another_scale(rows: NewSamples) -> Bools:
    """Return whether each column's new values are mostly outside its range and of another size, or are squeezed.

    The size tells other units from a later year, say, which may be far outside the range too.
    """
    new, training = rows.new.inputs, rows.training.inputs
    sizes = np.abs([_in_own_units(rows.new, np.median(x, axis=0)) for x in (new, training)])
    outside = (new < training.min(axis=0)) | (new > training.max(axis=0))
    found = (_far(new, training).mean(axis=0) > 0.5) & (sizes.max(axis=0) > 1.5 * sizes.min(axis=0))
    if len(new) < _FEWEST_FOR_SPREAD:
        return found & (len(new) >= _FEWEST_ROWS)
    found |= outside.all(axis=0) & (sizes.max(axis=0) > _FACTOR * sizes.min(axis=0)) & (np.ptp(new, axis=0) > 0)
    ours, theirs = (np.diff(np.quantile(x, [0.1, 0.5, 0.9], axis=0), axis=0) for x in (new, training))
    return found | ((ours > 0) & (ours < theirs / 50)).all(axis=0)


def scale(rows: NewSamples, spec: Spec) -> Iterator[Stop]:
    """Stop if the new predictors as a whole, or single columns, are on another scale than the training data's."""
    raw, encoding = rows.raw, rows.new.encoding
    harm, advice = "Predictions from them would be wrong.", "Give them in the training data's units, untransformed."
    advice = advice if encoding.transform != "none" else "Give them in the training data's units."
    if shift := encoding.transform != "presence" and _shift(rows, spec):
        how = "larger" if shift > 0 else "smaller"
        cause = f"The values in {raw.origin} are much {how} than the training data's, and seem to be on another scale."
        yield Stop(f"{cause} {harm}", advice=advice)
    # A predictor that is 0 throughout is 0 in any units.
    present = {name for name, values in zip(raw.predictors, raw.x.T, strict=True) if values.any() and not shift}
    kinds = ["numeric" if name in present and encoding.transform != "presence" else "" for name in encoding.predictors]
    kinds += [variable.kind for variable in (*encoding.covariates, *encoding.adjust)]
    found = _on_another_scale(rows) & (np.array(kinds) == "numeric")
    if names := [encoding.inputs[at] for at in np.flatnonzero(found)]:
        cause = f"The new values of {listed(names)} lie far from the training data's, and seem to be on another scale."
        yield Stop(f"{cause} {harm}", advice=advice)


def absent_taxa(rows: NewSamples, spec: Spec) -> Iterator[Stop]:
    """Stop if most of the model's most abundant taxa are in none of the new samples, as after a change of database."""
    raw, encoding = rows.raw, rows.new.encoding
    if encoding.taxa is None or len(raw) < _FEWEST_ROWS:
        return
    common = [encoding.predictors[at] for at in np.argsort(encoding.means)[::-1][:_MOST_ABUNDANT]]
    zeros = {name for name, values in zip(raw.predictors, raw.x.T, strict=True) if not values.any()}
    if 2 * len(absent := [name for name in common if name in zeros]) > len(common):
        yield Stop(
            f"{raw.origin} lacks {len(absent)} of the model's {len(common)} most abundant taxa: "
            f"{listed(absent, 4)}. They would count as 0, and the predictions would be wrong.",
            advice="Classify the new features with the training data's database, since their names may have changed.",
        )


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
    for at, variable in encoding.groupings.items():
        known = int((new.adjust[:, at] >= 0).sum())
        yield Note(f"{known:,} of {counted(len(new.ids), 'row')} are of groups ({variable.name}) seen in training.")
    if new.group is not None:
        known = int((new.group >= 0).sum())
        yield Note(f"{known:,} of {counted(len(new.ids), 'row')} are of subjects ({encoding.group}) seen in training.")
