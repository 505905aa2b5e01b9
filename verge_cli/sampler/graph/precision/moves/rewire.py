"""Share out the neighbours of two correlated predictors between them.

When k and l are nearly the same, a third predictor is linked to one, the other or both. Going from one such graph to
another an entry of Ω at a time passes through graphs that are thousands of times less probable. This move goes
straight there, with the entries of both columns and the 2 by 2 block B = {k, l} integrated out.

Let U be the two columns' other entries, A the inverse of the rest of Ω, C = S_BB + λI and K = Ω_BB - UAU'. Then K is
Wishart, and U is Gaussian with precision C ⊗ A plus its priors', but for the prior on ω_kl = K_kl + q, q = u_k'Au_l.
The proposal leaves that one prior out. It is a reversible chain on the neighbours' edges, in which each neighbour
keeps at least one, and then a draw of their entries. K_kk is sheared along with q, and K_kl is integrated out, so the
acceptance ratio is that of `_log_block`.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import compiled, inner
from verge_cli.sampler.graph.precision.model import GraphModel, GraphState, edge_odds
from verge_cli.sampler.graph.precision.move import GraphMove
from verge_cli.sampler.graph.precision.moves.spike_slab import draw_entries, shuffle_edges
from verge_cli.sampler.metropolis import accept, pick


class _Pair(NamedTuple):
    """members: (2,) k and l. neighbours: (m,). schur: (2, 2) K. regression: (2, P) -UA, and I at k and l."""

    members: Ints
    neighbours: Ints
    schur: Floats
    regression: Floats


@inner
def _neighbours(edges: Bools, members: Ints, most: int, rng: np.random.Generator) -> Ints:
    """The predictors linked to either member, or an even sample of them."""
    chosen, seen = np.empty(most, np.int64), 0
    first, second = members[0], members[1]
    for j in range(len(edges)):
        if (edges[first, j] or edges[second, j]) and j != first and j != second:
            seen += 1
            place = seen - 1 if seen <= most else pick(seen, rng)
            if place < most:
                chosen[place] = j
    return chosen[: min(seen, most)]


@inner
def _invert_block(first: float, cross: float, second: float) -> Floats:
    out, scale = np.empty((2, 2)), 1 / (first * second - cross * cross)
    out[0, 0], out[0, 1], out[1, 0], out[1, 1] = second * scale, -cross * scale, -cross * scale, first * scale
    return out


@inner
def _mix_rows(weights: Floats, first: Floats, second: Floats) -> Floats:
    """weights (2, 2) @ [first, second]"""
    out = np.empty((2, len(first)))
    for side in range(2):
        linalg.assign(out[side], weights[side, 0], first)
        linalg.accumulate(out[side], weights[side, 1], second)
    return out


@inner
def _given_pair(inverse: Floats, pair: _Pair, i: int, j: int) -> float:
    """A_ij"""
    first, second = pair.members[0], pair.members[1]
    return inverse[i, j] - pair.regression[0, i] * inverse[first, j] - pair.regression[1, i] * inverse[second, j]


@inner
def _gaussian(model: GraphModel, precision: Floats, inverse: Floats, pair: _Pair) -> tuple[Floats, Floats]:
    """The likelihood's precision matrix and linear term for the 2m entries. Entry 2i + side is neighbour i's."""
    size = 2 * len(pair.neighbours)
    curvature, linear = np.empty((size, size)), np.empty(size)
    for row in range(size):
        member, j = pair.members[row % 2], pair.neighbours[row // 2]
        linear[row] = -model.scatter[member, j]
        for side in range(2):
            other = pair.members[side]
            c = model.scatter[member, other] + model.rate * (member == other)
            linear[row] += c * pair.regression[side, j]
            for i in range(len(pair.neighbours)):
                curvature[row, 2 * i + side] = c * _given_pair(inverse, pair, j, pair.neighbours[i])
                linear[row] += curvature[row, 2 * i + side] * precision[other, pair.neighbours[i]]
    return curvature, linear


@inner
def _regression_after(inverse: Floats, pair: _Pair, change: Floats) -> Floats:
    """`pair.regression` once the 2m entries have changed by this much."""
    out, first, second = np.empty(pair.regression.shape), pair.members[0], pair.members[1]
    for side in range(2):
        linalg.assign(out[side], 1.0, pair.regression[side])
        for i in range(len(pair.neighbours)):
            j, step = pair.neighbours[i], change[2 * i + side]
            linalg.accumulate(out[side], -step, inverse[j])
            linalg.accumulate(out[side], step * pair.regression[0, j], inverse[first])
            linalg.accumulate(out[side], step * pair.regression[1, j], inverse[second])
    return out


@inner
def _log_block(shape: float, rate: float, slope: float, c: float, width: float, corner: float, q: float) -> float:
    """The log density of K_kk = corner and q. K_kk is gamma, and K_kl given it is N(slope · K_kk, K_kk / c)."""
    spread = corner / c + width
    log_gamma = (shape - 1) * math.log(corner) - rate * corner
    return log_gamma - 0.5 * (math.log(spread) + (q + slope * corner) ** 2 / spread)


@inner
def _propose_schur(
    model: GraphModel, pair: _Pair, linked: bool, before: float, after: float, rng: np.random.Generator
) -> tuple[Floats, float]:
    """A new K for a change of q from `before` to `after`, and the log of the whole move's acceptance ratio."""
    first, second, old = pair.members[0], pair.members[1], pair.schur
    c, width = model.scatter[second, second] + model.rate, 1 / (model.slab if linked else model.spike)
    slope = -model.scatter[first, second] / c
    shape, rate = model.rows / 2 + 1.5, (model.scatter[first, first] + model.rate - slope * slope * c) / 2
    shear = -slope / (slope * slope + (shape / rate / c + width) * rate * rate / shape)
    corner = old[0, 0] + shear * (after - before)
    log_ratio = _log_block(shape, rate, slope, c, width, corner, after)
    log_ratio -= _log_block(shape, rate, slope, c, width, old[0, 0], before)
    variance = 1 / (c / corner + 1 / width)
    cross = variance * (c * slope - after / width) + math.sqrt(variance) * rng.standard_normal()
    new = np.empty((2, 2))
    new[0, 0], new[0, 1], new[1, 0] = corner, cross, cross
    new[1, 1] = old[1, 1] - old[0, 1] ** 2 / old[0, 0] + cross * cross / corner
    return new, log_ratio


@inner
def _update_inverse(inverse: Floats, pair: _Pair, regression: Floats, schur: Floats) -> None:
    """Ω⁻¹ is A + regression' K⁻¹ regression."""
    before, after = pair.regression, regression
    old = _mix_rows(_invert_block(pair.schur[0, 0], pair.schur[0, 1], pair.schur[1, 1]), before[0], before[1])
    new = _mix_rows(_invert_block(schur[0, 0], schur[0, 1], schur[1, 1]), after[0], after[1])
    for i in range(len(inverse)):
        row, a, b, c, d = inverse[i], new[0, i], new[1, i], old[0, i], old[1, i]
        for j in range(len(row)):
            row[j] += a * after[0, j] + b * after[1, j] - c * before[0, j] - d * before[1, j]


@inner
def _rewire_pair(model: GraphModel, state: GraphState, members: Ints, tally: Ints, rng: np.random.Generator) -> None:
    precision, edges, inverse, bonus = state
    first, second, neighbours = members[0], members[1], _neighbours(edges, members, model.most_neighbours, rng)
    size = 2 * len(neighbours)
    if size == 0:
        return
    schur = _invert_block(inverse[first, first], inverse[first, second], inverse[second, second])
    pair = _Pair(members, neighbours, schur, _mix_rows(schur, inverse[first], inverse[second]))
    curvature, linear = _gaussian(model, precision, inverse, pair)
    present, odds = np.empty(size, np.bool_), np.empty(size)
    for side in range(2):
        all_odds = edge_odds(model, bonus, members[side])
        for i, j in enumerate(neighbours):
            present[2 * i + side], odds[2 * i + side] = edges[members[side], j], all_odds[j]
    if not shuffle_edges(curvature, linear, present, odds, model.spike, model.slab, rng):
        return
    change = draw_entries(curvature, linear, present, model.spike, model.slab, rng)
    for row in range(size):
        change[row] -= precision[members[row % 2], neighbours[row // 2]]
    regression = _regression_after(inverse, pair, change)
    # UAU' changes by -change @ (regression before)' - (regression after) @ change'.
    shift = np.zeros((2, 2))
    for row in range(size):
        for side in range(2):
            shift[row % 2, side] -= change[row] * pair.regression[side, neighbours[row // 2]]
            shift[side, row % 2] -= change[row] * regression[side, neighbours[row // 2]]
    q = precision[first, second] - schur[0, 1]
    new_schur, log_ratio = _propose_schur(model, pair, edges[first, second], q, q + shift[0, 1], rng)
    if not accept(tally, log_ratio, rng):
        return
    _update_inverse(inverse, pair, regression, new_schur)
    for row in range(size):
        member, j = members[row % 2], neighbours[row // 2]
        precision[member, j] = precision[j, member] = precision[member, j] + change[row]
        edges[member, j] = edges[j, member] = present[row]
    for side in range(2):
        for other in range(side + 1):
            value = precision[members[side], members[other]] + shift[other, side]
            value += new_schur[side, other] - schur[side, other]
            precision[members[side], members[other]] = precision[members[other], members[side]] = value


@compiled
def rewire(
    model: GraphModel, state: GraphState, pairs: Ints, chances: Floats, tally: Ints, rng: np.random.Generator
) -> None:
    """Visit each of the (any, 2) pairs with one of its two chances: the second if it is itself an edge.

    `inverse` holds the whole of Ω⁻¹, and is kept up to date.
    """
    for place in range(len(pairs)):
        members = pairs[place]
        if rng.random() < chances[place, 1 if state.edges[members[0], members[1]] else 0]:
            _rewire_pair(model, state, members, tally, rng)


class Rewire(GraphMove):
    name = "rewire"

    def __call__(self, state: GraphState, rng: np.random.Generator) -> None:
        rewire(self.model, state, self.effort.pairs, self.effort.chances, self.tallies[0], rng)


MOVE = Rewire
