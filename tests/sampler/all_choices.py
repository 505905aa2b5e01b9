"""A small contest, on data that are drawn from its own prior, whose every choice of terms is enumerated."""

import importlib
from itertools import product

import numpy as np
from scipy.special import expit, softmax

from tests.sampler.joint import z_scores
from verge_cli.model.priors import make_network
from verge_cli.model.sparsity import Grid
from verge_cli.numerics.compiled import Stream
from verge_cli.sampler.regression.partners import Partners

# Predictor 0 has two entrants. Predictor 3 is always in, and 4 is in but not contested. Term 5 is an absent baseline.
TERM, EDGES = np.array([0, 0, 1, 2, 3, 4]), np.array([[0, 1], [1, 2], [2, 3], [0, 4]])
LOG_WEIGHT, FORCED = np.array([0.8, -0.5, 0.3, -0.4, np.inf, np.inf, 0]), np.array([0, 0, 0, 1, 0, 0], bool)
# The last entrant is the fixed column.
ENDS = np.array([0, 2, 4, 5, 8, 10, 11, 12])
GRID = Grid(np.array([-2.0, -1.0, 0.0]), np.array([0.7, 0.4, 0.1]), np.array([1.0, 0.5, -1.0]))
LIMITS, LOG_ODDS, SIZES, ROWS = np.array([2.0, 0.7]), np.array([0.3, -0.4]), (3, 5), 8
# Three rows are seen only as a side of this bound, and two more if they are above it.
BOUND = 0.8


def _draw_choices(rng, tries):
    """(tries, entrants) which are in, and (tries,) the point of the grid."""
    choices = np.array([(*one, 1, 1, 1) for one in product([0, 1], repeat=4) if sum(one[:2]) < 2], bool)
    included = choices[:, :-1] @ (TERM[:, None] == np.arange(len(FORCED)))
    own = choices[:, :4] @ (LOG_WEIGHT[:4] - np.log([2, 2, 1, 1]))
    sizes, links = (included & ~FORCED).sum(axis=1), included[:, EDGES].all(axis=2).sum(axis=1)
    table = own[:, None] + GRID.log_weight + np.outer(sizes, GRID.log_odds) + np.outer(2 * links, GRID.coupling)
    choice, point = np.unravel_index(rng.choice(table.size, tries, p=softmax(table).ravel()), table.shape)
    return choices[choice], point


def _statistics(chosen, point, variances, weights, small, residual, response):
    size, used = chosen.sum(axis=1), np.repeat(chosen, np.diff(ENDS), axis=1) * weights
    squares = [(part**2).sum(axis=1) for part in (used, used[:, 5:8], *small, residual, residual[:, :5], response)]
    scaled = [
        own / np.where(variance > 0, variance, 1) for own, variance in zip(squares[2:4], variances.T, strict=True)
    ]
    return np.column_stack([chosen[:, :4], point, point * size, variances > 0, variances, *squares, *scaled])


def contest_z_scores(tries=6000):
    """Draws from the joint distribution must still be so after a contest."""
    module, rng = importlib.import_module("verge_cli.sampler.regression.contest"), Stream(np.random.PCG64(0))
    rows, *smooth = (0.5 * (rng.standard_normal((k, ROWS)) + rng.standard_normal(ROWS)) for k in (ENDS[-1], *SIZES))
    (chosen, point), weights = _draw_choices(rng, tries), rng.standard_normal((tries, ENDS[-1]))
    variances = LIMITS * rng.random((tries, 2)) * (rng.random((tries, 2)) < expit(LOG_ODDS))
    small = [np.sqrt(variances[:, [k]]) * rng.standard_normal((tries, SIZES[k])) for k in range(2)]

    def fit():
        return (np.repeat(chosen, np.diff(ENDS), axis=1) * weights) @ rows + sum(map(np.matmul, small, smooth))

    residual = rng.standard_normal((tries, ROWS))
    response = fit() + residual
    sides = np.column_stack([np.sign(response[:, :3] - BOUND), response[:, 3:5] > BOUND, np.zeros((tries, ROWS - 5))])
    before, tallies = _statistics(chosen, point, variances, weights, small, residual, response), np.zeros((3, 2), int)

    entrants = module.Entrants(rows, ENDS[:-1], ENDS[1:], LOG_WEIGHT, np.searchsorted(TERM, np.arange(len(FORCED) + 1)))
    partners = Partners(make_network(np.array([[0, 1], [0, 2], [1, 2], [2, 4]]), 5), np.full(8, 0.3))
    field = module.Field(GRID, make_network(EDGES, 5), FORCED, partners)
    for r in range(tries):
        holder = np.full(len(FORCED), module.NOBODY)
        holder[TERM[chosen[r, :-1]]] = np.flatnonzero(chosen[r, :-1])
        standing = module.Standing(holder >= 0, holder, weights[r], response[r], residual[r], variances[r])
        parts = (module.WhitenedBackground(smooth[k], small[k][r], LIMITS[k], LOG_ODDS[k]) for k in range(2))
        point[r] = module.contest(
            entrants, *parts, field, module.Bounds(np.full(ROWS, BOUND), sides[r]), standing, 6, tallies, rng
        )
        chosen[r, :-1] = np.isin(range(len(TERM)), holder)
        assert (standing.included == (holder >= 0)).all()
    assert tallies.all() and np.allclose(response - fit(), residual) and (sides * (response - BOUND) >= 0).all()
    return z_scores(before, _statistics(chosen, point, variances, weights, small, residual, response))
