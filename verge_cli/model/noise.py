"""The covariance N of everything that is not a smooth effect: noise, jitter and the random intercept.

N is diagonal, plus `group_variance` between any two rows of one subject. `whiten` applies a matrix T with
T'T = N⁻¹ in O(n): within a subject, T = (I - shrink · s s') diag(s), where s is one over the standard deviations.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.arrays import Floats, Ints
from verge_cli.model.compiled import compiled, inner
from verge_cli.model.linalg import assign, dot, multiply

LOG_2PI = math.log(2 * math.pi)


class Noise(NamedTuple):
    """scale: (n,) s. group: (n,) each row's subject, or empty. shrink: one for each subject."""

    scale: Floats
    group: Ints
    shrink: Floats
    log_determinant: float


@inner
def _sum_of_logs(values: Floats) -> float:
    """One logarithm for each eight values, unless their product would leave the range of a float."""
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


@compiled
def make_noise(variance: Floats, group: Ints, group_variance: float) -> Noise:
    """variance: (n,) the diagonal part."""
    scale = np.empty(len(variance))
    for i in range(len(variance)):
        scale[i] = 1 / math.sqrt(variance[i])
    log_determinant = -2 * _sum_of_logs(scale)
    subjects = 0
    for i in range(len(group)):
        subjects = max(subjects, group[i] + 1)
    shrink = np.zeros(subjects)
    for i in range(len(group)):
        shrink[group[i]] += scale[i] * scale[i]
    for subject in range(subjects):
        root = math.sqrt(1 + group_variance * shrink[subject])
        log_determinant += 2 * math.log(root)
        shrink[subject] = group_variance / (root * (root + 1))
    return Noise(scale, group, shrink, log_determinant)


@inner
def decorrelate(noise: Noise, vector: Floats) -> None:
    """Apply I - shrink · s s' in place."""
    if len(noise.group) == 0:
        return
    totals = np.zeros(len(noise.shrink))
    for i in range(len(vector)):
        totals[noise.group[i]] += noise.scale[i] * vector[i]
    for i in range(len(vector)):
        vector[i] -= noise.shrink[noise.group[i]] * totals[noise.group[i]] * noise.scale[i]


@inner
def whiten(out: Floats, noise: Noise, vector: Floats) -> None:
    """out = T vector"""
    multiply(out, noise.scale, vector)
    decorrelate(noise, out)


@inner
def whiten_transposed(out: Floats, noise: Noise, vector: Floats) -> None:
    """out = T' vector"""
    assign(out, 1.0, vector)
    decorrelate(noise, out)
    for i in range(len(out)):
        out[i] *= noise.scale[i]


@compiled
def whiten_rows(noise: Noise, rows: Floats, transposed: bool) -> Floats:
    out = np.empty(rows.shape)
    for row in range(len(rows)):
        if transposed:
            whiten_transposed(out[row], noise, rows[row])
        else:
            whiten(out[row], noise, rows[row])
    return out


@inner
def log_density(noise: Noise, residual: Floats) -> float:
    """log N(residual | 0, N)"""
    white = np.empty(len(residual))
    whiten(white, noise, residual)
    return -0.5 * (len(residual) * LOG_2PI + noise.log_determinant + dot(white, white))


@inner
def with_jitter(variance: Floats, jitter: float, x: Floats) -> Floats:
    """variance + jitter * x²"""
    out = np.empty(len(x))
    for i in range(len(x)):
        out[i] = variance[i] + jitter * x[i] * x[i]
    return out
