"""Each latent family against integration over the prior, with no Markov chain and no latent response."""

import itertools

import numpy as np
import pytest
from scipy.special import log_expit, log_ndtr, logit, ndtri
from scipy.stats import nbinom

from tests.cases import LIKELIHOODS, inclusion, modification, resolved, sample, scaled_dataset
from verge_cli.families import get_family

ROWS, A, ALPHA, SAMPLES = 12, -0.5, 0.4, 200_000
PRIORS = {
    "a": A,
    "covariate_probability": ALPHA,
    "constant_precision": {"shape": 2, "rate": 1},
    "amplitude_precision": {"shape": 2, "rate": 2},
    "jitter_precision": {"shape": 2, "rate": 0.2},
}


def make_data(family):
    rng = np.random.default_rng(5)
    x, z = rng.standard_normal((ROWS, 2)), np.arange(ROWS)[:, None] % 3 / 2
    latent = 1.6 * x[:, 0] * (2 * z[:, 0] - 0.6) + 0.6 * rng.standard_normal(ROWS)
    if family in ("binary", "logit"):
        return scaled_dataset(x, z, latent > 0.2)
    if family == "count":
        exposure = np.linspace(0.5, 2, ROWS)
        return scaled_dataset(x, z, rng.poisson(exposure * np.exp(0.5 * latent)), exposure=exposure)
    return scaled_dataset(x, z, np.exp(np.minimum(latent, 0.4)), event=latent < 0.4)


def draw_term(rng, x, levels):
    """From the prior: the term's part of the mean and of the variance, and whether z modifies it."""
    modified = rng.random(SAMPLES) < ALPHA
    theta = rng.exponential(size=SAMPLES) * modified
    constant, amplitude, jitter = (rate / rng.gamma(2, size=(SAMPLES, 1)) for rate in (1, 2, 0.2))
    kernel = np.exp(-theta[:, None, None] * np.subtract.outer([0, 0.5, 1], [0, 0.5, 1]) ** 2) + 1e-9 * np.eye(3)
    smooth = (np.linalg.cholesky(kernel) @ rng.standard_normal((SAMPLES, 3, 1)))[:, levels, 0]
    return (
        (np.sqrt(constant) * rng.standard_normal((SAMPLES, 1)) + np.sqrt(amplitude) * smooth) * x,
        jitter * x**2,
        modified,
    )


def integrate(family, dataset):
    """Each predictor's PPI, the first one's covariate PPI, and the mean of the log noise variance or dispersion."""
    rng, y = np.random.default_rng(0), dataset.y
    terms = [draw_term(rng, x, (2 * dataset.z[:, 0]).astype(int)) for x in dataset.x.T]
    if family == "binary":
        offset, v, noise = ndtri(y.mean()), 2, np.ones((SAMPLES, 1))
    elif family == "logit":
        offset, v, noise = logit(y.mean()), 2 * np.pi**2 / 3, np.ones((SAMPLES, 1))
    elif family == "count":
        scale = get_family(family).latent_form(dataset.response)
        offset, v, noise = scale.offset, scale.variance, np.maximum(rng.exponential(size=(SAMPLES, 1)) ** 2, 1e-9)
    else:
        scale = get_family(family).latent_form(dataset.response)  # Only the intercept's prior comes from this.
        offset, v, noise = scale.offset, scale.variance, 1 / rng.gamma(1, size=(SAMPLES, 1))
    intercept, weights = offset + np.sqrt(v) * rng.standard_normal((SAMPLES, 1)), {}
    jitter = rng.standard_normal((SAMPLES, ROWS))
    for model in itertools.product([0, 1], repeat=2):
        mean = intercept + sum(term[0] * on for term, on in zip(terms, model, strict=True))
        sd = np.sqrt(noise + sum(term[1] * on for term, on in zip(terms, model, strict=True)))
        if family == "binary":
            log_likelihood = log_ndtr((2 * y - 1) * mean / sd)
        elif family in ("logit", "count"):
            mean = mean + np.sqrt(np.maximum(sd**2 - noise, 0)) * jitter
            odds = np.exp(np.minimum(mean, 50)) * noise * (dataset.exposure if family == "count" else 1)
            log_likelihood = (
                nbinom.logpmf(y, 1 / noise, 1 / (1 + odds)) if family == "count" else log_expit((2 * y - 1) * mean)
            )
        else:
            score = (np.log(y) - mean) / sd
            log_likelihood = np.where(dataset.event, -0.5 * score**2 - np.log(sd), log_ndtr(-score))
        weights[model] = np.exp(A * sum(model) + log_likelihood.sum(axis=1))
    total, first, second = sum(weights.values()), weights[1, 0] + weights[1, 1], weights[0, 1] + weights[1, 1]
    assert total.sum() ** 2 / (total**2).sum() > 1000
    ppi = [first.sum() / total.sum(), second.sum() / total.sum()]
    return ppi, first @ terms[0][2] / first.sum(), total @ np.log(noise[:, 0]) / total.sum()


@pytest.mark.slow
@pytest.mark.parametrize("family", ["binary", "survival", "logit", "count"])
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_a_latent_family_matches_brute_force(family, likelihood):
    dataset = make_data(family)
    ppi, covariate, log_noise = integrate(family, dataset)
    model = {"family": "binary", "link": family} if family == "logit" else {"family": family}
    spec = resolved(dataset, likelihood, PRIORS, preset="paper", graph="none", **model)
    draws = sample(spec, dataset, 2500)
    assert inclusion(draws, 2) == pytest.approx(ppi, abs=0.03)
    if family == "count":  # Its logarithm has a posterior standard deviation of over 2.
        assert np.log(draws.dispersion).mean() == pytest.approx(log_noise, abs=0.25)
    else:
        assert np.log(draws.noise_variance).mean() == pytest.approx(log_noise, abs=0.06)
    # Too few of those draws include x1 to estimate its covariate's probability, so condition on it.
    spec = spec.model_copy(update={"model": spec.model.model_copy(update={"always_include": ("x1",)})})
    assert modification(sample(spec, dataset, 2000), 0)[0] == pytest.approx(covariate, abs=0.04)
