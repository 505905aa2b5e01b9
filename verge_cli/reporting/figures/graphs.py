"""The networks that the figures draw."""

import networkx as nx

from verge_cli.reporting.results import Results

# Laying out a graph takes memory that grows as the square of its nodes.
MOST_NODES = 2000


def _predictor_graph(results: Results) -> nx.Graph:
    """The selected predictors and those with an edge, numbered by position. The most probable come first."""
    roles = dict(zip(results.averages.predictor, results.averages.sign, strict=True))
    linked = {*results.edges.source, *results.edges.target}
    ranked = results.ppi.sort_values("ppi", ascending=False, kind="stable").predictor
    graph = nx.Graph()
    for name in [*roles, *(name for name in ranked if name in linked and name not in roles)]:
        graph.add_node(results.position[name], label=results.labels[name], role=roles.get(name, "other"))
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
    """Return the median graph over the predictors that are selected or have an edge, cut to `MOST_NODES` nodes."""
    return _trim(_predictor_graph(results), MOST_NODES)


def neighbourhood(results: Results, most: int) -> nx.Graph:
    """Return the graph of the selected predictors, their covariates and their neighbours.

    Only edges that touch a selected predictor are kept. The least probable neighbours are dropped to bring the graph
    down to `most` nodes.
    """
    graph, centres = _predictor_graph(results), {results.position[name] for name in results.drawn}
    graph.remove_edges_from([edge for edge in graph.edges if centres.isdisjoint(edge)])
    graph.remove_nodes_from([node for node in nx.isolates(graph.copy()) if node not in centres])
    pairs = results.covariate_ppi[results.covariate_ppi.selected & results.covariate_ppi.predictor.isin(results.drawn)]
    _trim(graph, max(most - pairs.covariate.nunique(), len(centres)))
    for pair in pairs.itertuples():
        graph.add_node(pair.covariate, label=results.labels[pair.covariate], role="covariate")
        graph.add_edge(pair.covariate, results.position[pair.predictor])
    return graph
