"""The check for a predictor or another variable that only repeats the response."""

import math
from collections.abc import Iterator

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import listed, quoted
from verge_cli.config.data_spec import VARIABLE_ROLES
from verge_cli.config.spec import Spec
from verge_cli.config.write import inline
from verge_cli.inputs.checks.clusters import ranks
from verge_cli.inputs.checks.stop import Stop
from verge_cli.inputs.typing.raw import RawVariable
from verge_cli.inputs.typing.training import Typed

_CORRELATION, _PROBE_ROWS = 0.999, 60
# With fewer rows, or fewer distinct values, a strong effect or chance can keep the response's order as well.
_FEWEST_ROWS, _FEWEST_VALUES = 12, 8
# A variable that separates the two outcomes counts as a copy only if there are at least exp(_LOG_ODDS) ways to choose
# the cases among the samples. With fewer, one of many predictors could separate them by chance.
_LOG_ODDS = math.log(1e7)


def _copies_numbers(values: Floats, y: Floats) -> bool:
    """Return whether the values are y in other units, rounded or transformed, or y itself but for a few rows."""
    distinct, counts = np.unique(y, return_counts=True)
    if len(y) < 5 or np.ptp(values) == 0 or len(distinct) == 1:
        return False
    if len(y) < _FEWEST_ROWS:
        return bool(abs(np.corrcoef(values, y)[0, 1]) > 1 - 1e-6)
    unusual = y != distinct[counts.argmax()]
    if unusual.sum() >= _FEWEST_ROWS and np.mean(values[unusual] == y[unusual]) >= 0.9:
        return True
    correlation = np.corrcoef(ranks(values), ranks(y))[0, 1]
    steps = np.diff(y[np.lexsort((y, values if correlation > 0 else -values))])
    keeps_order = (steps >= 0).all() and min(len(distinct), len(np.unique(values))) >= _FEWEST_VALUES
    return bool(abs(correlation) >= _CORRELATION or keeps_order)


def _decides(values: Floats, event: Floats, kind: str) -> bool:
    """Return whether the values give every sample's outcome away.

    A predictor that is measured on a scale may truly separate two outcomes, so it must have just two values.
    """
    n, cases, levels = len(event), int(event.sum()), len(np.unique(values))
    if math.lgamma(n + 1) - math.lgamma(cases + 1) - math.lgamma(n - cases + 1) < _LOG_ODDS:
        return False
    ours, theirs = values[event == 1], values[event == 0]
    if kind == "categorical":
        return levels <= n / 5 and not np.isin(ours, theirs).any()
    return (kind != "predictor" or levels == 2) and bool(ours.min() > theirs.max() or ours.max() < theirs.min())


def _repeats(values: Floats, outcome: Floats, is_binary: bool, kind: str) -> bool:
    seen = ~np.isnan(values)
    return _decides(values[seen], outcome[seen], kind) if is_binary else _copies_numbers(values[seen], outcome[seen])


def _suspects(x: Floats, outcome: Floats) -> list[int]:
    """Return the predictors that mostly rise, or mostly fall, through a few rows in the order of the response."""
    order = np.argsort(outcome, kind="stable")
    rows = np.concatenate([order[: _PROBE_ROWS // 2], order[-_PROBE_ROWS // 2 :]])
    below, above = int((outcome[rows] < outcome.max()).sum()), int((outcome[rows] > outcome.min()).sum())
    pairs = min(below, above, len(rows) // 2, len(order) // 2)
    low, high = rows[:pairs], rows[::-1][:pairs]
    steps = np.nan_to_num(np.sign(x[high] - x[low])).sum(axis=0)
    return np.flatnonzero(np.abs(steps) >= 0.6 * pairs).tolist()


def copy(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if a predictor, a covariate or an adjustment variable repeats the response or a survival time's event."""
    raw = typed.raw
    assert raw.y is not None
    outcomes = [(raw.response, raw.y, len(np.unique(raw.y)) == 2)]
    if raw.event is not None and not raw.event.all():
        outcomes.append((typed.columns["event"][0].name, 1.0 * raw.event, True))
    if raw.exposure is not None:
        outcomes.append((f"{raw.response} per {spec.data.offset}", raw.y / raw.exposure, False))
    for name, outcome, is_binary in outcomes:
        outcome = 1.0 * (outcome == outcome.max()) if is_binary else outcome
        harm = f"a copy of {quoted(name)}, or was derived from it. It would explain the response and hide every effect."
        suspects = _suspects(raw.x, outcome)
        if names := [raw.predictors[at] for at in suspects if _repeats(raw.x[:, at], outcome, is_binary, "predictor")]:
            settings = {"data.predictors.exclude": inline([*spec.data.predictors.exclude, *names])}
            yield Stop(f"The predictor {listed(names)} in {raw.origin} is {harm}", settings, is_plain=True)
        for role in VARIABLE_ROLES:
            variables: list[RawVariable] = [one for one in getattr(raw, role) if not one.is_group]
            names = [one.name for one in variables if _repeats(one.values, outcome, is_binary, one.kind)]
            if spec.data.treatment and spec.data.treatment.column in names:
                yield Stop(f"{quoted(spec.data.treatment.column)} in data.treatment is {harm}")
            elif names:
                section = spec.data.variables(role)
                settings = {f"data.{role}.columns": inline([one.name for one in variables if one.name not in names])}
                typed_as = {*section.categorical, *section.numeric, *section.reference} & set(names)
                advice = f"Take it out of the other keys of data.{role} too." if typed_as else ""
                yield Stop(f"{listed(names)} in data.{role} is {harm}", settings, advice)
