"""How a stored array is declared, and how a draw is made from the declarations."""

import importlib
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from verge_cli.common.arrays import Floats, Ints
from verge_cli.families.densities.evaluate import log_density
from verge_cli.model.noise.shape import OUTLIER
from verge_cli.model.problem import Problem
from verge_cli.sampler import stored
from verge_cli.sampler.graph.base import Graph
from verge_cli.sampler.regression.offers import JOINT
from verge_cli.sampler.regression.step import Regression


class Moment:
    """The chain at the end of a step, with what more than one stored array is made from.

    pairs: (E, 2) the edges of the learned graph, if any. joint: the joint background's weights, if it is present.
    listed: marks the included terms that are predictors or the baseline.
    """

    def __init__(self, regression: Regression, graph: Graph | None, pairs: Ints, rng: np.random.Generator) -> None:
        self.regression, self.graph, self.pairs, self._rng = regression, graph, pairs, rng
        self.problem, self.state = regression.problem, regression.state
        self.listed, self.joint = (
            self.state.terms <= self.problem.predictors,
            self.state.weights[self.state.owners == JOINT],
        )
        self._density = self.state.density(self.problem)

    @cached_property
    def log_likelihoods(self) -> Floats:
        """Return each row's log-likelihood, shape (n,)."""
        return log_density(self._density, self.state.signal, self.regression.extra)[0]

    @cached_property
    def outlying(self) -> Ints:
        """Return a draw of the rows whose noise is from the outliers' component. The noise must be robust."""
        if not self.state.shared["outlier_rate"]:
            return np.empty(0, np.int64)
        alone = self._density._replace(parameters=np.ascontiguousarray(self._density.parameters[:, OUTLIER:]))
        log_share = log_density(alone, self.state.signal, self.regression.extra)[0] - self.log_likelihoods
        return np.flatnonzero(log_share > -self._rng.standard_exponential(len(log_share)))


class Stored(NamedTuple):
    """One array of the draws. It has a row for each draw, unless its name makes it part of a list: see `Draws`.

    value: the draw's row, or its rows in a list. shape: that of one row. applies: whether a model has the array at all.
    """

    name: str
    value: Callable[[Moment], ArrayLike]
    dtype: DTypeLike = np.float64
    shape: Callable[[Problem], tuple[int, ...]] = lambda problem: ()
    applies: Callable[[Problem], bool] = lambda problem: True


def stored_arrays(problem: Problem) -> list[Stored]:
    modules = (importlib.import_module(f"{stored.__name__}.{name}") for name in stored.STORED)
    return [array for module in modules for array in module.ARRAYS if array.applies(problem)]
