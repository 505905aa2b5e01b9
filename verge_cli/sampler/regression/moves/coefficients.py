"""Draw every coefficient from its Gaussian posterior, for a response that is observed. A Gibbs step."""

from verge_cli.model.problem import Problem
from verge_cli.sampler.regression.sweep import Coefficients, RegressionMove, Stage, Sweep


class DrawCoefficients(RegressionMove):
    name, stage, exact = "coefficients", Stage.COEFFICIENTS, True

    @staticmethod
    def applies(problem: Problem) -> bool:
        return not problem.family.is_latent

    def __call__(self, sweep: Sweep) -> None:
        conditional = sweep.conditional
        sweep.coefficients = Coefficients.split(conditional, conditional.design, conditional.draw(sweep.rng))
        self.tallies += 1


MOVE = DrawCoefficients
