"""The move that shifts variance between the noise and the linear background.

With many more predictors than rows the two look alike, and the data fix only their sum. Neither can then move far while
the other is held, nor τ² while the background's weights are. So this move takes a step in the log ratio s²/τ². τ² keeps
its place beside the estimate that goes with the ratio, and each weight keeps its standardised deviation from its mean.
Those are worked out as if the noise were normal and the same in every row, and the exact likelihood decides.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.priors import VariancePrior, log_variance_density
from verge_cli.model.problem import Problem
from verge_cli.sampler.metropolis import decide
from verge_cli.sampler.regression import tuning
from verge_cli.sampler.regression.state import State


class _Ridge(NamedTuple):
    """Ridge regression on the background's components at one ratio s²/τ².

    mean, spread: (r,) its weights, and their standard deviations over τ. noise: its estimate of τ², up to a factor.
    """

    mean: Floats
    spread: Floats
    noise: float


def shift_share(
    problem: Problem,
    prior: VariancePrior,
    response: Floats,
    state: State,
    extra: Floats,
    rng: np.random.Generator,
    tally: Ints,
    table: int,
) -> None:
    """Update τ², a table's background variance that is not 0, and its weights. response: (n,) the approximation's."""
    background, own = problem.backgrounds.each[table], problem.backgrounds.components[table]
    rows, power, limit = background.rows, background.power, problem.background_limits[1]
    rest, variances = state.signal - state.small[own] @ rows, np.array(state.shared["background_variance"], ndmin=1)

    def variance_in(trial: State) -> float:
        return float(np.atleast_1d(trial.shared["background_variance"])[table])

    loadings, squares = rows @ (response - rest), float(((response - rest) ** 2).sum())

    def ridge(ratio: float) -> _Ridge:
        shrinkage = ratio / (1 + ratio * power)
        left = squares - float(shrinkage @ loadings**2)
        return _Ridge(shrinkage * loadings, np.sqrt(shrinkage), max(left, 1e-9 * squares))

    def log_target(trial: State, fit: _Ridge) -> float:
        """Return the posterior's log density in log s², log τ² and the standardised deviations."""
        noise, variance, small = trial.shared["noise_variance"], variance_in(trial), trial.small[own]
        if variance >= limit:
            return -math.inf
        weights = np.log(fit.spread * math.sqrt(noise / variance)).sum() - small @ small / (2 * variance)
        return trial.log_likelihood(problem, extra) + weights + log_variance_density(prior, noise) + math.log(variance)

    fit = ridge(variance_in(state) / state.shared["noise_variance"])
    current = log_target(state, fit)
    for size in tuning.SHARE_STEPS:
        old, trial = state.shared["noise_variance"], state.copy()
        ratio = variance_in(state) / old * math.exp(size * rng.standard_normal())
        new = ridge(ratio)
        noise = old * new.noise / fit.noise
        trial.small, variances[table] = state.small.copy(), ratio * noise
        trial.small[own] = new.mean + (state.small[own] - fit.mean) * new.spread / fit.spread * math.sqrt(noise / old)
        trial.signal = rest + trial.small[own] @ rows
        trial.shared |= {"noise_variance": noise, "background_variance": problem.by_table(variances)}
        if decide(tally, (target := log_target(trial, new)) - current, rng):
            state.small, state.signal, state.shared, fit, current = trial.small, trial.signal, trial.shared, new, target
