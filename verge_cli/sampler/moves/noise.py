"""Moves on the noise variance, the group variance and the jitters, given the residual of a draw of the coefficients.

With densities taken for the log variances, each is accepted on the ratio of the residual's likelihood and the priors:

- walk: a symmetric random walk on one log variance.
- refresh: one variance from its prior, which cancels from the ratio.
- trade: a symmetric walk on the log ratio of one variance to the noise variance that keeps their sum; its Jacobian
  is 1. A predictor's jitter can take over the noise, and this is the way into and out of that second mode.
"""

import math

import numpy as np

from verge_cli.arrays import Floats, Ints
from verge_cli.model.compiled import compiled, inner
from verge_cli.model.focus import Data, State
from verge_cli.model.hyperpriors import GROUP, NOISE, Prior, draw_variance, log_variance_prior
from verge_cli.model.linalg import assign
from verge_cli.model.noise import log_density, make_noise
from verge_cli.model.parameters import JITTER
from verge_cli.sampler.metropolis import NOISE_REFRESH, NOISE_TRADE, NOISE_WALK, accept

# Each variance's turns. The noise variance only walks.
_TURNS = (NOISE_REFRESH, NOISE_TRADE, NOISE_WALK, NOISE_TRADE, NOISE_TRADE, NOISE_WALK)


@inner
def _log_likelihood(data: Data, terms: Ints, variances: Floats, residual: Floats) -> float:
    """variances: the noise's, the group's, then the jitter of each of `terms`."""
    diagonal = np.empty(len(residual))
    for i in range(len(diagonal)):
        diagonal[i] = variances[0]
    for position in range(len(terms)):
        jitter, x = variances[2 + position], data.x[terms[position]]
        for i in range(len(diagonal)):
            diagonal[i] += jitter * x[i] * x[i]
    return log_density(make_noise(diagonal, data.group, variances[1]), residual)


@inner
def _propose(variances: Floats, prior: Prior, move: int, place: int, n: int, rng: np.random.Generator) -> float:
    """Change `variances` in place. Returns the log of the acceptance ratio, but for the likelihood."""
    kind = NOISE if place == 0 else GROUP if place == 1 else JITTER
    if move == NOISE_REFRESH:
        variances[place] = draw_variance(prior, kind, rng)
        return 0.0
    log_ratio = -log_variance_prior(prior, kind, variances[place])
    # Steps range evenly in their logarithm: from the width that n rows leave, to one that leaps between modes.
    shortest, longest = 2.4 * math.sqrt(2 / n), 8.0 if move == NOISE_TRADE else 2.0
    if kind == JITTER:
        shortest = 0.7
    step = rng.standard_normal() * shortest * (longest / shortest) ** (rng.random() ** (3.0 if place == 0 else 1.0))
    if move == NOISE_WALK:
        variances[place] *= math.exp(step)
    else:
        log_ratio -= log_variance_prior(prior, NOISE, variances[0])
        total, odds = variances[0] + variances[place], variances[place] / variances[0] * math.exp(step)
        variances[0], variances[place] = total / (1 + odds), total * odds / (1 + odds)
        log_ratio += log_variance_prior(prior, NOISE, variances[0])
    return log_ratio + log_variance_prior(prior, kind, variances[place])


@compiled
def update_noise(
    data: Data, prior: Prior, state: State, terms: Ints, residual: Floats, tallies: Ints, rng: np.random.Generator
) -> None:
    """terms: the included predictors, which are the terms that have a jitter."""
    variances, proposed = np.empty(2 + len(terms)), np.empty(2 + len(terms))
    variances[0], variances[1] = state.variances[0], state.variances[1]
    for position in range(len(terms)):
        variances[2 + position] = state.values[terms[position], JITTER]
    current = _log_likelihood(data, terms, variances, residual)
    for place in range(len(variances) - 1, -1, -1):
        if (place == 0 and not prior.free_noise) or (place == 1 and len(data.group) == 0):
            continue
        for turn in _TURNS:
            move = turn if place else NOISE_WALK
            if move == NOISE_TRADE and not prior.free_noise:
                continue
            assign(proposed, 1.0, variances)
            log_ratio = _propose(proposed, prior, move, place, len(residual), rng)
            log_likelihood = _log_likelihood(data, terms, proposed, residual)
            if accept(tallies[move], log_ratio + log_likelihood - current, rng):
                assign(variances, 1.0, proposed)
                current = log_likelihood
    state.variances[0], state.variances[1] = variances[0], variances[1]
    for position in range(len(terms)):
        state.values[terms[position], JITTER] = variances[2 + position]
