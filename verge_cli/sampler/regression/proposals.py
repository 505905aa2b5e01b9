"""How the values of a term are proposed: afresh for one that enters, or as a change to one that is in the model."""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.priors import (
    AMPLITUDE,
    THETA,
    TOGETHER,
    Prior,
    draw_variance,
    log_pattern,
    log_variance_prior,
)
from verge_cli.numerics.compiled import inner, lean
from verge_cli.numerics.linalg import copy
from verge_cli.sampler.metropolis import pick
from verge_cli.sampler.regression.partners import Partners, pick_partner
from verge_cli.sampler.regression.tuning import FROM_PRIOR, VALUES_SD


class TermProposals(NamedTuple):
    """What warm-up has learned about which terms are worth proposing.

    cumulative: (P + 1,) from 0 to 1. A predictor is offered for addition with the probability of its step in this.
    modifiers: (terms, K + 1) the probability that each variable modifies a term whose values are proposed afresh.
    centres: (terms, K + 2) each term's typical log amplitude, and then for each variable that of amplitude times θ,
    which is what the data fix best.
    """

    cumulative: Floats
    modifiers: Floats
    centres: Floats
    partners: Partners


@lean
def pick_predictor(proposals: TermProposals, rng: np.random.Generator) -> int:
    level, low, high = rng.random(), 0, len(proposals.cumulative) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if proposals.cumulative[middle] <= level else (low, middle)
    return low


@inner
def fresh_values(prior: Prior, proposals: TermProposals, term: int, rng: np.random.Generator) -> Floats:
    """Return values whose modifiers are chosen with the learned probabilities.

    The amplitude and θ are from the prior in a share of the proposals, and else log-normal about the learned centres.
    """
    modifiers, centres, learned = proposals.modifiers[term], proposals.centres[term], rng.random() > FROM_PRIOR
    values = np.zeros(THETA + len(modifiers))
    for which in range(TOGETHER):
        values[which] = draw_variance(prior.variances[which], rng)
    values[TOGETHER] = rng.random() < prior.together
    if learned:
        values[AMPLITUDE] = math.exp(centres[0] + VALUES_SD * rng.standard_normal())
    for k in range(len(modifiers)):
        if rng.random() < modifiers[k]:
            near = math.exp(centres[1 + k] + VALUES_SD * rng.standard_normal()) / values[AMPLITUDE]
            values[THETA + k] = near if learned else rng.standard_exponential()
    return values


@lean
def _log_normal(distance: float) -> float:
    return -0.5 * (distance / VALUES_SD) ** 2 - math.log(VALUES_SD * math.sqrt(2 * math.pi))


@inner
def log_importance(prior: Prior, proposals: TermProposals, term: int, values: Floats) -> float:
    """Return the log ratio of the prior density of a term's values to their density under `fresh_values`."""
    centres, own, log_amplitude = proposals.centres[term], prior.variances[AMPLITUDE], math.log(values[AMPLITUDE])
    log_prior = log_variance_prior(own, values[AMPLITUDE]) + own.shape * math.log(own.scale) - math.lgamma(own.shape)
    log_gain = _log_normal(log_amplitude - centres[0]) - log_prior
    for k in range(len(centres) - 1):
        theta = values[THETA + k]
        if theta > 0:
            log_gain += _log_normal(log_amplitude + math.log(theta) - centres[1 + k]) - math.log(theta) + theta
    log_mixture = max(log_gain, 0.0)
    log_mixture += math.log(FROM_PRIOR * math.exp(-log_mixture) + (1 - FROM_PRIOR) * math.exp(log_gain - log_mixture))
    return log_pattern(prior.alpha[term], values) - log_pattern(proposals.modifiers[term], values) - log_mixture


@inner
def _walk(prior: Prior, values: Floats, rng: np.random.Generator) -> float:
    """Take a symmetric step in the logarithms of the variances and of θ, in place. Return the priors' log ratio."""
    size, log_ratio = math.exp(-2.3 * rng.random()) * 1.5, 0.0
    for which in range(len(values)):
        old = values[which]
        if which <= AMPLITUDE:
            values[which] *= math.exp(size * rng.standard_normal())
            log_ratio += log_variance_prior(prior.variances[which], values[which])
            log_ratio -= log_variance_prior(prior.variances[which], old)
        elif which >= THETA and old > 0:
            step = size * rng.standard_normal()
            values[which] *= math.exp(step)
            log_ratio += step + old - values[which]
    return log_ratio


@inner
def changed_values(
    prior: Prior, proposals: TermProposals, term: int, values: Floats, rng: np.random.Generator
) -> tuple[int, Floats, float]:
    """Return a term and values to take the place of these, and the log ratio of the values' priors and proposals.

    The term is swapped for a correlated one, or its values are drawn afresh, or walked, or one variable is switched on
    or off, with a new θ from the prior. The ratio is -inf if there is nothing to propose.
    """
    kind, new, other = rng.random(), copy(values), term
    if kind < 0.4:
        other = pick_partner(proposals.partners, term, rng)
    if other != term:
        return other, new, log_pattern(prior.alpha[other], new) - log_pattern(prior.alpha[term], values)
    if kind < 0.55:
        new = fresh_values(prior, proposals, term, rng)
        return term, new, log_importance(prior, proposals, term, new) - log_importance(prior, proposals, term, values)
    if kind < 0.63:
        return term, new, _walk(prior, new, rng)
    which = TOGETHER + pick(len(values) - TOGETHER, rng)
    if which == TOGETHER:
        new[TOGETHER], modifiers = rng.random() < prior.together, 0
        for k in range(THETA, len(values)):
            modifiers += values[k] > 0
        return term, new, 0.0 if new[TOGETHER] != values[TOGETHER] and modifiers > 1 else -math.inf
    new[which] = 0.0 if values[which] else rng.standard_exponential()
    return term, new, log_pattern(prior.alpha[term], new) - log_pattern(prior.alpha[term], values)


@inner
def changed_variance(
    variance: float, limit: float, probability: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Return a new variance for a background, and the log ratio of the priors and proposals.

    The prior is 0, or with this probability uniform up to the limit. A variance of 0 is offered the limit times a
    squared uniform value. Any other is offered 0, or a step in the logit of its share of the limit.
    """
    share, odds = variance / limit, probability / (1 - probability)
    if variance == 0:
        root = rng.random()
        return limit * root * root, math.log(odds * root)
    if rng.random() < 0.5:
        return 0.0, -math.log(odds * math.sqrt(share))
    new = 1 / (1 + (1 / share - 1) * math.exp(1.5 * rng.standard_normal()))
    return limit * new, math.log(new * (1 - new) / (share * (1 - share)))
