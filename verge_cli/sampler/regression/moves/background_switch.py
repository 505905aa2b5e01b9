"""Switch a background on or off with every coefficient integrated out.

A background of a few components can stand in for several terms' curves, and given their coefficients it could neither
come nor go. With H and h its rows' information and pull under the present covariance, changing its variance by δ adds
δ h'(I + δH)⁻¹h / 2 - log|I + δH| / 2 to the log-likelihood. It is switched on at limit · U², for U uniform, and the
acceptance ratio is that of the likelihood, the prior and that proposal.
"""

import math

import numpy as np
from scipy.linalg import blas, lapack

from verge_cli.common.arrays import Floats
from verge_cli.model.conditional import Conditional
from verge_cli.model.problem import Problem
from verge_cli.sampler.metropolis import decide
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep

# More components would cost more than the move is worth, and are seldom switched in one step.
_MOST_COMPONENTS = 64


def log_gain(information: Floats, change: float) -> float:
    """information: the lower triangle of H, with h as a last row."""
    matrix = change * information[:-1, :-1]
    matrix.flat[:: len(matrix) + 1] += 1
    lower, failed = lapack.dpotrf(matrix, lower=True, clean=False)
    white = blas.dtrsv(lower, information[-1, :-1], lower=True)
    return math.nan if failed else float(0.5 * change * white @ white - np.log(lower.diagonal()).sum())


class SwitchBackground(RegressionMove):
    name, stage = "background_switch", Stage.MARGINAL

    @staticmethod
    def applies(problem: Problem) -> bool:
        return bool(problem.spec.model.background)

    def __call__(self, sweep: Sweep) -> None:
        shared, rng, chances = sweep.state.shared, sweep.rng, sweep.state.experience.invitations.switches
        for part, chance in zip(self.problem.backgrounds, chances, strict=True):
            rows = self.problem.background_rows[part.span]
            if sweep.generous or not 0 < len(rows) <= _MOST_COMPONENTS or rng.random() >= chance:
                continue
            current, before = sweep.conditional, shared[part.name]
            after = 0.0 if before else part.limit * rng.random() ** 2
            log_odds = part.log_odds + math.log(2 * math.sqrt((before + after) / part.limit))
            log_ratio = log_gain(current.information(np.vstack([rows, current.target])), after - before)
            if decide(self.tallies[0], log_ratio + (-log_odds if before else log_odds), rng):
                shared[part.name] = after
                sweep.conditional = Conditional(self.problem, sweep.state.parameters(), current.design)


MOVE = SwitchBackground
