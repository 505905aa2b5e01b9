"""Figures of networks. A node has a `label` and a `role`; an edge between predictors has a `partial_correlation`."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from verge_cli.common.arrays import Floats
from verge_cli.reporting.figures.drawing import layout, parts
from verge_cli.reporting.labels import text_width
from verge_cli.reporting.style import BLUE, GREEN, INK, VERMILION, WIDTH, new_figure, styled

# The most nodes that a page can name.
MOST_NAMED = 130
_MOST_NUMBERED = 60

_NODES: dict[str, tuple[str, dict[str, Any]]] = {
    "up": ("In a finding: higher response", parts.POSITIVE | {"markersize": 7}),
    "down": ("In a finding: lower response", parts.NEGATIVE | {"markersize": 7}),
    "varies": ("In a finding: direction varies", parts.UNCLEAR | {"markersize": 7}),
    "selected": ("Selected, but in no finding", {"marker": "o", "color": INK, "markersize": 5}),
    "other": ("Other predictor", parts.HOLLOW | {"markersize": 4}),
    "covariate": ("Covariate", {"marker": "s", "color": GREEN, "markersize": 6}),
}
_EDGES: dict[str, tuple[str, dict[str, Any]]] = {
    "positive": ("Positive partial correlation", {"color": BLUE, "linestyle": "-"}),
    "negative": ("Negative partial correlation", {"color": VERMILION, "linestyle": (0, (3.5, 1.8))}),
    "known": ("Edge of the given network", {"color": "#555555", "linestyle": "-"}),
    "modifies": ("Covariate modifies the effect", {"color": GREEN, "linestyle": (0, (1, 1.3))}),
}


def _edge_kind(graph: nx.Graph, first: Any, second: Any) -> str:
    if "covariate" in (graph.nodes[first]["role"], graph.nodes[second]["role"]):
        return "modifies"
    correlation = graph.edges[first, second]["partial_correlation"]
    return "known" if np.isnan(correlation) else "positive" if correlation >= 0 else "negative"


def _key(graph: nx.Graph) -> parts.Key:
    roles, kinds = {role for _, role in graph.nodes("role")}, {_edge_kind(graph, *edge) for edge in graph.edges}
    key: parts.Key = {label: parts.symbol(**style) for role, (label, style) in _NODES.items() if role in roles}
    return key | {label: parts.stroke(**style) for kind, (label, style) in _EDGES.items() if kind in kinds}


def _canvas(graph: nx.Graph, width: float, height: float) -> tuple[Figure, Axes]:
    """Axes whose unit is an inch and whose origin is their centre, above the key."""
    key = _key(graph)
    foot = 0.16 * np.ceil(len(key) / parts.key_columns(key, width - 0.2)) + 0.2
    figure = new_figure(height + foot, width, constrained=False)
    axes = figure.add_axes((0, foot / (height + foot), 1, height / (height + foot)))
    axes.set(xlim=(-width / 2, width / 2), ylim=(-height / 2, height / 2))
    axes.set_axis_off()
    parts.add_key(figure, key, "lower center")
    return figure, axes


def _draw_edges(axes: Axes, graph: nx.Graph, paths: list[Floats], weight: float) -> None:
    kinds = [_edge_kind(graph, *edge) for edge in graph.edges]
    strength = np.nan_to_num(np.abs([value for *_, value in graph.edges(data="partial_correlation", default=0.3)]))
    for kind, (_, style) in _EDGES.items():
        rows = [i for i, other in enumerate(kinds) if other == kind]
        if rows:
            widths = weight * (0.5 + 1.7 * strength[rows])
            axes.add_collection(LineCollection([paths[i] for i in rows], linewidths=widths, alpha=0.8, **style))


def _draw_nodes(axes: Axes, graph: nx.Graph, place: dict[Any, Floats], changes: dict[str, dict[str, Any]]) -> None:
    for role, (_, style) in _NODES.items():
        points = [place[node] for node, other in graph.nodes("role") if other == role]
        if points:
            axes.plot(*np.transpose(points), linestyle="none", **(style | changes.get(role, {})))


def _chord(start: Floats, end: Floats, width: float) -> Floats:
    """A curve that leaves both nodes inwards, away from their labels, so that it passes through no other node."""
    reach = min(0.4 * width, 0.3 + 0.45 * float(np.hypot(*(start - end))))
    inwards = [point * (1 - min(reach / float(np.hypot(*point)), 0.6)) for point in (start, end)]
    t = np.linspace(0, 1, 25)[:, None]
    return (1 - t) ** 3 * start + 3 * t * (1 - t) * ((1 - t) * inwards[0] + t * inwards[1]) + t**3 * end


@styled()
def draw_ring(graph: nx.Graph) -> Figure:
    """Return a figure of the graph with every node named, around an oval with the edges inside it."""
    order = layout.ring_order(graph)
    rows = (len(order) + 1) // 2
    row, size = float(np.clip(4.6 / rows, 0.13, 0.34 if rows > 5 else 0.5)), 7 if rows <= 40 else 6.5
    bold = {node: role != "other" for node, role in graph.nodes("role")}
    margin = max(text_width(label, size, bold[node]) for node, label in graph.nodes("label")) + 0.2
    oval = float(np.clip(WIDTH - 2 * margin, 2.4, max(rows * row, 2.4)))
    place = dict(zip(order, layout.ring_points(len(order), oval, row), strict=True))
    figure, axes = _canvas(graph, max(WIDTH, oval + 2 * margin), rows * row + 0.2)
    _draw_edges(axes, graph, [_chord(place[a], place[b], oval) for a, b in graph.edges], 1 if rows <= 25 else 0.7)
    _draw_nodes(axes, graph, place, {})
    for node, (x, y) in place.items():
        side, weight = "left" if x > 0 else "right", "bold" if bold[node] else "normal"
        axes.text(x + 0.09 * np.sign(x), y, graph.nodes[node]["label"], ha=side, va="center", size=size, weight=weight)
    return figure


@styled()
def draw_map(graph: nx.Graph) -> Figure:
    """Return a figure of a graph too large to name every node, with the marked predictors numbered and listed."""
    chosen = [node for node, role in graph.nodes("role") if role != "other"][:_MOST_NUMBERED]
    names = [f"{number}  {graph.nodes[node]['label']}" for number, node in enumerate(chosen, 1)]
    dot = 3.6 if len(graph) <= 300 else 2.4
    radii = np.array(
        [0.15 if node in chosen else 0.05 if role != "other" else dot / 110 for node, role in graph.nodes("role")]
    )
    points = layout.separate(layout.spread(graph, WIDTH - 0.6, 6, chosen), radii)
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    width, height = np.maximum(np.ptp(points, axis=0) + 0.4, [WIDTH, 0])
    column = max(map(text_width, names), default=1) + 0.25
    columns = max(1, min(len(names), int((width - 0.2) / column)))
    lines = -(-len(names) // columns)
    figure, axes = _canvas(graph, width, height + 0.14 * lines)
    place = dict(zip(graph, points + [0, 0.07 * lines], strict=True))
    _draw_edges(axes, graph, [np.array([place[a], place[b]]) for a, b in graph.edges], 0.5)
    _draw_nodes(axes, graph, place, {"other": {"markersize": dot}})
    captioned = {"boxstyle": "round,pad=0.1", "facecolor": "white", "edgecolor": "none"}
    for i, node in enumerate(chosen):
        x, y = place[node]
        axes.text(x, y + 0.06, str(i + 1), ha="center", va="bottom", size=6, weight="bold", bbox=captioned)
        x, y = (i // lines - columns / 2) * column + 0.12, 0.07 * lines - height / 2 - 0.14 * (i % lines)
        axes.text(x, y, names[i], va="top", size=7)
    return figure
