"""The counts' dispersion and outliers, and then the Gaussian response that stands in for them, given their log means.

The square root of the dispersion φ has a standard exponential prior, which leans towards the Poisson. Under robust
noise a share of the rows has more dispersion, about the same mean. With the stand-in and the rows' kinds summed out,
each parameter is refreshed from its prior or walked on its logarithm, on the ratio of `model/counts.py`'s likelihood.
Each row's kind is then drawn, and `count_terms.py` changes the terms.

Last, each row draws ω from PG(total, t). Given ω its likelihood is that of observing t to be (successes - total/2) / ω,
with the variance 1/ω: a Gibbs step (Polson, Scott and Windle, 2013).
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.counts import CountLikelihood
from verge_cli.model.noise.augmented import AugmentedNoise
from verge_cli.model.priors import Prior
from verge_cli.model.problem import Problem
from verge_cli.numerics.negative_binomial import LEAST_DISPERSION
from verge_cli.numerics.polya_gamma import draw_polya_gamma
from verge_cli.sampler.metropolis import decide
from verge_cli.sampler.regression.count_terms import flip_terms
from verge_cli.sampler.regression.entrants import draw_candidates, keep_winners
from verge_cli.sampler.regression.screen import make_screen
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep

# The outliers' share is 0 with probability a half, and else uniform up to this. What their dispersion has over the
# others' is uniform in its logarithm between these two.
LARGEST_RATE, EXCESS_RANGE = 0.1, (0.5, 50.0)
# How often a proposal is a draw from the prior.
_REFRESH = 0.25


def _propose(name: str, value: float, n: int, rng: np.random.Generator) -> tuple[float, float]:
    """A value, and the log ratio of the priors over that of the proposals. It is -inf outside the prior's range."""
    refresh, step = rng.random() < _REFRESH, rng.standard_normal()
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


class UpdateCounts(RegressionMove):
    name, stage, proposals = "counts", Stage.RESIDUAL, ("dispersion", "count_flip")

    def __init__(self, problem: Problem, prior: Prior) -> None:
        super().__init__(problem, prior)
        self.screen, self.robust = make_screen(problem, prior), problem.spec.model.noise == "robust"
        outliers = ("outlier_dispersion", "outlier_rate", "outlier_rate") * self.robust
        self.turns = ("dispersion", *outliers, "dispersion")

    @staticmethod
    def applies(problem: Problem) -> bool:
        return isinstance(problem.noise, AugmentedNoise)

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        """With outliers: a predictor that had fitted one first would be slow to let go of it."""
        dispersion = self.problem.latent.variance * math.exp(rng.uniform(-2, 0))
        variance = dispersion + 1 / (self.problem.dataset.response.y + 0.5)
        outliers = {"outlier_rate": rng.uniform(0.2, 1) * LARGEST_RATE, "outlier_dispersion": rng.uniform(3, 20)}
        return {"dispersion": dispersion, "row_variance": variance.astype(np.float32)} | (
            outliers if self.robust else {}
        )

    def __call__(self, sweep: Sweep) -> None:
        state, known = sweep.state, self.problem.known_log_mean
        log_mean: Floats = known + sweep.draw_signal()
        likelihood = CountLikelihood(self.problem.counts, log_mean)
        state.shared |= self._update(likelihood, state.shared, sweep.rng)
        form = likelihood.draw_form(state.shared, sweep.rng)
        if state.experience.invitations.terms.any() and not sweep.generous:
            candidates = draw_candidates(sweep, self.screen, with_copies=False)
            log_mean = flip_terms(sweep, candidates, form, log_mean, self.tallies[1])
            keep_winners(sweep, candidates)
        weight = draw_polya_gamma(form.total, form.scale * log_mean + form.shift, sweep.rng)
        state.shared["row_variance"] = (1 / (weight * form.scale**2)).astype(np.float32)
        state.response = ((form.successes - form.total / 2) / weight - form.shift) / form.scale - known

    def _update(
        self, likelihood: CountLikelihood, shared: Mapping[str, Any], rng: np.random.Generator
    ) -> dict[str, float]:
        values = {name: float(shared[name]) for name in self.turns}
        current = likelihood.total(values)
        for name in self.turns:
            value, log_ratio = _propose(name, values[name], len(likelihood.log_mean), rng)
            if log_ratio > -math.inf and value != values[name]:
                trial = likelihood.total(proposed := values | {name: value})
                if decide(self.tallies[0], log_ratio + trial - current, rng):
                    values, current = proposed, trial
        return values


MOVE = UpdateCounts
