"""One draw's conditional posterior, with the joint moments that the tables of effects need."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from verge_cli.common.arrays import Floats
from verge_cli.model.correlation import Factor
from verge_cli.posterior.integrated.conditional import Conditional
from verge_cli.posterior.kernel_coefficient import Coefficient
from verge_cli.posterior.summaries import Moments


class Draw(Conditional):
    """A draw's conditional posterior, term by term."""

    def position(self, term: int) -> int:
        """Return the position of a term in `terms`. The draw must include it."""
        return int(np.searchsorted(self.terms, term))

    def _covariance(self, mixing: Floats) -> Floats:
        """Return the posterior covariance of mixing @ w, for a matrix `mixing` (any, M)."""
        if self._wide:
            explained = self._solve(self._white.T @ mixing.T)
            return mixing @ mixing.T - explained.T @ explained
        root = self._solve(mixing.T)
        return root.T @ root

    def _gain(self, mixing: Floats) -> Floats:
        """Return mixing @ design.rows @ Σ⁻¹, which maps the response to the mean of mixing @ w, shape (any, n)."""
        if self._wide:
            white = lapack.dpotrs(self._lower, self._white.T @ mixing.T, lower=True)[0].T
        else:
            white = lapack.dpotrs(self._lower, mixing.T, lower=True)[0].T @ self._white
        return self.whiten_transposed(white)

    def _factor(self, position: int) -> tuple[Factor, Floats]:
        """Return a term's factor, and the matrix (1 + m, M) that turns w into its constant and its factor's weights.

        A predictor's constant includes its part of the linear background, and the baseline's includes the intercept,
        because the data cannot tell either pair apart.
        """
        problem, j, factor = self.problem, self.terms[position], self.factors[position]
        mixing = np.zeros((1 + len(factor.rows), self.size))
        mixing[:, self.span(position)] = np.diag(self.deviations(position))
        if j == problem.predictors:
            mixing[0, 0] = problem.fixed.scale[0]
        elif deviation := self.background_deviation:
            mixing[0, self.small_effects] = deviation * problem.backgrounds.each[0].loadings[:, j]
        return factor, mixing

    def coefficient(self, position: int) -> Coefficient:
        """Return the posterior of the smooth coefficient of the term at this position in the draw."""
        factor, mixing = self._factor(position)
        return Coefficient(
            factor.covariates,
            factor.theta,
            float(self.amplitude[position]),
            factor.covariates.z[:, factor.pivots].T,
            factor.rows[:, factor.pivots].T,
            mixing @ self.mean,
            self._covariance(mixing),
        )

    @cached_property
    def _residual(self) -> Floats:
        return self.precision_residual

    @cached_property
    def _precision(self) -> Floats:
        """The diagonal of Σ⁻¹."""
        return 1 / self.leave_one_out()[1]

    def _own(self, position: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Return a term's basis at the training rows, its `_factor` matrix, its leftover variance, and jitter · x."""
        factor, mixing = self._factor(position)
        rows = np.vstack([np.ones(len(self.response)), factor.rows])
        loading = self.jitter[position] * self.x[position]
        return rows, mixing, self.amplitude[position] * np.maximum(factor.leftover, 0), loading

    def at_subjects(self, position: int) -> Moments:
        """Return the mean and variance of a term's coefficient in each training row, both of shape (n,).

        That coefficient is the smooth part plus the row's jitter. The variance allows for their posterior correlation.
        """
        rows, mixing, leftover, loading = self._own(position)
        variance = np.einsum("ij,ij->j", self._covariance(mixing) @ rows, rows) + leftover
        if jitter := self.jitter[position]:
            variance += (
                jitter - loading**2 * self._precision - 2 * loading * np.einsum("ij,ij->j", self._gain(mixing), rows)
            )
        return mixing @ self.mean @ rows + loading * self._residual, np.maximum(variance, 0)

    def random_intercepts(self) -> Moments:
        """Return the mean and variance of each subject's random intercept, both of shape (G,).

        An intercept is a shrunken mean of its rows' residuals, so the uncertainty of the weights adds to its variance.
        """
        means = self.subjects.means(np.vstack([self.rows, self.target]))[:, 0].T
        explained, from_weights = self.moments(means[:-1])
        return means[-1] - explained, self.subjects.covariance[:, 0, 0] + from_weights
