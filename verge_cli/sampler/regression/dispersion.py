"""A count's dispersion and outliers, given the signal. Each is drawn from its prior or walked on its logarithm."""

import math

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.noise.counts import EXCESS_RANGE, LARGEST_RATE
from verge_cli.model.problem import Problem
from verge_cli.numerics.negative_binomial import LEAST_DISPERSION
from verge_cli.sampler.metropolis import decide
from verge_cli.sampler.regression.state import State


def _propose(name: str, value: float, n: int, rng: np.random.Generator) -> tuple[float, float]:
    """Return a value, and the log ratio of the priors and proposals. That is -inf outside the prior's range."""
    refresh, step = rng.random() < 0.25, rng.standard_normal()
    if name == "dispersion":
        step *= min(3 / math.sqrt(n), 0.5) ** (1 - rng.random() ** 2)
        new = rng.standard_exponential() ** 2 if refresh else value * math.exp(step)
        log_ratio = 0.0 if refresh else step / 2 - math.sqrt(new) + math.sqrt(value)
        return new, log_ratio if new > LEAST_DISPERSION else -math.inf
    if name == "outlier_rate":
        new = LARGEST_RATE * max(rng.uniform(-1, 1), 0.0) if refresh else value * math.exp(0.4 * step)
        return new, -math.inf if new > LARGEST_RATE else 0.0 if refresh else 0.4 * step
    low, high = EXCESS_RANGE
    new = low * (high / low) ** rng.random() if refresh else value * math.exp(0.5 * step)
    return new, 0.0 if low <= new <= high else -math.inf


def update_dispersion(problem: Problem, state: State, extra: Floats, rng: np.random.Generator, tally: Ints) -> None:
    """Update the parameters of the counts' noise. extra: the variance that jitter adds to each row."""
    current = state.log_likelihood(problem, extra)
    for name in ("dispersion", "outlier_dispersion", "outlier_rate", "dispersion", "outlier_rate", "dispersion"):
        if name not in state.shared:
            continue
        value, log_ratio = _propose(name, state.shared[name], len(state.signal), rng)
        if log_ratio > -math.inf and value != state.shared[name]:
            trial = state.log_likelihood(problem, extra, **{name: value})
            if decide(tally, log_ratio + trial - current, rng):
                state.shared[name], current = value, trial
