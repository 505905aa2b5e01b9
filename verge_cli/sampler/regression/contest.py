"""Many cheap rounds on a fixed set of candidate terms, the backgrounds and the latent response.

The noise is fixed, so each candidate's columns are whitened and factorised once. With F those columns, LL' = I + FF'
and r what all the rest leaves, it then adds |L⁻¹Fr|²/2 - log|L| to the log-likelihood, for a few dot products.

A round draws the latent response, both backgrounds, and the prior log odds. Then each predictor that is in is offered
deletion, each that is out is offered one of its candidates at random, and each is offered an exchange with a correlated
one. The Metropolis ratio is that of the prior odds and the likelihood, with the weights of the place in question
integrated out. They are then drawn afresh.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.model.priors import Network, count_links
from verge_cli.model.sparsity import Grid
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import compiled, inner, lean
from verge_cli.sampler.metropolis import accept, pick
from verge_cli.sampler.regression.backgrounds import WhitenedBackground, make_workspace, update_background
from verge_cli.sampler.regression.moves.sparsity import draw_point
from verge_cli.sampler.regression.partners import Partners, pick_partner

_BACKGROUND, _FLIP, _SWAP = range(3)
NOBODY = -1
# How often a predictor sits a round out. One with even odds would otherwise go in and out like clockwork.
_REST = 0.1


class Entrants(NamedTuple):
    """Candidate terms, of which each predictor has at most one in the model. The last is the fixed columns.

    rows: (C, n) whitened. first, end: (B,) each entrant's rows. log_weight: (B,) what its log odds gain beside the
    likelihood and the field, before they are shared among its predictor's entrants; infinite if it stays in.
    start: (P + 2,) term j has the entrants start[j]:start[j + 1].
    """

    rows: Floats
    first: Ints
    end: Ints
    log_weight: Floats
    start: Ints


class Field(NamedTuple):
    """The prior on which terms are in. forced: (P + 1,). partners: who may take whose place."""

    grid: Grid
    network: Network
    forced: Bools
    partners: Partners


class Standing(NamedTuple):
    """What the contest changes in place.

    included: (P + 1,). holder: (P + 1,) each term's entrant that is in, or NOBODY. weights: (C,) those of the entrants
    that are in. response, residual: (n,) whitened. variances: (2,) the backgrounds'.
    """

    included: Bools
    holder: Ints
    weights: Floats
    response: Floats
    residual: Floats
    variances: Floats


class Bounds(NamedTuple):
    """(n,) the whitened response lies on this side of that value, where the side is not 0. Empty if none is hidden."""

    value: Floats
    side: Floats


class _Factors(NamedTuple):
    """lower: (C, the most columns) the rows of each L, with the inverse of its diagonal. white: (C,) L⁻¹Fr."""

    lower: Floats
    log_determinant: Floats
    white: Floats


@inner
def _factorise(entrants: Entrants) -> _Factors:
    widest = 0
    for e in range(len(entrants.first)):
        widest = max(widest, entrants.end[e] - entrants.first[e])
    columns = len(entrants.rows)
    factors = _Factors(np.empty((columns, widest)), np.empty(len(entrants.first)), np.empty(columns))
    for e in range(len(entrants.first)):
        first, size = entrants.first[e], entrants.end[e] - entrants.first[e]
        matrix = np.zeros((size, size))
        for a in range(size):
            matrix[a, a] = 1.0
        linalg.add_gram(matrix, 1.0, entrants.rows[first : first + size])
        factors.log_determinant[e] = linalg.cholesky(matrix)
        for a in range(size):
            for b in range(a + 1):
                factors.lower[first + a, b] = matrix[a, b] if b < a else 1 / matrix[a, a]
    return factors


@lean
def _add(entrants: Entrants, standing: Standing, e: int, sign: float) -> None:
    for column in range(entrants.first[e], entrants.end[e]):
        linalg.accumulate(standing.residual, sign * standing.weights[column], entrants.rows[column])


@lean
def _gain(entrants: Entrants, factors: _Factors, standing: Standing, e: int) -> float:
    """What an entrant that is out would add to the log-likelihood."""
    first, total = entrants.first[e], 0.0
    white = factors.white[first : entrants.end[e]]
    for a in range(len(white)):
        value, row = linalg.dot(entrants.rows[first + a], standing.residual), factors.lower[first + a]
        for b in range(a):
            value -= row[b] * white[b]
        white[a] = value * row[a]
        total += white[a] ** 2
    return 0.5 * (total - factors.log_determinant[e])


@lean
def _enter(entrants: Entrants, factors: _Factors, standing: Standing, e: int, rng: np.random.Generator) -> None:
    """Draw the weights of an entrant whose gain has just been found."""
    first, end = entrants.first[e], entrants.end[e]
    white, weights = factors.white[first:end], standing.weights[first:end]
    for a in range(end - first - 1, -1, -1):
        row = factors.lower[first + a]
        weights[a] = (white[a] + rng.standard_normal()) * row[a]
        for b in range(a):
            white[b] -= row[b] * weights[a]
    _add(entrants, standing, e, -1.0)


@lean
def _log_odds(
    entrants: Entrants, factors: _Factors, field: Field, standing: Standing, point: int, j: int, e: int
) -> float:
    """For predictor j's being in as entrant e, against its being out, as it now is."""
    links = count_links(field.network, standing.included, j)
    prior = field.grid.log_odds[point] + 2 * field.grid.coupling[point] * links
    return prior + entrants.log_weight[e] + _gain(entrants, factors, standing, e)


@lean
def _vacate(entrants: Entrants, standing: Standing, j: int, rng: np.random.Generator) -> int:
    """Take predictor j out. Returns the entrant that it was in as, or if it was not, any of its own."""
    e = standing.holder[j]
    if e == NOBODY:
        return entrants.start[j] + pick(entrants.start[j + 1] - entrants.start[j], rng)
    _add(entrants, standing, e, 1.0)
    standing.included[j], standing.holder[j] = False, NOBODY
    return e


@lean
def _fill(
    entrants: Entrants,
    factors: _Factors,
    field: Field,
    standing: Standing,
    point: int,
    j: int,
    rival: int,
    tally: Ints,
    rng: np.random.Generator,
) -> None:
    """Offer a place that j or its rival holds to the other. The rival may be NOBODY."""
    held, e, other = standing.included[j], _vacate(entrants, standing, j, rng), NOBODY
    log_ratio = 0.0
    if rival != NOBODY:
        other = _vacate(entrants, standing, rival, rng)
        log_ratio -= _log_odds(entrants, factors, field, standing, point, rival, other)
    log_ratio += _log_odds(entrants, factors, field, standing, point, j, e)
    if accept(tally, -log_ratio if held else log_ratio, rng) == held:
        j, e = rival, other
    if j != NOBODY:
        _enter(entrants, factors, standing, e, rng)
        standing.included[j], standing.holder[j] = True, e


@lean
def _redraw(entrants: Entrants, factors: _Factors, standing: Standing, e: int, rng: np.random.Generator) -> None:
    _add(entrants, standing, e, 1.0)
    _gain(entrants, factors, standing, e)
    _enter(entrants, factors, standing, e, rng)


@lean
def _is_contested(entrants: Entrants, j: int) -> bool:
    return entrants.start[j] < entrants.start[j + 1] and entrants.log_weight[entrants.start[j]] < math.inf


@lean
def _above(bound: float, rng: np.random.Generator) -> float:
    """A standard normal that is above the bound, by rejection (Robert, 1995)."""
    rate, value, found = 0.5 * (bound + math.sqrt(bound * bound + 4)), 0.0, False
    while not found:
        if bound > 0:
            value = bound + rng.standard_exponential() / rate
            found = not (value - rate) ** 2 > 2 * rng.standard_exponential()
        else:
            value = rng.standard_normal()
            found = not value <= bound
    return value


@lean
def _draw_hidden(bounds: Bounds, standing: Standing, rng: np.random.Generator) -> None:
    for i in range(len(bounds.side)):
        side = bounds.side[i]
        if side != 0:
            mean = standing.response[i] - standing.residual[i]
            standing.residual[i] = side * _above(side * (bounds.value[i] - mean), rng)
            standing.response[i] = mean + standing.residual[i]


@compiled
def contest(
    entrants: Entrants,
    joint: WhitenedBackground,
    linear: WhitenedBackground,
    field: Field,
    bounds: Bounds,
    standing: Standing,
    rounds: int,
    tallies: Ints,
    rng: np.random.Generator,
) -> int:
    """Returns the point of the grid."""
    factors, point, variances, residual = _factorise(entrants), 0, standing.variances, standing.residual
    joint_work, linear_work = make_workspace(joint), make_workspace(linear)
    for _ in range(rounds):
        _draw_hidden(bounds, standing, rng)
        variances[0] = update_background(joint, joint_work, variances[0], residual, tallies[_BACKGROUND], rng)
        variances[1] = update_background(linear, linear_work, variances[1], residual, tallies[_BACKGROUND], rng)
        point = draw_point(field.grid, field.network, field.forced, standing.included, rng)
        _redraw(entrants, factors, standing, len(entrants.first) - 1, rng)
        for j in range(len(standing.included)):
            if _is_contested(entrants, j):
                if rng.random() < _REST:
                    continue
                _fill(entrants, factors, field, standing, point, j, NOBODY, tallies[_FLIP], rng)
                k = pick_partner(field.partners, j, rng)
                if standing.included[j] != standing.included[k] and _is_contested(entrants, k):
                    _fill(entrants, factors, field, standing, point, j, k, tallies[_SWAP], rng)
            elif standing.holder[j] != NOBODY:
                _redraw(entrants, factors, standing, standing.holder[j], rng)
    return point
