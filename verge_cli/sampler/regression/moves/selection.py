"""Add or delete each predictor in turn, and refine the terms that are in.

An included predictor is always offered deletion. An excluded one is offered addition with a probability q that a
cheap screen gives it, so that the likelihood is spent on the few that have a chance. Its covariates are proposed with
the screen's probabilities. The screen sees only the other terms, so it is the same in both directions, and an addition
is accepted with the ratio

    prior odds · likelihood ratio · prior(values) / (proposal(values) · q)

and a deletion with its inverse: a reversible jump (Green, 1995). Beside a pool, a sweep after warm-up makes these
offers to a random share of the predictors only.
"""

import math

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.model.correlation import own_coordinate
from verge_cli.model.likelihood.scoring import (
    factorise_others,
    information,
    make_candidate,
    make_others,
    put_in,
    score,
    take_out,
)
from verge_cli.model.likelihood.stages import CurrentModel, Data, Factorised
from verge_cli.model.noise.covariance import make_noise
from verge_cli.model.priors import Network, Prior, inclusion_log_odds
from verge_cli.model.problem import Problem
from verge_cli.model.terms import get_term
from verge_cli.numerics.compiled import compiled, inner
from verge_cli.numerics.linalg import dot
from verge_cli.sampler.metropolis import accept
from verge_cli.sampler.regression.moves import within
from verge_cli.sampler.regression.new_terms import draw_term, log_prior_over_proposal
from verge_cli.sampler.regression.screen import Screen, make_screen
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep

_ADD, _DELETE, _WITHIN = range(3)
# The screen's evidence is capped so that a covariate's proposal probability stays a number.
_MAX_EVIDENCE = 50.0


@inner
def _curve_evidence(screen: Screen, without: Factorised, x: Floats) -> tuple[float, float]:
    """The exponent and the squared divisor of a rough Bayes factor for x times its own value, beside an intercept."""
    slope, total, first, second = 0.0, 0.0, 0.0, 0.0
    for i in range(len(x)):
        column, weight = x[i] * own_coordinate(x[i]), without.noise.scale[i] ** 2
        slope += column * without.residual[i]
        total, first, second = total + weight, first + weight * column, second + weight * column * column
    shrinkage = 1 + screen.curve_variance * max(second - first * first / total, 0.0)
    return 0.5 * slope**2 * screen.curve_variance / shrinkage, shrinkage


@inner
def _estimate_factor(
    chances: Floats, data: Data, screen: Screen, alpha: Floats, without: Factorised, x: Floats
) -> float:
    """A rough Bayes factor for adding x. Fills in the probability of proposing each entry of θ above 0."""
    pull, slope, weight = np.empty(len(x)), 0.0, 0.0
    for i in range(len(x)):
        pull[i] = x[i] * without.residual[i]
        slope += pull[i]
        weight += (x[i] * without.noise.scale[i]) ** 2
    spread = 1 + screen.effect_variance * max(information(data, without, x), 0.0)
    factor = math.exp(0.5 * slope**2 * screen.effect_variance / spread) / math.sqrt(spread)
    for k in range(len(alpha)):
        evidence, spread = 0.0, 1.0
        if k == len(data.covariates.z):
            evidence, spread = _curve_evidence(screen, without, x)
        else:
            for row in range(screen.start[k], screen.start[k + 1]):
                shrinkage = 1 + screen.variance[row] * weight
                evidence += 0.5 * dot(pull, screen.basis[row]) ** 2 * screen.variance[row] / shrinkage
                spread *= shrinkage
        modified = alpha[k] * math.exp(min(evidence, _MAX_EVIDENCE)) / math.sqrt(spread)
        either = (1 - alpha[k]) + modified
        chances[k] = 1.0 if alpha[k] == 1 else 0.5 * (alpha[k] + modified / either)
        factor *= either
    return factor


@compiled
def _scan(
    data: Data,
    prior: Prior,
    network: Network,
    screen: Screen,
    schedule: Ints,
    interest: Floats,
    offered: Bools,
    model: CurrentModel,
    guesses: Floats,
    all_chances: Floats,
    tallies: Ints,
    rng: np.random.Generator,
) -> None:
    """Visit every term that is in or `offered`. Fills in the screen's odds for each, and its chances for θ."""
    baseline = len(model.included) - 1
    noise = make_noise(model.variance, model.subjects)
    others = make_others(data, model, noise)
    without = factorise_others(data, others, data.x[baseline], 0.0)
    stale = False
    for j in range(baseline + prior.forced[baseline]):
        x, was_in, free, chances = data.x[j], model.included[j], offered[j], all_chances[j]
        if not (was_in or free):
            continue
        if was_in:
            take_out(data, model, j)
        if was_in or stale:
            others = make_others(data, model, noise)
            if free:
                without = factorise_others(data, others, x, 0.0)
            stale = False
        term, log_odds = get_term(model.values, j), 0.0
        if free:
            log_odds = inclusion_log_odds(prior, network, model.included, j)
            odds = math.exp(log_odds) * _estimate_factor(chances, data, screen, prior.alpha[j], without, x)
            guesses[j], attempt = odds, min(1.0, max(screen.floor, screen.boldness * odds))
            if not was_in:
                if rng.random() >= attempt:
                    continue
                term = draw_term(screen.source, chances, prior.alpha[j], rng)
            log_odds += log_prior_over_proposal(term, prior, screen, chances, prior.alpha[j]) - math.log(attempt)
        factorised = without if free and not data.has_jitter else factorise_others(data, others, x, term.jitter)
        candidate = make_candidate(data, factorised, x, term.theta)
        log_likelihood = score(data, factorised, x, candidate, term)
        if free:
            log_odds += log_likelihood - without.log_likelihood
            flipped = accept(tallies[_DELETE if was_in else _ADD], -log_odds if was_in else log_odds, rng)
            if flipped == was_in:
                continue
        term, candidate = within.refine(
            data, prior, schedule, interest[j], j, term, factorised, candidate, log_likelihood, tallies[_WITHIN:], rng
        )
        put_in(data, model, j, term, candidate, rng)
        stale = True


class SelectPredictors(RegressionMove):
    name, stage, proposals = "selection", Stage.TERMS, ("add", "delete", *within.PROPOSALS)

    def __init__(self, problem: Problem, prior: Prior) -> None:
        super().__init__(problem, prior)
        self.screen, self.schedule = make_screen(problem, prior), within.make_schedule(problem)

    def __call__(self, sweep: Sweep) -> None:
        odds, chances = np.zeros(len(sweep.prior.alpha)), sweep.prior.alpha.copy()
        fixed = sweep.data, sweep.prior, sweep.network, self.screen, self.schedule
        offered = ~sweep.prior.forced
        if not sweep.warming:
            offered &= sweep.rng.random(len(offered)) < sweep.state.experience.invitations.scanned
        interest = np.ones(chances.shape) if sweep.generous else sweep.state.experience.invitations.flips
        _scan(*fixed, interest, offered, sweep.model, odds, chances, self.tallies, sweep.rng)
        if sweep.warming:
            sweep.state.experience.add(sweep.state.parameters(), odds, chances, sweep.generous)


MOVE = SelectPredictors
