from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from tests.posterior.plain import long_records
from tests.reporting.made_up import AWKWARD, named_run
from verge_cli import api
from verge_cli.errors import InputError
from verge_cli.posterior.run import Run
from verge_cli.reporting.exports.graphml import write_graphml


def written(run, folder, threshold=0.5):
    write_graphml(run, folder / "g.graphml", threshold)
    graph = nx.read_graphml(folder / "g.graphml")
    return nx.relabel_nodes(graph, dict(graph.nodes("name")))


@pytest.mark.parametrize(("threshold", "edges"), [(0.5, 2), (0.75, 1)])
def test_the_attributes_are_the_tables(tmp_path, threshold, edges):
    run = Run(long_records())
    graph = written(run, tmp_path, threshold)
    assert dict(graph.nodes("ppi")) == dict(run.ppi()[["predictor", "ppi"]].to_numpy())
    assert graph.nodes["x1"]["effect"] == run.average_effects().effect[1] and "effect" not in graph.nodes["x3"]
    assert (graph.nodes["x1"]["median_model"], graph.nodes["x1"]["covariates"]) == (True, "site")
    assert graph.nodes["x0"]["ppi_age"] == 1 and graph.number_of_edges() == edges
    for edge in run.graph(threshold).itertuples():
        sign = "positive" if edge.source == "x0" else "negative"
        expected = {"ppi": edge.ppi, "partial_correlation": edge.partial_correlation, "sign": sign}
        assert graph.edges[edge.source, edge.target] == expected


def test_awkward_names_and_a_given_network_make_valid_xml(tmp_path):
    record = named_run(4, 2, graph=Path("known.csv")).records[0]
    graph = written(Run([replace(record, dataset=replace(record.dataset, network=np.array([[0, 1]])))]), tmp_path)
    assert list(graph) == [*AWKWARD[:3], "tab and bell"]
    assert list(graph.edges(data=True)) == [(*AWKWARD[:2], {"ppi": 1.0})]


def test_a_threshold_beside_a_false_discovery_rate_is_refused(tmp_path):
    with pytest.raises(InputError, match="not both"):
        api.write_graphml(Run(long_records()), tmp_path / "graph.graphml", threshold=0.9, fdr=0.1)
