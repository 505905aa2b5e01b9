"""Correlation matrices over the covariates, and their pivoted Cholesky factors."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from verge_cli.common.arrays import Floats, Ints
from verge_cli.kernels import KERNELS, get_kernel
from verge_cli.model.covariates import Covariates, by_rows, own_value
from verge_cli.numerics.compiled import compiled, inner
from verge_cli.numerics.linalg import add_combination, assign


def _by_position(functions: Sequence[Callable[[Floats], None]]) -> Callable[[int, Floats], None]:
    """One compiled function that calls the chosen one of several. Compiled code cannot index a list of functions."""
    first = functions[0]
    if len(functions) == 1:
        return inner(lambda position, values: first(values))
    later = _by_position(functions[1:])
    return inner(lambda position, values: later(position - 1, values) if position else first(values))


own_coordinate = inner(own_value)
_correlate = _by_position([get_kernel(name).correlate for name in KERNELS])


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
    _correlate(covariates.kernel, out)


@inner
def _largest(values: Floats) -> int:
    best, top = 0, values[0]
    for i in range(len(values)):
        if values[i] > top:
            best, top = i, values[i]
    return best


@compiled
def factorise(covariates: Covariates, theta: Floats) -> tuple[Floats, Ints, Floats]:
    """Return the pivoted Cholesky factor of the kernel matrix, its m pivots, and the diagonal that it leaves out.

    The factor `rows` has shape (m, n), and rows.T @ rows is close to the kernel matrix. What is left out is positive
    semi-definite, so its trace bounds it. The cost is O(n m²).
    """
    n = covariates.z.shape[1]
    rows = np.empty((min(24, covariates.max_rank), n))
    pivots = np.empty(covariates.max_rank, np.int64)
    coefficients = np.empty(covariates.max_rank)
    leftover = np.empty(n)
    for i in range(n):
        leftover[i] = 1.0
    rank, trace = 0, float(n)
    while trace > covariates.tolerance and rank < covariates.max_rank:
        if rank == len(rows):
            wider = np.empty((min(3 * rank, covariates.max_rank), n))
            for earlier in range(rank):
                assign(wider[earlier], 1.0, rows[earlier])
            rows = wider
        pivot = _largest(leftover)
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
            trace += leftover[i]
        pivots[rank] = pivot
        rank += 1
    return rows[:rank], pivots[:rank], leftover


@inner
def with_own_value(covariates: Covariates, x: Floats, theta: Floats) -> tuple[Covariates, Floats]:
    """Return the variables that the kernel of predictor x runs over, and the matching entries of θ.

    In a model with curves, θ has one more entry after the covariates'. If that is above 0, the predictor's own value is
    appended to the covariates.
    """
    count = len(covariates.z)
    if len(theta) == count or theta[count] == 0:
        return covariates, theta[:count]
    z, categorical = np.empty((count + 1, len(x))), np.zeros(count + 1, np.bool_)
    scale = np.empty(count + 1)
    scale[count] = 1.0
    for k in range(count):
        assign(z[k], 1.0, covariates.z[k])
        categorical[k], scale[k] = covariates.categorical[k], covariates.scale[k]
    for i in range(len(x)):
        z[count, i] = own_coordinate(x[i])
    return Covariates(z, categorical, scale, covariates.kernel, covariates.tolerance, covariates.max_rank), theta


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
        return Factor(covariates, theta, *factorise(covariates, theta))

    def at(self, z: Floats) -> Floats:
        """Return the factor evaluated at new covariates z (n*, K), shape (m, n*)."""
        between = kernel_matrix(self.covariates, self.theta, self.covariates.z[:, self.pivots].T, z)
        return solve_triangular(self.rows[:, self.pivots].T, between, lower=True, check_finite=False)
