"""The columns that are in every model: the intercept, the adjustment variables, and the covariates' direct effects."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.inputs.dataset import Dataset

# The prior variance, in units of v, of the direct effect that each covariate always has. The baseline's term holds what
# is larger or curved. With a variance of v, the covariates that did nothing made small studies predict clearly worse.
COVARIATE_VARIANCE = 0.02


class FixedColumns:
    """The q fixed columns, which are scaled so that their weights have standard normal priors.

    The intercept and a level's effect are N(0, v), where v is `variance`. So is a numeric variable's effect, for each
    of its standard deviations. A covariate's variance is a share of that, unless there is a treatment.

    variables: the adjustment variables, and then the covariates if they are adjusted for. They follow any intercept.
    covariates: (q,) the position of the covariate that each column belongs to, or a negative number.
    of_treatment: (q,) a mask of the treatment's columns.
    of_groupings: the positions of the columns of each grouping other than the subjects. Their weights' variances are
    learned, and so are not 1.
    scale: (q,) what turns each column's weight into a coefficient in the user's units.
    """

    def __init__(self, dataset: Dataset, variance: float, has_intercept: bool, has_covariates: bool) -> None:
        self.variables = (*dataset.encoding.adjust, *(dataset.encoding.covariates if has_covariates else ()))
        self._intercept = np.full(int(has_intercept), math.sqrt(variance))
        counts = [int(has_intercept), *(len(variable.levels) or 1 for variable in self.variables)]
        self.covariates = np.repeat(np.arange(len(counts)) - 1 - dataset.adjust.shape[1], counts)
        self.of_treatment = (self.covariates == -1) & bool(dataset.encoding.treatment)
        self._variance, ends = variance, np.cumsum(counts)
        self.of_groupings = [np.arange(ends[at], ends[at + 1]) for at in dataset.encoding.groupings]
        owners = [variable for variable in self.variables for _ in variable.levels or [variable.name]]
        columns, numeric = self._coded(dataset), np.array([not variable.levels for variable in owners], np.bool_)
        self._centre, sd = columns.mean(axis=1), columns.std(axis=1, ddof=1)
        # A confounder's effect must not be shrunk, or what is left of it passes for the treatment's.
        of_covariates = 1.0 if dataset.encoding.treatment else COVARIATE_VARIANCE
        share = np.where(self.covariates[int(has_intercept) :] < 0, 1.0, of_covariates)
        self._deviation = np.sqrt(share * variance) / np.where(numeric & (sd > 0), sd, 1.0)
        widths = [1.0 if variable.levels else variable.high - variable.low for variable in owners]
        self.scale: Floats = np.append(self._intercept, self._deviation / widths)

    def coefficients(self, position: int) -> Floats:
        """Return the matrix (any, q) that turns the weights into one variable's slope, or into its levels' effects."""
        first = len(self._intercept) + sum(len(variable.levels) or 1 for variable in self.variables[:position])
        return np.diag(self.scale)[first : first + (len(self.variables[position].levels) or 1)]

    def variances(self, shared: Mapping[str, Any]) -> Floats:
        """Return the prior variance of each weight, shape (q,), given one draw of the shared parameters."""
        variances = np.ones(len(self.scale))
        for own, variance in zip(self.of_groupings, shared.get("grouping_variances", ()), strict=True):
            variances[own] = variance / self._variance
        return variances

    def _coded(self, rows: Dataset) -> Floats:
        """Return the variables' coded values, with an indicator for each level, shape (any, rows)."""
        columns = []
        for variable, values in zip(self.variables, (*rows.adjust.T, *rows.z.T), strict=False):
            columns += [values == code for code in range(len(variable.levels))] or [values]
        return np.array(columns, dtype=np.float64).reshape(len(columns), len(rows.x))

    def at(self, rows: Dataset) -> Floats:
        """Return the columns at these rows, shape (q, rows)."""
        intercept = np.repeat(self._intercept[:, None], len(rows.x), axis=1)
        return np.vstack([intercept, (self._coded(rows) - self._centre[:, None]) * self._deviation[:, None]])
