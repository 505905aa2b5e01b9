import numpy as np
import pytest

from tests.cases import resolved, scaled_dataset
from tests.sampler.graph_joint import block_step, entries_step, graph_z_scores, rewire_step
from tests.sampler.joint import LIMIT
from verge_cli.model.problem import Problem
from verge_cli.sampler.graph.precision.effort import plan_effort
from verge_cli.sampler.graph.precision.model import GraphState, make_graph_model
from verge_cli.sampler.graph.precision.moves.block import update_block
from verge_cli.sampler.graph.precision.moves.edges import update_edges
from verge_cli.sampler.graph.precision.moves.rewire import rewire
from verge_cli.sampler.graph.precision.sampler import PrecisionGraph

STEPS = {
    "entries": entries_step(update_edges, 0),
    "relink": entries_step(update_edges, 8),
    "rewire": rewire_step(rewire),
    "block": block_step(update_block),
}


def graph_model(x, **more):
    dataset = scaled_dataset(x, np.empty((len(x), 0)), np.arange(len(x)), **more)
    return make_graph_model(Problem.build(resolved(dataset, priors={"b": 0}, preset="paper"), dataset))


def twins(seed):
    """x3 is as close to x1 as to its near copy x2."""
    rng = np.random.default_rng(seed)
    common, gap, own = np.linalg.qr(rng.standard_normal((300, 3)))[0].T * np.sqrt(300)
    return np.column_stack([common + 0.15 * gap, common - 0.15 * gap, common + own, rng.standard_normal((300, 20))])


@pytest.mark.slow
@pytest.mark.parametrize("name", STEPS)
def test_each_move_keeps_the_joint_distribution(name):
    scores = graph_z_scores(STEPS[name], 6000)
    assert np.count_nonzero(scores) >= 9
    assert np.abs(scores).max() < LIMIT, scores.round(1)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "limits"), [("relink", {"most_edges": 2}), ("rewire", {"most_neighbours": 1})])
def test_a_move_keeps_it_at_the_limits_that_only_large_graphs_meet(name, limits):
    scores = graph_z_scores(STEPS[name], 6000, **limits)
    assert np.count_nonzero(scores) >= 9
    assert np.abs(scores).max() < LIMIT, scores.round(1)


def test_rewiring_and_blocks_keep_the_inverse_up_to_date():
    rng, tally = np.random.default_rng(0), np.zeros(2, np.int64)
    graph = PrecisionGraph(graph_model(twins(1)), rng)
    for _ in range(10):
        graph.sweep(np.zeros(24, bool), 0.0, rng)
    inverse, pairs = graph.inverse(), np.array([[0, 1], [2, 0], [1, 2]] * 50)
    state = GraphState(graph.precision, graph.edges, inverse, np.ones(24))
    rewire(graph.model, state, pairs, np.ones((150, 2)), tally, rng)
    update_block(graph.model, state, np.array([2, 0, 9]), rng)
    assert tally[0] > 10
    assert inverse == pytest.approx(np.linalg.inv(graph.precision), abs=1e-9)
    assert np.array_equal(graph.precision, graph.precision.T) and np.array_equal(graph.edges, graph.edges.T)


def test_an_edge_passes_freely_between_near_copies():
    rng, seen = np.random.default_rng(0), []
    graph = PrecisionGraph(graph_model(twins(1)), rng)
    for _ in range(600):
        graph.sweep(np.zeros(24, bool), 0.0, rng)
        seen.append(graph.edges[2, :2].copy())
    assert np.mean(seen, axis=0) == pytest.approx([0.5, 0.5], abs=0.12)
    assert np.count_nonzero(np.diff(np.array(seen)[:, 0])) > 100


def test_a_subjects_rows_weigh_as_one():
    x, group = np.random.default_rng(0).standard_normal((4, 3)), np.array([0, 0, 0, 1])
    model, x = graph_model(x, group=group), (x - x.mean(0)) / x.std(0, ddof=1)
    assert model.rows == 2
    assert model.scatter == pytest.approx(x[:3].T @ x[:3] / 3 + np.outer(x[3], x[3]))


def test_a_large_graphs_sweep_favours_a_doubtful_edge_and_reaches_every_column():
    x = np.random.default_rng(0).standard_normal((200, 400))
    x[:, 1] += 0.34 * x[:, 0]
    effort = plan_effort(graph_model(x))
    visits = effort.visits
    assert [0, 1] in [list(members) for members in effort.blocks]
    assert visits.min() > 0 and visits.mean() < 1
