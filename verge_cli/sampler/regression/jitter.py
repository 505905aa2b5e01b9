"""The variance of each term's jitter, given the signal and with the jitter itself integrated out.

It is drawn from its prior, which cancels from the ratio, or walked on its logarithm. One predictor's jitter can take
over the noise, in a mode that those proposals seldom reach or leave. So half of the proposals keep the sum of the
jitter's variance and τ², and take a long symmetric step in the logarithm of their ratio. The acceptance ratio is then
that of the likelihood and of the priors of both logarithms.
"""

import math

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.priors import JITTER, Prior, VariancePrior, log_variance_density, variance_from_prior
from verge_cli.model.problem import Problem
from verge_cli.sampler.metropolis import decide
from verge_cli.sampler.regression.state import State
from verge_cli.sampler.regression.tuning import JITTER_SHARE_STEP


def _log_prior_ratio(prior: VariancePrior, new: float, old: float) -> float:
    return log_variance_density(prior, new) - log_variance_density(prior, old)


def update_jitter(
    problem: Problem, prior: Prior, state: State, x: Floats, extra: Floats, rng: np.random.Generator, tally: Ints
) -> None:
    """Make two proposals for each included predictor. x: as in `Basis`. extra: the variance of all the jitter."""
    values, own = state.values.copy(), prior.variances[JITTER]
    current = state.log_likelihood(problem, extra)
    for position in np.flatnonzero(state.terms < problem.predictors).repeat(2):
        old, noise = values[position, JITTER], state.shared["noise_variance"]
        if problem.family.has_noise_variance and rng.random() < 0.5:
            ratio = old / noise * math.exp(JITTER_SHARE_STEP * rng.standard_normal())
            new, traded = (old + noise) * ratio / (1 + ratio), (old + noise) / (1 + ratio)
            if traded <= prior.noise.least:
                continue
            log_ratio, noise = _log_prior_ratio(own, new, old) + _log_prior_ratio(prior.noise, traded, noise), traded
        elif rng.random() < 0.5:
            new, log_ratio = variance_from_prior(own, rng), 0.0
        else:
            new = old * math.exp(2 * rng.standard_normal())
            log_ratio = _log_prior_ratio(own, new, old)
        moved = np.maximum(extra + (new - old) * x[state.terms[position], -len(extra) :] ** 2, 0)
        trial = state.log_likelihood(problem, moved, noise_variance=noise)
        if decide(tally, log_ratio + trial - current, rng):
            values[position, JITTER], state.shared["noise_variance"], extra, current = new, noise, moved, trial
    state.values = values
