"""Draw each row's component of the logistic noise, given its residual. A Gibbs step."""

from typing import Any

import numpy as np

from verge_cli.model.noise.logistic import MIXTURE, LogisticNoise
from verge_cli.model.problem import Problem
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep


class DrawLogisticScales(RegressionMove):
    name, stage, exact = "logistic_scales", Stage.RESIDUAL, True

    @staticmethod
    def applies(problem: Problem) -> bool:
        return isinstance(problem.noise, LogisticNoise)

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        own = rng.choice(len(MIXTURE.weight), len(self.problem.dataset.x), p=MIXTURE.weight)
        return {"noise_component": own.astype(np.int8)}

    def __call__(self, sweep: Sweep) -> None:
        variance = MIXTURE.deviation[:, None] ** 2 + (sweep.jitter_variance() if self.problem.has_jitter else 0.0)
        exponent = sweep.draw_own_noise() ** 2 / (2 * variance)
        running = (MIXTURE.weight[:, None] / np.sqrt(variance) * np.exp(exponent[-1] - exponent)).cumsum(axis=0)
        own = (running < sweep.rng.random(running.shape[1]) * running[-1]).sum(axis=0)
        sweep.state.shared["noise_component"] = own.astype(np.int8)
        self.tallies += 1


MOVE = DrawLogisticScales
