"""What the moves on the graph need to know of the data and the priors."""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats
from verge_cli.model.covariates import by_rows
from verge_cli.model.problem import Problem
from verge_cli.numerics.compiled import inner


class GraphModel(NamedTuple):
    """scatter: (P, P) S = X'X from `rows` rows. known: (P, P) the pairs whose prior odds are `known_odds`.

    spike, slab: the prior precisions 1/ν0² and 1/ν1². rate: λ.
    most_edges: `relink` leaves a column with more edges than this to the other moves, and never gives it more.
    most_neighbours: how many of a pair's neighbours `rewire` shares out at once.
    """

    scatter: Floats
    rows: float
    known: Bools
    odds: float
    known_odds: float
    spike: float
    slab: float
    rate: float
    most_edges: int = 24
    most_neighbours: int = 12


class GraphState(NamedTuple):
    """What a move changes in place. precision: (P, P) Ω. edges: (P, P) G. inverse: (P, P) Ω⁻¹.

    bonus: (P,) exp(2b) for an included predictor, else 1. The odds of an edge between two of those are multiplied by
    their geometric mean.
    """

    precision: Floats
    edges: Bools
    inverse: Floats
    bonus: Floats


def make_graph_model(problem: Problem) -> GraphModel:
    """A subject's rows share one unit of weight: repeats say little more about how predictors are connected."""
    priors, x = problem.spec.priors.model_dump(), by_rows(problem.graph_data.x)
    rows = float(x.shape[1])
    if len(problem.group):
        x = x / np.sqrt(np.bincount(problem.group)[problem.group])
        rows = float(len(np.unique(problem.group)))
    known = np.zeros((len(x), len(x)), dtype=np.bool_)
    if problem.dataset.network is not None:
        source, target = problem.dataset.network.T
        known[source, target] = known[target, source] = True
    odds = [priors[name] / (1 - priors[name]) for name in ("edge_probability", "known_edge_probability")]
    spike, slab = priors["nu0"] ** -2.0, priors["nu1"] ** -2.0
    return GraphModel(x @ x.T, rows, known, odds[0], odds[1], spike, slab, float(priors["graph_lambda"]))


@inner
def edge_odds(model: GraphModel, bonus: Floats, j: int) -> Floats:
    """(P,) the prior odds of each of j's edges, times ν0/ν1."""
    odds, known, widths = np.empty(len(model.known)), model.known[j], math.sqrt(model.slab / model.spike)
    for k in range(len(odds)):
        factor = math.sqrt(bonus[j]) * math.sqrt(bonus[k]) if min(bonus[j], bonus[k]) > 1 else 1.0
        odds[k] = (model.known_odds if known[k] else model.odds) * factor * widths
    return odds
