"""The arithmetic of counts and of the logit, against SciPy's distributions and plain sums."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import trapezoid
from scipy.special import logsumexp

from verge_cli.model.counts import Counts
from verge_cli.model.noise.logistic import MIXTURE
from verge_cli.numerics import negative_binomial
from verge_cli.numerics.polya_gamma import draw_polya_gamma

quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)
dispersions = st.floats(-6, 2).map(np.exp)


def scipy_counts(log_mean, dispersion):
    return stats.nbinom(1 / dispersion, 1 / (1 + dispersion * np.exp(log_mean)))


@quick
@given(st.integers(0, 10**5), st.floats(-5, 12), dispersions)
def test_the_probability_is_scipys(y, log_mean, dispersion):
    expected = scipy_counts(log_mean, dispersion).logpmf(y)
    assert negative_binomial.log_probability(y, log_mean, dispersion) == pytest.approx(expected, rel=1e-7, abs=1e-7)


@quick
@given(st.integers(0, 3000), st.floats(-2, 8), st.floats(1e-3, 2), dispersions)
def test_a_normal_log_mean_is_integrated_out(y, mean, variance, dispersion):
    grid = np.linspace(-12, 14, 26_001)
    parts = scipy_counts(grid, dispersion).logpmf(y) + stats.norm.logpdf(grid, mean, np.sqrt(variance))
    found = negative_binomial.log_mixed_probability(y, np.array([mean]), np.array([variance]), dispersion)
    assert found == pytest.approx(logsumexp(parts) + np.log(1e-3), abs=0.01)


@quick
@given(st.integers(0, 99), st.floats(-3, 8), st.sampled_from([0.025, 0.5, 0.975]))
def test_a_mixtures_quantile_is_the_least_count_that_reaches_the_level(seed, centre, level):
    rng = np.random.default_rng(seed)
    log_mean, dispersion = rng.normal(centre, 0.5, (5, 3)), rng.exponential(size=5)
    found, parts = (
        negative_binomial.mixture_quantile(log_mean, dispersion, np.full(5, 0.2), level),
        scipy_counts(log_mean, dispersion[:, None]),
    )
    assert (parts.cdf(found).mean(axis=0) >= level).all() and (parts.cdf(found - 1).mean(axis=0) < level).all()


@quick
@given(st.integers(0, 60), st.floats(-5, 9), dispersions)
def test_a_small_count_has_exactly_its_likelihood(y, log_mean, dispersion):
    found = Counts(np.array([float(y)])).form(dispersion).log_likelihoods(np.array([log_mean]))
    assert found == pytest.approx(scipy_counts(log_mean, dispersion).logpmf(y))


@pytest.mark.parametrize("dispersion", [0.01, 0.25, 1.0, 3.0])
@pytest.mark.parametrize("y", [200, 5000, 10**6])
def test_a_large_counts_likelihood_is_within_a_thousandth_of_a_nat_on_average(y, dispersion):
    """As densities of the log mean, by their Kullback-Leibler divergence."""
    grid, form = np.log(y) + np.linspace(-6, 40, 4601), Counts(np.array([float(y)])).form(dispersion)
    exact = negative_binomial.log_probability(y, grid, dispersion)
    capped = form.log_likelihoods(grid)
    assert trapezoid(y * np.exp(capped), grid) == pytest.approx(1, abs=1e-4)
    assert abs(trapezoid(y * np.exp(exact) * (exact - capped), grid)) < 1e-3


@pytest.mark.parametrize(("shape", "tilt"), [(0.3, 0.0), (1.0, 0.015), (1.0, -2.0), (7.5, 9.0), (400.0, 4.0)])
def test_polya_gamma_draws_have_the_right_laplace_transform(shape, tilt):
    draws = draw_polya_gamma(np.full(40_000, shape), np.full(40_000, tilt), np.random.default_rng(0))
    for s in np.array([0.3, 1, 3]) / draws.std() / np.sqrt(max(shape, 1)):
        values = np.exp(-s * draws)
        expected = (np.cosh(tilt / 2) / np.cosh(np.sqrt(tilt**2 / 4 + s / 2))) ** shape
        assert abs(values.mean() - expected) < 4 * values.std() / 200


def test_the_regression_finds_the_maximum():
    rng = np.random.default_rng(0)
    columns, log_exposure = np.column_stack([np.ones(300), rng.standard_normal(300)]), rng.random(300)
    y = scipy_counts(columns @ [1.0, 0.5] + log_exposure, 0.4).rvs(random_state=rng).astype(float)
    coefficients, dispersion = negative_binomial.fit_regression(columns, y, log_exposure)
    steps = np.vstack([np.zeros(3), 0.003 * np.eye(3), -0.003 * np.eye(3)])
    values = [
        scipy_counts(columns @ (coefficients + s[:2]) + log_exposure, dispersion + s[2]).logpmf(y).sum() for s in steps
    ]
    assert np.argmax(values) == 0


def test_the_logits_noise_is_logistic():
    points = np.linspace(0, 20, 81)
    density = MIXTURE.weight @ stats.norm.pdf(points, scale=MIXTURE.deviation[:, None])
    errors = np.abs(density / stats.logistic.pdf(points) - 1)
    assert errors[points <= 5].max() < 1e-6 and errors.max() < 1e-3
