"""Move one end of an edge, so that predictors which explain the same thing need not both be in or both be out.

One of j's neighbours i is picked at random, and j–i becomes j–k. There are two ways to pick k:

- It is one of those near i. The Hastings ratio is the number near i over the number near k.
- It is one of j's likely neighbours. This is symmetric, as i must be one of those too.

Half of the time, one of k's neighbours l also moves from k to i. That adds the factor degree(k) / degree(i).
"""

import math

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
    gain,
    position,
)
from verge_cli.sampler.metropolis import accept, pick


@lean
def _is_likely(proposals: Proposals, j: int, i: int) -> bool:
    found = False
    for at in range(proposals.likely.start[j], proposals.likely.start[j + 1]):
        found |= proposals.likely.neighbours[at] == i
    return found


@lean
def _try(
    target: Target,
    state: Regressions,
    ends: tuple[int, int, int, int],
    log_ratio: float,
    rng: np.random.Generator,
    tally: Ints,
) -> None:
    """ends: j, i, k and l, which is NOBODY if only one edge moves. log_ratio: the proposal's."""
    j, i, k, other = ends
    if (
        k == j
        or position(state, j, k) != NOBODY
        or other == i
        or (other != NOBODY and position(state, i, other) != NOBODY)
    ):
        return
    log_ratio += gain(target, state, j, i, k) + gain(target, state, i, j, other) + gain(target, state, k, other, j)
    log_ratio += edge_prior(target, state, j, k) - edge_prior(target, state, j, i)
    if other != NOBODY:
        log_ratio += gain(target, state, other, k, i)
        log_ratio += edge_prior(target, state, other, i) - edge_prior(target, state, other, k)
    if accept(tally, log_ratio, rng):
        change(target, state, j, i, k)
        change(target, state, i, j, other)
        change(target, state, k, other, j)
        if other != NOBODY:
            change(target, state, other, k, i)


@compiled
def _sweep(target: Target, proposals: Proposals, state: Regressions, rng: np.random.Generator, tallies: Ints) -> None:
    """No proposal changes j's degree, so that can set their number."""
    near, degree = proposals.near, state.degree
    for j in range(len(target.copy)):
        for turn in range(4 * degree[j]):
            i, kind, other = state.members[j, pick(degree[j], rng)], turn % 4, NOBODY
            if kind < 2 and count_of(near, i):
                k = one_of(near, i, rng)
                log_ratio = math.log(count_of(near, i) / count_of(near, k))
            elif kind >= 2 and _is_likely(proposals, j, i):
                k, log_ratio = one_of(proposals.likely, j, rng), 0.0
            else:
                continue
            if kind % 2:
                if not degree[k]:
                    continue
                other = state.members[k, pick(degree[k], rng)]
                log_ratio += math.log(degree[k] / degree[i])
            _try(target, state, (j, i, k, other), log_ratio, rng, tallies[kind])


class Shift(NeighbourhoodMove):
    name, proposals = "edge_shift", ("edge_shift", "edge_cross", "edge_jump", "edge_far_cross")
    sweep = staticmethod(_sweep)


MOVE = Shift
