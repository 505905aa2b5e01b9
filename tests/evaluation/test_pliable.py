import cvxpy as cp
import numpy as np
import pytest

from verge_cli.evaluation.folds import assign_folds
from verge_cli.evaluation.pliable import TOLERANCE, Pliable, tune


def make_data(n, p, k, seed):
    rng = np.random.default_rng(seed)
    x, z = rng.standard_normal((n, p)) + rng.standard_normal((n, 1)), rng.standard_normal((n, k))
    return x, z, 1 + z[:, 0] + x[:, 0] * (1 + 2 * z[:, -1]) - x[:, 1] + rng.standard_normal(n)


def penalty(beta, theta, alpha, weight):
    groups = cp.norm(cp.vstack([cp.reshape(beta, (1, beta.size), order="C"), theta]), axis=0) + cp.norm(theta, axis=0)
    return (1 - alpha) * weight * cp.sum(groups) + alpha * weight * cp.sum(cp.abs(theta))


@pytest.mark.parametrize(("n", "p", "k", "weight"), [(60, 5, 2, 0.15), (30, 20, 3, 0.2), (50, 4, 1, 0.01)])
def test_the_optimum_is_a_general_convex_solvers(n, p, k, weight):
    x, z, y = make_data(n, p, k, 1)
    problem, alphas = Pliable(x, z, y), np.array([0.0, 0.3, 0.9])
    tight, usual = (problem.solve(alphas, np.full(3, weight), tolerance=value) for value in (1e-8, TOLERANCE))
    for alpha, ours, quick in zip(alphas, tight, usual, strict=True):
        intercept, direct, beta, theta = cp.Variable(), cp.Variable(k), cp.Variable(p), cp.Variable((k, p))
        mean = intercept + z @ direct + x @ beta + cp.sum(cp.multiply(x, z @ theta), axis=1)
        optimum = cp.Problem(cp.Minimize(cp.sum_squares(y - mean) / (2 * n) + penalty(beta, theta, alpha, weight)))
        optimum.solve(cp.CLARABEL)
        assert ours == pytest.approx(np.vstack([beta.value, theta.value]), abs=1e-3)
        assert problem.predict(ours, x, z) == pytest.approx(mean.value, abs=3e-3)
        loss = np.mean((y - problem.predict(quick, x, z)) ** 2) / 2
        assert loss + penalty(quick[0], quick[1:], alpha, weight).value == pytest.approx(optimum.value, rel=1e-4)


def test_the_path_starts_with_nothing_selected():
    problem = Pliable(*make_data(40, 6, 2, 2))
    path = problem.path(np.array([0.1, 0.9]), problem.largest_penalty * np.array([1, 0.1]))
    assert not path[0].any() and path[1].any(axis=(1, 2)).all()


def test_tuning_finds_the_modifier_and_estimates_the_error():
    x, z, y = make_data(400, 8, 2, 3)
    tuned = tune(x[:200], z[:200], y[:200], assign_folds(200, 5, 1))
    best = tuned.path[tuned.best]
    assert best[2, 0] == pytest.approx(2, abs=0.25)
    assert np.mean((y[200:] - tuned.problem.predict(best, x[200:], z[200:])) ** 2) < 1.4
    assert 0.8 < tuned.error < 1.4
