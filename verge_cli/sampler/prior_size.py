"""How many predictors the prior expects: the Markov random field's mean size, by Gibbs sampling."""

import math
from collections.abc import Iterator

import numpy as np

from verge_cli.common.arrays import Ints
from verge_cli.model.priors import Network, Prior, inclusion_log_odds, make_network
from verge_cli.model.problem import Problem
from verge_cli.numerics.compiled import compiled
from verge_cli.sampler.graph.choice import make_graph

# The answers describe the prior, so they must not depend on the run's seed.
_SEED = 0
_GRAPHS = 5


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


def expected_size(prior: Prior, networks: list[Network], b: float) -> float:
    """Every b gets the same random numbers, which makes the estimate rise with b as the truth does."""
    sweeps, rng = max(200, min(4000, 200_000 // len(prior.forced)) // len(networks)), np.random.default_rng(_SEED)
    return float(np.mean([_mean_size(prior._replace(b=float(b)), network, sweeps, rng) for network in networks]))


def _sampled_graphs(problem: Problem) -> Iterator[Ints]:
    """A median graph would be too sparse, as it drops the edges that take turns."""
    rng = np.random.default_rng(_SEED)
    graph, nobody = make_graph(problem, rng), np.zeros(problem.predictors + 1, dtype=np.bool_)
    spacing = max(1, min(7, 900 // problem.predictors))
    for sweeps in [8 + 2 * spacing] + [spacing] * (_GRAPHS - 1):
        for _ in range(sweeps):
            graph.sweep(nobody, 0.0, rng)
        yield graph.pairs()


def prior_networks(problem: Problem) -> list[Network]:
    """The known network, or a few graphs drawn given the predictors alone."""
    graph, size = problem.spec.model.graph, problem.predictors
    if graph == "learn":
        return [make_network(edges, size) for edges in _sampled_graphs(problem)]
    return [make_network(None if graph == "none" else problem.dataset.network, size)]
