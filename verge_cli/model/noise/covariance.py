"""The covariance N of everything that is not a smooth effect: noise, jitter and the subjects' own effects.

N is diagonal, plus a matrix of low rank within each subject. `whiten` applies a matrix T with T'T = N⁻¹ in O(n). Let s
be one over the standard deviations. With only a random intercept, T = (I - shrink · s s') diag(s) within a subject.
With curves too, let U be s times a subject's features and LL' = I + U'U. Then T = (I - U (L + I)⁻ᵀ L⁻¹ U') diag(s)
(Andrews, 1968).
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.noise.subjects import Subjects
from verge_cli.numerics.compiled import compiled, inner
from verge_cli.numerics.linalg import add_block_product, assign, dot, multiply, subtract_from_block

LOG_2PI = math.log(2 * math.pi)
# A call of BLAS is worth its overhead from about this many cells.
_WORTH_A_PRODUCT = 50


class Noise(NamedTuple):
    """The covariance N in the factored form that whitening needs. The module's docstring defines the symbols.

    scale: (n,) s. shrink: (G,) each subject's coefficient in T, when there are no curves.
    near, far: (n, 1 + R) the rows of U times L⁻ᵀ, and times (L + I)⁻ᵀ. They are empty without curves.
    log_determinant: log|N|.
    """

    scale: Floats
    subjects: Subjects
    shrink: Floats
    near: Floats
    far: Floats
    log_determinant: float


@inner
def sum_of_logs(values: Floats) -> float:
    """Return the sum of the values' logarithms.

    For speed it takes one logarithm of each product of eight values, unless that could leave the range of a float.
    """
    total = 0.0
    for start in range(0, len(values), 8):
        end, product, extreme = min(start + 8, len(values)), 1.0, False
        for i in range(start, end):
            product *= values[i]
            extreme |= not 1e-35 < values[i] < 1e35
        if extreme:
            for i in range(start, end):
                total += math.log(values[i])
        else:
            total += math.log(product)
    return total


@inner
def _factorise_curves(subjects: Subjects, count: int, scale: Floats) -> tuple[Floats, Floats, float]:
    """`near` and `far`, and what the subjects add to the log-determinant. The matrices are too small for LAPACK."""
    n, size = len(scale), 1 + subjects.curves.shape[1]
    near, far, lower = np.empty((n, size)), np.empty((n, size)), np.zeros((count, size, size))
    for i in range(n):
        row, own = near[i], lower[subjects.group[i]]
        row[0] = scale[i] * math.sqrt(subjects.variance * subjects.scale[i])
        assign(row[1:], scale[i], subjects.curves[i])
        for a in range(size):
            for b in range(a + 1):
                own[a, b] += row[a] * row[b]
    log_determinant = 0.0
    for subject in range(count):
        own = lower[subject]
        for a in range(size):
            for b in range(a + 1):
                value = own[a, b]
                for c in range(b):
                    value -= own[a, c] * own[b, c]
                own[a, b] = math.sqrt(1 + value) if a == b else value / own[b, b]
            log_determinant += 2 * math.log(own[a, a])
    for i in range(n):
        own = lower[subjects.group[i]]
        for a in range(size):
            first = second = near[i, a]
            for b in range(a):
                first -= own[a, b] * near[i, b]
                second -= own[a, b] * far[i, b]
            near[i, a], far[i, a] = first / own[a, a], second / (own[a, a] + 1)
    return near, far, log_determinant


@compiled
def make_noise(variance: Floats, subjects: Subjects) -> Noise:
    """Return N in factored form, given its diagonal part `variance` (n,) and the subjects' effects."""
    scale, group = np.empty(len(variance)), subjects.group
    for i in range(len(variance)):
        scale[i] = 1 / math.sqrt(variance[i])
    log_determinant = -2 * sum_of_logs(scale)
    count = 0
    for i in range(len(group)):
        count = max(count, group[i] + 1)
    shrink = np.zeros(count)
    if subjects.curves.shape[1]:
        near, far, within = _factorise_curves(subjects, count, scale)
        return Noise(scale, subjects, shrink, near, far, log_determinant + within)
    between = np.zeros(count)
    for i in range(len(group)):
        shrink[group[i]] += scale[i] * scale[i]
        between[group[i]] = subjects.variance * subjects.scale[i]
    for subject in range(count):
        root = math.sqrt(1 + between[subject] * shrink[subject])
        log_determinant += 2 * math.log(root)
        shrink[subject] = between[subject] / (root * (root + 1))
    return Noise(scale, subjects, shrink, subjects.curves, subjects.curves, log_determinant)


@inner
def _remove_curves(noise: Noise, inward: Floats, outward: Floats, vector: Floats) -> None:
    """Apply I - outward inward' within each subject, in place."""
    group, size = noise.subjects.group, inward.shape[1]
    totals = np.zeros((len(noise.shrink), size))
    for i in range(len(vector)):
        subject, value = group[i], vector[i]
        for a in range(size):
            totals[subject, a] += inward[i, a] * value
    for i in range(len(vector)):
        subject, value = group[i], 0.0
        for a in range(size):
            value += outward[i, a] * totals[subject, a]
        vector[i] -= value


@inner
def decorrelate(noise: Noise, vector: Floats) -> None:
    """Apply the first factor of T, in place, to a vector that has already been multiplied by s."""
    group = noise.subjects.group
    if len(group) == 0:
        return
    if noise.near.shape[1]:
        _remove_curves(noise, noise.near, noise.far, vector)
        return
    totals = np.zeros(len(noise.shrink))
    for i in range(len(vector)):
        totals[group[i]] += noise.scale[i] * vector[i]
    for i in range(len(vector)):
        vector[i] -= noise.shrink[group[i]] * totals[group[i]] * noise.scale[i]


@inner
def _run_starts(group: Ints) -> Ints:
    """Where each run of one subject's rows begins, and where the last one ends."""
    starts, count = np.empty(len(group) + 1, np.int64), 0
    for i in range(len(group) + 1):
        if i == 0 or i == len(group) or group[i] != group[i - 1]:
            starts[count] = i
            count += 1
    return starts[:count]


@inner
def decorrelate_rows(noise: Noise, rows: Floats) -> None:
    """Apply `decorrelate` to each vector in `rows` (any, n), in place.

    Where a subject's observations are adjacent, its curves are removed from all the vectors by matrix products.
    """
    group, size = noise.subjects.group, noise.near.shape[1]
    if len(group) == 0:
        return
    starts = _run_starts(group)
    if size == 0 or len(rows) * len(group) < _WORTH_A_PRODUCT * len(starts):
        for row in range(len(rows)):
            decorrelate(noise, rows[row])
        return
    totals = np.zeros((len(noise.shrink), len(rows), size))
    for run in range(len(starts) - 1):
        first, end = starts[run], starts[run + 1]
        add_block_product(totals[group[first]], rows, first, noise.near[first:end])
    for run in range(len(starts) - 1):
        first, end = starts[run], starts[run + 1]
        subtract_from_block(rows, first, totals[group[first]], noise.far[first:end])


@inner
def whiten(out: Floats, noise: Noise, vector: Floats) -> None:
    """Set out = T vector, which turns a vector with covariance N into one with the identity."""
    multiply(out, noise.scale, vector)
    decorrelate(noise, out)


@inner
def whiten_transposed(out: Floats, noise: Noise, vector: Floats) -> None:
    """Set out = T' vector. Applied after `whiten`, this gives N⁻¹ times the original vector."""
    assign(out, 1.0, vector)
    if noise.near.shape[1]:
        _remove_curves(noise, noise.far, noise.near, out)
    else:
        decorrelate(noise, out)
    for i in range(len(out)):
        out[i] *= noise.scale[i]


@compiled
def whiten_rows(noise: Noise, rows: Floats, transposed: bool) -> Floats:
    """Return a new array with T applied to each row of `rows` (any, n), or T' if `transposed` is true."""
    out = np.empty(rows.shape)
    for row in range(len(rows)):
        if transposed:
            whiten_transposed(out[row], noise, rows[row])
        else:
            multiply(out[row], noise.scale, rows[row])
    if not transposed:
        decorrelate_rows(noise, out)
    return out


@inner
def log_density(noise: Noise, residual: Floats) -> float:
    """Return the normal log density log N(residual | 0, N)."""
    white = np.empty(len(residual))
    whiten(white, noise, residual)
    return -0.5 * (len(residual) * LOG_2PI + noise.log_determinant + dot(white, white))


@inner
def with_jitter(variance: Floats, jitter: float, x: Floats) -> Floats:
    """Return variance + jitter * x², the rows' variances with one term's jitter added."""
    out = np.empty(len(x))
    for i in range(len(x)):
        out[i] = variance[i] + jitter * x[i] * x[i]
    return out
