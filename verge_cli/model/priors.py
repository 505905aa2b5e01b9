"""The priors of the regression's parameters, as compiled code uses them.

A gamma prior on a precision is an inverse gamma on its variance, so every variance has a prior of that one kind.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.model.parameters import Term
from verge_cli.model.problem import Problem
from verge_cli.numerics.compiled import inner, lean


class VariancePrior(NamedTuple):
    """An inverse gamma prior on a variance."""

    shape: float
    scale: float


class Prior(NamedTuple):
    """The hyperparameters of the regression's prior.

    a, b: the Markov random field's log odds of inclusion, and its coupling between neighbours.
    forced: (P + 1,) the terms that are always included.
    alpha: (P + 1, len(θ)) the prior probability that each entry of each term's θ is above 0.
    jitter: in a model without jitter this prior has a scale of 0, so that every draw from it is 0.
    free_noise: whether the noise variance is sampled.
    """

    a: float
    b: float
    forced: Bools
    alpha: Floats
    constant: VariancePrior
    amplitude: VariancePrior
    jitter: VariancePrior
    noise: VariancePrior
    group: VariancePrior
    free_noise: bool


class Network(NamedTuple):
    """A graph as lists: predictor j's neighbours are neighbours[start[j]:start[j + 1]]."""

    start: Ints
    neighbours: Ints


def make_network(edges: Ints | None, predictors: int) -> Network:
    """Return the adjacency lists of the graph whose `edges` (E, 2) list each edge once. None gives an empty graph."""
    pairs = np.empty((0, 2), np.int64) if edges is None else np.asarray(edges, np.int64).reshape(-1, 2)
    source, target = pairs.T.ravel(), pairs[:, ::-1].T.ravel()
    start = np.concatenate([[0], np.cumsum(np.bincount(source, minlength=predictors))])
    return Network(start.astype(np.int64), target[np.argsort(source, kind="stable")])


def make_prior(problem: Problem) -> Prior:
    """Return the prior of a problem whose spec has been through `fill_presets`. A `b` of "auto" counts as 0."""
    priors = problem.spec.priors.model_dump()

    def variance(key: str) -> VariancePrior:
        return VariancePrior(*map(float, priors[key].values()))

    return Prior(
        a=float(priors["a"]),
        b=0.0 if priors["b"] == "auto" else float(priors["b"]),
        forced=problem.forced,
        alpha=problem.theta_probability,
        constant=variance("constant_precision"),
        amplitude=variance("amplitude_precision"),
        jitter=variance("jitter_precision") if problem.has_jitter else VariancePrior(1.0, 0.0),
        noise=variance("noise_variance"),
        group=variance("group_variance"),
        free_noise=problem.family.has_noise_variance,
    )


def log_variance_density(prior: VariancePrior, variance: float) -> float:
    """Return the log prior density of log(variance) under the inverse gamma, without its normalising constant."""
    return -prior.shape * math.log(variance) - prior.scale / variance


log_variance_prior = inner(log_variance_density)


@inner
def draw_variance(prior: VariancePrior, rng: np.random.Generator) -> float:
    """Return a draw from the inverse gamma prior."""
    return prior.scale / rng.standard_gamma(prior.shape)


@inner
def log_pattern(probabilities: Floats, theta: Floats) -> float:
    """Return the log probability of the set of entries of θ that are above 0, given each one's probability."""
    total = 0.0
    for k in range(len(probabilities)):
        total += math.log(probabilities[k] if theta[k] > 0 else 1 - probabilities[k])
    return total


@inner
def log_smooth_prior(prior: Prior, predictor: int, term: Term) -> float:
    """Return the log prior density of a term's covariates, θ, log constant and log amplitude, up to a constant."""
    total = log_pattern(prior.alpha[predictor], term.theta)
    total += log_variance_prior(prior.constant, term.constant) + log_variance_prior(prior.amplitude, term.amplitude)
    for k in range(len(term.theta)):
        total -= term.theta[k]
    return total


@lean
def count_links(network: Network, included: Bools, term: int) -> int:
    """Return how many of a predictor's neighbours are included."""
    linked = 0
    for position in range(network.start[term], network.start[term + 1]):
        linked += included[network.neighbours[position]]
    return linked


@inner
def inclusion_log_odds(prior: Prior, network: Network, included: Bools, term: int) -> float:
    """Return the Markov random field's log odds that one predictor is included, given the others."""
    return prior.a + 2 * prior.b * count_links(network, included, term)
