"""Draw every coefficient from its Gaussian posterior, for a response that has no bounds. A Gibbs step."""

from verge_cli.model.counts import CountLikelihood
from verge_cli.model.problem import Problem
from verge_cli.sampler.regression.sweep import Coefficients, RegressionMove, Stage, Sweep


class DrawCoefficients(RegressionMove):
    name, stage, exact = "coefficients", Stage.COEFFICIENTS, True

    @staticmethod
    def applies(problem: Problem) -> bool:
        return not problem.family.has_bounds

    def __call__(self, sweep: Sweep) -> None:
        conditional = sweep.conditional
        sweep.coefficients = Coefficients.split(conditional, conditional.design, conditional.draw(sweep.rng))
        if "dispersion" in sweep.state.shared and not sweep.warming:
            # The marginal likelihood would be that of the counts' stand-in.
            likelihood = CountLikelihood(self.problem.counts, self.problem.known_log_mean + sweep.draw_signal())
            log_likelihood = likelihood.total(sweep.state.shared)
            sweep.coefficients = sweep.coefficients._replace(log_likelihood=log_likelihood)
        self.tallies += 1


MOVE = DrawCoefficients
