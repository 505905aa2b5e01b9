"""One term's Gaussian posterior in one draw, in a form whose size does not depend on the number of subjects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular

from verge_cli.arrays import Floats, Ints
from verge_cli.model.conditional import Conditional
from verge_cli.model.kernels import Factor, kernel_matrix
from verge_cli.model.noise import whiten_rows
from verge_cli.model.parameters import AMPLITUDE, CONSTANT, JITTER, THETA
from verge_cli.model.space import KERNELS, Space

Moments = tuple[Floats, Floats]


@dataclass(frozen=True)
class Coefficient:
    """β(z) = weights · (1, factor(z)), plus what the factor leaves out, which the data do not inform.

    pivots: (m, K) the covariates on which the factor is built, and triangle: (m, m) its values there.
    mean: (1 + m,) and covariance: (1 + m, 1 + m) of the weights.
    """

    space: Space
    theta: Floats
    amplitude: float
    pivots: Floats
    triangle: Floats
    mean: Floats
    covariance: Floats

    @property
    def nbytes(self) -> int:
        return 1000 + self.pivots.nbytes + self.triangle.nbytes + self.covariance.nbytes

    def _moments(self, between: Floats, prior: float) -> Moments:
        """For linear summaries of β whose kernel part has `between` (m, any) with the pivots, and `prior` itself."""
        factor = solve_triangular(self.triangle, between, lower=True, check_finite=False)
        rows = np.vstack([np.ones(factor.shape[1]), factor])
        leftover = self.amplitude * np.maximum(prior - np.einsum("ij,ij->j", factor, factor), 0)
        return self.mean @ rows, np.maximum(np.einsum("ij,ij->j", self.covariance @ rows, rows), 0) + leftover

    def at(self, z: Floats) -> Moments:
        """The mean and variance of β at each row of z (any, K)."""
        return self._moments(kernel_matrix(self.space, self.theta, self.pivots, z), 1.0)

    def along(self, covariate: int, grid: Floats) -> Moments:
        """β with one covariate set to each value of `grid`, averaged over the subjects' other covariates."""
        points = np.zeros((len(grid), len(self.theta)))
        points[:, covariate] = grid
        others = np.where(np.arange(len(self.theta)) == covariate, 0.0, self.theta)
        if not others.any():
            return self.at(points)
        subjects = self.space.z.T
        if KERNELS[self.space.kernel] == "squared_exponential" or not self.theta[covariate]:
            # The kernel is then a product over covariates, so one average serves the whole grid.
            between = kernel_matrix(self.space, self.theta - others, self.pivots, points)
            between *= kernel_matrix(self.space, others, self.pivots, subjects).mean(axis=1)[:, None]
        else:
            between, moved = np.empty((len(self.pivots), len(grid))), subjects.copy()
            for column, value in enumerate(grid):
                moved[:, covariate] = value
                between[:, column] = kernel_matrix(self.space, self.theta, self.pivots, moved).mean(axis=1)
        # The mean correlation over all pairs of subjects, from a factor instead of the n by n matrix.
        average = Factor.build(self.space, others).rows.mean(axis=1)
        return self._moments(between, float(average @ average))


class Draw(Conditional):
    """A draw's conditional posterior, with the joint moments that summaries need and the sampler does not."""

    def position(self, term: int) -> int:
        return int(np.searchsorted(self.parameters.terms, term))

    def _weights(self, position: int) -> Ints:
        return np.arange(self.size)[self.span(position)]

    def _covariance(self, weights: Ints) -> Floats:
        if self._wide:
            explained = self._solve(self._white[weights].T)
            return np.eye(len(weights)) - explained.T @ explained
        spread = self._inverse_lower[:, weights]
        return spread.T @ spread

    def _gain(self, weights: Ints) -> Floats:
        """(weights, n) the design's rows times Σ⁻¹."""
        if self._wide:
            white = lapack.dpotrs(self._lower, self._white[weights].T, lower=True)[0].T
        else:
            white = (self._inverse_lower[:, weights].T @ self._inverse_lower) @ self._white
        return whiten_rows(self._noise, np.ascontiguousarray(white), True)

    def _factor(self, position: int) -> tuple[Factor, Floats]:
        """A term's factor, and the (1 + m,) prior standard deviations of its weights."""
        values = self.parameters.values[position]
        factor = Factor.build(self.problem.space, values[THETA:])
        return factor, np.sqrt([values[CONSTANT], *[values[AMPLITUDE]] * len(factor.rows)])

    def coefficient(self, position: int) -> Coefficient:
        """The baseline takes in the intercept, from which its own constant cannot be told apart."""
        factor, deviations = self._factor(position)
        weights, scaling = self._weights(position), np.diag(deviations)
        if self.parameters.terms[position] == self.problem.predictors:
            weights = np.append(weights, 0)
            scaling = np.column_stack([scaling, np.eye(len(scaling), 1) * self.problem.fixed_scale[0]])
        return Coefficient(
            factor.space,
            factor.theta,
            float(self.parameters.values[position, AMPLITUDE]),
            factor.space.z[:, factor.pivots].T,
            factor.rows[:, factor.pivots].T,
            scaling @ self.mean[weights],
            scaling @ self._covariance(weights) @ scaling.T,
        )

    @cached_property
    def _residual(self) -> Floats:
        return self.precision_residual

    @cached_property
    def _precision(self) -> Floats:
        """The diagonal of Σ⁻¹."""
        return 1 / self.leave_one_out()[1]

    def _own(self, position: int) -> tuple[Floats, Floats, Floats]:
        """At the training rows: a term's features, their leftover variance, and its jitter's covariance with y."""
        factor, deviations = self._factor(position)
        values = self.parameters.values[position]
        rows = deviations[:, None] * np.vstack([np.ones(len(self.response)), factor.rows])
        loading = values[JITTER] * self.problem.x[self.parameters.terms[position]]
        return rows, values[AMPLITUDE] * np.maximum(factor.leftover, 0), loading

    def subject_means(self, position: int) -> Floats:
        """The means of `at_subjects`, which cost much less than its variances."""
        rows, _, loading = self._own(position)
        return self.mean[self.span(position)] @ rows + loading * self._residual

    def at_subjects(self, position: int) -> Moments:
        """Each training row's own coefficient: the smooth part and that row's jitter, which the data correlate."""
        (rows, leftover, loading), weights = self._own(position), self._weights(position)
        variance = np.einsum("ij,ij->j", self._covariance(weights) @ rows - 2 * loading * self._gain(weights), rows)
        variance += self.parameters.values[position, JITTER] - loading**2 * self._precision + leftover
        return self.mean[weights] @ rows + loading * self._residual, np.maximum(variance, 0)

    def random_intercepts(self) -> Moments:
        """Each subject's intercept is a shrunken mean of its rows' residuals, which depend on the weights."""
        means, variance = self.subject_posterior(np.vstack([self.design.rows, self.response]))
        explained, spread = self.moments(means[:-1])
        return means[-1] - explained, variance + spread
