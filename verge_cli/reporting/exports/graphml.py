"""The graph as GraphML, for Cytoscape and other network tools."""

import math
from pathlib import Path
from typing import Any

import networkx as nx

from verge_cli.posterior.run import Run
from verge_cli.reporting.destination import output_file
from verge_cli.reporting.results import Results
from verge_cli.reporting.style import plain


def _defined(values: dict[str, Any]) -> dict[str, Any]:
    """Drop the numbers that are not finite, since Java, which Cytoscape is written in, cannot read `nan` or `inf`."""
    return {key: value for key, value in values.items() if not isinstance(value, float) or math.isfinite(value)}


def _sign(value: float) -> dict[str, str]:
    return {} if math.isnan(value) else {"sign": "positive" if value >= 0 else "negative"}


def write_graphml(run: Run, path: Path, threshold: float = 0.5) -> None:
    """Write a GraphML file with every predictor as a node, and the edges with a PPI above the threshold.

    Each node has its predictor's PPI. Those in the median model also have their average effect and covariates, and
    the members of a finding have its name and their direction.
    """
    results, graph = Results(run, whole=False), nx.Graph()
    # An id may not hold spaces, and a name may.
    node = {name: f"n{j}" for name, j in results.position.items()}
    for row in results.ppi.to_dict("records"):
        name = row.pop("predictor")
        # Cytoscape has its own column `selected`, which every click overwrites.
        row["median_model"] = row.pop("selected")
        graph.add_node(node[name], name=plain(name), label=plain(name), **_defined(row))
    for row in results.averages.to_dict("records"):
        name = row.pop("predictor")
        covariates = results.candidates(name)
        row["covariates"] = "; ".join(map(plain, covariates.covariate[covariates.selected]))
        row |= {f"ppi_{plain(pair.covariate)}": float(pair.ppi) for pair in covariates.itertuples()}
        graph.nodes[node[name]].update(_defined(row))
    for row in run.findings()[["predictor", "finding", "direction"]].itertuples():
        graph.nodes[node[row.predictor]].update(finding=plain(row.finding), direction=row.direction)
    for row in run.graph(threshold).to_dict("records"):
        ends = node[row.pop("source")], node[row.pop("target")]
        graph.add_edge(*ends, **_defined(row), **_sign(row["partial_correlation"]))
    with output_file(path) as draft, draft.open("wb") as file:
        nx.write_graphml_xml(graph, file)
