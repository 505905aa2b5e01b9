"""The exact likelihood: every coefficient integrated out, and one n by n Cholesky factorisation for each score."""

import math

import numpy as np

from verge_cli.arrays import Floats
from verge_cli.model import linalg
from verge_cli.model.compiled import inner
from verge_cli.model.focus import Background, Candidate, Data, View
from verge_cli.model.kernels import kernel_row
from verge_cli.model.noise import LOG_2PI, Noise
from verge_cli.model.parameters import AMPLITUDE, CONSTANT

# Beside a variance this many times its own, the noise is lost to rounding. Very vague priors propose such variances,
# although their posterior probability is negligible.
_RESOLUTION = 1e10


@inner
def make_candidate(data: Data, theta: Floats) -> Candidate:
    n = data.x.shape[1]
    kernel = np.empty((n, n))
    for i in range(n):
        kernel_row(kernel[i][: i + 1], data.space, theta, data.space.z, i)
    return Candidate(kernel, np.empty((0, 0)), np.empty(0))


@inner
def add_term(out: Floats, matrix: Floats, weight: float, x: Floats, kernel: Floats, values: Floats) -> None:
    """out = matrix + weight * the term's smooth covariance. `out` may be `matrix`."""
    for i in range(len(x)):
        constant, amplitude = weight * x[i] * values[CONSTANT], weight * x[i] * values[AMPLITUDE]
        target, source, correlation = out[i], matrix[i], kernel[i]
        for j in range(i + 1):
            target[j] = source[j] + x[j] * (constant + amplitude * correlation[j])


@inner
def _factorise(matrix: Floats, response: Floats) -> tuple[float, Floats]:
    """Factorise in place. Returns log N(response | 0, matrix) and the whitened response."""
    log_determinant, white = linalg.cholesky(matrix), linalg.copy(response)
    linalg.solve(matrix, white)
    return -0.5 * (len(white) * LOG_2PI + log_determinant + linalg.dot(white, white)), white


@inner
def make_view(background: Background, noise: Noise) -> View:
    n = len(background.response)
    covariance, lower = np.empty((n, n)), np.empty((n, n))
    for i in range(n):
        row = covariance[i][: i + 1]
        linalg.assign(row, 1.0, background.matrix[i])
        row[i] += 1 / noise.scale[i] ** 2
        for j in range(i + 1 if len(noise.group) else 0):
            row[j] += background.group_variance * (noise.group[i] == noise.group[j])
        linalg.assign(lower[i][: i + 1], 1.0, row)
    log_likelihood, residual = _factorise(lower, background.response)
    linalg.solve_transposed(lower, residual)
    return View(noise, covariance, lower, background.response, residual, log_likelihood)


@inner
def information(view: View, x: Floats) -> float:
    white = linalg.copy(x)
    linalg.solve(view.lower, white)
    return linalg.dot(white, white)


@inner
def score(view: View, x: Floats, candidate: Candidate, values: Floats) -> float:
    if (values[CONSTANT] + values[AMPLITUDE]) * linalg.dot(view.noise.scale, view.noise.scale) > _RESOLUTION * len(x):
        return math.nan
    covariance = np.empty((len(x), len(x)))
    add_term(covariance, view.matrix, 1.0, x, candidate.kernel, values)
    return _factorise(covariance, view.response)[0]
