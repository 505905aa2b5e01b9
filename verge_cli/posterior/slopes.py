"""Each predictor's whole average effect in a sample of the draws, whether or not a draw includes the predictor."""

from collections.abc import Sequence

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.problem import Problem
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.mixing import evenly
from verge_cli.sampler.draws import Draws

# Whole effects use at most so many draws. Independent ones would put a probability of 0.9 within 0.005.
SAMPLED_DRAWS = 4000
# So many are enough to rank predictors, and to rule out those that are far from a finding.
SCREENING_DRAWS = 200


def sample_of(chains: Sequence[Draws], count: int = SAMPLED_DRAWS) -> list[Draws]:
    """Return about `count` evenly spaced draws in all, or every draw if there are fewer, still chain by chain."""
    total = sum(map(len, chains))
    return [chain.take(evenly(len(chain), -(-count * len(chain) // total))) for chain in chains]


def small_effects(problem: Problem, draws: Draws, positions: Ints, predictors: Ints) -> Floats:
    """Return these predictors' stored effects in the linear background, shape (positions, predictors)."""
    return problem.backgrounds.stored_slopes(draws.background_weights[positions], predictors)


def whole_slopes(inclusion: Inclusion, positions: Ints, predictors: Ints) -> Floats:
    """Return these predictors' average effects per standard deviation, shape (positions, predictors).

    In a draw that leaves a predictor out, that is its effect in the background, or 0. Only what the data see of the
    background is counted: `Background.unseen` gives the rest.
    """
    problem, draws = inclusion.problem, inclusion.draws
    slopes = np.zeros((len(positions), len(predictors)))
    if problem.spec.model.background:
        slopes += small_effects(problem, draws, positions, predictors)
    rows, columns, entries = inclusion.entries(positions, predictors)
    slopes[rows, columns] = draws.term_effect[entries]
    return slopes
