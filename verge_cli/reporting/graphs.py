"""The networks that the figures draw."""

import networkx as nx

from verge_cli.reporting.view import View

# Laying out a graph takes memory that grows as the square of its nodes.
MOST_NODES = 2000


def _predictor_graph(view: View) -> nx.Graph:
    """The selected predictors and those with an edge, numbered by position. The most probable come first."""
    roles = dict(zip(view.averages.predictor, view.averages.sign, strict=True))
    linked = {*view.edges.source, *view.edges.target}
    ranked = view.ppi.sort_values("ppi", ascending=False, kind="stable").predictor
    graph = nx.Graph()
    for name in [*roles, *(name for name in ranked if name in linked and name not in roles)]:
        graph.add_node(view.position[name], label=view.labels[name], role=roles.get(name, "other"))
    for edge in view.edges.itertuples():
        graph.add_edge(
            view.position[edge.source], view.position[edge.target], partial_correlation=edge.partial_correlation
        )
    return graph


def _trim(graph: nx.Graph, most: int) -> nx.Graph:
    """Remove the last nodes. The graph's `left_out` says how many."""
    extra = list(graph)[most:]
    graph.remove_nodes_from(extra)
    graph.graph["left_out"] = len(extra)
    return graph


def median_graph(view: View) -> nx.Graph:
    return _trim(_predictor_graph(view), MOST_NODES)


def neighbourhood(view: View, most: int) -> nx.Graph:
    """The selected predictors, their covariates, their neighbours, and the edges that touch a selected one."""
    graph, centres = _predictor_graph(view), {view.position[name] for name in view.drawn}
    graph.remove_edges_from([edge for edge in graph.edges if centres.isdisjoint(edge)])
    graph.remove_nodes_from([node for node in nx.isolates(graph.copy()) if node not in centres])
    pairs = view.covariate_ppi[view.covariate_ppi.selected & view.covariate_ppi.predictor.isin(view.drawn)]
    _trim(graph, max(most - pairs.covariate.nunique(), len(centres)))
    for pair in pairs.itertuples():
        graph.add_node(pair.covariate, label=view.labels[pair.covariate], role="covariate")
        graph.add_edge(pair.covariate, view.position[pair.predictor])
    return graph
