"""Which pairs the moves try most. It is fixed by the data, and changes the speed but never the target."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.priors import Network, make_network
from verge_cli.sampler.graph.neighbourhoods.greedy import forward_selection
from verge_cli.sampler.graph.neighbourhoods.regressions import Target

# For each predictor: how many of its most correlated others are near, and how many more are likely neighbours.
_NEAR, _LIKELY = 6, 16
# The pairs of each predictor that a sweep tries at random.
_AT_RANDOM = 6


class Proposals(NamedTuple):
    """likely: the pairs that may well be edges. near: the pairs that may well stand in for each other.

    chance: that a sweep also tries any one absent edge.
    """

    likely: Network
    near: Network
    chance: float


def _largest(values: Floats, count: int) -> Ints:
    """The positions of so many of the largest values that are above 0."""
    top = np.argpartition(values, -count)[-count:] if count < len(values) else np.arange(len(values))
    return top[values[top] > 0]


def _symmetric(lists: Sequence[Ints], more: Ints) -> Network:
    pairs = np.column_stack([np.repeat(np.arange(len(lists)), list(map(len, lists))), np.concatenate(lists)])
    codes = np.unique(np.sort(np.vstack([pairs, more]), axis=1) @ [len(lists), 1])
    return make_network(np.column_stack(np.divmod(codes, len(lists))), len(lists))


def plan_proposals(target: Target, rows: float, most: int) -> Proposals:
    near, likely, count = [], [], len(target.copy)
    for j in range(count):
        strength = np.abs(target.correlation[j])
        strength[j] = 0
        # A correlation within four standard errors of 0 may be chance.
        near.append(_largest(strength - min(4 / np.sqrt(max(rows, 1)), 0.5), _NEAR))
        taken, left = forward_selection(target, j, most)
        likely.append(np.array([*near[-1], *taken, *_largest(left, _LIKELY)], dtype=np.int64))
    known = np.argwhere(target.known)
    return Proposals(_symmetric(likely, known), _symmetric(near, known[:0]), min(_AT_RANDOM / count, 0.5))
