"""How a step's time is shared between a large graph and the regression. It changes the speed, and never the target."""

from typing import NamedTuple

import numpy as np

from verge_cli.model.problem import Problem
from verge_cli.sampler.graph.neighbourhoods.plan import Plan, plan_graph
from verge_cli.sampler.graph.neighbourhoods.sampler import NeighbourhoodGraph

# On fewer predictors a sweep of the graph costs no more than one of the regression.
_LARGE = 250
# A graph is settled if two short chains differ in fewer than this share of their edges, or of the predictors.
_SETTLED, _PILOT_SWEEPS = 0.05, 6


class Pace(NamedTuple):
    """chance: that a step sweeps the graph. regression_sweeps: how many a step has."""

    plan: Plan
    chance: float
    regression_sweeps: int


def _pilot(plan: Plan, seed: int) -> set[tuple[int, ...]]:
    graph, rng = NeighbourhoodGraph(plan), np.random.default_rng(seed)
    for _ in range(_PILOT_SWEEPS):
        graph.sweep(np.zeros(graph.count, dtype=np.bool_), 0.0, rng)
    return set(map(tuple, graph.pairs().tolist()))


def pace_for(plan: Plan) -> Pace:
    if (count := len(plan.target.copy)) >= _LARGE:
        first, second = _pilot(plan, 0), _pilot(plan, 1)
        if len(first ^ second) < _SETTLED * max(len(first | second), count):
            return Pace(plan, 1 / 3, min(count // _LARGE, 4))
    return Pace(plan, 1.0, 1)


_latest: list[tuple[object, tuple[float, float], Pace]] = []


def plan_pace(problem: Problem) -> Pace:
    """The latest is kept, since all of a run's chains share it and its plan holds a P by P matrix."""
    values = problem.spec.priors.model_dump()
    priors = values["edge_probability"], values["known_edge_probability"]
    if not (_latest and _latest[0][0] is problem.dataset and _latest[0][1] == priors):
        _latest.clear()
        _latest.append((problem.dataset, priors, pace_for(plan_graph(problem.dataset, *priors))))
    return _latest[0][2]
