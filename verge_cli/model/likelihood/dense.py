"""The exact likelihood: every coefficient is integrated out, with one n by n Cholesky factorisation for each score.

Only the lower triangle of a symmetric matrix is computed.
"""

import math

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.correlation import kernel_row, with_own_value
from verge_cli.model.likelihood.stages import Candidate, Data, Factorised, Others
from verge_cli.model.noise.covariance import LOG_2PI, Noise
from verge_cli.model.parameters import Term
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import inner

# Beside a variance this many times its own, the noise is lost to rounding. Very vague priors propose such variances,
# although their posterior probability is negligible.
_RESOLUTION = 1e10


@inner
def make_candidate(data: Data, x: Floats, theta: Floats) -> Candidate:
    """Return the candidate that holds the term's (n, n) correlation matrix at this θ."""
    covariates, theta = with_own_value(data.covariates, x, theta)
    n = data.x.shape[1]
    kernel = np.empty((n, n))
    for i in range(n):
        kernel_row(kernel[i][: i + 1], covariates, theta, covariates.z, i)
    return Candidate(kernel, np.empty((0, 0)), np.empty(0))


@inner
def add_term(out: Floats, matrix: Floats, weight: float, x: Floats, kernel: Floats, term: Term) -> None:
    """Set out = matrix + weight * the covariance of the term's smooth effect. `out` may be `matrix` itself."""
    for i in range(len(x)):
        constant, amplitude = weight * x[i] * term.constant, weight * x[i] * term.amplitude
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
def factorise_others(others: Others, noise: Noise) -> Factorised:
    """Return the other terms' covariance with the noise and the subjects' effects added, and its Cholesky factor."""
    n, (group, variance, curves, scale) = len(others.response), noise.subjects
    covariance, lower = np.empty((n, n)), np.empty((n, n))
    for i in range(n):
        row = covariance[i][: i + 1]
        linalg.assign(row, 1.0, others.matrix[i])
        row[i] += 1 / noise.scale[i] ** 2
        for j in range(i + 1 if len(group) else 0):
            if group[i] == group[j]:
                row[j] += variance * scale[i] + linalg.dot(curves[i], curves[j])
        linalg.assign(lower[i][: i + 1], 1.0, row)
    log_likelihood, residual = _factorise(lower, others.response)
    linalg.solve_transposed(lower, residual)
    return Factorised(noise, covariance, lower, others.response, residual, log_likelihood)


@inner
def information(factorised: Factorised, x: Floats) -> float:
    """Return x'Σ⁻¹x, by one triangular solve with the factor of Σ."""
    white = linalg.copy(x)
    linalg.solve(factorised.lower, white)
    return linalg.dot(white, white)


@inner
def score(factorised: Factorised, x: Floats, candidate: Candidate, term: Term) -> float:
    """Return the log-likelihood with the term's covariance added to Σ, or NaN if rounding would hide the noise."""
    if (term.constant + term.amplitude) * linalg.dot(
        factorised.noise.scale, factorised.noise.scale
    ) > _RESOLUTION * len(x):
        return math.nan
    covariance = np.empty((len(x), len(x)))
    add_term(covariance, factorised.matrix, 1.0, x, candidate.kernel, term)
    return _factorise(covariance, factorised.response)[0]
