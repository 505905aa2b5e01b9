"""Draw the prior log odds of inclusion, given which predictors are in. A Gibbs step on a grid.

With k of the P free predictors included and E edges among all that are, log odds a has the weight
prior(a) · exp(a k + 2 b(a) E) / (1 + exp(a))^P.
"""

from typing import Any

import numpy as np

from verge_cli.model.priors import Prior
from verge_cli.model.problem import Problem
from verge_cli.model.sparsity import make_grid
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep


class UpdateSparsity(RegressionMove):
    name, stage, exact = "sparsity", Stage.TERMS, True

    def __init__(self, problem: Problem, prior: Prior) -> None:
        super().__init__(problem, prior)
        self.free, self.centre = ~prior.forced[:-1], prior.a
        self.log_odds, self.coupling, self.log_weight = make_grid(prior)

    @staticmethod
    def applies(problem: Problem) -> bool:
        return problem.spec.model.sparsity == "learn"

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        return {"log_odds": self.centre}

    def __call__(self, sweep: Sweep) -> None:
        included, (start, neighbours) = sweep.state.included[:-1], sweep.network
        edge_ends = (np.repeat(included, np.diff(start)) & included[neighbours]).sum()
        log_weight = self.log_weight + self.log_odds * included[self.free].sum() + self.coupling * edge_ends
        sweep.state.shared["log_odds"] = self.log_odds[np.argmax(log_weight + sweep.rng.gumbel(size=len(log_weight)))]
        self.tallies += 1


MOVE = UpdateSparsity
