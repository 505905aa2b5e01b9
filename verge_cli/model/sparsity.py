"""Learned sparsity: the prior log odds of inclusion is the parameter log_odds, on a grid around a."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.model.priors import Network, Prior, count_links
from verge_cli.numerics.compiled import compiled
from verge_cli.numerics.linalg import assign, exp_negative

_STEP, _BELOW = 0.125, 3.0
# The prior is centred this far below a, since the background can take in weak effects.
SHIFT, _SCALE = 1.5, 0.7
_LARGEST_SHARE, _LARGEST_SIZE = 0.5, 40


class Grid(NamedTuple):
    """The values that the log odds of inclusion may take, with the coupling b and the log prior weight at each.

    With k of the free predictors included, and E edges among all that are, a point has the log weight
    log_weight + k log_odds + 2 E coupling.
    """

    log_odds: Floats
    coupling: Floats
    log_weight: Floats

    @staticmethod
    def single(prior: Prior) -> "Grid":
        """Return the grid of one point at the prior's own a and b, which holds the sparsity fixed."""
        return Grid(np.array([prior.a]), np.array([prior.b]), np.zeros(1))


def make_grid(prior: Prior) -> Grid:
    """Return the grid of log odds around a, weighted by a logistic prior over the field's normaliser at b = 0."""
    top = max(logit(min(_LARGEST_SHARE, _LARGEST_SIZE / (len(prior.forced) - 1))) - prior.a, 0)
    steps = _STEP * np.arange(-round(_BELOW / _STEP), int(top / _STEP) + 1)
    half = (steps + SHIFT) / (2 * _SCALE)
    log_odds, free = prior.a + steps, (~prior.forced[:-1]).sum()
    return Grid(log_odds, coupling(prior, log_odds), -2 * np.logaddexp(half, -half) - free * np.logaddexp(0, log_odds))


def coupling(prior: Prior, log_odds: Any) -> Any:
    """Return the field's coupling at these log odds: b · min(1, 2 expit(a) / expit(log_odds))².

    Once the expected share of included predictors passes twice that at a, the coupling falls as fast as the share of
    included pairs rises. The graph's total influence then grows no further, and cannot tip the prior past its phase
    transition.
    """
    return prior.b * np.minimum(2 * expit(prior.a) / expit(log_odds), 1) ** 2


class Field(NamedTuple):
    """The prior on which predictors are included, given the graph. forced: (P + 1,) as in `Prior`."""

    grid: Grid
    network: Network
    forced: Bools


@compiled
def grid_weights(field: Field, terms: Ints) -> tuple[Floats, float]:
    """Return the prior probability of each point of the grid, given that just these terms are included.

    The second result is the log prior probability of those terms, up to a constant, with the grid summed out.
    """
    included, grid = np.zeros(len(field.forced) - 1, np.bool_), field.grid
    count, edge_ends = 0, 0
    for term in terms:
        if term < len(included):
            included[term] = True
            count += 0 if field.forced[term] else 1
            edge_ends += 2 * count_links(field.network, included, term)
    weights, top, total = np.empty(len(grid.log_odds)), -math.inf, 0.0
    for point in range(len(weights)):
        weights[point] = grid.log_weight[point] + count * grid.log_odds[point] + edge_ends * grid.coupling[point]
        top = max(top, weights[point])
    for point in range(len(weights)):
        weights[point] = exp_negative(top - weights[point])
        total += weights[point]
    assign(weights, 1 / total, weights)
    return weights, top + math.log(total)
