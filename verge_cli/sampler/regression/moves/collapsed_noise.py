"""A symmetric random walk on the log noise variance with every coefficient integrated out.

Where the terms can nearly interpolate the response, drawn coefficients pin the noise variance down, and moves given
their residual crawl. The acceptance ratio is that of the marginal likelihood and the prior.
"""

import math

from verge_cli.errors import VergeError
from verge_cli.model.conditional import Conditional
from verge_cli.model.priors import (
    log_variance_density,
)
from verge_cli.model.problem import Problem
from verge_cli.sampler.metropolis import decide
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep


class CollapsedNoise(RegressionMove):
    name, stage = "collapsed_noise", Stage.MARGINAL

    @staticmethod
    def applies(problem: Problem) -> bool:
        return problem.family.has_noise_variance

    def __call__(self, sweep: Sweep) -> None:
        current = sweep.conditional
        parameters, rows = current.parameters, len(current.response)
        if 8 * len(parameters.terms) <= rows:
            return
        spare_rows, before = max(rows - 2 * len(parameters.terms), 3), parameters.noise_variance
        after = before * math.exp(2.4 * math.sqrt(2 / spare_rows) * sweep.rng.standard_normal())
        shared = {**parameters.shared, "noise_variance": after}
        try:
            proposed = Conditional(self.problem, parameters._replace(shared=shared), current.design)
        except VergeError:
            return
        log_ratio = proposed.log_likelihood + log_variance_density(sweep.prior.noise, after)
        log_ratio -= current.log_likelihood + log_variance_density(sweep.prior.noise, before)
        if decide(self.tallies[0], log_ratio, sweep.rng):
            sweep.conditional, sweep.state.shared["noise_variance"] = proposed, after


MOVE = CollapsedNoise
