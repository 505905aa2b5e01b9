"""Each family against integration over the prior, with no Markov chain.

The covariate has three equally common values. The article's model takes them as numbers. The default model takes them
as levels, whose contrasts then give exactly the kernel's Gaussian process.
"""

import itertools

import numpy as np
import pytest
from scipy.special import gammaln, log_expit, log_ndtr

from tests.cases import as_dataset, inclusion, modification, resolved, sample, scaled_dataset
from tests.sampler.plain_model import draw_shape, mixture
from verge_cli.model.problem import Problem

ROWS, A, ALPHA, SAMPLES = 12, -0.5, 0.4, 200_000
LEVEL = np.arange(ROWS) % 3
PRIORS = {
    "a": A,
    "covariate_probability": ALPHA,
    "constant_precision": {"shape": 2, "rate": 1},
    "amplitude_precision": {"shape": 2, "rate": 2},
}
JITTER = {"jitter_precision": {"shape": 2, "rate": 0.2}}
MODELS = {
    "gaussian": {},
    "robust": {"noise": "robust"},
    "probit": {"family": "binary"},
    "logit": {"family": "binary", "link": "logit"},
    "survival": {"family": "survival"},
    "count": {"family": "count"},
}


def make_data(family, paper):
    rng = np.random.default_rng(5)
    x, z = rng.standard_normal((ROWS, 2)), LEVEL[:, None] / 2
    latent, more = 1.6 * x[:, 0] * (2 * z[:, 0] - 0.6) + 0.6 * rng.standard_normal(ROWS), {}
    if family in ("probit", "logit"):
        y = latent > 0.2
    elif family == "count":
        more["exposure"] = np.linspace(0.5, 2, ROWS)
        y = rng.poisson(more["exposure"] * np.exp(0.5 * latent))
    elif family == "survival":
        y, more["event"] = np.exp(np.minimum(latent, 0.4)), latent < 0.4
    else:
        y = latent + rng.standard_normal(ROWS)
    dataset = scaled_dataset(x, z, y, **more)
    return dataset if paper else as_dataset(dataset.x, 2 * z, y, (0,), **more)


def draw_term(rng, x, paper):
    """Return draws from the prior of a term's part of the mean and of the variance, and of whether z modifies it."""
    modified = rng.random(SAMPLES) < ALPHA
    theta = rng.exponential(size=SAMPLES) * modified
    constant, amplitude, jitter = (rate / rng.gamma(2, size=(SAMPLES, 1)) for rate in (1, 2, 0.2))
    distances = np.subtract.outer([0, 0.5, 1], [0, 0.5, 1]) ** 2 if paper else 1 - np.eye(3)
    kernel = np.exp(-theta[:, None, None] * distances) + 1e-9 * np.eye(3)
    smooth = (np.linalg.cholesky(kernel) @ rng.standard_normal((SAMPLES, 3, 1)))[:, LEVEL, 0]
    coefficient = np.sqrt(constant) * rng.standard_normal((SAMPLES, 1)) + np.sqrt(amplitude) * smooth
    return coefficient * x, jitter * x**2 * paper, modified


def log_likelihood(family, dataset, mean, extra, noise, shape, normal):
    """Return each draw's log-likelihood. normal: the standardised jitter, where it has no closed form."""
    y, sd = dataset.y, np.sqrt(noise + extra)
    if family == "probit":
        return log_ndtr((2 * y - 1) * mean / sd).sum(axis=1)
    if family == "logit":
        return log_expit((2 * y - 1) * (mean + np.sqrt(extra) * normal)).sum(axis=1)
    if family == "count":
        odds, size = mean + np.sqrt(extra) * normal + np.log(noise * dataset.exposure), 1 / noise
        return (gammaln(y + size) - gammaln(size) - gammaln(y + 1) + y * log_expit(odds) + size * log_expit(-odds)).sum(
            1
        )
    if family == "survival":
        score = (np.log(y) - mean) / sd
        return np.where(dataset.event, -0.5 * score**2 - np.log(sd), log_ndtr(-score)).sum(axis=1)
    density = 1e-300
    for weight, centre, deviation in np.array(shape).transpose(2, 0, 1)[..., None]:
        variance = noise * deviation**2 + extra
        density += weight * np.exp(-0.5 * (y - mean - np.sqrt(noise) * centre) ** 2 / variance) / np.sqrt(variance)
    return np.log(density).sum(axis=1)


def integrate(family, paper, dataset, latent):
    """Return each predictor's PPI, the first one's covariate PPI, and the mean log noise variance or dispersion.

    latent: gives only the centre and the unit of the priors.
    """
    rng, noise, weights = np.random.default_rng(0), np.ones((SAMPLES, 1)), {}
    terms = [draw_term(rng, x, paper) for x in dataset.x.T]
    if family == "count":
        noise = np.maximum(rng.exponential(size=noise.shape) ** 2, 1e-9)
    elif family not in ("probit", "logit"):
        noise = 1 / rng.gamma(1, size=noise.shape) if paper else rng.exponential(latent.variance, noise.shape)
    shape = mixture(draw_shape(rng, SAMPLES)) if family == "robust" else [[[1.0]], [[0.0]], [[1.0]]]
    intercept = latent.offset + np.sqrt(latent.variance) * rng.standard_normal((SAMPLES, 1))
    normal = rng.standard_normal((SAMPLES, ROWS))
    for model in itertools.product([0, 1], repeat=2):
        mean, extra = (sum(term[part] * on for term, on in zip(terms, model, strict=True)) for part in range(2))
        logs = log_likelihood(family, dataset, intercept + mean, extra, noise, shape, normal)
        weights[model] = np.exp(A * sum(model) + logs)
    total, first, second = sum(weights.values()), weights[1, 0] + weights[1, 1], weights[0, 1] + weights[1, 1]
    assert total.sum() ** 2 / (total**2).sum() > 1000
    ppi = [first.sum() / total.sum(), second.sum() / total.sum()]
    return ppi, first @ terms[0][2] / first.sum(), total @ np.log(noise[:, 0]) / total.sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "preset"),
    [case for case in itertools.product(MODELS, ["default", "paper"]) if case != ("robust", "paper")],
)
def test_a_family_matches_brute_force(family, preset):
    paper = preset == "paper"
    dataset = make_data(family, paper)
    model = {"graph": "none", "baseline": "constant", "noise": "normal", "curves": False, "background": False}
    spec = resolved(dataset, priors=PRIORS | (JITTER if paper else {}), preset=preset, **model | MODELS[family])
    ppi, covariate, log_noise = integrate(family, paper, dataset, Problem.build(spec, dataset).latent)
    draws = sample(spec, dataset, 4000)
    assert inclusion(draws, 2) == pytest.approx(ppi, abs=0.03)
    assert modification(draws, 0)[0] == pytest.approx(covariate, abs=0.04)
    if family == "count":  # Its logarithm has a posterior standard deviation of over 2.
        assert np.log(draws.dispersion).mean() == pytest.approx(log_noise, abs=0.25)
    else:
        assert np.log(draws.noise_variance).mean() == pytest.approx(log_noise, abs=0.06)
