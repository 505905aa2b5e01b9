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
from typing import NamedTuple

import numpy as np

from verge_cli.arrays import Bools, Floats, Ints
from verge_cli.model.compiled import compiled, inner
from verge_cli.model.linalg import dot


class GraphModel(NamedTuple):
    """scatter: (P, P) S = X'X from `rows` rows. known: (P, P) the pairs whose prior odds are `known_odds`."""

    scatter: Floats
    rows: float
    known: Bools
    odds: float
    known_odds: float
    nu0: float
    nu1: float
    rate: float


@inner
def _advance_row(row: Floats, old: Floats, gain: float, new: Floats, loss: float, change: Floats, count: int) -> float:
    """row += gain * old - loss * new over `count` entries. Returns its product with `change`."""
    total = 0.0
    for i in range(count):
        value = row[i] + gain * old[i] - loss * new[i]
        row[i] = value
        total += value * change[i]
    return total


@compiled
def update_edges(
    model: GraphModel,
    precision: Floats,
    edges: Bools,
    inverse: Floats,
    included: Bools,
    b: float,
    order: Ints,
    rng: np.random.Generator,
) -> None:
    """Update `precision` and `edges` in place. The lower triangle of `inverse` must hold Ω⁻¹, and is used up."""
    size = len(precision)
    spike, slab, bonus = 1 / model.nu0**2, 1 / model.nu1**2, math.exp(2 * b)
    pending, pending_weight = np.zeros(size), 0.0
    column, product, change = np.empty(size), np.empty(size), np.empty(size)
    for j in order:
        for k in range(size):
            column[k] = (inverse[j, k] if k < j else inverse[k, j]) + pending_weight * pending[j] * pending[k]
            change[k] = 0.0
        c, pivot = model.scatter[j, j] + model.rate, 1 / column[j]
        for k in range(size):
            row = inverse[k]
            moved = _advance_row(row, pending, pending_weight * pending[k], column, pivot * column[k], change, k + 1)
            # `product` becomes Au. Before any change that is the column of Ω⁻¹ over minus its diagonal entry.
            product[k] = moved - pivot * column[k]
            if k == j:
                continue
            h = -model.scatter[j, k] - c * (product[k] - row[k] * precision[j, k])
            narrow, wide = 1 / (c * row[k] + spike), 1 / (c * row[k] + slab)
            odds = model.known_odds if model.known[j, k] else model.odds
            odds *= (bonus if included[j] and included[k] else 1.0) * model.nu0 / model.nu1
            odds *= math.sqrt(wide / narrow) * math.exp(0.5 * h * h * (wide - narrow))
            present = rng.random() * odds >= 1 if edges[j, k] else rng.random() < odds
            variance = wide if present else narrow
            entry = h * variance + math.sqrt(variance) * rng.standard_normal()
            step = entry - precision[j, k]
            change[k], precision[j, k], edges[j, k] = step, entry, present
            for i in range(k + 1):
                product[i] += step * row[i]
        schur = rng.standard_gamma(model.rows / 2 + 1) * 2 / c
        product[j] = 0.0
        precision[j, j] = schur + dot(precision[j], product)
        product[j] = -1.0
        for k in range(size):
            precision[k, j], edges[k, j], pending[k] = precision[j, k], edges[j, k], product[k]
        pending_weight = 1 / schur
