"""Moves within one included term: which covariates it has, their θ, and its two variances.

Each proposal changes `values` in place and returns the log of its Hastings factor for the density of
`log_smooth_prior`, or -inf if it has nothing to propose. The acceptance ratio is that factor times the ratios of the
prior and of the likelihood, in which the term's coefficient is integrated out.
"""

import math

import numpy as np

from verge_cli.arrays import Floats, Ints
from verge_cli.model.compiled import inner
from verge_cli.model.focus import Candidate, Data, View
from verge_cli.model.hyperpriors import Prior, log_smooth_prior
from verge_cli.model.likelihood import make_candidate, score
from verge_cli.model.linalg import assign, dot
from verge_cli.model.parameters import AMPLITUDE, CONSTANT, THETA
from verge_cli.sampler.metropolis import EXCHANGE, FLIP, LENGTH_SCALE, WALK_CONSTANT, accept, pick

# A term whose amplitude is this many times its sampling variance, or more, is offered smaller θ.
_STRONG = 1000.0


@inner
def _birth_rates(amplitude: float, information: float) -> tuple[float, float, float, float]:
    least = max(1.0, amplitude * information / _STRONG)
    return 1.0, least, 10 * least, 100 * least


@inner
def _flip(values: Floats, covariate: int, information: float, rng: np.random.Generator) -> float:
    """Switch a covariate off, or on with θ from a mixture of exponentials.

    A strong effect tolerates an idle covariate only at a small θ, which the prior seldom proposes.
    """
    shares, rates = (0.05, 0.55, 0.25, 0.15), _birth_rates(values[AMPLITUDE], information)
    theta = before = values[THETA + covariate]
    if before == 0:
        remaining, component = rng.random(), 0
        while component < 3 and remaining >= shares[component]:
            remaining -= shares[component]
            component += 1
        theta = rng.standard_exponential() / rates[component]
    values[THETA + covariate] = theta - before
    density = 0.0
    for component in range(4):
        density += shares[component] * rates[component] * math.exp(-rates[component] * theta)
    return math.log(density) if before else -math.log(density)


@inner
def _pick_active(values: Floats, rng: np.random.Generator) -> int:
    """The column of one of the term's covariates, or -1 if it has none."""
    chosen, seen = -1, 0
    for column in range(THETA, len(values)):
        if values[column] > 0:
            seen += 1
            if pick(seen, rng) == 0:
                chosen = column
    return chosen


@inner
def _exchange(values: Floats, rng: np.random.Generator) -> float:
    """Exchange the θ of one of the term's covariates with that of any other covariate. Symmetric."""
    one = _pick_active(values, rng)
    if one < 0:
        return -math.inf
    other = THETA + pick(len(values) - THETA - 1, rng)
    other += other >= one
    values[one], values[other] = values[other], values[one]
    return 0.0


@inner
def _length_scale(values: Floats, rng: np.random.Generator) -> float:
    """A random walk on one log θ, with the Jacobian θ'/θ.

    The data fix amplitude · θ for a linear effect and amplitude · θ² for a quadratic one, so the amplitude moves
    along one of those ridges, or stays.
    """
    column = _pick_active(values, rng)
    if column < 0:
        return -math.inf
    step = rng.standard_normal() * (0.5 if rng.random() < 0.5 else 1.3)
    values[column] *= math.exp(step)
    values[AMPLITUDE] *= math.exp(-int(3 * rng.random()) * step)
    return step


@inner
def _walk(values: Floats, column: int, rng: np.random.Generator) -> float:
    """A random walk on a log variance. Symmetric."""
    values[column] *= math.exp(rng.standard_normal() * (1.0 if rng.random() < 0.4 else 2.5))
    return 0.0


@inner
def _propose(values: Floats, move: int, covariate: int, information: float, rng: np.random.Generator) -> float:
    if move == FLIP:
        return _flip(values, covariate, information, rng)
    if move == EXCHANGE:
        return _exchange(values, rng)
    if move == LENGTH_SCALE:
        return _length_scale(values, rng)
    return _walk(values, CONSTANT if move == WALK_CONSTANT else AMPLITUDE, rng)


@inner
def refine(
    data: Data,
    prior: Prior,
    schedule: Ints,
    term: int,
    values: Floats,
    view: View,
    candidate: Candidate,
    log_likelihood: float,
    tallies: Ints,
    rng: np.random.Generator,
) -> Candidate:
    """Run the schedule on a term's values, in place. Returns the candidate for the θ that it ends with."""
    x, proposed = data.x[term], np.empty(len(values))
    information = dot(view.noise.scale, view.noise.scale)
    current = log_likelihood + log_smooth_prior(prior, term, values)
    for turn in range(len(schedule)):
        move = schedule[turn, 0]
        if pick(schedule[turn, 2], rng):
            continue
        assign(proposed, 1.0, values)
        log_hastings = _propose(proposed, move, schedule[turn, 1], information, rng)
        log_prior = log_smooth_prior(prior, term, proposed)
        if log_hastings + log_prior == -math.inf:
            continue
        trial = candidate if move >= WALK_CONSTANT else make_candidate(data, view, x, proposed)
        target = score(data, view, x, trial, proposed) + log_prior
        if accept(tallies[move], target - current + log_hastings, rng):
            assign(values, 1.0, proposed)
            candidate, current = trial, target
    return candidate
