"""Noise that may have heavy tails, skewness, outliers and heteroscedasticity.

A row's noise is τ times its relative standard deviation times a draw from the mixture in `shape.py`. The logarithm of
that standard deviation is linear in a few functions of other variables. The parameters are:

noise_tails, noise_lean: the heaviness of the mixture's tails, and its skewness parameter.
outlier_rate, outlier_width: the weight and the standard deviation of the outliers' component.
spread_slopes: the heteroscedasticity, as the slope of the log standard deviation on each function.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.inputs.dataset import Dataset, Variable
from verge_cli.model.noise.base import NoiseModel

if TYPE_CHECKING:
    from verge_cli.numerics.mixtures import Components

# The parameters of the mixture, in the order that `shape.mixture` takes them.
SHAPE = ("noise_tails", "noise_lean", "outlier_rate", "outlier_width")
_MOST_LEVELS = 8
# A level with fewer rows than this cannot show a standard deviation of its own.
_FEWEST_ROWS = 5


class RobustNoise(NoiseModel):
    """A mixture of normals of learned shape, whose standard deviation may depend on other variables.

    variables: the covariates, and perhaps after them the adjustment variables. A skewed noise has its mean further from
    its peak where it is wider, so an effect is about the mean only if the width may change with its variable too.
    """

    def __init__(self, dataset: Dataset, variables: tuple[Variable, ...]) -> None:
        super().__init__(dataset)
        self.variables = variables
        self._latest: tuple[Floats, Floats] | None = None

    def _raw_functions(self, rows: Dataset) -> tuple[Floats, Ints]:
        """Return the uncentred `functions` at these rows, shape (H, rows), and the variable of each, shape (H,).

        A numeric variable enters by its rank in the training data, so that an extreme value cannot make the standard
        deviation explode.
        """
        functions, owners = [], []
        columns = zip(self.variables, *((*data.z.T, *data.adjust.T) for data in (self.dataset, rows)), strict=False)
        for k, (variable, training, column) in enumerate(columns):
            values, codes, counts = np.unique(training, return_inverse=True, return_counts=True)
            if variable.kind == "categorical":
                common = [at for at in np.argsort(-counts, kind="stable") if counts[at] >= _FEWEST_ROWS][:_MOST_LEVELS]
                own = [2.0 * (column == values[at]) for at in common[len(common) <= 2 :]]
            else:
                rank = np.interp(column, values, (2 * np.cumsum(counts) - counts) / len(codes) - 1)
                own = [np.sqrt(3) * rank, np.sqrt(11.25) * rank**2][: len(values) - 1]
            functions += own
            owners += [k] * len(own)
        return np.array(functions, np.float64).reshape(len(owners), len(rows.x)), np.array(owners, np.int64)

    @cached_property
    def _training(self) -> tuple[Floats, Floats, Ints]:
        functions, owners = self._raw_functions(self.dataset)
        centre = functions.mean(axis=1, keepdims=True)
        return functions - centre, centre, owners

    @property
    def functions(self) -> Floats:
        """Return the functions of the variables in which the log standard deviation is linear, shape (H, n).

        Each is centred, and has a standard deviation of about 1.
        """
        return self._training[0]

    @property
    def owners(self) -> Ints:
        """Return the position of the variable that each of `functions` depends on, shape (H,)."""
        return self._training[2]

    def components(self, shared: Mapping[str, Any]) -> "Components":
        """Return the mixture with this draw's tails, skewness and outliers."""
        from verge_cli.model.noise.shape import mixture  # Most summaries need no compiled code, and start sooner.

        return mixture(np.array([shared[name] for name in SHAPE], dtype=np.float64))[0]

    def relative_sd(self, shared: Mapping[str, Any], rows: Dataset) -> Floats:
        """Return exp(spread_slopes @ functions) at these rows, shape (rows,)."""
        if rows is self.dataset:
            return np.exp(shared["spread_slopes"] @ self.functions)
        if self._latest is None or self._latest[0] is not rows.z:  # The same rows are asked for in every draw.
            self._latest = rows.z, self._raw_functions(rows)[0] - self._training[1]
        return np.exp(shared["spread_slopes"] @ self._latest[1])
