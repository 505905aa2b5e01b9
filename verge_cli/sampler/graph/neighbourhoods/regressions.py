"""Each predictor's regression on its neighbours, and what a change of neighbours does to the log target."""

import math
from typing import NamedTuple

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.numerics.compiled import compiled, lean

NOBODY = -1


class Target(NamedTuple):
    """j's regression on d neighbours that leaves the variance r scores -weight[j] · log(r + floor) - d · cost.

    correlation: (P, P) with a ridge on its diagonal. known: (P, P) the pairs whose prior is `known_log_odds`.
    copy: (P,) the predictors that copy another, and so can have no neighbours here.
    """

    correlation: Floats
    weight: Floats
    floor: float
    cost: float
    log_odds: float
    known: Bools
    known_log_odds: float
    copy: Bools


class Regressions(NamedTuple):
    """A row for each predictor, and two spare ones. With D the most neighbours, and N a row's own:

    degree: their number. members: (…, D) in increasing order. lower: (…, D(D + 1)/2) the packed rows of L, the Cholesky
    factor of their correlations. white: (…, D) L⁻¹ times their correlations with the predictor. residual: r.
    bonus: (P,) 2b for an included predictor, else 0. An edge between two of those gains their mean.
    work: (2, D).
    """

    degree: Ints
    members: Ints
    lower: Floats
    white: Floats
    residual: Floats
    bonus: Floats
    work: Floats


@lean
def position(state: Regressions, j: int, k: int) -> int:
    """Where k is among j's neighbours, or NOBODY."""
    for at in range(state.degree[j]):
        if state.members[j, at] == k:
            return at
    return NOBODY


@lean
def fit(target: Target, state: Regressions, row: int, j: int) -> None:
    """Regress predictor j on the row's members. The result depends on nothing else, so a resumed chain has it too."""
    correlation, members, lower, white = target.correlation, state.members, state.lower, state.white
    residual = correlation[j, j]
    for a in range(state.degree[row]):
        own, k = a * (a + 1) // 2, members[row, a]
        for b in range(a + 1):
            other, value = b * (b + 1) // 2, correlation[k, members[row, b]]
            for c in range(b):
                value -= lower[row, own + c] * lower[row, other + c]
            lower[row, own + b] = math.sqrt(value) if a == b else value / lower[row, other + b]
        value = correlation[j, k]
        for c in range(a):
            value -= lower[row, own + c] * white[row, c]
        white[row, a] = value / lower[row, own + a]
        residual -= white[row, a] ** 2
    state.residual[row] = residual


@lean
def _solve(state: Regressions, j: int, side: int, first: int) -> None:
    """Multiply a row of `work` by L⁻¹. Its entries before `first` are 0."""
    lower, work = state.lower, state.work
    for a in range(first, state.degree[j]):
        own, value = a * (a + 1) // 2, work[side, a]
        for b in range(first, a):
            value -= lower[j, own + b] * work[side, b]
        work[side, a] = value / lower[j, own + a]


@lean
def coefficient(state: Regressions, j: int, at: int) -> tuple[float, float]:
    """A neighbour's coefficient, and its entry on the diagonal of (LL')⁻¹. Leaves its column of L⁻¹ in work[0]."""
    for a in range(at, state.degree[j]):
        state.work[0, a] = a == at
    _solve(state, j, 0, at)
    value = inflation = 0.0
    for a in range(at, state.degree[j]):
        value += state.work[0, a] * state.white[j, a]
        inflation += state.work[0, a] ** 2
    return value, inflation


@lean
def log_fit(target: Target, j: int, before: float, after: float) -> float:
    return target.weight[j] * math.log((before + target.floor) / (after + target.floor))


@lean
def gain(target: Target, state: Regressions, j: int, old: int, new: int) -> float:
    """What j's score gains if it loses the neighbour `old` and gets `new`. Either may be NOBODY."""
    degree, work, residual = state.degree[j], state.work, state.residual[j]
    at, value, inflation = degree, 0.0, 1.0
    if old != NOBODY:
        at = position(state, j, old)
        value, inflation = coefficient(state, j, at)
        residual += value * value / inflation
    elif degree == state.members.shape[1]:
        return -math.inf
    if new != NOBODY:
        for a in range(degree):
            work[1, a] = target.correlation[state.members[j, a], new]
        _solve(state, j, 1, 0)
        variance, covariance, shared = target.correlation[new, new], target.correlation[j, new], 0.0
        for a in range(degree):
            variance -= work[1, a] ** 2
            covariance -= work[1, a] * state.white[j, a]
        for a in range(at, degree):
            shared += work[0, a] * work[1, a]
        residual -= (covariance + shared * value / inflation) ** 2 / (variance + shared * shared / inflation)
    return log_fit(target, j, state.residual[j], residual) - target.cost * (int(new != NOBODY) - int(old != NOBODY))


@lean
def edge_prior(target: Target, state: Regressions, j: int, k: int) -> float:
    """The log odds of an edge, given which predictors are included."""
    if target.copy[j] or target.copy[k]:
        return -math.inf
    bonus = (state.bonus[j] + state.bonus[k]) / 2 if min(state.bonus[j], state.bonus[k]) else 0.0
    return (target.known_log_odds if target.known[j, k] else target.log_odds) + bonus


@lean
def relist(state: Regressions, row: int, old: int, new: int) -> None:
    """Take one member out of a row and put one in, keeping their order. Either may be NOBODY."""
    members, count = state.members, 0
    for a in range(state.degree[row]):
        if members[row, a] != old:
            members[row, count] = members[row, a]
            count += 1
    if new != NOBODY:
        at = count
        while at and members[row, at - 1] > new:
            members[row, at] = members[row, at - 1]
            at -= 1
        members[row, at], count = new, count + 1
    state.degree[row] = count


@lean
def change(target: Target, state: Regressions, j: int, old: int, new: int) -> None:
    """Make the change that `gain` scores."""
    relist(state, j, old, new)
    fit(target, state, j, j)


@compiled
def fit_all(target: Target, state: Regressions) -> None:
    for j in range(len(target.copy)):
        fit(target, state, j, j)


@compiled
def partial_correlations(state: Regressions, pairs: Ints, out: Floats) -> None:
    """The geometric mean of an edge's two coefficients, or 0 if their signs differ."""
    for e in range(len(pairs)):
        j, k = pairs[e, 0], pairs[e, 1]
        first, second = coefficient(state, j, position(state, j, k))[0], coefficient(state, k, position(state, k, j))[0]
        out[e] = math.copysign(math.sqrt(min(max(first * second, 0.0), 1.0)), first)
