"""The covariates as the kernels see them, and how closely a factor must reproduce a kernel."""

from typing import Any, NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats
from verge_cli.kernels import KERNELS

# A low-rank factor grows until the trace of what it leaves out is below this, or until it has this many rows.
LOW_RANK_TOLERANCE = 3e-5
MAX_RANK = 600
# The dense likelihood's factors leave out only rounding error, this much for each subject.
_ROUNDING = 1e-12


class Covariates(NamedTuple):
    """The covariates and the kernel's settings, in the form that compiled code takes.

    z: (K, n) the coded covariates. categorical: (K,) which of them are categorical.
    scale: (K,) the multiplier of each one's θ. kernel: a position in KERNELS.
    tolerance, max_rank: a factor grows until the trace that it leaves out is within the first, or its rank is the
    second.
    """

    z: Floats
    categorical: Bools
    scale: Floats
    kernel: int
    tolerance: float
    max_rank: int


def by_rows(matrix: Floats) -> Floats:
    """Return a transposed copy of the matrix in C-ordered float64, the one layout that compiled code takes."""
    return np.array(matrix.T, dtype=np.float64, order="C")


def make_covariates(z: Floats, categorical: Bools, kernel: str, dense: bool, scale: Floats | None = None) -> Covariates:
    """Return the `Covariates` for z (n, K). If `dense` is true, their factors are exact up to rounding."""
    n, scale = len(z), np.ones(z.shape[1]) if scale is None else scale
    tolerance, max_rank = (_ROUNDING * n, n) if dense else (LOW_RANK_TOLERANCE, min(n, MAX_RANK))
    return Covariates(by_rows(z), np.array(categorical, np.bool_), scale, KERNELS.index(kernel), tolerance, max_rank)


def own_value(x: Any) -> Any:
    """Return a standardised predictor as a coordinate of its own kernel: clipped at ±4, and divided by 4.

    Four standard deviations then span what a covariate's range does. Beyond the clip the coefficient is constant, so
    the effect goes on as a straight line.
    """
    return np.minimum(np.maximum(x, -4.0), 4.0) / 4
