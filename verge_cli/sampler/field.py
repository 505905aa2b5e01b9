"""How many predictors the prior expects: the Markov random field's mean size, by Gibbs sampling."""

import math

import numpy as np

from verge_cli.arrays import Ints
from verge_cli.model.compiled import compiled
from verge_cli.model.hyperpriors import Network, Prior, inclusion_log_odds, make_network
from verge_cli.model.problem import Problem
from verge_cli.sampler.graph import Graph
from verge_cli.sampler.graph_model import make_graph_model

# The answers describe the prior, so they must not depend on the run's seed.
_SEED = 0


@compiled
def _mean_size(prior: Prior, network: Network, sweeps: int, rng: np.random.Generator) -> float:
    """It starts from the full model, so that a phase with many predictors is found if there is one."""
    predictors = len(network.start) - 1
    included, total = np.empty(predictors, np.bool_), 0.0
    for term in range(predictors):
        included[term] = True
    for sweep in range(-sweeps // 4, sweeps):
        for term in range(predictors):
            log_odds = inclusion_log_odds(prior, network, included, term)
            probability = 1.0 if prior.forced[term] else 1 / (1 + math.exp(-log_odds))
            included[term] = rng.random() < probability
            total += probability * (sweep >= 0)
    return total / sweeps


def expected_size(prior: Prior, network: Network, b: float) -> float:
    """Every b gets the same random numbers, which makes the estimate rise with b as the truth does."""
    sweeps = max(200, min(4000, 200_000 // len(prior.forced)))
    return _mean_size(prior._replace(b=float(b)), network, sweeps, np.random.default_rng(_SEED))


def _median_graph(problem: Problem) -> Ints:
    rng = np.random.default_rng(_SEED)
    graph, nobody = Graph(make_graph_model(problem), rng), np.zeros(problem.predictors + 1, dtype=np.bool_)
    sweeps = max(7, min(75, 4500 // problem.predictors))
    counts = np.zeros(graph.edges.shape, dtype=np.int16)
    for sweep in range(-max(10, sweeps // 3), sweeps):
        graph.sweep(nobody, 0.0, np.zeros(2, np.int64), rng)
        counts += graph.edges & (sweep >= 0)
    return np.argwhere(np.triu(counts > sweeps / 2))


def prior_network(problem: Problem) -> Network:
    """The known network, or the median graph learned from the predictors alone."""
    graph = problem.spec.model.graph
    edges = _median_graph(problem) if graph == "learn" else None if graph == "none" else problem.dataset.network
    return make_network(edges, problem.predictors)
