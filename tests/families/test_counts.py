"""The arithmetic of counts and of the logit, against SciPy's distributions and plain sums."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

from verge_cli.families.densities import DENSITIES, Density
from verge_cli.families.densities.evaluate import log_density
from verge_cli.model.noise.logistic import LogisticNoise
from verge_cli.numerics import negative_binomial

quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)
dispersions = st.floats(-6, 2).map(np.exp)


def scipy_counts(log_mean, dispersion):
    return stats.nbinom(1 / dispersion, 1 / (1 + dispersion * np.exp(log_mean)))


def sampler_density(y, log_mean, dispersion, extra):
    """One count's log-likelihood and its derivative, as the sampler evaluates them."""
    counts = np.array([float(y)])
    rows = np.array([counts, [0.0], negative_binomial.log_constant(counts, dispersion)])
    density = Density(DENSITIES.index("counts"), rows, np.array([[dispersion]]))
    return log_density(density, np.array([log_mean]), extra)[:, 0]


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
    expected = pytest.approx(logsumexp(parts) + np.log(1e-3), abs=0.01)
    assert negative_binomial.log_mixed_probability(y, np.array([mean]), np.array([variance]), dispersion) == expected
    assert sampler_density(y, mean, dispersion, np.array([variance]))[0] == expected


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
@given(st.integers(0, 60) | st.integers(0, 10**6), st.floats(-5, 14), dispersions)
def test_the_samplers_density_is_the_counts_likelihood_with_its_slope(y, log_mean, dispersion):
    value, slope = sampler_density(y, log_mean, dispersion, np.empty(0))
    assert value == pytest.approx(scipy_counts(log_mean, dispersion).logpmf(y))
    assert slope == pytest.approx((y - np.exp(log_mean)) / (1 + dispersion * np.exp(log_mean)), abs=1e-8)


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
    points, mixture = np.linspace(0, 20, 81), LogisticNoise(None).components({})
    density = mixture.weight @ stats.norm.pdf(points, scale=mixture.deviation[:, None])
    errors = np.abs(density / stats.logistic.pdf(points) - 1)
    assert errors[points <= 5].max() < 1e-6 and errors.max() < 1e-3
