"""The variance of each term's jitter, given the signal and with the jitter itself integrated out.

It is drawn from its prior or walked on its logarithm. One predictor's jitter can take over the noise, so half of the
proposals also take the change from τ². That keeps their sum, and has a Jacobian of 1 in τ².
"""

import math

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.priors import JITTER, Prior, log_variance_density, variance_from_prior
from verge_cli.model.problem import Problem
from verge_cli.sampler.metropolis import decide
from verge_cli.sampler.regression.state import State


def update_jitter(
    problem: Problem, prior: Prior, state: State, x: Floats, extra: Floats, rng: np.random.Generator, tally: Ints
) -> None:
    """Make two proposals for each included predictor. x: as in `Basis`. extra: the variance of all the jitter."""
    values, own = state.values.copy(), prior.variances[JITTER]
    current = state.log_likelihood(problem, extra)
    for position in np.flatnonzero(state.terms < problem.predictors).repeat(2):
        old, noise = values[position, JITTER], state.shared["noise_variance"]
        if rng.random() < 0.5:
            new, log_ratio = variance_from_prior(own, rng), 0.0
        else:
            new = old * math.exp(2 * rng.standard_normal())
            log_ratio = log_variance_density(own, new) - log_variance_density(own, old)
        if problem.family.has_noise_variance and rng.random() < 0.5:
            if (traded := noise + old - new) <= prior.noise.least:
                continue
            log_ratio += log_variance_density(prior.noise, traded) - log_variance_density(prior.noise, noise)
            log_ratio, noise = log_ratio + math.log(noise / traded), traded
        moved = np.maximum(extra + (new - old) * x[state.terms[position], -len(extra) :] ** 2, 0)
        trial = state.log_likelihood(problem, moved, noise_variance=noise)
        if decide(tally, log_ratio + trial - current, rng):
            values[position, JITTER], state.shared["noise_variance"], extra, current = new, noise, moved, trial
    state.values = values
