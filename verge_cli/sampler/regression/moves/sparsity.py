"""Draw the prior log odds of inclusion, given which predictors are in. A Gibbs step on a grid.

With k of the P free predictors included and E edges among all that are, log odds a has the weight
prior(a) · exp(a k + 2 b(a) E) / (1 + exp(a))^P.
"""

import math
from typing import Any

import numpy as np

from verge_cli.common.arrays import Bools
from verge_cli.model.priors import Network, Prior, count_links
from verge_cli.model.problem import Problem
from verge_cli.model.sparsity import Grid, make_grid
from verge_cli.numerics.compiled import compiled, lean
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep


@lean
def _gumbel(rng: np.random.Generator) -> float:
    """Of log weights that each get one of these added, the largest is a draw by the weights."""
    return -math.log(rng.standard_exponential())


@lean
def draw_point(grid: Grid, network: Network, forced: Bools, included: Bools, rng: np.random.Generator) -> int:
    count, edge_ends = 0, 0
    for term in range(len(included) - 1):
        if included[term]:
            count += 0 if forced[term] else 1
            edge_ends += count_links(network, included, term)
    point, best = 0, -math.inf
    for other in range(len(grid.log_odds)):
        value = grid.log_weight[other] + count * grid.log_odds[other] + edge_ends * grid.coupling[other] + _gumbel(rng)
        if value > best:
            point, best = other, value
    return point


@compiled
def _draw(grid: Grid, network: Network, forced: Bools, included: Bools, rng: np.random.Generator) -> int:
    return draw_point(grid, network, forced, included, rng)


class UpdateSparsity(RegressionMove):
    name, stage, exact = "sparsity", Stage.TERMS, True

    def __init__(self, problem: Problem, prior: Prior) -> None:
        super().__init__(problem, prior)
        self.centre, self.grid = prior.a, make_grid(prior)

    @staticmethod
    def applies(problem: Problem) -> bool:
        return problem.spec.model.sparsity == "learn"

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        return {"log_odds": self.centre}

    def __call__(self, sweep: Sweep) -> None:
        point = _draw(self.grid, sweep.network, sweep.prior.forced, sweep.state.included, sweep.rng)
        sweep.state.shared["log_odds"] = self.grid.log_odds[point]
        self.tallies += 1


MOVE = UpdateSparsity
