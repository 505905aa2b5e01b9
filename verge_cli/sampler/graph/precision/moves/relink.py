"""Add, delete or move one edge of a column of Ω, with the entries of the column's other edges integrated out.

Among correlated predictors an edge can come or go only if the column's other edges make room for it. The move is a
Gibbs step through an intermediate graph: with equal chances, the present one, or the present one less an edge picked
evenly. Given an intermediate graph with s edges in the column, the new graph is itself with weight 1, or has the
further edge l with weight w_l / (s + 1), where w_l is that edge's posterior odds. Nothing is rejected. The notation is
that of `edges`.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import inner
from verge_cli.sampler.graph.precision.model import GraphModel
from verge_cli.sampler.metropolis import pick


class PrecisionColumn(NamedTuple):
    """Column j of Ω and of G, with its `edge_odds`, the lower triangle of its A, and the product Au."""

    j: int
    entries: Floats
    edges: Bools
    odds: Floats
    triangle: Floats
    product: Floats


@inner
def _gather(out: Floats, triangle: Floats, k: int) -> None:
    for i in range(k):
        out[i] = triangle[k, i]
    for i in range(k, len(out)):
        out[i] = triangle[i, k]


@inner
def _factorise(
    model: GraphModel, column: PrecisionColumn, members: Ints, rows: Floats, lower: Floats, pull: Floats
) -> None:
    """For the members' entries, L with LL' their precision, and L⁻¹ times the log density's gradient.

    rows: the members' rows of A. These matrices are too small for LAPACK to pay.
    """
    scatter = model.scatter[column.j]
    c = scatter[column.j] + model.rate
    for a in range(len(members)):
        k = members[a]
        prior = model.slab if column.edges[k] else model.spike
        gradient, diagonal = -scatter[k] - c * column.product[k] - prior * column.entries[k], c * rows[a, k] + prior
        for b in range(a):
            value = c * rows[a, members[b]]
            for i in range(b):
                value -= lower[a, i] * lower[b, i]
            lower[a, b] = value = value / lower[b, b]
            diagonal -= value * value
            gradient -= value * pull[b]
        lower[a, a] = math.sqrt(diagonal)
        pull[a] = gradient / lower[a, a]


@inner
def _redraw(
    column: PrecisionColumn, members: Ints, rows: Floats, lower: Floats, pull: Floats, rng: np.random.Generator
) -> None:
    for a in range(len(members) - 1, -1, -1):
        step = pull[a] + rng.standard_normal()
        for b in range(a + 1, len(members)):
            step -= lower[b, a] * pull[b]
        pull[a] = step = step / lower[a, a]
        column.entries[members[a]] += step
        linalg.accumulate(column.product, step, rows[a])


@inner
def _weigh(
    model: GraphModel, column: PrecisionColumn, rows: Floats, lower: Floats, pull: Floats, work: Floats
) -> float:
    """Put each absent edge's posterior odds, times a common factor that is returned, in work[1].

    work[0] holds the diagonal of A, and the rows from 3 on are scratch.
    """
    scatter, size = model.scatter[column.j], work.shape[1]
    c, weights, linear = scatter[column.j] + model.rate, work[1], work[2]
    for k in range(size):
        weights[k], linear[k] = c * work[0, k], -scatter[k] - c * column.product[k]
    for a in range(len(rows)):
        solved = work[3 + a]
        linalg.assign(solved, c / lower[a, a], rows[a])
        for b in range(a):
            linalg.accumulate(solved, -lower[a, b] / lower[a, a], work[3 + b])
        along = pull[a]
        for k in range(size):
            weights[k] -= solved[k] * solved[k]
            linear[k] -= solved[k] * along
    spike, slab, entries, edges, odds = model.spike, model.slab, column.entries, column.edges, column.odds
    for k in range(size):
        information = max(weights[k], 0.0)
        h, narrow, wide = linear[k] + information * entries[k], 1 / (information + spike), 1 / (information + slab)
        absent = not edges[k] and k != column.j
        linear[k] = 0.5 * h * h * (wide - narrow) if absent else 0.0
        weights[k] = odds[k] * math.sqrt(wide / narrow) if absent else 0.0
    top = 0.0
    for k in range(size):
        top = max(top, linear[k])
    for k in range(size):
        weights[k] *= linalg.exp_negative(top - linear[k])
    return math.exp(-top)


@inner
def _choose(weights: Floats, nothing: float, rng: np.random.Generator) -> int:
    """A position with probability proportional to its weight, or -1 with the weight `nothing`."""
    total = 0.0
    for k in range(len(weights)):
        total += weights[k]
    remaining = rng.random() * (total + nothing)
    for k in range(len(weights) if remaining < total else 0):
        remaining -= weights[k]
        if remaining < 0:
            return k
    return -1


@inner
def relink(model: GraphModel, column: PrecisionColumn, repeats: int, rng: np.random.Generator) -> None:
    """Make the move this many times, keeping `column.product` up to date."""
    size, count = len(column.entries), 0
    for k in range(size if repeats else 0):
        count += column.edges[k]
    if repeats == 0 or count > model.most_edges:
        return
    room = min(count + repeats, model.most_edges)
    members, rows, work = np.empty(room, np.int64), np.empty((room, size)), np.empty((3 + room, size))
    lower, pull, count = np.empty((room, room)), np.empty(room), 0
    for k in range(size):
        work[0, k] = column.triangle[k, k]
        if column.edges[k]:
            members[count] = k
            _gather(rows[count], column.triangle, k)
            count += 1
    for _ in range(repeats):
        if rng.random() < 0.5:
            if count == 0:
                continue
            leaving = pick(count, rng)
            column.edges[members[leaving]] = False
            _factorise(model, column, members[:count], rows, lower, pull)
            _redraw(column, members[:count], rows, lower, pull, rng)
            count -= 1
            members[leaving] = members[count]
            linalg.assign(rows[leaving], 1.0, rows[count])
        if count == model.most_edges:
            continue
        _factorise(model, column, members[:count], rows, lower, pull)
        joining = _choose(work[1], (count + 1) * _weigh(model, column, rows[:count], lower, pull, work), rng)
        if joining >= 0:
            members[count], column.edges[joining] = joining, True
            _gather(rows[count], column.triangle, joining)
            count += 1
            _factorise(model, column, members[:count], rows, lower, pull)
            _redraw(column, members[:count], rows, lower, pull, rng)
