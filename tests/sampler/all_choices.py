"""A small contest, with the probability of every state of it worked out by plain linear algebra."""

import importlib
from itertools import product

import numpy as np
from scipy.special import softmax

from tests.sampler.joint import z_scores
from verge_cli.model.priors import make_network
from verge_cli.model.sparsity import Grid
from verge_cli.numerics.compiled import Stream

# Predictor 0 has two entrants. Predictor 3 is always in, and 4 is in but no member. The last term is the baseline.
TERM, START = np.array([0, 0, 1, 2]), np.array([2, 4, 5, 8, 10])
EDGES, FORCED = np.array([[0, 1], [1, 2], [2, 3], [0, 4]]), np.array([0, 0, 0, 1, 0, 1], bool)
GRID = Grid(np.array([-2.0, -1.0, 0.0]), np.array([0.7, 0.4, 0.1]), np.array([1.0, 0.5, -1.0]))
JOINT_LIMIT, JOINT_LOG_ODDS, CELLS = 4.0, 0.3, 200


def _included(chosen):
    return np.append(np.bincount(TERM, chosen) > 0, [True] * 3)


def _log_weights(rows, y, log_weight, chosen):
    """(points, cells) for one level. The first cell is a joint variance of 0."""
    own = rows[START[0] :][np.repeat(chosen, np.diff(START))]
    joint = np.append(0, JOINT_LIMIT * (np.arange(CELLS) + 0.5) / CELLS)
    covariance = np.eye(len(y)) + own.T @ own + joint[:, None, None] * (rows[: START[0]].T @ rows[: START[0]])
    total = -0.5 * (np.linalg.slogdet(covariance)[1] + y @ np.linalg.inv(covariance) @ y - y @ y)
    total += (joint > 0) * (JOINT_LOG_ODDS - np.log(CELLS)) + log_weight @ chosen
    included = _included(chosen)
    field = (included & ~FORCED).sum() * GRID.log_odds + 2 * included[EDGES].all(axis=1).sum() * GRID.coupling
    return total + (GRID.log_weight + field)[:, None]


def _statistics(chosen, level, joint, point):
    size, joint = chosen.sum(axis=1), np.asarray(joint)
    return np.column_stack([chosen, level == 0, level == 1, joint > 0, joint, point, point * size, level * size])


def contest_z_scores(tries=15_000):
    """Exact draws must still be exact after a contest."""
    module, rng = importlib.import_module("verge_cli.sampler.regression.contest"), Stream(np.random.PCG64(0))
    rows = 0.6 * (rng.standard_normal((3, START[-1], 8)) + rng.standard_normal(8))
    y, own, levels = 1.5 * rng.standard_normal((3, 8)), rng.standard_normal(len(TERM)), np.array([0.0, -0.5, -1.0])
    choices = np.array([one for one in product([False, True], repeat=len(TERM)) if not all(one[:2])])
    table = np.array([[_log_weights(rows[k], y[k], own, one) + levels[k] for k in range(3)] for one in choices])
    choice, level, point, cell = np.unravel_index(rng.choice(table.size, tries, p=softmax(table).ravel()), table.shape)
    joint = (cell > 0) * JOINT_LIMIT * (cell - rng.random(tries)) / CELLS

    stacked = np.concatenate([rows, y[:, None]], axis=1)
    evidence = module.Evidence(np.triu(stacked @ stacked.mT), levels, JOINT_LIMIT, JOINT_LOG_ODDS)
    fixed = module.Entrants(TERM, own, START), evidence, GRID, make_network(EDGES, 5)
    chosen, after, tallies = choices[choice], [], np.zeros((3, 2), np.int64)
    for r in range(tries):
        state = module.Choice(_included(chosen[r]), chosen[r], FORCED), module.Variances(int(level[r]), float(joint[r]))
        variances, last = module.contest(*fixed, *state, 2, tallies, rng)
        after.append((*variances, last))
        assert (state[0].included == _included(chosen[r])).all()
    assert tallies.all()
    return z_scores(_statistics(choices[choice], level, joint, point), _statistics(chosen, *np.array(after).T))
