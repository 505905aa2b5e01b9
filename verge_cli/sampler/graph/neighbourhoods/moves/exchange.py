"""Let two near predictors trade all their neighbours, as when either could be a cluster's hub.

The proposal is its own inverse, so the acceptance ratio is that of the target. It keeps the number of edges.
"""

import numpy as np

from verge_cli.common.arrays import Ints
from verge_cli.numerics.compiled import compiled, lean
from verge_cli.sampler.graph.neighbourhoods.move import NeighbourhoodMove, count_of, one_of
from verge_cli.sampler.graph.neighbourhoods.proposals import Proposals
from verge_cli.sampler.graph.neighbourhoods.regressions import (
    NOBODY,
    Regressions,
    Target,
    change,
    edge_prior,
    fit,
    gain,
    log_fit,
    position,
    relist,
)
from verge_cli.sampler.metropolis import accept


@lean
def _take_over(target: Target, state: Regressions, row: int, i: int, k: int) -> None:
    """Fit i, in this row, on k's neighbours. If it is one of them, k takes its place."""
    state.degree[row] = state.degree[k]
    for at in range(state.degree[k]):
        state.members[row, at] = state.members[k, at]
    if position(state, k, i) != NOBODY:
        relist(state, row, i, k)
    fit(target, state, row, i)


@lean
def _half(target: Target, state: Regressions, row: int, i: int, k: int) -> float:
    """The part of the log ratio that comes of i taking k's neighbours."""
    _take_over(target, state, row, i, k)
    total = log_fit(target, i, state.residual[i], state.residual[row])
    for at in range(state.degree[k]):
        other = state.members[k, at]
        if other != i and position(state, i, other) == NOBODY:
            total += gain(target, state, other, k, i)
            total += edge_prior(target, state, other, i) - edge_prior(target, state, other, k)
    return total


@lean
def _settle(target: Target, state: Regressions, row: int, i: int, k: int) -> None:
    """Give i the neighbours in this row, and give i to those of them that had only k."""
    state.degree[i] = state.degree[row]
    for at in range(state.degree[row]):
        other = state.members[i, at] = state.members[row, at]
        if other != k and position(state, other, i) == NOBODY:
            change(target, state, other, k, i)
    fit(target, state, i, i)


@compiled
def _sweep(target: Target, proposals: Proposals, state: Regressions, rng: np.random.Generator, tallies: Ints) -> None:
    spare = len(target.copy)
    for i in range(spare):
        if count_of(proposals.near, i):
            k = one_of(proposals.near, i, rng)
            if accept(tallies[0], _half(target, state, spare, i, k) + _half(target, state, spare + 1, k, i), rng):
                _settle(target, state, spare, i, k)
                _settle(target, state, spare + 1, k, i)


class Exchange(NeighbourhoodMove):
    name = "edge_exchange"
    sweep = staticmethod(_sweep)


MOVE = Exchange
