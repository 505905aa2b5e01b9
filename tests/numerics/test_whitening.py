"""Whitening by recursion, against the Cholesky factor of the rows' whole covariance."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from verge_cli.numerics.whitening import make_whitening, pull_back, transform, whiten_rows

ROWS = 14


@numba.njit
def effects_and_gradient(whitening, vector, gradient, of_effects):
    pull_back(whitening, gradient, of_effects)
    return transform(whitening, vector, False), gradient


class Example:
    """The subjects' rows are interleaved, and the last subject has none."""

    def __init__(self, subjects, size):
        rng = np.random.default_rng(0)
        variance, features = rng.uniform(0.1, 2, ROWS), rng.normal(size=(ROWS, size))
        group = rng.integers(subjects - 1, size=ROWS) if subjects else np.empty(0, np.int64)
        roots = rng.normal(size=(subjects, size, size))
        self.covariance, design = roots @ roots.mT, np.zeros((ROWS, subjects, size))
        design[np.arange(len(group)), group] = features[: len(group)]
        design, prior = design.reshape(ROWS, -1), block_diag(np.empty((0, 0)), *self.covariance)
        total = design @ prior @ design.T + np.diag(variance)
        self.lower, self.gain = np.linalg.cholesky(total), prior @ design.T @ np.linalg.inv(total)
        self.posterior, self.vectors = prior - self.gain @ design @ prior, rng.normal(size=(3, ROWS))
        self.whitening = make_whitening(variance, group, features, self.covariance)


@pytest.mark.parametrize("shape", [(0, 0), (5, 1), (4, 3)])
def test_whitening_divides_by_the_cholesky_factor_and_can_be_undone(shape):
    one = Example(*shape)
    assert_allclose(whiten_rows(one.whitening, one.vectors), np.linalg.solve(one.lower, one.vectors.T).T, atol=1e-10)
    assert_allclose(whiten_rows(one.whitening, one.vectors, inverse=True), one.vectors @ one.lower.T, atol=1e-10)


@pytest.mark.parametrize("shape", [(5, 1), (4, 3)])
def test_the_recursion_ends_at_the_effects_posterior_and_pulls_gradients_back(shape):
    one, of_effects = Example(*shape), np.random.default_rng(1).normal(size=shape)
    vector, gradient, _ = one.vectors
    effects, pulled = effects_and_gradient(one.whitening, vector.copy(), gradient.copy(), of_effects.copy())
    assert_allclose(block_diag(*one.covariance), one.posterior, atol=1e-10)
    assert_allclose(effects.ravel(), one.gain @ vector, atol=1e-10)
    assert_allclose(pulled, (gradient + of_effects.ravel() @ one.gain) @ one.lower, atol=1e-10)
