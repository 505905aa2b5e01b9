"""Dispersed starting points, so that chains which agree have had the chance not to."""

import math

import numpy as np
from scipy.special import expit, gammaincinv

from verge_cli.common.arrays import Floats
from verge_cli.model.parameters import TermValues
from verge_cli.model.priors import Prior
from verge_cli.model.problem import Problem
from verge_cli.sampler.regression.experience import Experience
from verge_cli.sampler.regression.state import State

_MOST_PREDICTORS, _GENEROUS_SIZE = 30, 20


def starting_state(problem: Problem, prior: Prior, rng: np.random.Generator) -> State:
    """A random model of up to three times the prior's size, with values from the middle of their priors."""
    terms, v = problem.predictors + 1, problem.latent.variance
    share = rng.random() * min(3 * expit(prior.a), _MOST_PREDICTORS / terms, 1)
    included = prior.forced | np.append(rng.random(terms - 1) < share, False)
    shape, scale = np.array([prior.constant, prior.amplitude, prior.jitter]).T
    with np.errstate(divide="ignore"):  # Without jitter its scale is 0, and so is its value.
        precision = gammaincinv(shape, rng.uniform(0.1, 0.9, (terms, 3))) / scale
    constant, amplitude, jitter = np.ascontiguousarray(1 / np.maximum(precision, 0.01 / v).T)
    jitter[-1] = 0.0
    theta = rng.standard_exponential(prior.alpha.shape) * (rng.random(prior.alpha.shape) < prior.alpha)
    noise, group = v * np.exp(rng.uniform(-2, 0.5, 2))
    shared = {"noise_variance": noise if prior.free_noise else 1.0, "group_variance": group * (len(problem.group) > 0)}
    values = TermValues(constant, amplitude, jitter, theta)
    return State(included, values, shared, _starting_response(problem, rng), Experience(problem, prior))


def generous_prior(prior: Prior) -> Prior:
    """The prior for the first half of warm-up, which lets more predictors and covariates in.

    With few subjects, effects that mask each other are worth adding together but not one at a time, and a chain can
    miss them for thousands of steps. Dropping a needless term has no such barrier. b is 0 so that the raised a cannot
    tip the field past its phase transition.
    """
    terms, covariates = prior.alpha.shape
    a = max(prior.a, min(prior.a + 1.5, math.log(_GENEROUS_SIZE / terms)))
    alpha = np.maximum(prior.alpha, np.minimum(3 * prior.alpha, min(0.4, 1.2 / max(covariates, 1))))
    return prior._replace(a=a, b=0.0, alpha=alpha)


def _starting_response(problem: Problem, rng: np.random.Generator) -> Floats:
    latent = problem.latent
    if not problem.family.is_latent:
        return latent.value
    return latent.draw(np.zeros(len(latent.value)), np.full(len(latent.value), latent.variance), rng)
