"""The networks that the figures draw."""

import networkx as nx

from verge_cli.posterior.findings.table import member_directions
from verge_cli.reporting.results import Results

# Laying out a graph takes memory that grows as the square of its nodes.
MOST_NODES = 2000


def _marked(results: Results) -> dict[str, tuple[str, str]]:
    """Map the findings' members, and then the other selected predictors, to their role and their label."""
    names, marked = results.run.dataset.encoding.predictors, {}
    for number, one in enumerate(results.profiles, 1):
        for j, direction in zip(one.effect.terms, member_directions(one), strict=True):
            marked[names[j]] = direction, f"{results.labels[names[j]]} ({number})"
    return marked | {
        name: ("selected", results.labels[name]) for name in results.averages.predictor if name not in marked
    }


def _predictor_graph(results: Results) -> nx.Graph:
    """The marked predictors and those with an edge, numbered by position. The most probable come first."""
    marked, linked, graph = _marked(results), {*results.edges.source, *results.edges.target}, nx.Graph()
    ranked = results.ppi.sort_values("ppi", ascending=False, kind="stable").predictor
    for name in [*marked, *(name for name in ranked if name in linked and name not in marked)]:
        role, label = marked.get(name, ("other", results.labels[name]))
        graph.add_node(results.position[name], label=label, role=role)
    for edge in results.edges.itertuples():
        graph.add_edge(
            results.position[edge.source], results.position[edge.target], partial_correlation=edge.partial_correlation
        )
    return graph


def _trim(graph: nx.Graph, most: int) -> nx.Graph:
    """Keep the first `most` nodes, and record the number removed in the graph's attribute `left_out`."""
    extra = list(graph)[most:]
    graph.remove_nodes_from(extra)
    graph.graph["left_out"] = len(extra)
    return graph


def median_graph(results: Results) -> nx.Graph:
    """Return the median graph over the predictors that are marked or have an edge, cut to `MOST_NODES` nodes."""
    return _trim(_predictor_graph(results), MOST_NODES)


def neighbourhood(results: Results, most: int) -> nx.Graph:
    """Return the graph of the findings' members and the selected predictors, with their covariates and neighbours.

    Only edges that touch one of those are kept. The least probable nodes are dropped to leave at most `most`.
    """
    graph = _predictor_graph(results)
    centres = {j for one in results.profiles for j in one.effect.terms.tolist()} | {
        *map(results.position.get, results.drawn)
    }
    graph.remove_edges_from([edge for edge in graph.edges if centres.isdisjoint(edge)])
    graph.remove_nodes_from([node for node in nx.isolates(graph.copy()) if node not in centres])
    pairs = [
        (covariate, int(effect.terms[0]))
        for effect in results.followed
        for covariate in results.modifiers_of(effect).query("selected").covariate
    ]
    _trim(graph, most - len({covariate for covariate, _ in pairs}))
    for covariate, predictor in (pair for pair in pairs if pair[1] in graph):
        graph.add_node(covariate, label=results.labels[covariate], role="covariate")
        graph.add_edge(covariate, predictor)
    return graph
