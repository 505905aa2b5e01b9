"""The joint-distribution test for one move on the graph, with enough predictors and rows for the move to matter."""

import numpy as np

from tests.sampler.joint import PRIORS, draw_graphs, draw_rows, graph_statistics, z_scores
from verge_cli.sampler.graph.precision.model import GraphModel, GraphState

SIZE, ROWS, B = 4, 6, 0.15
EDGE, KNOWN_EDGE = 0.6, 0.9
PAIRS = np.array([(i, j) for i in range(SIZE) for j in range(SIZE) if i != j] * 2)


def entries_step(update_edges, relinks):
    def step(model, state, rng):
        update_edges(model, state, rng.permutation(SIZE), np.full(SIZE, relinks), rng)

    return step


def rewire_step(rewire):
    def step(model, state, rng):
        rewire(model, state, PAIRS, np.tile([0.6, 0.9], (len(PAIRS), 1)), np.zeros(2, np.int64), rng)

    return step


def graph_z_scores(step, replicates, seed=0, **limits):
    rng, known = np.random.default_rng(seed), np.zeros((SIZE, SIZE), dtype=bool)
    known[0, 1] = known[1, 0] = True
    odds = EDGE / (1 - EDGE), KNOWN_EDGE / (1 - KNOWN_EDGE)
    widths = PRIORS["nu0"] ** -2, PRIORS["nu1"] ** -2, PRIORS["graph_lambda"]
    before, after = [], []
    for precision, edges, included in draw_graphs(rng, replicates, SIZE, np.where(known, KNOWN_EDGE, EDGE), 0.6, B):
        x = draw_rows(rng, precision, ROWS)
        model = GraphModel(x.T @ x, float(ROWS), known, *odds, *widths, **limits)
        before.append([included @ (edges * 1) @ included, *graph_statistics(precision, edges, x)])
        step(model, GraphState(precision, edges, np.linalg.inv(precision), np.exp(2 * B * included)), rng)
        after.append([included @ (edges * 1) @ included, *graph_statistics(precision, edges, x)])
    return z_scores(before, after)


def block_step(update_block):
    def step(model, state, rng):
        for members in ([0, 1, 2], [3, 1]):
            update_block(model, state, np.array(members), rng)

    return step
