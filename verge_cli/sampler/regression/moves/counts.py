"""The dispersion of counts, and then the Gaussian response that stands in for them, given every row's log mean.

The square root of the dispersion φ has a standard exponential prior, which leans towards the Poisson. With the stand-in
summed out, log φ is walked symmetrically and refreshed from that prior, on the ratio of `model/counts.py`'s likelihood.
`count_terms.py` changes the terms on that likelihood too.

Then each row draws ω from PG(total, t). Given ω its likelihood is that of observing t to be (successes - total/2) / ω,
with the variance 1/ω: a Gibbs step (Polson, Scott and Windle, 2013).
"""

import math
from typing import Any

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.counts import LogisticForm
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

# How often a proposal is a draw from the prior. It serves counts that are nearly Poisson.
_REFRESH = 0.15


def _log_prior(dispersion: float) -> float:
    """The density of log φ."""
    return 0.5 * math.log(dispersion) - math.sqrt(dispersion)


class UpdateCounts(RegressionMove):
    name, stage, proposals = "counts", Stage.RESIDUAL, ("dispersion", "count_flip")

    def __init__(self, problem: Problem, prior: Prior) -> None:
        super().__init__(problem, prior)
        self.screen = make_screen(problem, prior)

    @staticmethod
    def applies(problem: Problem) -> bool:
        return isinstance(problem.noise, AugmentedNoise)

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        dispersion = self.problem.latent.variance * math.exp(rng.uniform(-2, 0))
        variance = dispersion + 1 / (self.problem.dataset.response.y + 0.5)
        return {"dispersion": dispersion, "row_variance": variance.astype(np.float32)}

    def __call__(self, sweep: Sweep) -> None:
        state, known = sweep.state, self.problem.known_log_mean
        log_mean: Floats = known + sweep.draw_signal()
        form = self._update_dispersion(sweep, log_mean)
        if state.experience.invitations.terms.any() and not sweep.generous:
            candidates = draw_candidates(sweep, self.screen, with_copies=False)
            log_mean = flip_terms(sweep, candidates, form, log_mean, self.tallies[1])
            keep_winners(sweep, candidates)
        weight = draw_polya_gamma(form.total, form.scale * log_mean + form.shift, sweep.rng)
        state.shared["row_variance"] = (1 / (weight * form.scale**2)).astype(np.float32)
        state.response = ((form.successes - form.total / 2) / weight - form.shift) / form.scale - known

    def _update_dispersion(self, sweep: Sweep, log_mean: Floats) -> LogisticForm:
        dispersion, rng, counts = float(sweep.state.shared["dispersion"]), sweep.rng, self.problem.counts
        form = counts.form(dispersion)
        current, shortest = form.log_likelihood(log_mean), min(3 / math.sqrt(len(log_mean)), 0.5)
        for _ in range(2):
            if rng.random() < _REFRESH:
                proposed, log_ratio = rng.standard_exponential() ** 2, 0.0
            else:
                proposed = dispersion * math.exp(rng.standard_normal() * shortest ** (1 - rng.random() ** 2))
                log_ratio = _log_prior(proposed) - _log_prior(dispersion)
            if proposed > LEAST_DISPERSION:
                trial = counts.form(proposed)
                log_likelihood = trial.log_likelihood(log_mean)
                if decide(self.tallies[0], log_ratio + log_likelihood - current, rng):
                    dispersion, form, current = proposed, trial, log_likelihood
        sweep.state.shared["dispersion"] = dispersion
        return form


MOVE = UpdateCounts
