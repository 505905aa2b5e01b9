"""Proposals within one included term: which covariates it has, their θ, and its two variances.

`selection` makes them whenever it visits a term that is in the model. Each returns the new values and the log of its
Hastings factor for the density of `log_smooth_prior`, or -inf if it has nothing to propose. The acceptance ratio is
that factor times the ratios of the prior and of the likelihood, in which the term's coefficient is integrated out.
"""

import math

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.likelihood.scoring import make_candidate, score
from verge_cli.model.likelihood.stages import Candidate, Data, Factorised
from verge_cli.model.parameters import Term
from verge_cli.model.priors import (
    Prior,
    log_smooth_prior,
)
from verge_cli.model.problem import Problem
from verge_cli.numerics.compiled import inner
from verge_cli.numerics.linalg import copy, dot
from verge_cli.sampler.metropolis import accept, pick

PROPOSALS = ("covariate_flip", "covariate_exchange", "length_scale", "constant", "amplitude")
_FLIP, _EXCHANGE, _LENGTH_SCALE, _CONSTANT, _AMPLITUDE = range(len(PROPOSALS))
# A term whose amplitude is this many times its sampling variance, or more, is offered smaller θ.
_STRONG = 1000.0


def make_schedule(problem: Problem) -> Ints:
    """(turns, 3) the proposals of one visit. A row has the kind, its covariate, and N if it is made one time in N.

    θ mixes slowest and so has most turns. A new constant or amplitude reuses the low-rank candidate: it is nearly free.
    """
    count = problem.theta_probability.shape[1]
    turns = [(_FLIP, k, min(count, 3)) for k in range(count)] + [(_EXCHANGE, 0, 3)] * (count > 1)
    rest = [(_LENGTH_SCALE, 0, 1)] * (count > 0) + [(_CONSTANT, 0, 1), (_AMPLITUDE, 0, 1)] * 2
    return np.array(turns + rest * (1 if problem.dense else 3), dtype=np.int64)


@inner
def _flip(term: Term, covariate: int, strength: float, rng: np.random.Generator) -> tuple[Term, float]:
    """Switch a covariate off, or on with θ from a mixture of exponentials.

    A strong effect tolerates an idle covariate only at a small θ, which the prior seldom proposes. The effect
    counts as strong when its amplitude times `strength` is above 1.
    """
    least = max(1.0, term.amplitude * strength)
    shares, rates = (0.05, 0.55, 0.25, 0.15), (1.0, least, 10 * least, 100 * least)
    value = before = term.theta[covariate]
    if before == 0:
        remaining, component = rng.random(), 0
        while component < 3 and remaining >= shares[component]:
            remaining -= shares[component]
            component += 1
        value = rng.standard_exponential() / rates[component]
    theta = copy(term.theta)
    theta[covariate] = value - before
    density = 0.0
    for component in range(4):
        density += shares[component] * rates[component] * math.exp(-rates[component] * value)
    log_hastings = math.log(density) if before else -math.log(density)
    return Term(term.constant, term.amplitude, term.jitter, theta), log_hastings


@inner
def _pick_active(theta: Floats, rng: np.random.Generator) -> int:
    """One of the term's covariates, or -1 if it has none."""
    chosen, seen = -1, 0
    for k in range(len(theta)):
        if theta[k] > 0:
            seen += 1
            if pick(seen, rng) == 0:
                chosen = k
    return chosen


@inner
def _exchange(term: Term, rng: np.random.Generator) -> tuple[Term, float]:
    """Exchange the θ of one of the term's covariates with that of any other covariate. Symmetric."""
    one = _pick_active(term.theta, rng)
    if one < 0:
        return term, -math.inf
    theta, other = copy(term.theta), pick(len(term.theta) - 1, rng)
    other += other >= one
    theta[one], theta[other] = theta[other], theta[one]
    return Term(term.constant, term.amplitude, term.jitter, theta), 0.0


@inner
def _length_scale(term: Term, rng: np.random.Generator) -> tuple[Term, float]:
    """A random walk on one log θ, with the Jacobian θ'/θ.

    The data fix amplitude · θ for a linear effect and amplitude · θ² for a quadratic one, so the amplitude moves
    along one of those ridges, or stays.
    """
    k = _pick_active(term.theta, rng)
    if k < 0:
        return term, -math.inf
    theta, step = copy(term.theta), rng.standard_normal() * (0.5 if rng.random() < 0.5 else 1.3)
    theta[k] *= math.exp(step)
    amplitude = term.amplitude * math.exp(-int(3 * rng.random()) * step)
    return Term(term.constant, amplitude, term.jitter, theta), step


@inner
def _propose(term: Term, kind: int, covariate: int, strength: float, rng: np.random.Generator) -> tuple[Term, float]:
    if kind == _FLIP:
        return _flip(term, covariate, strength, rng)
    if kind == _EXCHANGE:
        return _exchange(term, rng)
    if kind == _LENGTH_SCALE:
        return _length_scale(term, rng)
    # A random walk on one log variance. Symmetric.
    factor = math.exp(rng.standard_normal() * (1.0 if rng.random() < 0.4 else 2.5))
    if kind == _CONSTANT:
        return Term(term.constant * factor, term.amplitude, term.jitter, term.theta), 0.0
    return Term(term.constant, term.amplitude * factor, term.jitter, term.theta), 0.0


@inner
def refine(
    data: Data,
    prior: Prior,
    schedule: Ints,
    interest: Floats,
    j: int,
    term: Term,
    factorised: Factorised,
    candidate: Candidate,
    log_likelihood: float,
    tallies: Ints,
    rng: np.random.Generator,
) -> tuple[Term, Candidate]:
    """Run the schedule on term j. Returns the values that it ends with, and the candidate for their θ.

    interest: the share of the proposals to switch each covariate on that are made. The ratio allows for it.
    """
    x, strength = data.x[j], dot(factorised.noise.scale, factorised.noise.scale) / _STRONG
    current = log_likelihood + log_smooth_prior(prior, j, term)
    for turn in range(len(schedule)):
        kind = schedule[turn, 0]
        if pick(schedule[turn, 2], rng):
            continue
        k = schedule[turn, 1]
        share = interest[k] if kind == _FLIP else 1.0
        if share < 1 and term.theta[k] == 0 and rng.random() >= share:
            continue
        proposed, log_hastings = _propose(term, kind, k, strength, rng)
        if share < 1:
            log_hastings += math.log(share) if term.theta[k] else -math.log(share)
        log_prior = log_smooth_prior(prior, j, proposed)
        if log_hastings + log_prior == -math.inf:
            continue
        trial = candidate if kind >= _CONSTANT else make_candidate(data, factorised, x, proposed.theta)
        target = score(data, factorised, x, trial, proposed) + log_prior
        if accept(tallies[kind], target - current + log_hastings, rng):
            term, candidate, current = proposed, trial, target
    return term, candidate
