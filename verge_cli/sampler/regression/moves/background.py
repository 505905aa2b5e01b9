"""The variances of the linear and the joint background, with every coefficient integrated out.

The prior of each is 0, or else uniform up to a limit. A proposal is drawn from either part with probability a half, so
the acceptance ratio is that of the likelihoods times that of the two parts' prior probabilities.

Let B be the components' scores, each times its standard deviation, and Σ the covariance without them. The
log-likelihood gains (t'(I + S)⁻¹ t - log|I + S|) / 2, where S = BΣ⁻¹B' and t = BΣ⁻¹y.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import logit

from verge_cli.common.arrays import Floats
from verge_cli.model.background import BACKGROUND_PROBABILITY
from verge_cli.model.conditional import Conditional
from verge_cli.model.joint import BINARY_JOINT_LIMIT, JOINT_LIMIT, JOINT_PROBABILITY
from verge_cli.model.priors import Prior
from verge_cli.model.problem import Problem
from verge_cli.sampler.metropolis import decide
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep

_TURNS = 3


def log_gain(variances: Floats, information: Floats, pull: Floats) -> float:
    """information, pull: the lower triangle of S, and t, at variances of 1. Those that are not 0 lie together."""
    if not len(on := np.flatnonzero(variances)):
        return 0.0
    part = slice(on[0], on[-1] + 1)
    matrix = np.array(information[part, part], order="F")
    matrix.flat[:: len(matrix) + 1] += 1 / variances[part]
    lower, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True, clean=False)
    white = blas.dtrsv(lower, pull[part], lower=True)
    log_determinant = np.log(lower.diagonal() ** 2 * variances[part]).sum()
    return math.nan if failed else 0.5 * float(white @ white - log_determinant)


class UpdateBackground(RegressionMove):
    name, stage = "background", Stage.MARGINAL

    def __init__(self, problem: Problem, prior: Prior) -> None:
        super().__init__(problem, prior)
        linear = problem.background.rows, problem.spec.priors.background_limit, BACKGROUND_PROBABILITY
        limit = JOINT_LIMIT if problem.family.has_noise_variance else BINARY_JOINT_LIMIT
        joint = problem.joint_rows, limit * problem.latent.variance, JOINT_PROBABILITY
        parts = ({"joint_variance": joint} if problem.has_joint else {}) | {"background_variance": linear}
        rows, limits, probabilities = zip(*parts.values(), strict=True)
        self.names, self.rows, self.counts = list(parts), np.vstack(rows), [len(one) for one in rows]
        self.limits, self.log_odds = np.array(limits), logit(probabilities)

    @staticmethod
    def applies(problem: Problem) -> bool:
        return bool(problem.spec.model.background)

    def _propose(self, part: int, rng: np.random.Generator) -> float:
        return float(self.limits[part] * max(rng.uniform(-1, 1), 0.0))

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        return {name: self._propose(part, rng) for part, name in enumerate(self.names)}

    def __call__(self, sweep: Sweep) -> None:
        parameters = sweep.state.parameters()
        none = {**parameters.shared, **dict.fromkeys(self.names, 0.0)}
        without = Conditional(self.problem, parameters._replace(shared=none))
        information, pull = without.information(self.rows), self.rows @ without.precision_residual

        def log_target(variances: Floats) -> float:
            return log_gain(variances.repeat(self.counts), information, pull) + float(self.log_odds @ (variances > 0))

        variances = np.array([parameters.shared[name] for name in self.names])
        current = log_target(variances)
        for part in list(range(len(variances))) * _TURNS:
            proposed = variances.copy()
            proposed[part] = self._propose(part, sweep.rng)
            if proposed[part] != variances[part]:
                target = log_target(proposed)
                if decide(self.tallies[0], target - current, sweep.rng):
                    variances, current = proposed, target
        sweep.state.shared.update(zip(self.names, variances, strict=True))
        if variances.any():
            without = Conditional(self.problem, sweep.state.parameters(), without.design)
        sweep.conditional = without


MOVE = UpdateBackground
