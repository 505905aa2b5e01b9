"""Add or delete each predictor in turn, and refine the terms that are in.

An included predictor is always offered deletion. An excluded one is offered addition with a probability q that a
cheap screen gives it, so that the likelihood is spent on the few that have a chance. Its covariates are proposed with
the screen's probabilities. The rest comes from the prior, tamed if it is very vague. The amplitude is boosted at times:
a curved effect needs one far out in the prior's tail. The screen sees only the other terms, so it is the same in both
directions, and an addition is accepted with the ratio

    prior odds · likelihood ratio · prior(values) / (proposal(values) · q)

and a deletion with its inverse.
"""

import math

import numpy as np

from verge_cli.arrays import Floats, Ints
from verge_cli.model.compiled import compiled, inner
from verge_cli.model.focus import Data, Parts, State, View
from verge_cli.model.hyperpriors import (
    Network,
    Prior,
    draw_variance,
    inclusion_log_odds,
    log_pattern,
    log_variance_prior,
)
from verge_cli.model.likelihood import information, make_background, make_candidate, make_view, put_in, score, take_out
from verge_cli.model.linalg import dot
from verge_cli.model.parameters import AMPLITUDE, JITTER, THETA
from verge_cli.sampler.guide import Screen
from verge_cli.sampler.metropolis import ADD, DELETE, accept
from verge_cli.sampler.moves.within import refine

# The screen's evidence is capped so that a covariate's proposal probability stays a number.
_MAX_EVIDENCE = 50.0
_BOOST = 25.0


@inner
def _estimate_factor(chances: Floats, data: Data, screen: Screen, alpha: Floats, view: View, x: Floats) -> float:
    """A rough Bayes factor for adding x. Fills in the (K,) probabilities with which to propose its covariates."""
    pull, slope, weight = np.empty(len(x)), 0.0, 0.0
    for i in range(len(x)):
        pull[i] = x[i] * view.residual[i]
        slope += pull[i]
        weight += (x[i] * view.noise.scale[i]) ** 2
    spread = 1 + screen.effect_variance * max(information(data, view, x), 0.0)
    factor = math.exp(0.5 * slope**2 * screen.effect_variance / spread) / math.sqrt(spread)
    for k in range(len(alpha)):
        evidence, spread = 0.0, 1.0
        for row in range(screen.start[k], screen.start[k + 1]):
            shrinkage = 1 + screen.variance[row] * weight
            evidence += 0.5 * dot(pull, screen.basis[row]) ** 2 * screen.variance[row] / shrinkage
            spread *= shrinkage
        modified = alpha[k] * math.exp(min(evidence, _MAX_EVIDENCE)) / math.sqrt(spread)
        either = (1 - alpha[k]) + modified
        chances[k] = 1.0 if alpha[k] == 1 else 0.5 * (alpha[k] + modified / either)
        factor *= either
    return factor


@inner
def _boost_chance(chances: Floats, alpha: Floats) -> float:
    """It grows with what the screen adds to a covariate's prior probability, and is at most 0.7."""
    gain = 0.0
    for k in range(len(alpha)):
        if alpha[k] < 1:
            gain = max(gain, 2 * (chances[k] - alpha[k]) / (1 - alpha[k]))
    return 0.7 * gain


@inner
def _log_prior_over_proposal(values: Floats, prior: Prior, screen: Screen, chances: Floats, alpha: Floats) -> float:
    source, total = screen.source, screen.log_normaliser + log_pattern(alpha, values) - log_pattern(chances, values)
    for kind in range(THETA):
        total += log_variance_prior(prior, kind, values[kind]) - log_variance_prior(source, kind, values[kind])
    boosted, amplitude = _boost_chance(chances, alpha), values[AMPLITUDE]
    shift = log_variance_prior(source, AMPLITUDE, amplitude / _BOOST) - log_variance_prior(source, AMPLITUDE, amplitude)
    mixture = 1 - boosted + boosted * math.exp(min(shift, 700.0))
    return total - math.log(mixture)


@inner
def _draw_values(values: Floats, prior: Prior, chances: Floats, alpha: Floats, rng: np.random.Generator) -> None:
    for kind in range(THETA):
        values[kind] = draw_variance(prior, kind, rng)
    if rng.random() < _boost_chance(chances, alpha):
        values[AMPLITUDE] *= _BOOST
    for k in range(len(chances)):
        values[THETA + k] = rng.standard_exponential() if rng.random() < chances[k] else 0.0


@compiled
def scan(
    data: Data,
    prior: Prior,
    network: Network,
    screen: Screen,
    schedule: Ints,
    state: State,
    parts: Parts,
    tallies: Ints,
    rng: np.random.Generator,
) -> None:
    """Visit every term once."""
    baseline = len(state.included) - 1
    chances = np.empty(prior.alpha.shape[1])
    background = make_background(data, state, parts)
    without = make_view(data, background, data.x[baseline], 0.0)
    stale = False
    for term in range(baseline + prior.forced[baseline]):
        x, values, was_in, free = data.x[term], state.values[term], state.included[term], not prior.forced[term]
        if was_in:
            take_out(data, state, parts, term)
        if was_in or stale:
            background = make_background(data, state, parts)
            if free:
                without = make_view(data, background, x, 0.0)
            stale = False
        log_odds = 0.0
        if free:
            log_odds = inclusion_log_odds(prior, network, state.included, term)
            odds = math.exp(log_odds) * _estimate_factor(chances, data, screen, prior.alpha[term], without, x)
            attempt = min(1.0, max(screen.floor, screen.boldness * odds))
            if not was_in:
                if rng.random() >= attempt:
                    continue
                _draw_values(values, screen.source, chances, prior.alpha[term], rng)
            log_odds += _log_prior_over_proposal(values, prior, screen, chances, prior.alpha[term]) - math.log(attempt)
        view = make_view(data, background, x, values[JITTER])
        candidate = make_candidate(data, view, x, values)
        log_likelihood = score(data, view, x, candidate, values)
        if free:
            log_odds += log_likelihood - without.log_likelihood
            flipped = accept(tallies[DELETE if was_in else ADD], -log_odds if was_in else log_odds, rng)
            if flipped == was_in:
                continue
        candidate = refine(data, prior, schedule, term, values, view, candidate, log_likelihood, tallies, rng)
        put_in(data, state, parts, term, candidate, rng)
        stale = True
