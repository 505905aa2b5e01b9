"""Add or remove one edge.

Each likely pair gets a Gibbs step. Then a scan of all pairs proposes to remove every edge, and to add each absent one
with a small chance c. Its acceptance ratio is the edge's odds over c, or the inverse. So an unlikely edge is seldom
tried, but does not linger once it is in.
"""

import math

import numpy as np

from verge_cli.common.arrays import Ints
from verge_cli.numerics.compiled import compiled, lean
from verge_cli.sampler.graph.neighbourhoods.move import NeighbourhoodMove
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
from verge_cli.sampler.metropolis import accept


@lean
def _log_ratio(target: Target, state: Regressions, j: int, k: int, present: bool) -> float:
    if present:
        return gain(target, state, j, k, NOBODY) + gain(target, state, k, j, NOBODY) - edge_prior(target, state, j, k)
    return gain(target, state, j, NOBODY, k) + gain(target, state, k, NOBODY, j) + edge_prior(target, state, j, k)


@lean
def _flip(target: Target, state: Regressions, j: int, k: int, present: bool) -> None:
    change(target, state, j, k if present else NOBODY, NOBODY if present else k)
    change(target, state, k, j if present else NOBODY, NOBODY if present else j)


@lean
def _scan(target: Target, state: Regressions, j: int, chance: float, rng: np.random.Generator, tally: Ints) -> None:
    """The pairs of j with each later predictor. The gap to the next that is tried by chance is geometric."""
    k, count, rate, log_chance = j, len(target.copy), -math.log(1 - chance), math.log(chance)
    while True:
        following = min(k + 1 + int(rng.standard_exponential() / rate), count)
        present = False
        for at in range(state.degree[j]):
            member = state.members[j, at]
            if member > k and member <= following:
                following, present = member, True
        k = following
        if k == count:
            return
        if accept(tally, _log_ratio(target, state, j, k, present) + (log_chance if present else -log_chance), rng):
            _flip(target, state, j, k, present)


@compiled
def _sweep(target: Target, proposals: Proposals, state: Regressions, rng: np.random.Generator, tallies: Ints) -> None:
    start, likely = proposals.likely
    for j in range(len(target.copy)):
        for at in range(start[j], start[j + 1]):
            k = likely[at]
            if k > j:
                present = position(state, j, k) != NOBODY
                if accept(tallies[0], -math.log1p(math.exp(-_log_ratio(target, state, j, k, present))), rng):
                    _flip(target, state, j, k, present)
        _scan(target, state, j, proposals.chance, rng, tallies[1])


class Flip(NeighbourhoodMove):
    name, proposals = "edge_flip", ("edge_flip", "edge_scan")
    sweep = staticmethod(_sweep)


MOVE = Flip
