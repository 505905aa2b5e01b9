"""Where the graph's costlier moves are spent. It changes the speed and never the posterior.

Single entries of Ω move slowly around a predictor that others nearly determine, so effort follows each predictor's
variance inflation: one over the share of it that its most correlated predictors leave unexplained.
"""

from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.sampler.graph.precision.model import GraphModel

_NEAREST = 8
# A correlation within this many standard errors of 0 may be chance.
_CHANCE = 5.0
# Two predictors with this inflation and this correlation are visited on every pass.
_INFLATED, _CORRELATED = 5.5, 0.8
_PASSES = 3
# The visits of a pass to unlinked pairs, for each predictor, above which close pairs abound.
_CLOSE_PAIRS = 0.15
# From this many predictors on, a sweep visits only some columns, and spends the time on blocks around doubtful edges.
_LARGE, _VISITS, _COLUMNS_PER_BLOCK = 400, 0.42, 8


class Effort(NamedTuple):
    """pairs: (any, 2) and chances: (any, 2), for `rewire`.

    visits: (P,) the chance that a sweep updates each column. relinks: (P,) for `update_edges`.
    blocks: the members of each, for `update_block`.
    sweeps: in each step. Where close pairs abound the graph mixes more slowly than the regression, and gets two.
    """

    pairs: Ints
    chances: Floats
    visits: Floats
    relinks: Ints
    blocks: tuple[Ints, ...]
    sweeps: int


def _regress_on_nearest(correlation: Floats, rows: float) -> tuple[Ints, Floats]:
    """Each predictor and its nearest, and its row of their inverse correlation matrix, without chance correlates."""
    size = min(_NEAREST + 1, len(correlation))
    strength = np.abs(correlation) + np.eye(len(correlation))
    nearest = np.argsort(-strength, axis=1, kind="stable")[:, :size]
    real = np.take_along_axis(strength, nearest, axis=1) > min(_CHANCE / np.sqrt(rows), 0.5)
    blocks = correlation[nearest[:, :, None], nearest[:, None, :]] * (real[:, :, None] & real[:, None, :])
    blocks[:, np.arange(size), np.arange(size)] = 1.01
    return nearest, np.linalg.inv(blocks)[:, 0]


def _doubtful_blocks(correlation: Floats, nearest: Ints, regression: Floats) -> tuple[Ints, ...]:
    """The two clusters at the ends of each edge that is likely to be in doubt.

    That is where a predictor correlates with another, and with what the other's nearest leave unexplained. The
    weights are a rule of thumb, which found the slowest edges of simulated graphs.
    """
    inflation, cluster = regression[:, 0], np.where(regression != 0, nearest, nearest[:, :1])
    leftover = sum(regression[:, [place]] * correlation[nearest[:, place]] for place in range(nearest.shape[1]))
    scores = leftover / np.sqrt(inflation)[:, None]
    scores = np.abs(scores + scores.T + 0.5 * correlation) * np.outer(inflation, inflation) ** 0.1
    np.put_along_axis(scores, cluster, 0, axis=1)
    scores = np.triu(np.minimum(scores, scores.T))
    least = np.partition(scores.ravel(), -len(scores) // _COLUMNS_PER_BLOCK)[-len(scores) // _COLUMNS_PER_BLOCK]
    return tuple(np.unique(cluster[pair]) for pair in np.argwhere(scores > least))


def plan_effort(model: GraphModel) -> Effort:
    scale = np.sqrt(model.scatter.diagonal())
    correlation = model.scatter / scale / scale[:, None]
    nearest, regression = _regress_on_nearest(correlation, model.rows)
    inflation = regression[:, 0]
    closeness, weight = np.triu(np.abs(correlation), 1) / _CORRELATED, np.sqrt(inflation / _INFLATED)
    pairs = np.argwhere(closeness**2 * np.outer(weight**3, weight**3) > 0.01)
    closeness, weight = closeness[pairs[:, 0], pairs[:, 1]], weight[pairs].prod(axis=1)
    chances = np.minimum(1, np.column_stack([0.5 * closeness**12 * weight**2, closeness**2 * weight**3]))
    relinks = np.clip(np.rint(1.5 * inflation) - 2, 1, 8).astype(np.int64)
    sweeps = 2 if chances[:, 0].sum() > _CLOSE_PAIRS * len(correlation) else 1
    large = len(correlation) >= _LARGE
    visits = np.where(large & (inflation < 2 * _INFLATED), _VISITS, 1.0)
    blocks = _doubtful_blocks(correlation, nearest, regression) if large else ()
    passes = (1 if large and sweeps == 1 else _PASSES, 1)
    pairs, chances = (np.ascontiguousarray(np.tile(array, passes)) for array in (pairs, chances))
    return Effort(pairs, chances, visits, relinks, blocks, sweeps)
