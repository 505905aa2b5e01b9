"""The variances of the groupings other than the subjects, whose intercepts are weights of fixed columns.

Each variance is drawn from its inverse gamma distribution given the intercepts, and stays if the draw is below its
least. That moves slowly where the data say little about each group, so the variance then takes a step in its logarithm
with the intercepts scaled to match (Yu and Meng, 2011).
That step's ratio is the likelihood's times the variance's prior.
"""

import math
from dataclasses import replace

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.priors import Prior, intercepts_prior, log_variance_density
from verge_cli.model.problem import Problem
from verge_cli.sampler.metropolis import decide
from verge_cli.sampler.regression.state import State


def update_groupings(
    problem: Problem, priors: Prior, state: State, extra: Floats, rng: np.random.Generator, tally: Ints
) -> None:
    """Update `grouping_variances`, and the groups' intercepts with them."""
    variances, fixed = state.shared["grouping_variances"].copy(), problem.fixed
    current = state.log_likelihood(problem, extra)
    for at, own in enumerate(fixed.of_groupings):
        prior, squares = intercepts_prior(priors, at + 1), ((state.weights[own] * fixed.scale[own]) ** 2).sum()
        if (drawn := (prior.scale + squares / 2) / rng.standard_gamma(prior.shape + len(own) / 2)) > prior.least:
            variances[at] = drawn
        factor = math.exp(rng.standard_normal() * (1 / math.sqrt(len(own))) ** rng.random())
        added = (factor - 1) * state.weights[own] @ problem.fixed_rows[own]
        trial = replace(state, signal=state.signal + added).log_likelihood(problem, extra)
        log_prior = log_variance_density(prior, variances[at] * factor**2) - log_variance_density(prior, variances[at])
        if decide(tally, trial - current + log_prior, rng):
            state.weights, state.signal, current = state.weights.copy(), state.signal + added, trial
            state.weights[own] *= factor
            variances[at] *= factor**2
    state.shared["grouping_variances"] = variances
