"""Correlation kernels over the covariates, and their pivoted Cholesky factors."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from verge_cli.arrays import Floats, Ints
from verge_cli.model.compiled import compiled, inner
from verge_cli.model.linalg import add_combination, assign, exp_negative
from verge_cli.model.space import KERNELS, Space, by_rows

_MATERN32, _MATERN52 = KERNELS.index("matern32"), KERNELS.index("matern52")


@inner
def _correlate(kernel: int, values: Floats) -> None:
    """Turn each D = Σ θ_k d_k into a correlation. The Matérn scales make exp(-D) their smooth limit."""
    if kernel == _MATERN32:
        for i in range(len(values)):
            s = math.sqrt(6 * values[i])
            values[i] = (1 + s) * exp_negative(s)
    elif kernel == _MATERN52:
        for i in range(len(values)):
            s = math.sqrt(10 * values[i])
            values[i] = (1 + s + s * s / 3) * exp_negative(s)
    else:
        for i in range(len(values)):
            values[i] = exp_negative(values[i])


@inner
def kernel_row(out: Floats, space: Space, theta: Floats, origin: Floats, subject: int) -> None:
    """The correlation of column `subject` of `origin` (K, any) with the first len(out) subjects of the space."""
    for i in range(len(out)):
        out[i] = 0.0
    for k in range(len(theta)):
        weight, z, centre = theta[k], space.z[k], origin[k, subject]
        if weight == 0:
            continue
        if space.categorical[k]:
            for i in range(len(out)):
                out[i] += weight if z[i] != centre else 0.0
        else:
            for i in range(len(out)):
                out[i] += weight * (z[i] - centre) * (z[i] - centre)
    _correlate(space.kernel, out)


@inner
def _largest(values: Floats) -> int:
    best, top = 0, values[0]
    for i in range(len(values)):
        if values[i] > top:
            best, top = i, values[i]
    return best


@compiled
def factorise(space: Space, theta: Floats) -> tuple[Floats, Ints, Floats]:
    """Pivoted Cholesky: rows (m, n) with rows.T @ rows close to the kernel, the m pivots, and the diagonal left out.

    What is left out is positive semi-definite, so its trace bounds it. The cost is O(n m²).
    """
    n = space.z.shape[1]
    rows = np.empty((min(24, space.max_rank), n))
    pivots = np.empty(space.max_rank, np.int64)
    coefficients = np.empty(space.max_rank)
    leftover = np.empty(n)
    for i in range(n):
        leftover[i] = 1.0
    rank, trace = 0, float(n)
    while trace > space.tolerance and rank < space.max_rank:
        if rank == len(rows):
            wider = np.empty((min(3 * rank, space.max_rank), n))
            for earlier in range(rank):
                assign(wider[earlier], 1.0, rows[earlier])
            rows = wider
        pivot = _largest(leftover)
        row = rows[rank]
        kernel_row(row, space, theta, space.z, pivot)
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


@compiled
def _between(space: Space, theta: Floats, origin: Floats) -> Floats:
    out = np.empty((origin.shape[1], space.z.shape[1]))
    for subject in range(len(out)):
        kernel_row(out[subject], space, theta, origin, subject)
    return out


def kernel_matrix(space: Space, theta: Floats, first: Floats, second: Floats) -> Floats:
    """The (a, b) correlations between covariate rows `first` (a, K) and `second` (b, K)."""
    return _between(space._replace(z=by_rows(second)), np.array(theta, dtype=np.float64), by_rows(first))


@dataclass(frozen=True)
class Factor:
    """A kernel's factor on the training subjects, which extends to new ones through its pivots."""

    space: Space
    theta: Floats
    rows: Floats
    pivots: Ints
    leftover: Floats

    @staticmethod
    def build(space: Space, theta: Floats) -> "Factor":
        theta = np.array(theta, dtype=np.float64)
        return Factor(space, theta, *factorise(space, theta))

    def at(self, z: Floats) -> Floats:
        """The factor's (m, n*) rows at covariates z (n*, K)."""
        between = kernel_matrix(self.space, self.theta, self.space.z[:, self.pivots].T, z)
        return solve_triangular(self.rows[:, self.pivots].T, between, lower=True, check_finite=False)
