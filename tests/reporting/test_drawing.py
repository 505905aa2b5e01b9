"""The arithmetic and the layouts behind the figures."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import pdist

from tests.reporting.legibility import faults
from verge_cli.reporting.figures.drawing import fit, layout
from verge_cli.reporting.figures.drawing.ticks import Quantity
from verge_cli.reporting.style import new_figure


def test_the_check_of_legibility_finds_each_fault():
    figure = new_figure(2, 2, constrained=False)
    figure.add_axes((0.3, 0.3, 0.5, 0.5)).set(xticks=[0, 1], yticks=[], title="bare")
    for x, text in ((0.1, "first"), (0.12, "second"), (0.95, "outside")):
        figure.text(x, 0.02, text)
    assert faults(figure) == ["'outside' is cut off", "'first' overlaps 'second'", "the x axis of '' has no label"]


def test_kaplan_meier_is_scipys():
    rng = np.random.default_rng(1)
    values, observed = rng.normal(size=80).round(1), rng.random(80) < 0.6
    ordered, above = fit.kaplan_meier(values, observed)
    last_of_ties = np.append(np.diff(ordered) > 0, True)
    expected = stats.ecdf(stats.CensoredData.right_censored(values, ~observed)).sf.evaluate(ordered)
    np.testing.assert_allclose(above[last_of_ties], expected[last_of_ties], atol=1e-12)


def test_bins_are_in_order_of_fitted_probability():
    groups = fit.binned(pd.DataFrame({"fitted": [0.9, 0.1, 0.5, 0.3], "observed": [1, 0, 1, 1]}), 2)
    np.testing.assert_allclose(groups, [[0.2, 0.5, np.sqrt(0.09 + 0.21) / 2], [0.7, 1, np.sqrt(0.25 + 0.09) / 2]])


@pytest.mark.parametrize("limits", [(-0.002, 0.001), (-0.9, 0.8), (0, 1.9), (-3, 1), (-12, 9), (2.4, 7), (0, 4.6)])
def test_ticks_of_a_ratio_stand_at_their_logarithm(limits):
    axes = new_figure(2).subplots()
    axes.set_xlim(limits)
    Quantity("ratio", logged=True).mark(axes.xaxis, 2)
    ticks = [(at, label.get_text()) for at, label in zip(axes.get_xticks(), axes.get_xticklabels(), strict=True)]
    assert 2 <= sum(limits[0] <= at <= limits[1] + 1e-9 for at, _ in ticks) <= 7
    assert all(np.log(float(text)) == pytest.approx(at, abs=1e-9) for at, text in ticks)


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.integers(2, 60), st.integers(0, 120), st.integers(0, 99))
def test_no_two_nodes_overlap(nodes, edges, seed):
    graph = nx.gnm_random_graph(nodes, edges, seed)
    radii = np.random.default_rng(seed).choice([0.03, 0.15], nodes)
    points = layout.separate(layout.spread(graph, 2, 2), radii)
    assert (pdist(points) >= pdist(radii[:, None], lambda a, b: a[0] + b[0])).all()
    assert sorted(layout.ring_order(graph)) == list(graph)


def test_a_cycle_goes_around_the_ring():
    nodes = np.random.default_rng(0).permutation(15).tolist()
    graph = nx.empty_graph(15)
    nx.add_cycle(graph, nodes)
    order = layout.ring_order(graph)
    assert all(graph.has_edge(order[i - 1], order[i]) for i in range(15))


def test_a_grid_is_laid_out_as_one():
    graph = nx.grid_2d_graph(6, 6)
    assert np.corrcoef(pdist(layout.spread(graph, 5, 5)), pdist(list(graph)))[0, 1] > 0.99


@pytest.mark.parametrize("limits", [(-1, 1), (2001, 2003), (1e6, 1e6 + 1), (1e-7, 2e-7), (-1e9, 3e9), (-3e-12, 4e-12)])
def test_a_ticks_label_is_its_whole_value(limits):
    axes = new_figure(2, 2).subplots()
    axes.set_xlim(limits)
    Quantity("x").mark(axes.xaxis, 2)
    values = [float(label.get_text().replace("−", "-")) for label in axes.get_xticklabels()]
    assert len(values) >= 2
    np.testing.assert_allclose(values, axes.get_xticks(), rtol=0, atol=1e-6 * (limits[1] - limits[0]))
