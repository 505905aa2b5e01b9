"""Many cheap sweeps of `edges` over a few predictors, with the rest of Ω held fixed.

An edge between two clusters comes and goes only as fast as the other entries between those clusters make room. The
conditional distribution of a block of Ω needs just that block of Ω⁻¹, so a sweep of it does not grow with P.
"""

import numpy as np
from scipy.linalg import blas

from verge_cli.common.arrays import Ints
from verge_cli.sampler.graph.precision.model import GraphModel, GraphState
from verge_cli.sampler.graph.precision.move import GraphMove
from verge_cli.sampler.graph.precision.moves.edges import update_edges

_SWEEPS = 20


def update_block(model: GraphModel, state: GraphState, members: Ints, rng: np.random.Generator) -> None:
    """`inverse` holds the whole of Ω⁻¹, and is kept up to date by Woodbury's identity."""
    precision, edges, inverse, bonus = state
    block, size = np.ix_(members, members), len(members)
    small = model._replace(scatter=model.scatter[block], known=model.known[block])
    entries, linked, order = precision[block], edges[block], np.tile(np.arange(size), _SWEEPS)
    update_edges(
        small, GraphState(entries, linked, inverse[block], bonus[members]), order, np.zeros(size, np.int64), rng
    )
    change, rows = entries - precision[block], inverse[members]
    precision[block], edges[block] = entries, linked
    correction = np.linalg.solve(np.eye(size) + change @ inverse[block], change) @ rows
    blas.dgemm(-1.0, rows.T, correction, 1.0, inverse.T, overwrite_c=True)


class UpdateBlocks(GraphMove):
    name, exact = "block", True

    def __call__(self, state: GraphState, rng: np.random.Generator) -> None:
        for members in self.effort.blocks:
            update_block(self.model, state, members, rng)
            self.tallies += 1


MOVE = UpdateBlocks
