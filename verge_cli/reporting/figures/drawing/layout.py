"""Where a network's nodes go, so that no two nodes or labels overlap."""

from collections.abc import Collection, Hashable

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import eigsh
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from verge_cli.common.arrays import Floats, Ints

_STRESS_STEPS = 80


def ring_order(graph: nx.Graph) -> list[Hashable]:
    """Return the nodes in an order around a ring that keeps edges short: depth first, then improved by moving nodes."""
    order: list[Hashable] = []
    position = {node: i for i, node in enumerate(graph)}
    for component in sorted(nx.connected_components(graph), key=lambda nodes: min(map(position.__getitem__, nodes))):
        order += nx.dfs_preorder_nodes(graph, min(component, key=position.__getitem__))
    index = {node: i for i, node in enumerate(order)}
    edges = np.array([(index[a], index[b]) for a, b in graph.edges], dtype=np.int64).reshape(-1, 2)
    return [order[i] for i in np.argsort(_shorten_chords(len(order), edges))]


def _shorten_chords(count: int, edges: Ints) -> Ints:
    """Return each node's place on the ring, after moving one node at a time to shorten the edges' total length."""
    seats = np.arange(count)
    targets = seats[:, None]
    for _ in range(6):
        before = seats
        for node in np.unique(edges):
            closed = seats - (seats > seats[node])
            trials = closed + (closed >= targets)
            trials[:, node] = targets[:, 0]
            apart = np.abs(trials[:, edges[:, 0]] - trials[:, edges[:, 1]])
            cost = np.minimum(apart, count - apart).sum(axis=1)
            if cost.min() < cost[seats[node]]:
                seats = trials[cost.argmin()]
        if seats is before:
            break
    return seats


def ring_points(count: int, width: float, row: float) -> Floats:
    """Return points on an oval, shape (count, 2), down its right side and up its left, `row` apart in height.

    A label that runs outwards from each point then meets no other label and no chord.
    """
    right = (count + 1) // 2
    points = []
    for seats, side in ((right, 1), (count - right, -1)):
        y = side * row * ((seats - 1) / 2 - np.arange(seats))
        x = side * width / 2 * np.sqrt(1 - (y / (row * (right + 0.2) / 2)) ** 2)
        points.append(np.column_stack([x, y]))
    return np.vstack(points)


def _stress_layout(distances: Floats) -> Floats:
    """Points whose distances are close to those along a connected graph's edges, by stress majorisation."""
    count = len(distances)
    points = np.random.default_rng(0).normal(0, 0.1, (count, 2))
    if count > 3:
        centred = distances**2 - (distances**2).mean(axis=0)
        values, vectors = eigsh(centred.mean(axis=1, keepdims=True) - centred, 2, which="LA", v0=points[:, 0])
        points += vectors * np.sqrt(np.maximum(values, 0) / 2)
    weights = 1 / (distances + np.eye(count)) ** 2 - np.eye(count)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / count)
    weighted_distances = weights * distances
    for _ in range(_STRESS_STEPS):
        ratio = weighted_distances / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (ratio.sum(axis=1)[:, None] * points - ratio @ points)
    # The long axis goes across the page.
    return points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]


def _shelve(sizes: Floats) -> Floats:
    """Pack boxes of these sizes (m, 2) in order into rows of about a page's shape; return their top left corners."""
    width = max(sizes[:, 0].max(), 1.15 * np.sqrt(sizes.prod(axis=1).sum()))
    corners, x, y, shelf = np.empty_like(sizes), 0.0, 0.0, 0.0
    for i, (wide, tall) in enumerate(sizes):
        if x > 0 and x + wide > width:
            x, y, shelf = 0.0, y + shelf, 0.0
        corners[i] = x, y
        x, shelf = x + wide, max(shelf, tall)
    return corners


def spread(graph: nx.Graph, width: float, height: float, prominent: Collection[Hashable] = ()) -> Floats:
    """Return the nodes' positions, shape (nodes, 2), within this width and height, with the components kept apart.

    Connected components with a `prominent` node come first. If all components are small, those are enlarged to make
    room for labels.
    """
    index = {node: i for i, node in enumerate(graph)}
    marked = {index[node] for node in prominent}
    components = [sorted(map(index.__getitem__, nodes)) for nodes in nx.connected_components(graph)]
    components.sort(key=lambda nodes: (marked.isdisjoint(nodes), -len(nodes)))
    adjacency, shapes = nx.to_scipy_sparse_array(graph, weight=None), []
    zoom = max(1, np.sqrt(len(graph)) / 12) if max(map(len, components)) < len(graph) / 10 else 1
    for nodes in components:
        distances = shortest_path(adjacency[nodes][:, nodes].toarray(), unweighted=True)
        shapes.append(_stress_layout(distances) * (1 if marked.isdisjoint(nodes) else zoom))
    corners = _shelve(np.array([1.1 * np.ptp(shape, axis=0) + 1 for shape in shapes]))
    points = np.empty((len(index), 2))
    for component, shape, corner in zip(components, shapes, corners, strict=True):
        points[component] = shape - shape.min(axis=0) + corner
    extent = np.maximum(np.ptp(points, axis=0), 1)
    return points * [1, -1] * min(width / extent[0], height / extent[1])


def separate(points: Floats, radii: Floats) -> Floats:
    """Return the centres of discs with these radii, nudged apart until none overlap.

    Where the discs are jammed, the whole picture grows a little.
    """
    points = points + np.random.default_rng(0).normal(0, 1e-3 * radii.min(), points.shape)
    step = 0
    while True:
        first, second = KDTree(points).query_pairs(2 * radii.max(), output_type="ndarray").T
        offset = points[first] - points[second]
        distance = np.hypot(*offset.T)
        overlap = np.maximum(radii[first] + radii[second] - distance, 0)
        if not overlap.any():
            return points
        push = offset * ((0.5 * overlap + 0.02 * radii.min() * (overlap > 0)) / distance)[:, None]
        np.add.at(points, first, push)
        np.subtract.at(points, second, push)
        step += 1
        if step % 100 == 0:
            points *= 1.02
