"""Forward selection: a quick guess at one predictor's neighbours, which the weights and the proposals start from."""

from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.sampler.graph.neighbourhoods.regressions import Target


class Guess(NamedTuple):
    """left: (P,) each other predictor's squared partial correlation with this one, given those `taken`. Else 0."""

    taken: list[int]
    left: Floats


def forward_selection(target: Target, j: int, most: int) -> Guess:
    """It stops at the first neighbour that would not pay for an edge, if the other end gained as much."""
    correlation = target.correlation
    taken: list[int] = []
    covariance, variance, residual = correlation[j].copy(), correlation.diagonal().copy(), correlation[j, j]
    factor = np.empty((most, len(correlation)))
    for size in range(most + 1):
        drop = covariance**2 / variance
        drop[[j, *taken]] = 0
        best = int(drop.argmax())
        worth = target.weight[j] * np.log((residual + target.floor) / (residual - drop[best] + target.floor))
        if size == most or not drop[best] or 2 * (worth - target.cost) + target.log_odds < 0:
            break
        factor[size] = (correlation[best] - factor[:size, best] @ factor[:size]) / np.sqrt(variance[best])
        covariance -= factor[size] * factor[size, j]
        variance, residual = np.maximum(variance - factor[size] ** 2, 1e-12), residual - drop[best]
        taken.append(best)
    return Guess(taken, drop / residual)
