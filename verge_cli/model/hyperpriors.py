"""The priors of the regression's parameters, as compiled code uses them.

A gamma prior on a precision is an inverse gamma on its variance, so every variance has a (shape, scale) row.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.arrays import Bools, Floats, Ints
from verge_cli.model.compiled import inner
from verge_cli.model.parameters import AMPLITUDE, CONSTANT, THETA
from verge_cli.model.problem import Problem

# The rows of `Prior.variances` that follow a term's CONSTANT, AMPLITUDE and JITTER.
NOISE, GROUP = 3, 4


class Prior(NamedTuple):
    """forced: (P + 1,). alpha: (P + 1, K). variances: (5, 2). free_noise: whether the noise variance is sampled."""

    a: float
    b: float
    forced: Bools
    alpha: Floats
    variances: Floats
    free_noise: bool


class Network(NamedTuple):
    """A graph as lists: predictor j's neighbours are neighbours[start[j]:start[j + 1]]."""

    start: Ints
    neighbours: Ints


def make_network(edges: Ints | None, predictors: int) -> Network:
    """edges: (E, 2), each edge once."""
    pairs = np.empty((0, 2), np.int64) if edges is None else np.asarray(edges, np.int64).reshape(-1, 2)
    source, target = pairs.T.ravel(), pairs[:, ::-1].T.ravel()
    start = np.concatenate([[0], np.cumsum(np.bincount(source, minlength=predictors))])
    return Network(start.astype(np.int64), target[np.argsort(source, kind="stable")])


def make_prior(problem: Problem) -> Prior:
    """The presets must have been filled in. A `b` that is still "auto" counts as 0."""
    priors = problem.spec.priors.model_dump()
    names = ("constant_precision", "amplitude_precision", "jitter_precision", "noise_variance", "group_variance")
    variances = np.array([list(priors[name].values()) for name in names], dtype=np.float64)
    b = 0.0 if priors["b"] == "auto" else float(priors["b"])
    free_noise = problem.family.has_noise_variance
    return Prior(float(priors["a"]), b, problem.forced, problem.covariate_probability, variances, free_noise)


def log_variance_density(shape: float, scale: float, variance: float) -> float:
    """The inverse gamma's log density for log(variance), without its constant."""
    return -shape * math.log(variance) - scale / variance


_log_variance_density = inner(log_variance_density)


@inner
def log_variance_prior(prior: Prior, kind: int, variance: float) -> float:
    return _log_variance_density(prior.variances[kind, 0], prior.variances[kind, 1], variance)


@inner
def draw_variance(prior: Prior, kind: int, rng: np.random.Generator) -> float:
    return prior.variances[kind, 1] / rng.standard_gamma(prior.variances[kind, 0])


@inner
def log_pattern(probabilities: Floats, values: Floats) -> float:
    """The log probability of a term's set of covariates, if each is in it with the given probability."""
    total = 0.0
    for k in range(len(probabilities)):
        total += math.log(probabilities[k] if values[THETA + k] > 0 else 1 - probabilities[k])
    return total


@inner
def log_smooth_prior(prior: Prior, term: int, values: Floats) -> float:
    """The log prior density of a term's covariates, θ, log constant and log amplitude."""
    total = log_pattern(prior.alpha[term], values)
    for kind in range(CONSTANT, AMPLITUDE + 1):
        total += log_variance_prior(prior, kind, values[kind])
    for k in range(THETA, len(values)):
        total -= values[k]
    return total


@inner
def inclusion_log_odds(prior: Prior, network: Network, included: Bools, term: int) -> float:
    """The Markov random field's log odds for one predictor, given the others."""
    linked = 0
    for position in range(network.start[term], network.start[term + 1]):
        linked += included[network.neighbours[position]]
    return prior.a + 2 * prior.b * linked
