"""A term's coefficient at any rows, from its drawn weights."""

import numpy as np
from scipy.linalg import solve_triangular

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.correlation import kernel_matrix
from verge_cli.model.covariates import Covariates
from verge_cli.model.problem import Problem


def function_pairs(problem: Problem, codes: Ints) -> Ints:
    """Return the two functions that each column's code names, shape (columns, 2)."""
    count = problem.functions.first[-1]
    return np.column_stack([codes // count % count, codes % count])


def pivot_triangle(covariates: Covariates, theta: Floats, pivots: Floats) -> Floats:
    """Return the values (m, m) of a kernel's factor at its own pivots, which are points of shape (m, len(θ))."""
    return np.linalg.cholesky(kernel_matrix(covariates, theta, pivots, pivots))


def factor_at(covariates: Covariates, theta: Floats, pivots: Floats, triangle: Floats, points: Floats) -> Floats:
    """Return the values of a kernel's factor at these points (any, len(θ)), shape (m, any)."""
    return solve_triangular(triangle, kernel_matrix(covariates, theta, pivots, points), lower=True, check_finite=False)
