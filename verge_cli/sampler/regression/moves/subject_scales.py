"""Heavy tails for the subjects' own effects, so that no predictor is selected for being large in an unusual subject.

A subject's intercept and curve are Student's t with ν degrees of freedom: normal, with variances multiplied by a scale
that is inverse gamma (ν/2, ν/2 - 1), and so has a mean of 1. The parameter subject_tails is 1/ν, and at 0 every scale
is 1. Given a draw of the effects, ν is drawn with the scales integrated out, and then the scales: a Gibbs step.
"""

from typing import Any

import numpy as np
from scipy.special import gammaln

from verge_cli.common.arrays import Floats
from verge_cli.model.noise.robust import RobustNoise
from verge_cli.model.noise.totals import draw_subject_weights, subject_totals
from verge_cli.model.problem import Problem
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep

# The effects are normal with probability a half. These share the rest evenly.
FREEDOMS = np.array([3.0, 4.0, 6.0, 10.0, 20.0])


def _log_weights(lengths: Floats, size: int) -> Floats:
    """For each of FREEDOMS and then for the normal. lengths: the squared length of each subject's `size` weights."""
    shape = FREEDOMS[:, None] / 2
    heavy = gammaln(shape + size / 2) - gammaln(shape) + shape * np.log(shape - 1)
    heavy = heavy - (shape + size / 2) * np.log(shape - 1 + lengths / 2)
    return np.append(heavy.sum(axis=1) - np.log(len(FREEDOMS)), -lengths.sum() / 2)


class UpdateSubjectScales(RegressionMove):
    name, stage, exact = "subject_scales", Stage.RESIDUAL, True

    @staticmethod
    def applies(problem: Problem) -> bool:
        return len(problem.group) > 0 and isinstance(problem.noise, RobustNoise)

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        """Unusual subjects start with large scales: a predictor that had fitted one would be slow to let go of it."""
        group, latent = self.problem.group, self.problem.latent
        squares = np.bincount(group, latent.value**2) / np.maximum(np.bincount(group), 1) / latent.variance
        return {"subject_tails": 1 / FREEDOMS[0], "subject_scale": np.maximum(squares, 1).astype(np.float32)}

    def __call__(self, sweep: Sweep) -> None:
        shared, rng, (residual, variance) = sweep.state.shared, sweep.rng, sweep.beside_subjects()
        weights = draw_subject_weights(subject_totals(sweep.subjects(), variance, residual), rng)
        lengths, size = shared["subject_scale"] * (weights**2).sum(axis=1), weights.shape[1]
        chosen = np.argmax(_log_weights(lengths, size) + rng.gumbel(size=len(FREEDOMS) + 1))
        tails, scale = 0.0, np.ones(len(lengths))
        if chosen < len(FREEDOMS):
            tails, shape = 1 / FREEDOMS[chosen], FREEDOMS[chosen] / 2
            scale = (shape - 1 + lengths / 2) / rng.standard_gamma(shape + size / 2, len(lengths))
        shared.update(subject_tails=tails, subject_scale=scale.astype(np.float32))
        self.tallies += 1


MOVE = UpdateSubjectScales
