"""The default graph's target, as the data and the priors fix it. docs/model.md states it and gives the reasons."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from verge_cli.common.arrays import Floats, Ints
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.dependence import Dependence, dependence
from verge_cli.sampler.graph.neighbourhoods.greedy import Guess, forward_selection
from verge_cli.sampler.graph.neighbourhoods.proposals import Proposals, plan_proposals
from verge_cli.sampler.graph.neighbourhoods.regressions import Target

MOST_NEIGHBOURS = 60
# Explaining a predictor to within less than this share of its variance earns little more.
FLOOR = 0.02
# No regression is discounted to fewer rows than this.
FEWEST_ROWS = 80


class Plan(NamedTuple):
    """most: neighbours of one predictor. copies: (any, 2) each after its original, with their `signs`."""

    target: Target
    proposals: Proposals
    most: int
    copies: Ints
    signs: Floats


def _effective_rows(data: Dependence, j: int, guess: Guess) -> float:
    """The rows that j's regression is worth. Two things make its evidence noisier than normal theory has it.

    A residual with kurtosis κ rests on few samples: the variance of its log variance is (κ - 1)/2 times as large. And
    if the rows are related, as in families or batches, the predictors that were passed over correlate with the
    residual more than chance allows. Each counts only for what lies beyond two of its standard errors.
    """
    neighbours, left = data.scores[guess.taken], guess.left[guess.left > 0]
    residual = data.scores[j] - np.linalg.lstsq(neighbours.T, data.scores[j], rcond=1e-2)[0] @ neighbours
    n, squares = len(residual), residual**2
    kurtosis = n * (squares @ squares) / squares.sum() ** 2 if squares.any() else 3.0
    tails = (kurtosis - 1 - 2 * math.sqrt(24 / n)) / 2
    related = data.rows * left.mean() - 2 * math.sqrt(2 / len(left)) if len(left) else 1.0
    return min(max(data.rows / max(tails, related, 1.0), FEWEST_ROWS), float(data.own_rows[j]))


def _weighted(target: Target, rows: Floats) -> Target:
    """The ridge is a correlation's standard error. Each pair is in two regressions, so each has half of its weight."""
    np.fill_diagonal(target.correlation, 1 + 1 / np.sqrt(rows))
    return target._replace(weight=rows / 4)


def plan_graph(dataset: Dataset, edge_probability: float, known_probability: float) -> Plan:
    data = dependence(dataset)
    count, rows = len(data.correlation), data.rows
    known, copy = np.zeros((count, count), dtype=np.bool_), data.original != np.arange(count)
    if dataset.network is not None:
        known[tuple(dataset.network.T)] = known[tuple(dataset.network.T[::-1])] = True
    cost = math.log(max(rows / 10, count**2 / 5, 10)) / 4
    odds, known_odds = float(logit(edge_probability)), float(logit(known_probability))
    most = max(min(MOST_NEIGHBOURS, count - 1, int(rows / 3)), 1)
    target = Target(data.correlation, np.empty(0), FLOOR, cost, odds, known, known_odds, copy)
    target = _weighted(target, np.full(count, rows))
    worth = [_effective_rows(data, j, forward_selection(target, j, most)) for j in range(count)]
    target = _weighted(target, np.array(worth))
    copies = np.column_stack([data.original[copy], np.flatnonzero(copy)])
    return Plan(target, plan_proposals(target, rows, most), most, copies, data.sign[copy])
