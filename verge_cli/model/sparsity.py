"""Learned sparsity: the prior log odds of inclusion is the parameter log_odds, on a grid around a.

With several tables of predictors, each has its own.
"""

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
# The log weight of a point that only another table's grid has.
_NEVER = -1e30


class Grid(NamedTuple):
    """The values that each of T tables' log odds of inclusion may take, with the coupling b and the log prior weight.

    Each field has shape (T, points). Let k of a table's free predictors be included, and let E ends of the edges among
    all the included predictors lie in that table. A point then has the log weight log_weight + k log_odds + E coupling.
    """

    log_odds: Floats
    coupling: Floats
    log_weight: Floats

    @staticmethod
    def single(prior: Prior) -> "Grid":
        """Return the grid of one point at the prior's own a and b, which holds the sparsity fixed."""
        log_odds = (prior.a + prior.shifts)[:, None]
        return Grid(log_odds, np.full(log_odds.shape, prior.b), np.zeros(log_odds.shape))


def make_grid(prior: Prior) -> Grid:
    """Return the grid of log odds around a, weighted by a logistic prior over the field's normaliser at b = 0."""
    centres = (prior.a + prior.shifts)[:, None]
    sizes, free = (np.bincount(prior.tables, own)[:, None] for own in (None, ~prior.forced[:-1]))
    tops = np.maximum(logit(np.minimum(_LARGEST_SHARE, _LARGEST_SIZE / sizes)) - centres, 0) // _STEP
    points = np.arange(-round(_BELOW / _STEP), tops.max() + 1)
    half, log_odds = (_STEP * points + SHIFT) / (2 * _SCALE), centres + _STEP * points
    log_weight = -2 * np.logaddexp(half, -half) - free * np.logaddexp(0, log_odds)
    return Grid(
        log_odds, np.ascontiguousarray(coupling(prior, log_odds.T).T), np.where(points <= tops, log_weight, _NEVER)
    )


def coupling(prior: Prior, log_odds: Any) -> Floats:
    """Return the field's coupling at each table's log odds (..., T): b · min(1, 2 expit(a) / expit(log_odds))².

    Once the expected share of included predictors passes twice that at a, the coupling falls as fast as the share of
    included pairs rises. The graph's total influence then grows no further, and cannot tip the prior past its phase
    transition.
    """
    return prior.b * np.minimum(2 * expit(prior.a + prior.shifts) / expit(log_odds), 1) ** 2


class Field(NamedTuple):
    """The prior on which predictors are included, given the graph. forced, tables: as in `Prior`."""

    grid: Grid
    network: Network
    forced: Bools
    tables: Ints


@compiled
def grid_weights(field: Field, terms: Ints) -> tuple[Floats, float]:
    """Return the prior probability of each point of each table's grid, given that just these terms are included.

    The second result is the log prior probability of those terms, up to a constant, with the grid summed out.
    """
    included, grid = np.zeros(len(field.tables), np.bool_), field.grid
    counts, edge_ends = np.zeros(len(grid.log_odds)), np.zeros(len(grid.log_odds))
    for term in terms:
        if term < len(included):
            included[term] = True
    for term in terms:
        if term < len(included):
            counts[field.tables[term]] += 0 if field.forced[term] else 1
            edge_ends[field.tables[term]] += count_links(field.network, included, term)
    out, log_total = np.empty(grid.log_odds.shape), 0.0
    for table in range(len(out)):
        weights, top, total, count, ends = out[table], -math.inf, 0.0, counts[table], edge_ends[table]
        for at in range(len(weights)):
            weights[at] = (
                grid.log_weight[table, at] + count * grid.log_odds[table, at] + ends * grid.coupling[table, at]
            )
            top = max(top, weights[at])
        for at in range(len(weights)):
            weights[at] = exp_negative(top - weights[at])
            total += weights[at]
        assign(weights, 1 / total, weights)
        log_total += top + math.log(total)
    return out, log_total
