"""The priors of the regression's parameters, as compiled code uses them.

A gamma prior on a precision is an inverse gamma on its variance, so the terms' variances have priors of that one kind.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.model.problem import Problem
from verge_cli.numerics.compiled import inner, lean

# A term's values are one array. It holds the variances of the coefficient's constant, of its varying part and of its
# jitter; then 1 if its variables may act together, or 0 if their effects add; and from THETA on, θ for each covariate
# and for the predictor's own value. θ is 0 for a variable that does not modify the term, and else standard exponential.
CONSTANT, AMPLITUDE, JITTER, TOGETHER, THETA = range(5)
# In the default model, the prior probability that the variables which modify a term act together.
TOGETHER_PROBABILITY = 0.5
# The default prior keeps τ² above about this share of v, so that data without any noise still have a posterior.
_LEAST_NOISE = 1e-6


class VariancePrior(NamedTuple):
    """A prior on a variance x, with a density proportional to x^(-shape - 1) exp(-scale / x - rate · x) above `least`.

    With the defaults it is the inverse gamma.
    """

    shape: float
    scale: float
    rate: float = 0.0
    least: float = 0.0


class Prior(NamedTuple):
    """The hyperparameters of the regression's prior.

    a, b: the Markov random field's log odds of inclusion, and its coupling between neighbours.
    tables: (P,) each predictor's table. shifts: (T,) what each table adds to a, which is that of the narrowest.
    forced: (P + 1,) the predictors that are always included, and whether there is a varying baseline.
    alpha: (terms, K + 1) the prior probability that each entry of each term's θ is above 0.
    together: the prior probability that a term's variables act together.
    variances: the priors of a term's three variances. Without jitter the last has a scale of 0, so every draw is 0.
    noise, group: the priors of τ², and of the variances of the subjects' intercepts and curves.
    least_intercepts: the least variance of the subjects' intercepts, and then of each other grouping's.
    """

    a: float
    b: float
    tables: Ints
    shifts: Floats
    forced: Bools
    alpha: Floats
    together: float
    variances: tuple[VariancePrior, VariancePrior, VariancePrior]
    noise: VariancePrior
    group: VariancePrior
    least_intercepts: Floats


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


def usual_log_odds(predictors: int) -> float:
    """Return the default a for a table of so many predictors, under which about 6% are included, or 6 at most."""
    return math.log(min(0.06, 6 / max(predictors, 1)))


def make_prior(problem: Problem) -> Prior:
    """Return the prior of a problem whose spec has been through `fill_presets`. A `b` of "auto" counts as 0.

    Unless the config gives τ² a prior, it is exponential with the mean v. That is nearly flat in the share of the
    variance that is noise, so a small study is not expected to be explained almost exactly.
    """
    priors, v = problem.spec.priors.model_dump(), problem.latent.variance

    def variance(key: str) -> VariancePrior:
        shape, scale = priors[key].values()
        return VariancePrior(float(shape), float(scale))

    jitter = variance("jitter_precision") if problem.has_jitter else VariancePrior(1.0, 0.0)
    noise = variance("noise_variance") if priors["noise_variance"] else VariancePrior(-1.0, _LEAST_NOISE * v, 1 / v)
    usual = np.array([usual_log_odds(len(part.encoding.predictors)) for part in problem.dataset.encoding.parts])
    groups = [problem.dataset.encoding.group, *(one.name for one in problem.dataset.encoding.groupings.values())]
    return Prior(
        a=float(priors["a"]),
        b=0.0 if priors["b"] == "auto" else float(priors["b"]),
        tables=problem.tables,
        shifts=usual - usual.max(),
        forced=problem.forced,
        alpha=problem.modifier_prior.modification_probability,
        together=1.0 if problem.uses_kernel else TOGETHER_PROBABILITY,
        variances=(variance("constant_precision"), variance("amplitude_precision"), jitter),
        noise=noise._replace(least=problem.latent.tied_variance if problem.spec.model.noise == "robust" else 0.0),
        group=variance("group_variance"),
        least_intercepts=np.array(
            [problem.confounded[name].least if name in problem.confounded else 0.0 for name in groups]
        ),
    )


def intercepts_prior(prior: Prior, grouping: int = 0) -> VariancePrior:
    """Return the prior of the variance of the subjects' intercepts, or from 1 on of another grouping's."""
    return prior.group._replace(least=float(prior.least_intercepts[grouping]))


def log_variance_density(prior: VariancePrior, variance: float) -> float:
    """Return the log prior density of log(variance), without its normalising constant."""
    if variance <= prior.least:
        return -math.inf
    return -prior.shape * math.log(variance) - prior.scale / variance - prior.rate * variance


log_variance_prior = inner(log_variance_density)


def variance_from_prior(prior: VariancePrior, rng: np.random.Generator) -> float:
    """Return a draw from an inverse gamma prior."""
    return prior.scale / rng.standard_gamma(prior.shape)


draw_variance = inner(variance_from_prior)


@lean
def log_pattern(probabilities: Floats, values: Floats) -> float:
    """Return the log probability of the set of variables that modify a term, given each one's probability."""
    product = 1.0
    for k in range(len(probabilities)):
        product *= probabilities[k] if values[THETA + k] > 0 else 1 - probabilities[k]
    return math.log(product)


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
    return prior.a + prior.shifts[prior.tables[term]] + 2 * prior.b * count_links(network, included, term)
