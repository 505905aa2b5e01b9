"""Where the graph's costlier moves are spent. Like `guide`, it changes the speed and never the posterior.

Single entries of Ω move slowly around a predictor that others nearly determine, so effort follows each predictor's
variance inflation: one over the share of it that its most correlated predictors leave unexplained.
"""

from typing import NamedTuple

import numpy as np

from verge_cli.arrays import Floats, Ints
from verge_cli.sampler.graph_model import GraphModel

_NEAREST = 8
# Two predictors with this inflation and this correlation are visited on every pass.
_INFLATED, _CORRELATED = 5.5, 0.8
_PASSES = 3


class GraphGuide(NamedTuple):
    """pairs: (any, 2) and chances: (any, 2), for `rewire`. relinks: (P,) for `update_edges`."""

    pairs: Ints
    chances: Floats
    relinks: Ints


def _inflation(correlation: Floats) -> Floats:
    size = min(_NEAREST + 1, len(correlation))
    strength = np.abs(correlation) + np.eye(len(correlation))
    nearest = np.argsort(-strength, axis=1, kind="stable")[:, :size]
    blocks = correlation[nearest[:, :, None], nearest[:, None, :]] + 0.01 * np.eye(size)
    return np.linalg.inv(blocks)[:, 0, 0]


def make_graph_guide(model: GraphModel) -> GraphGuide:
    scale = np.sqrt(model.scatter.diagonal())
    correlation = model.scatter / scale / scale[:, None]
    inflation = _inflation(correlation)
    closeness, weight = np.triu(np.abs(correlation), 1) / _CORRELATED, np.sqrt(inflation / _INFLATED)
    pairs = np.argwhere(closeness**2 * np.outer(weight**3, weight**3) > 0.01)
    closeness, weight = closeness[pairs[:, 0], pairs[:, 1]], weight[pairs].prod(axis=1)
    chances = np.minimum(1, np.column_stack([0.5 * closeness**12 * weight**2, closeness**2 * weight**3]))
    relinks = np.clip(np.rint(1.5 * inflation) - 2, 1, 8).astype(np.int64)
    return GraphGuide(np.tile(pairs, (_PASSES, 1)), np.tile(chances, (_PASSES, 1)), relinks)
