"""How a step's time is shared between the graph and the regression. It changes the speed, and never the target."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from verge_cli.model.problem import Problem
from verge_cli.sampler.graph.neighbourhoods.plan import Plan, plan_graph
from verge_cli.sampler.graph.neighbourhoods.sampler import NeighbourhoodGraph

# From so many predictors on, a sweep of the graph costs more than one of the regression.
_LARGE = 250
# A graph is settled if two short chains differ in fewer than this share of their edges, or of the predictors.
_SETTLED, _PILOT_SWEEPS = 0.05, 6
# A smaller graph's chains run on for so many sweeps, to see how much of its last state a sweep forgets.
_WATCHED, _LEAST_RATE, _MOST_RATE = 12, 1 / 3, 4


class Pace(NamedTuple):
    """rate: how often a step sweeps the graph, on average. regression_sweeps: how often it updates the regression."""

    plan: Plan
    rate: float
    regression_sweeps: int


def _pilot(plan: Plan, seed: int, kept: int) -> list[set[tuple[int, ...]]]:
    graph, rng, states = NeighbourhoodGraph(plan), np.random.default_rng(seed), []
    for sweep in range(1 - _PILOT_SWEEPS, kept):
        graph.sweep(np.zeros(graph.count, dtype=np.bool_), 0.0, rng)
        if sweep >= 0:
            states.append(set(map(tuple, graph.pairs().tolist())))
    return states


def pace_for(plan: Plan, rows: int) -> Pace:
    """Return the pace for so many rows. They make the regression costly but not the graph, which may then go faster."""
    most = float(np.clip(rows / len(plan.target.copy), 1, _MOST_RATE))
    if (count := len(plan.target.copy)) >= _LARGE:
        (first,), (second,) = _pilot(plan, 0, 1), _pilot(plan, 1, 1)
        settled = len(first ^ second) < _SETTLED * max(len(first | second), count)
        return Pace(plan, 1 / 3, min(count // _LARGE, 4)) if settled else Pace(plan, most, 1)
    chains = _pilot(plan, 0, _WATCHED), _pilot(plan, 1, _WATCHED)
    between = np.mean([len(one ^ other) for one, other in zip(*chains, strict=True)])
    within = np.mean([len(one ^ other) for chain in chains for one, other in pairwise(chain)])
    # A sweep that changes as many edges as two chains differ in gives an independent draw, and few of those will do.
    return Pace(plan, float(np.clip(4 * (between - within) / (within + 1), _LEAST_RATE, most)), 1)


_latest: list[tuple[object, tuple[float, float], Pace]] = []


def plan_pace(problem: Problem) -> Pace:
    """The latest is kept, since all of a run's chains share it and its plan holds a P by P matrix."""
    values = problem.spec.priors.model_dump()
    priors = values["edge_probability"], values["known_edge_probability"]
    if not (_latest and _latest[0][0] is problem.graph_data and _latest[0][1] == priors):
        _latest.clear()
        _latest.append(
            (problem.graph_data, priors, pace_for(plan_graph(problem.graph_data, *priors), len(problem.dataset.x)))
        )
    return _latest[0][2]
