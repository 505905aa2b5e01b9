"""What a move on the default graph is."""

from typing import ClassVar

import numpy as np

from verge_cli.common.arrays import Ints
from verge_cli.model.priors import Network
from verge_cli.numerics.compiled import lean
from verge_cli.sampler.graph.neighbourhoods.proposals import Proposals
from verge_cli.sampler.graph.neighbourhoods.regressions import Regressions, Target
from verge_cli.sampler.metropolis import Move, pick


class NeighbourhoodMove(Move):
    """sweep: a compiled function, which takes the move's `tallies` last."""

    sweep: ClassVar["staticmethod[[Target, Proposals, Regressions, np.random.Generator, Ints], None]"]


@lean
def count_of(lists: Network, j: int) -> int:
    return lists.start[j + 1] - lists.start[j]


@lean
def one_of(lists: Network, j: int, rng: np.random.Generator) -> int:
    """j's list must not be empty."""
    return lists.neighbours[lists.start[j] + pick(count_of(lists, j), rng)]
