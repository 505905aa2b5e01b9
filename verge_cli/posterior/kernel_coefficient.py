"""One term's coefficient in one draw of the article's model, in a form whose size does not depend on the rows."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from verge_cli.common.arrays import Floats, Ints
from verge_cli.kernels import KERNELS, get_kernel
from verge_cli.model.correlation import Factor, kernel_matrix
from verge_cli.model.covariates import Covariates
from verge_cli.posterior.mixing import evenly
from verge_cli.posterior.summaries import Moments

# What a factor leaves out is averaged over at most this many rows, so its cost does not grow with the study.
_CHECKED_ROWS = 128


@dataclass(frozen=True)
class Coefficient:
    """The Gaussian distribution of one term's smooth coefficient β, given one draw.

    β(z) = weights · (1, factor(z)), plus what the kernel's factor leaves out, which the data do not inform.

    pivots: (m, K) the covariates on which the factor is built, and triangle: (m, m) its values there.
    mean: (1 + m,) and covariance: (1 + m, 1 + m) of the weights. The latter is 0 if they were drawn.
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
        return self._moments(between, self._mean_correlation(others))

    def _mean_correlation(self, theta: Floats) -> float:
        """Return the kernel's mean over all pairs of training rows, without making the n by n matrix.

        A factor gives nearly all of it. What it leaves out is negligible beside the weights' own variance. Drawn
        weights have none, so for them it is added, as averaged over some of the rows.
        """
        factor = Factor.build(self.covariates, theta).rows
        overall, left_out = factor.mean(axis=1), 0.0
        if not self.covariance.any():
            some = evenly(factor.shape[1], _CHECKED_ROWS)
            points, partial = self.covariates.z.T[some], factor[:, some].mean(axis=1)
            left_out = kernel_matrix(self.covariates, theta, points, points).mean() - partial @ partial
        return float(overall @ overall + left_out)
