"""How the values of a new term are proposed.

Each entry of θ is above 0 with its own chance. The rest comes from the prior, tamed if it is very vague. The amplitude
is boosted at times: a curved effect needs one far out in the prior's tail.
"""

import math

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.model.parameters import Term, TermValues
from verge_cli.model.priors import Prior, draw_variance, log_pattern, log_variance_prior
from verge_cli.model.terms import get_term, set_term
from verge_cli.numerics.compiled import compiled, inner
from verge_cli.sampler.regression.screen import Screen

_BOOST = 25.0


@inner
def _boost_chance(chances: Floats, alpha: Floats) -> float:
    """The chance of proposing a much larger amplitude: up to 0.7, when the screen sees that the effect varies."""
    gain = 0.0
    for k in range(len(alpha)):
        if alpha[k] < 1:
            gain = max(gain, 2 * (chances[k] - alpha[k]) / (1 - alpha[k]))
    return 0.7 * gain


@inner
def log_prior_over_proposal(term: Term, prior: Prior, screen: Screen, chances: Floats, alpha: Floats) -> float:
    source = screen.source
    total = screen.log_normaliser + log_pattern(alpha, term.theta) - log_pattern(chances, term.theta)
    total += log_variance_prior(prior.constant, term.constant) - log_variance_prior(source.constant, term.constant)
    if term.jitter:
        total += log_variance_prior(prior.jitter, term.jitter) - log_variance_prior(source.jitter, term.jitter)
    plain = log_variance_prior(source.amplitude, term.amplitude)
    total += log_variance_prior(prior.amplitude, term.amplitude) - plain
    boosted, shift = (
        _boost_chance(chances, alpha),
        log_variance_prior(source.amplitude, term.amplitude / _BOOST) - plain,
    )
    mixture = 1 - boosted + boosted * math.exp(min(shift, 700.0))
    return total - math.log(mixture)


@inner
def draw_term(source: Prior, chances: Floats, alpha: Floats, rng: np.random.Generator) -> Term:
    constant, amplitude = draw_variance(source.constant, rng), draw_variance(source.amplitude, rng)
    jitter = draw_variance(source.jitter, rng)
    if rng.random() < _boost_chance(chances, alpha):
        amplitude *= _BOOST
    theta = np.empty(len(chances))
    for k in range(len(chances)):
        theta[k] = rng.standard_exponential() if rng.random() < chances[k] else 0.0
    return Term(constant, amplitude, jitter, theta)


@compiled
def propose_terms(
    prior: Prior,
    screen: Screen,
    chances: Floats,
    terms: Ints,
    kept: Bools,
    values: TermValues,
    rng: np.random.Generator,
) -> Floats:
    """Draw the rows of `values` that are not `kept`. Returns each row's log ratio of prior to proposal."""
    log_ratios = np.empty(len(terms))
    for row in range(len(terms)):
        own, alpha = chances[terms[row]], prior.alpha[terms[row]]
        if not kept[row]:
            set_term(values, row, draw_term(screen.source, own, alpha, rng))
        log_ratios[row] = log_prior_over_proposal(get_term(values, row), prior, screen, own, alpha)
    return log_ratios
