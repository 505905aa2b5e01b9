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
from verge_cli.sampler.regression.tuning import FROM_PRIOR, SWAP_SHARE, WALK_STEPS


class TermProposals(NamedTuple):
    """What warm-up has learned about which terms are worth proposing.

    cumulative: (P + 1,) from 0 to 1. A predictor is offered for addition with the probability of its step in this.
    attention: (terms,) the probability that an attempt to refine a term goes on. A term that seldom stays gets little.
    modifiers: (terms, K + 1) the probability that each variable modifies a term whose values are proposed afresh.
    centres: (terms, K + 2) each term's typical log amplitude, and then for each variable that of amplitude times θ,
    which is what the data fix best. spreads: the standard deviations with which values are offered about them.
    """

    cumulative: Floats
    attention: Floats
    modifiers: Floats
    centres: Floats
    spreads: Floats
    partners: Partners


@lean
def pick_predictor(proposals: TermProposals, rng: np.random.Generator) -> int:
    level, low, high = rng.random(), 0, len(proposals.cumulative) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if proposals.cumulative[middle] <= level else (low, middle)
    return low


@lean
def chance_of(proposals: TermProposals, predictor: int) -> float:
    """Return the probability that `pick_predictor` picks this one."""
    return proposals.cumulative[predictor + 1] - proposals.cumulative[predictor]


@lean
def is_free(prior: Prior, term: int) -> bool:
    """Return whether the term may enter and leave the model."""
    return term < len(prior.forced) - 1 and not prior.forced[term]


@inner
def _near_centre(proposals: TermProposals, term: int, which: int, rng: np.random.Generator) -> float:
    return math.exp(proposals.centres[term, which] + proposals.spreads[term, which] * rng.standard_normal())


@inner
def _log_excess(proposals: TermProposals, term: int, which: int, value: float, log_prior: float) -> float:
    """Return the log ratio of a value's density when offered to its prior density. Both are those of its logarithm."""
    spread = proposals.spreads[term, which]
    gain = -0.5 * ((math.log(value) - proposals.centres[term, which]) / spread) ** 2 - log_prior
    top = max(gain, 0.0)
    learned = math.exp(gain - top) / (spread * math.sqrt(2 * math.pi))
    return top + math.log(FROM_PRIOR * math.exp(-top) + (1 - FROM_PRIOR) * learned)


@inner
def _fresh_theta(proposals: TermProposals, term: int, k: int, amplitude: float, rng: np.random.Generator) -> float:
    if rng.random() < FROM_PRIOR:
        return rng.standard_exponential()
    return _near_centre(proposals, term, 1 + k, rng) / amplitude


@inner
def _theta_excess(proposals: TermProposals, term: int, k: int, values: Floats) -> float:
    """Return `_log_excess` for one variable's θ, or 0 if that is 0."""
    theta = values[THETA + k]
    return _log_excess(proposals, term, 1 + k, values[AMPLITUDE] * theta, math.log(theta) - theta) if theta else 0.0


@inner
def fresh_values(prior: Prior, proposals: TermProposals, term: int, rng: np.random.Generator) -> Floats:
    """Return values whose modifiers are chosen with the learned probabilities.

    The amplitude and each θ are at times from the prior, and else log-normal about the learned centres.
    """
    modifiers = proposals.modifiers[term]
    values = np.zeros(THETA + len(modifiers))
    for which in range(TOGETHER):
        values[which] = draw_variance(prior.variances[which], rng)
    values[TOGETHER] = rng.random() < prior.together
    if rng.random() > FROM_PRIOR:
        values[AMPLITUDE] = _near_centre(proposals, term, 0, rng)
    for k in range(len(modifiers)):
        if rng.random() < modifiers[k]:
            values[THETA + k] = _fresh_theta(proposals, term, k, values[AMPLITUDE], rng)
    return values


@inner
def log_importance(prior: Prior, proposals: TermProposals, term: int, values: Floats) -> float:
    """Return the log ratio of the prior density of a term's values to their density under `fresh_values`."""
    own, amplitude = prior.variances[AMPLITUDE], values[AMPLITUDE]
    log_prior = log_variance_prior(own, amplitude) + own.shape * math.log(own.scale) - math.lgamma(own.shape)
    excess = _log_excess(proposals, term, 0, amplitude, log_prior)
    for k in range(len(values) - THETA):
        excess += _theta_excess(proposals, term, k, values)
    return log_pattern(prior.alpha[term], values) - log_pattern(proposals.modifiers[term], values) - excess


@inner
def changed_values(
    prior: Prior, proposals: TermProposals, term: int, values: Floats, rng: np.random.Generator
) -> tuple[int, Floats, float]:
    """Return a term and values to take the place of these, and the log ratio of the values' priors and proposals.

    The term is swapped for a correlated one, or it is offered afresh, or another is offered in its place.
    """
    other = pick_partner(proposals.partners, term, rng) if rng.random() < SWAP_SHARE else term
    if other != term:
        return other, values, log_pattern(prior.alpha[other], values) - log_pattern(prior.alpha[term], values)
    log_ratio = -log_importance(prior, proposals, term, values)
    if rng.random() < 0.5 and is_free(prior, term):
        other = pick_predictor(proposals, rng)
        log_ratio += math.log(chance_of(proposals, term) / chance_of(proposals, other))
    new = fresh_values(prior, proposals, other, rng)
    return other, new, log_ratio + log_importance(prior, proposals, other, new)


@inner
def _walked(prior: Prior, values: Floats, k: int, rng: np.random.Generator) -> tuple[Floats, float]:
    """Return the values after a symmetric step in the logs of the variances and of one θ, and the priors' log ratio.

    The data fix the amplitude times θ better than either, so every θ falls by a random share of the amplitude's rise.
    """
    new, size, log_ratio = copy(values), WALK_STEPS[0] * (WALK_STEPS[1] / WALK_STEPS[0]) ** rng.random(), 0.0
    for which in range(AMPLITUDE + 1):
        new[which] *= math.exp(size * rng.standard_normal())
        log_ratio += log_variance_prior(prior.variances[which], new[which])
        log_ratio -= log_variance_prior(prior.variances[which], values[which])
    fall = rng.random() * math.log(new[AMPLITUDE] / values[AMPLITUDE])
    for which in range(THETA, len(values)):
        if values[which] > 0:
            step = size * rng.standard_normal() - fall if which == THETA + k else -fall
            new[which] *= math.exp(step)
            log_ratio += step + values[which] - new[which]
    return new, log_ratio


@inner
def _refined_whole(prior: Prior, values: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
    """Return new values and their log ratio, for a change that belongs to no single variable.

    A term with several modifiers may switch between adding their effects and letting them interact. A term with none
    takes a random step in its variances.
    """
    modifiers = 0
    for which in range(THETA, len(values)):
        modifiers += values[which] > 0
    if modifiers == 0:
        return _walked(prior, values, modifiers, rng)
    new = copy(values)
    new[TOGETHER] = rng.random() < prior.together
    return new, 0.0 if new[TOGETHER] != values[TOGETHER] and modifiers > 1 else -math.inf


@inner
def refined_values(
    prior: Prior, proposals: TermProposals, term: int, values: Floats, rng: np.random.Generator
) -> tuple[int, Floats, float]:
    """Return what `changed_values` does, for a change to how one variable modifies the term.

    The variable is offered as a modifier with its learned probability, and the values walk if it already is one. So the
    effort goes to the variables that are present or in doubt. The term as a whole has as many turns as one
    variable. The ratio is -inf if there is nothing to propose.
    """
    if rng.random() > proposals.attention[term]:
        return term, values, -math.inf
    k = pick(len(values) - THETA + 1, rng)
    if k == len(values) - THETA:
        new, log_ratio = _refined_whole(prior, values, rng)
    elif (rng.random() < proposals.modifiers[term, k]) != (values[THETA + k] > 0):
        new = copy(values)
        new[THETA + k] = 0.0 if values[THETA + k] else _fresh_theta(proposals, term, k, values[AMPLITUDE], rng)
        log_ratio = log_importance(prior, proposals, term, new) - log_importance(prior, proposals, term, values)
    else:
        new, log_ratio = _walked(prior, values, k, rng) if values[THETA + k] else (values, -math.inf)
    return term, new, log_ratio


@inner
def changed_variance(
    variance: float, limit: float, probability: float, power: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Return a new variance for a background, and the log ratio of the priors and proposals.

    The prior is 0, or with this probability uniform up to the limit. A variance of 0 is offered the limit times this
    power of a uniform value. Any other is offered 0, or a step in the logit of its share of the limit.
    """
    share, odds = variance / limit, probability / (1 - probability)
    if variance == 0:
        new = rng.random() ** power
        return limit * new, math.log(odds * power / 2 * new ** (1 - 1 / power))
    if rng.random() < 0.5:
        return 0.0, -math.log(odds * power / 2 * share ** (1 - 1 / power))
    new = 1 / (1 + (1 / share - 1) * math.exp(1.5 * rng.standard_normal()))
    return limit * new, math.log(new * (1 - new) / (share * (1 - share)))
