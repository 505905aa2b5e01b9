"""The default graph: its moves against every graph on a few predictors, and its formulas against linear algebra."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.cases import scaled_dataset
from tests.sampler.all_graphs import INCLUDED, B, enumerated, membership, move_z_scores, node_score
from tests.sampler.joint import LIMIT
from verge_cli.model.dependence import dependence
from verge_cli.sampler.graph.neighbourhoods import moves
from verge_cli.sampler.graph.neighbourhoods.greedy import forward_selection
from verge_cli.sampler.graph.neighbourhoods.pace import pace_for
from verge_cli.sampler.graph.neighbourhoods.plan import FEWEST_ROWS, plan_graph
from verge_cli.sampler.graph.neighbourhoods.regressions import NOBODY, gain
from verge_cli.sampler.graph.neighbourhoods.sampler import NeighbourhoodGraph
from verge_cli.sampler.metropolis import load_moves

gain_of = numba.njit(lambda target, state, j, old, new: gain(target, state, j, old, new))


def plan_of(x, edge_probability=None, **more):
    dataset = scaled_dataset(x, np.empty((len(x), 0)), np.arange(len(x)), **more)
    return plan_graph(dataset, edge_probability or 2 / (x.shape[1] - 1), 0.5)


def swept(plan, sweeps=20):
    graph, rng = NeighbourhoodGraph(plan), np.random.default_rng(0)
    for _ in range(sweeps):
        graph.sweep(np.zeros(graph.count + 1, bool), 0.0, rng)
    return graph


@pytest.mark.slow
@pytest.mark.parametrize("most", [4, 2])
@pytest.mark.parametrize("move", load_moves(moves.__name__, moves.MOVES), ids=moves.MOVES)
def test_each_move_keeps_the_target(move, most):
    scores = move_z_scores(move.name, most=most)
    assert np.count_nonzero(scores) >= 15
    assert np.abs(scores).max() < LIMIT, scores.round(1)


def test_the_edge_probabilities_are_those_of_all_graphs_on_six_predictors():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((40, 6)) + rng.standard_normal((40, 1)) * [3, 3, 1, 1, 0.5, 0]
    plan = plan_of(x, 0.3, network=np.array([[4, 5]]))
    pairs, graphs, probability = enumerated(plan)
    graph, seen = swept(plan), []
    for _ in range(12_000):
        graph.sweep(INCLUDED, B, rng)
        seen.append(membership(graph, pairs))
    exact = probability @ graphs
    assert np.count_nonzero((exact > 0.15) & (exact < 0.85)) >= 5
    assert np.mean(seen, axis=0) == pytest.approx(exact, abs=0.02)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_a_change_of_neighbours_gains_what_two_regressions_say(seed, degree):
    rng = np.random.default_rng(seed)
    graph = NeighbourhoodGraph(plan_of(rng.standard_normal((30, 8)) @ rng.standard_normal((8, 8))))
    j, new, *neighbours = (int(k) for k in rng.permutation(8)[: degree + 2])
    graph.restore({"edges": np.sort([[j, k] for k in neighbours], axis=1)})
    target, old = graph.plan.target, neighbours[0]
    for out, into, after in (
        (NOBODY, new, [*neighbours, new]),
        (old, NOBODY, neighbours[1:]),
        (old, new, [*neighbours[1:], new]),
    ):
        expected = node_score(target, j, np.array(after, int)) - node_score(target, j, neighbours)
        assert gain_of(target, graph.state, j, out, into) == pytest.approx(expected, abs=1e-8)


def test_forward_selection_leaves_the_squared_partial_correlations():
    x = np.random.default_rng(0).standard_normal((200, 7))
    x[:, 0] += x[:, 3] - 2 * x[:, 5]
    target = plan_of(x).target
    taken, left = forward_selection(target, 0, 6)
    assert taken == [5, 3]
    precision = np.linalg.inv(target.correlation[np.ix_([0, 1, 3, 5], [0, 1, 3, 5])])
    assert left[1] == pytest.approx(precision[0, 1] ** 2 / (precision[0, 0] * precision[1, 1]))


def test_partial_correlations_are_near_the_true_ones():
    precision = np.eye(4) + np.diag([-0.4, 0.3, -0.2], 1) + np.diag([-0.4, 0.3, -0.2], -1)
    graph = swept(plan_of(np.random.default_rng(0).multivariate_normal(np.zeros(4), np.linalg.inv(precision), 20_000)))
    pairs = np.array([[0, 1], [1, 2], [2, 3]])
    assert membership(graph, pairs).all()
    assert graph.partial_correlations(pairs) == pytest.approx([0.4, -0.3, 0.2], abs=0.02)


def test_a_copy_is_linked_to_its_original_alone():
    x = np.random.default_rng(0).standard_normal((300, 4))
    x[:, 1] += x[:, 0]
    graph = swept(plan_of(np.column_stack([x, -2 * x[:, 0], np.exp(x[:, 1])]), 0.01))
    assert graph.pairs().tolist() == [[0, 1], [0, 4], [1, 5]]
    assert graph.partial_correlations(graph.pairs()) == pytest.approx([0.67, -1, 1], abs=0.07)


def test_rows_that_repeat_others_add_little_weight():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 300))
    plain, repeated = (4 * plan_of(rows).target.weight for rows in (x, np.repeat(x, 3, axis=0)))
    assert np.median(plain) == 199
    assert 170 < np.median(repeated) < 280


@pytest.mark.parametrize(("intraclass", "rows"), [(0.0, 1200), (0.5, 1200 / 3.75), (1.0, 100)])
def test_a_groups_rows_count_as_far_as_its_predictors_differ(intraclass, rows):
    rng, group = np.random.default_rng(0), np.arange(1200) // 12
    x = np.sqrt(intraclass) * rng.standard_normal((100, 40))[group]
    x += np.sqrt(1 - intraclass) * rng.standard_normal((1200, 40))
    found = dependence(scaled_dataset(x, np.empty((1200, 0)), np.arange(1200), group=group))
    assert found.rows == pytest.approx(rows, rel=0.07)
    # Independent predictors' correlations have the variance that so many independent rows would give them.
    assert 1 / found.correlation[np.triu_indices(40, 1)].var() == pytest.approx(found.rows, rel=0.15)


def test_a_predictor_that_never_changes_in_a_group_counts_each_group_once():
    rng, group = np.random.default_rng(0), np.arange(400) // 20
    x = np.hstack([rng.standard_normal((20, 2))[group], rng.standard_normal((400, 38))])
    rows = 4 * plan_of(x, group=group).target.weight
    assert rows[:2] == pytest.approx([20, 20], rel=0.01)
    assert np.median(rows[2:]) > 150


def test_a_residual_that_rests_on_a_few_samples_is_discounted():
    rng = np.random.default_rng(0)
    x = rng.binomial(2, 0.3, (600, 5)).astype(float)
    x[:, 1] = x[:, 0]
    x[:6, 1] = (x[:6, 0] + 1) % 3
    plan = plan_of(x)
    assert 4 * plan.target.weight[:2] == pytest.approx([FEWEST_ROWS] * 2)
    assert 4 * plan.target.weight[2:] == pytest.approx([599] * 3, rel=0.3)
    assert [0, 1] in swept(plan).pairs().tolist()


def test_a_restored_graph_goes_on_as_the_original_does():
    rng = np.random.default_rng(0)
    plan = plan_of(rng.standard_normal((60, 25)) + 2 * rng.standard_normal((60, 5)).repeat(5, axis=1))
    first, second = swept(plan), NeighbourhoodGraph(plan)
    second.restore(first.snapshot())
    for graph in (first, second):
        graph.sweep(np.ones(26, bool), 0.3, np.random.default_rng(1))
    assert len(first.pairs()) > 15
    assert np.array_equal(first.partial_correlations(first.pairs()), second.partial_correlations(second.pairs()))


def test_a_graph_gets_less_time_only_if_it_mixes_well():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((100, 500))
    tangled = rng.standard_normal((100, 8)) @ rng.standard_normal((8, 250)) + 0.5 * x[:, :250]
    x[:, 1::2] += x[:, ::2]
    paces = [pace_for(plan_of(one), len(one))[1:] for one in (x, x[:, :240], tangled, tangled[:, :200])]
    assert paces == [(1 / 3, 2), (1 / 3, 1), (1, 1), (1, 1)]
    assert [pace_for(plan_of(one), 750).rate for one in (x, tangled)] == [1 / 3, 3]
