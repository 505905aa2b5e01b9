"""One term's Gaussian posterior in one draw, in a form whose size does not depend on the number of subjects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular

from verge_cli.common.arrays import Floats, Ints
from verge_cli.kernels import KERNELS, get_kernel
from verge_cli.model.conditional import Conditional
from verge_cli.model.correlation import Factor, kernel_matrix
from verge_cli.model.covariates import Covariates
from verge_cli.model.noise.covariance import whiten_rows

Moments = tuple[Floats, Floats]


@dataclass(frozen=True)
class Coefficient:
    """The Gaussian posterior of one term's smooth coefficient β, given one draw of the parameters.

    β(z) = weights · (1, factor(z)), plus what the kernel's factor leaves out, which the data do not inform.

    pivots: (m, K) the covariates on which the factor is built, and triangle: (m, m) its values there.
    mean: (1 + m,) and covariance: (1 + m, 1 + m) of the weights.
    """

    covariates: Covariates
    theta: Floats
    amplitude: float
    pivots: Floats
    triangle: Floats
    mean: Floats
    covariance: Floats

    @property
    def nbytes(self) -> int:
        """Return roughly how many bytes this object holds, for the limit on the cache of coefficients."""
        return 1000 + self.covariates.z.nbytes + self.pivots.nbytes + self.triangle.nbytes + self.covariance.nbytes

    def _moments(self, between: Floats, prior: float) -> Moments:
        """Return the mean and variance of linear summaries of β, such as its values or its averages.

        between: (m, any) each summary's covariance with the pivots, and prior: its prior variance, both at amplitude 1.
        """
        factor = solve_triangular(self.triangle, between, lower=True, check_finite=False)
        rows = np.vstack([np.ones(factor.shape[1]), factor])
        leftover = self.amplitude * np.maximum(prior - np.einsum("ij,ij->j", factor, factor), 0)
        return self.mean @ rows, np.maximum(np.einsum("ij,ij->j", self.covariance @ rows, rows), 0) + leftover

    def at(self, z: Floats) -> Moments:
        """Return the mean and variance of β at each row of covariates z (any, K).

        A coefficient that also depends on its predictor's own value is averaged over the training values of that.
        """
        return self.given(np.arange(z.shape[1]), z)

    def along(self, covariate: int, grid: Floats) -> Moments:
        """Return the mean and variance of β with one covariate set to each value of `grid`, averaged over the rest.

        Covariate K is the predictor's own value.
        """
        return self.given(np.array([covariate]), grid[:, None])

    def given(self, columns: Ints, values: Floats) -> Moments:
        """Return the mean and variance of β with the kernel's variables `columns` set to each row of `values`.

        β is averaged over the training rows' values of the other variables.
        """
        points, others = np.zeros((len(values), len(self.theta))), self.theta.copy()
        points[:, columns], others[columns] = values, 0.0
        if not others.any():
            return self._moments(kernel_matrix(self.covariates, self.theta, self.pivots, points), 1.0)
        subjects = self.covariates.z.T
        if get_kernel(KERNELS[self.covariates.kernel]).separable or not self.theta[columns].any():
            # The kernel is then a product over covariates, so one average serves all the points.
            between = kernel_matrix(self.covariates, self.theta - others, self.pivots, points)
            between *= kernel_matrix(self.covariates, others, self.pivots, subjects).mean(axis=1)[:, None]
        else:
            between, moved = np.empty((len(self.pivots), len(values))), subjects.copy()
            for point, value in enumerate(values):
                moved[:, columns] = value
                between[:, point] = kernel_matrix(self.covariates, self.theta, self.pivots, moved).mean(axis=1)
        # The mean correlation over all pairs of subjects, from a factor instead of the n by n matrix.
        average = Factor.build(self.covariates, others).rows.mean(axis=1)
        return self._moments(between, float(average @ average))


class Draw(Conditional):
    """A draw's conditional posterior, with the joint moments that summaries need and the sampler does not."""

    def position(self, term: int) -> int:
        """Return the position of a term in `parameters.terms`. The draw must include it."""
        return int(np.searchsorted(self.parameters.terms, term))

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
        return whiten_rows(self._noise, np.ascontiguousarray(white), True)

    def _factor(self, position: int) -> tuple[Factor, Floats]:
        """Return a term's factor, and the matrix (1 + m, M) that turns w into its constant and its factor's weights.

        A predictor's constant includes its part of the linear background, and the baseline's includes the intercept,
        because the data cannot tell either pair apart.
        """
        problem, j, term = self.problem, self.parameters.terms[position], self.parameters.values.term(position)
        factor = Factor.build(problem.covariates_of(j), term.theta)
        mixing = np.zeros((1 + len(factor.rows), self.size))
        mixing[:, self.span(position)] = np.diag(np.sqrt([term.constant, *[term.amplitude] * len(factor.rows)]))
        if j == problem.predictors:
            mixing[0, 0] = problem.fixed_scale[0]
        elif deviation := self.parameters.background_deviation:
            mixing[0, self.small_effects] = deviation * problem.background.loadings[:, j]
        return factor, mixing

    def coefficient(self, position: int) -> Coefficient:
        """Return the posterior of the smooth coefficient of the term at this position in the draw."""
        factor, mixing = self._factor(position)
        return Coefficient(
            factor.covariates,
            factor.theta,
            float(self.parameters.values.amplitude[position]),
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
        (factor, mixing), term = self._factor(position), self.parameters.values.term(position)
        rows = np.vstack([np.ones(len(self.response)), factor.rows])
        loading = term.jitter * self.problem.x[self.parameters.terms[position]]
        return rows, mixing, term.amplitude * np.maximum(factor.leftover, 0), loading

    def subject_means(self, position: int) -> Floats:
        """Return only the means of `at_subjects`, shape (n,), which cost much less than its variances."""
        rows, mixing, _, loading = self._own(position)
        return mixing @ self.mean @ rows + loading * self._residual

    def at_subjects(self, position: int) -> Moments:
        """Return the mean and variance of a term's coefficient in each training row, both of shape (n,).

        That coefficient is the smooth part plus the row's jitter. The variance allows for their posterior correlation.
        """
        rows, mixing, leftover, loading = self._own(position)
        variance = np.einsum("ij,ij->j", self._covariance(mixing) @ rows, rows) + leftover
        if jitter := self.parameters.values.jitter[position]:
            variance += (
                jitter - loading**2 * self._precision - 2 * loading * np.einsum("ij,ij->j", self._gain(mixing), rows)
            )
        return mixing @ self.mean @ rows + loading * self._residual, np.maximum(variance, 0)

    def random_intercepts(self) -> Moments:
        """Return the mean and variance of each subject's random intercept, both of shape (G,).

        An intercept is a shrunken mean of its rows' residuals, so the uncertainty of the weights adds to its variance.
        """
        posterior, variance = self.subject_posterior, self.subjects.intercept_variances
        means = np.sqrt(variance) * posterior.means(np.vstack([self.design.rows, self.target]))[:, 0].T
        explained, from_weights = self.moments(means[:-1])
        return means[-1] - explained, variance * posterior.covariance[:, 0, 0] + from_weights
