"""The graph: each edge and its entry of the precision matrix Ω together, a column at a time, in O(P³) a sweep.

For column j, let A be the inverse of Ω without row and column j, u the column's other entries, and c = S_jj + λ.
Given the rest of u, the entry u_k has the linear coefficient h = -S_jk - c Σ_{l≠k} A_kl u_l and the precision
p_g = c A_kk + 1/ν_g². Integrating it out gives the edge's indicator g the weight prior(g) exp(h²/2p_g) / (ν_g √p_g).
The other value of g is proposed and accepted on the ratio of those weights; then u_k ~ N(h/p_g, 1/p_g). Last,
ω_jj = u'Au + Gamma(n/2 + 1, c/2), as in Wang (2015).

One lower triangle holds A for the current column. Ω⁻¹ is that plus a rank-one term, which is applied during the next
column's pass, so that each column reads and writes the triangle once.
"""

import math

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.numerics.compiled import compiled, inner
from verge_cli.numerics.linalg import copy
from verge_cli.sampler.graph.precision.model import GraphModel, GraphState, edge_odds
from verge_cli.sampler.graph.precision.move import GraphMove
from verge_cli.sampler.graph.precision.moves.relink import PrecisionColumn, relink


@inner
def _update_entries(
    model: GraphModel, column: PrecisionColumn, old: Floats, gain: float, new: Floats, rng: np.random.Generator
) -> None:
    """Turn the last column's A into this one's, A + gain · old old' - new new' / new_j, while updating the entries."""
    j, entries, edges, product, odds = column.j, column.entries, column.edges, column.product, column.odds
    triangle, scatter, spike, slab = column.triangle, model.scatter[j], model.spike, model.slab
    c, loss, change = scatter[j] + model.rate, 1 / new[j], np.zeros(len(new))
    for k in range(len(new)):
        up, down, moved = gain * old[k], loss * new[k], 0.0
        diagonal = triangle[k, k] + up * old[k] - down * new[k]
        for i in range(k + 1):
            value = triangle[k, i] + up * old[i] - down * new[i]
            triangle[k, i] = value
            moved += value * change[i]
        # Before any change, Au is the column of Ω⁻¹ over minus its diagonal entry.
        product[k] = moved - down
        if k == j:
            continue
        h = -scatter[k] - c * (product[k] - diagonal * entries[k])
        narrow, wide = 1 / (c * diagonal + spike), 1 / (c * diagonal + slab)
        ratio = odds[k] * math.sqrt(wide / narrow) * math.exp(0.5 * h * h * (wide - narrow))
        present = rng.random() * ratio >= 1 if edges[k] else rng.random() < ratio
        variance = wide if present else narrow
        entry = h * variance + math.sqrt(variance) * rng.standard_normal()
        step = entry - entries[k]
        change[k], entries[k], edges[k] = step, entry, present
        for i in range(k + 1):
            product[i] += step * triangle[k, i]


@compiled
def update_edges(model: GraphModel, state: GraphState, order: Ints, relinks: Ints, rng: np.random.Generator) -> None:
    """Update `precision` and `edges` in place. The lower triangle of `inverse` must hold Ω⁻¹, and is used up.

    relinks: (P,) how many `relink` moves each column gets while its A is at hand.
    """
    precision, edges, inverse, bonus = state
    size = len(precision)
    pending, weight, current, product = np.zeros(size), 0.0, np.empty(size), np.empty(size)
    for j in order:
        for k in range(size):
            current[k] = (inverse[j, k] if k < j else inverse[k, j]) + weight * pending[j] * pending[k]
        before = copy(precision[j])
        column = PrecisionColumn(j, precision[j], edges[j], edge_odds(model, bonus, j), inverse, product)
        _update_entries(model, column, pending, weight, current, rng)
        relink(model, column, relinks[j], rng)
        schur = rng.standard_gamma(model.rows / 2 + 1) * 2 / (model.scatter[j, j] + model.rate)
        # u'Au changes by (u after - u before)'(Au after + Au before). Put so, it holds for a block of Ω too.
        growth, pivot = schur - 1 / current[j], 1 / current[j]
        for k in range(size):
            growth += (precision[j, k] - before[k]) * (product[k] - pivot * current[k])
        precision[j, j] += growth
        product[j], weight = -1.0, 1 / schur
        for k in range(size):
            precision[k, j], edges[k, j], pending[k] = precision[j, k], edges[j, k], product[k]


class UpdateEdges(GraphMove):
    name, exact = "edges", True

    def __call__(self, state: GraphState, rng: np.random.Generator) -> None:
        columns = (rng.random(len(state.edges)) < self.effort.visits).nonzero()[0]
        update_edges(self.model, state, rng.permutation(columns), self.effort.relinks, rng)
        self.tallies += len(columns)


MOVE = UpdateEdges
