"""Which graph a model has."""

import numpy as np

from verge_cli.model.problem import Problem
from verge_cli.sampler.graph.base import Graph
from verge_cli.sampler.graph.neighbourhoods.pace import plan_pace
from verge_cli.sampler.graph.neighbourhoods.sampler import NeighbourhoodGraph
from verge_cli.sampler.graph.precision.model import make_graph_model
from verge_cli.sampler.graph.precision.sampler import PrecisionGraph


def make_graph(problem: Problem, rng: np.random.Generator) -> Graph:
    if problem.spec.has_precision_graph:
        return PrecisionGraph(make_graph_model(problem), rng)
    pace = plan_pace(problem)
    return NeighbourhoodGraph(pace.plan, pace.rate)


def regression_steps(problem: Problem) -> int:
    """Return how often a chain's step updates the regression: enough for a large graph not to take all the time."""
    if problem.spec.has_precision_graph:
        return int(np.clip(problem.predictors // 70, 1, 14))
    return plan_pace(problem).regression_sweeps if problem.spec.model.graph == "learn" else 1
