"""A sampler that chooses among blocks of columns from their cross-products, at a cost that does not depend on n.

With G and t the chosen columns' information and pull, and their prior precisions on the diagonal of R, they add
(t'(G + R)⁻¹t - log|G + R| + log|R|) / 2 to the log-likelihood. A Cholesky factor of G + R grows a row at a time.

A round has Gibbs steps on the prior log odds, on each predictor in turn, and on which entrant fills one place. Then
come Metropolis steps on the backgrounds' variances.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.model.priors import Network
from verge_cli.model.sparsity import Grid
from verge_cli.numerics.compiled import compiled, inner
from verge_cli.sampler.metropolis import accept, pick

_BACKGROUND, _FLIP, _SWAP = range(3)


class Entrants(NamedTuple):
    """Candidate terms. Those of one predictor lie together, and at most one of them is chosen.

    term, log_weight: (B,) the predictor, and what its log odds gain beside the likelihood and the field.
    start: (B + 1,) each one's columns. Those before the first are the joint background's.
    """

    term: Ints
    log_weight: Floats
    start: Ints


class Evidence(NamedTuple):
    """What the data say at each of L levels of the linear background's variance.

    products: (L, C + 1, C + 1) upper triangles of G, with t as a last column. log_weight: (L,) the level's own.
    joint_limit, joint_log_odds: the joint background's variance is 0, or else uniform up to that limit.
    """

    products: Floats
    log_weight: Floats
    joint_limit: float
    joint_log_odds: float


class Choice(NamedTuple):
    """included, forced: (P + 1,) the terms that are in, and that always are. chosen: (B,) the entrants that are in."""

    included: Bools
    chosen: Bools
    forced: Bools


class Variances(NamedTuple):
    """The linear background's level, and the joint background's variance."""

    level: int
    joint: float


class _Factor(NamedTuple):
    """Its first size[0] rows are in use. column: each one's. lower: with the inverse of the diagonal. white: t."""

    size: Ints
    column: Ints
    lower: Floats
    white: Floats


@inner
def _push(factor: _Factor, products: Floats, column: int, precision: float) -> float:
    """Returns the gain in log-likelihood."""
    size, lower, columns, white = factor.size[0], factor.lower, factor.column, factor.white
    left, pull = products[column, column] + precision, products[column, len(products) - 1]
    for a in range(size):
        value = products[min(column, columns[a]), max(column, columns[a])]
        for b in range(a):
            value -= lower[size, b] * lower[a, b]
        value *= lower[a, a]
        lower[size, a] = value
        left -= value * value
        pull -= value * white[a]
    lower[size, size] = 1 / math.sqrt(left)
    columns[size], white[size], factor.size[0] = column, pull * lower[size, size], size + 1
    return 0.5 * (pull * pull / left - math.log(left / precision))


@inner
def _enter(factor: _Factor, products: Floats, entrants: Entrants, entrant: int) -> float:
    gain = 0.0
    for column in range(entrants.start[entrant], entrants.start[entrant + 1]):
        gain += _push(factor, products, column, 1.0)
    return gain


@inner
def _leave(factor: _Factor, products: Floats, entrants: Entrants, choice: Choice, entrant: int) -> None:
    size, first, end, row = factor.size[0], entrants.start[entrant], entrants.start[entrant + 1], 0
    while factor.column[row] != first:
        row += 1
    factor.size[0] = row
    for later in range(row + end - first, size):
        _push(factor, products, factor.column[later], 1.0)
    choice.chosen[entrant] = False
    choice.included[entrants.term[entrant]] = False


@inner
def _rebuild(factor: _Factor, evidence: Evidence, variances: Variances, entrants: Entrants, chosen: Bools) -> float:
    """Returns the log target, as far as the backgrounds' variances change it."""
    level, joint = variances
    factor.size[0], total = 0, evidence.log_weight[level] + (evidence.joint_log_odds if joint else 0.0)
    for column in range(entrants.start[0] if joint else 0):
        total += _push(factor, evidence.products[level], column, 1 / joint)
    for entrant in range(len(chosen)):
        if chosen[entrant]:
            total += _enter(factor, evidence.products[level], entrants, entrant)
    return total


@inner
def _links(network: Network, included: Bools, term: int) -> int:
    linked = 0
    for position in range(network.start[term], network.start[term + 1]):
        linked += included[network.neighbours[position]]
    return linked


@inner
def _gumbel(rng: np.random.Generator) -> float:
    """Of log weights that each get one of these added, the largest is a draw by the weights."""
    return -math.log(rng.standard_exponential())


@inner
def _draw_point(grid: Grid, network: Network, choice: Choice, rng: np.random.Generator) -> int:
    count, edge_ends = 0, 0
    for term in range(len(choice.included) - 1):
        if choice.included[term]:
            count += 0 if choice.forced[term] else 1
            edge_ends += _links(network, choice.included, term)
    point, best = 0, -math.inf
    for other in range(len(grid.log_odds)):
        value = grid.log_weight[other] + count * grid.log_odds[other] + edge_ends * grid.coupling[other] + _gumbel(rng)
        if value > best:
            point, best = other, value
    return point


@inner
def _update_terms(
    factor: _Factor,
    products: Floats,
    entrants: Entrants,
    choice: Choice,
    network: Network,
    log_odds: float,
    coupling: float,
    tallies: Ints,
    rng: np.random.Generator,
) -> None:
    """Empty a place and draw who fills it: for each predictor its entrants or nobody, and last any that is out."""
    count, first, swapping = len(choice.chosen), 0, False
    while not swapping:
        swapping = first == count
        first, end, before, seen = 0 if swapping else first, 0 if swapping else first, -1, 0
        while end < count and (swapping or entrants.term[end] == entrants.term[first]):
            seen += choice.chosen[end]
            if choice.chosen[end] and pick(seen, rng) == 0:
                before = end
            end += 1
        if seen:
            _leave(factor, products, entrants, choice, before)
        elif swapping:
            return
        size, after, best = factor.size[0], -1, -math.inf if swapping else _gumbel(rng)
        for entrant in range(first, end):
            if not choice.included[entrants.term[entrant]]:
                value = entrants.log_weight[entrant] + _enter(factor, products, entrants, entrant) + _gumbel(rng)
                value += log_odds + 2 * coupling * _links(network, choice.included, entrants.term[entrant])
                factor.size[0] = size
                if value > best:
                    after, best = entrant, value
        if after >= 0:
            _enter(factor, products, entrants, after)
            choice.chosen[after] = True
            choice.included[entrants.term[after]] = True
        tallies[_SWAP if swapping else _FLIP, 0] += after != before
        tallies[_SWAP if swapping else _FLIP, 1] += 1
        first = end


@inner
def _propose(
    variances: Variances, evidence: Evidence, turn: int, across: bool, rng: np.random.Generator
) -> tuple[Variances, float]:
    """Other variances, and the log of the Hastings factor. across: between the two levels that are not 0."""
    (level, joint), others, log_hastings = variances, len(evidence.log_weight) - 1, 0.0
    if turn == 0 and others:
        if across:
            level = 3 - level if level and others == 2 else level
        else:
            level, log_hastings = (0, -math.log(others)) if level else (1 + pick(others, rng), math.log(others))
    elif turn == 1:
        joint = evidence.joint_limit * max(2 * rng.random() - 1, 0.0)
    elif turn == 2:
        log_hastings = rng.standard_normal()
        if joint * math.exp(log_hastings) < evidence.joint_limit:
            joint *= math.exp(log_hastings)
    return Variances(level, joint), log_hastings


@compiled
def contest(
    entrants: Entrants,
    evidence: Evidence,
    grid: Grid,
    network: Network,
    choice: Choice,
    variances: Variances,
    rounds: int,
    tallies: Ints,
    rng: np.random.Generator,
) -> tuple[Variances, int]:
    """Changes the choice in place. Returns the variances and the point of the grid."""
    columns, point = entrants.start[-1], 0
    room = np.empty((columns + 1, columns))
    factor = _Factor(np.zeros(1, np.int64), np.empty(columns, np.int64), room[1:], room[0])
    for round_ in range(rounds + 1):
        current, stale = _rebuild(factor, evidence, variances, entrants, choice.chosen), False
        for turn in range(3 if entrants.start[0] else 1):
            # Two levels are offered for each other only once, or the move would often undo itself.
            proposed, log_hastings = _propose(variances, evidence, turn, round_ == 0, rng)
            if proposed.level != variances.level or proposed.joint != variances.joint:
                target, stale = _rebuild(factor, evidence, proposed, entrants, choice.chosen), True
                if accept(tallies[_BACKGROUND], target - current + log_hastings, rng):
                    variances, current, stale = proposed, target, False
        if round_ < rounds:
            if stale:
                _rebuild(factor, evidence, variances, entrants, choice.chosen)
            point, products = _draw_point(grid, network, choice, rng), evidence.products[variances.level]
            field = grid.log_odds[point], grid.coupling[point]
            _update_terms(factor, products, entrants, choice, network, field[0], field[1], tallies, rng)
    return variances, point
