"""Correlation matrices over the covariates, and their pivoted Cholesky factors."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from verge_cli.common.arrays import Floats, Ints
from verge_cli.kernels import KERNELS, get_kernel
from verge_cli.model.covariates import Covariates, by_rows
from verge_cli.numerics.compiled import by_position, compiled, inner
from verge_cli.numerics.linalg import add_combination, assign

_correlate = by_position([get_kernel(name).correlate for name in KERNELS])


@compiled
def _correlate_in_place(kernel: int, distances: Floats) -> None:
    _correlate(kernel, (distances,))


def correlations(kernel: str, distances: Floats) -> Floats:
    """Return the named kernel's correlation at each of these weighted distances, in an array of their shape."""
    out = np.array(distances, dtype=np.float64).ravel()
    _correlate_in_place(KERNELS.index(kernel), out)
    return out.reshape(distances.shape)


@inner
def kernel_row(out: Floats, covariates: Covariates, theta: Floats, origin: Floats, subject: int) -> None:
    """Write into `out` the correlations of one point with the first len(out) training rows.

    The point is column `subject` of `origin`, which has shape (K, any).
    """
    for i in range(len(out)):
        out[i] = 0.0
    for k in range(len(theta)):
        weight, z, centre = theta[k] * covariates.scale[k], covariates.z[k], origin[k, subject]
        if weight == 0:
            continue
        if covariates.categorical[k]:
            for i in range(len(out)):
                out[i] += weight if z[i] != centre else 0.0
        else:
            for i in range(len(out)):
                out[i] += weight * (z[i] - centre) * (z[i] - centre)
    _correlate(covariates.kernel, (out,))


@inner
def _largest(values: Floats) -> int:
    best, top = 0, values[0]
    for i in range(len(values)):
        if values[i] > top:
            best, top = i, values[i]
    return best


@compiled
def factorise(covariates: Covariates, theta: Floats, anchors: int) -> tuple[Floats, Ints, Floats]:
    """Return the pivoted Cholesky factor of the kernel matrix, its m pivots, and the diagonal that it leaves out.

    The factor `rows` has shape (m, n), and rows.T @ rows is close to the kernel matrix. What is left out is positive
    semi-definite, so its trace bounds it. The cost is O(n m²).

    anchors: only so many leading points may be pivots, and only they count towards the trace.
    """
    n = covariates.z.shape[1]
    rows = np.empty((min(24, covariates.max_rank), n))
    pivots = np.empty(covariates.max_rank, np.int64)
    coefficients = np.empty(covariates.max_rank)
    leftover = np.empty(n)
    for i in range(n):
        leftover[i] = 1.0
    rank, trace = 0, float(anchors)
    while rank == 0 or (trace > covariates.tolerance and rank < covariates.max_rank):
        if rank == len(rows):
            wider = np.empty((min(3 * rank, covariates.max_rank), n))
            for earlier in range(rank):
                assign(wider[earlier], 1.0, rows[earlier])
            rows = wider
        pivot = _largest(leftover[:anchors])
        row = rows[rank]
        kernel_row(row, covariates, theta, covariates.z, pivot)
        for earlier in range(rank):
            coefficients[earlier] = rows[earlier, pivot]
        add_combination(row, -1.0, coefficients, rows[:rank])
        scale, trace = 1 / math.sqrt(leftover[pivot]), 0.0
        for i in range(n):
            value = row[i] * scale
            row[i] = value
            leftover[i] -= value * value
            trace += leftover[i] if i < anchors else 0.0
        pivots[rank] = pivot
        rank += 1
    return rows[:rank], pivots[:rank], leftover


@compiled
def _between(covariates: Covariates, theta: Floats, origin: Floats) -> Floats:
    out = np.empty((origin.shape[1], covariates.z.shape[1]))
    for subject in range(len(out)):
        kernel_row(out[subject], covariates, theta, origin, subject)
    return out


def kernel_matrix(covariates: Covariates, theta: Floats, first: Floats, second: Floats) -> Floats:
    """Return the correlations between the covariate rows `first` (a, K) and `second` (b, K), shape (a, b)."""
    return _between(covariates._replace(z=by_rows(second)), np.array(theta, dtype=np.float64), by_rows(first))


@dataclass(frozen=True)
class Factor:
    """A kernel's pivoted Cholesky factor at the training rows, which extends to new rows through its pivots.

    rows, pivots, leftover: as `factorise` returns them.
    """

    covariates: Covariates
    theta: Floats
    rows: Floats
    pivots: Ints
    leftover: Floats

    @staticmethod
    def build(covariates: Covariates, theta: Floats) -> "Factor":
        """Return the factor of the kernel with this θ."""
        theta = np.array(theta, dtype=np.float64)
        return Factor(covariates, theta, *factorise(covariates, theta, covariates.z.shape[1]))

    def at(self, z: Floats) -> Floats:
        """Return the factor evaluated at new covariates z (n*, K), shape (m, n*)."""
        between = kernel_matrix(self.covariates, self.theta, self.covariates.z[:, self.pivots].T, z)
        return solve_triangular(self.rows[:, self.pivots].T, between, lower=True, check_finite=False)
