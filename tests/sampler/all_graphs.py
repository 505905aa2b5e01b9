"""The default graph's target on a few predictors, by plain linear algebra over every graph."""

import itertools
from functools import cache

import numpy as np

from tests.sampler.joint import z_scores
from verge_cli.model.priors import make_network
from verge_cli.sampler.graph.neighbourhoods.plan import Plan
from verge_cli.sampler.graph.neighbourhoods.proposals import Proposals
from verge_cli.sampler.graph.neighbourhoods.regressions import Target
from verge_cli.sampler.graph.neighbourhoods.sampler import NeighbourhoodGraph

INCLUDED, B = np.array([True, False, True, True, False, False, False]), 0.4


def node_score(target, j, neighbours):
    c = target.correlation
    residual = c[j, j] - c[j, neighbours] @ np.linalg.solve(c[np.ix_(neighbours, neighbours)], c[neighbours, j])
    return -target.weight[j] * np.log(residual + target.floor) - len(neighbours) * target.cost


def enumerated(plan):
    """The pairs, (graphs, pairs) which each graph has, and the graphs' probabilities."""
    target, size = plan.target, len(plan.target.copy)
    pairs = np.array(list(itertools.combinations(range(size), 2)))
    graphs = np.array(list(itertools.product([False, True], repeat=len(pairs))))
    odds = np.where(target.known[tuple(pairs.T)], target.known_log_odds, target.log_odds)
    log_target = graphs @ (odds + 2 * B * INCLUDED[pairs].all(axis=1))
    for j in range(size):
        own = (pairs == j).any(axis=1)
        others = pairs[own].sum(axis=1) - j
        patterns, which = np.unique(graphs[:, own], axis=0, return_inverse=True)
        scores = [node_score(target, j, others[row]) if row.sum() <= plan.most else -np.inf for row in patterns]
        log_target += np.array(scores)[which.ravel()]
    probability = np.exp(log_target - log_target.max())
    return pairs, graphs, probability / probability.sum()


def membership(graph, pairs):
    return np.isin(pairs @ [graph.count, 1], graph.pairs() @ [graph.count, 1])


@cache
def _small(most):
    """Weak evidence, so that many graphs matter, and lists of uneven lengths, so that the Hastings ratios do."""
    rng, known = np.random.default_rng(0), np.zeros((5, 5), bool)
    known[1, 4] = known[4, 1] = True
    correlation = np.corrcoef(rng.standard_normal((5, 9)) + rng.standard_normal(9)) + np.diag(rng.uniform(0, 0.2, 5))
    target = Target(correlation, rng.uniform(1.5, 4, 5), 0.02, 0.4, -0.9, known, 0.5, np.zeros(5, bool))
    likely = make_network(np.array([[0, 1], [0, 2], [1, 2], [1, 3], [2, 4], [3, 4]]), 5)
    near = make_network(np.array([[0, 1], [0, 2], [0, 3], [0, 4], [2, 3]]), 5)
    plan = Plan(target, Proposals(likely, near, 0.3), most, np.empty((0, 2), np.int64), np.empty(0))
    return plan, *enumerated(plan)


def move_z_scores(name, replicates=4000, most=4):
    """Graphs drawn exactly from the target must still be draws from it after the move."""
    (plan, pairs, graphs, probability), rng = _small(most), np.random.default_rng(1)
    graph, ends = NeighbourhoodGraph(plan), (pairs[:, :, None] == np.arange(5)).any(axis=1)
    graph.moves = [move for move in graph.moves if move.name == name]
    before, after = rng.choice(len(graphs), replicates, p=probability), []
    for number in before:
        graph.restore({"edges": pairs[graphs[number]]})
        for _ in range(3):
            graph.sweep(INCLUDED, B, rng)
        after.append(membership(graph, pairs) @ 2 ** np.arange(len(pairs))[::-1])
    assert graph.moves[0].tallies[:, 0].min() > replicates / 50
    degrees = (1 * graphs) @ ends
    statistics = np.column_stack([graphs, degrees, (degrees**2).sum(axis=1), np.log(probability + 1e-300)])
    return z_scores(statistics[before], statistics[after])
