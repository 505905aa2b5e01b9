"""The default graph: its state, and a sweep of its moves."""

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.model.priors import make_network
from verge_cli.sampler.graph.base import Graph
from verge_cli.sampler.graph.neighbourhoods import moves
from verge_cli.sampler.graph.neighbourhoods.move import NeighbourhoodMove
from verge_cli.sampler.graph.neighbourhoods.plan import Plan
from verge_cli.sampler.graph.neighbourhoods.regressions import Regressions, fit_all, partial_correlations
from verge_cli.sampler.metropolis import load_moves


class NeighbourhoodGraph(Graph):
    """It starts with no edges. A copy's one edge, to its original, is in every draw.

    rate: how often a step sweeps it, on average.
    """

    def __init__(self, plan: Plan, rate: float = 1.0) -> None:
        self.plan, self.count, self.rate = plan, len(plan.target.copy), rate
        self.moves: list[NeighbourhoodMove] = [move() for move in load_moves(moves.__name__, moves.MOVES)]
        rows, most = self.count + 2, plan.most
        self.state = Regressions(
            degree=np.zeros(rows, np.int64),
            members=np.zeros((rows, most), np.int64),
            lower=np.zeros((rows, most * (most + 1) // 2)),
            white=np.zeros((rows, most)),
            residual=np.zeros(rows),
            bonus=np.zeros(self.count),
            work=np.zeros((2, most)),
        )
        fit_all(plan.target, self.state)

    def sweeps_in_step(self, rng: np.random.Generator) -> int:
        return int(self.rate + rng.random())

    def sweep(self, included: Bools, b: float | Floats, rng: np.random.Generator) -> None:
        self.state.bonus[:] = (2 * b * included)[: self.count]
        for move in self.moves:
            move.sweep(self.plan.target, self.plan.proposals, self.state, rng, move.tallies)

    def _sampled(self) -> Ints:
        degree = self.state.degree[: self.count]
        source = np.repeat(np.arange(self.count), degree)
        target = self.state.members[source, np.arange(len(source)) - np.repeat(np.cumsum(degree) - degree, degree)]
        return np.column_stack([source, target])[source < target]

    def pairs(self) -> Ints:
        pairs = np.vstack([self._sampled(), self.plan.copies])
        return pairs[np.lexsort(pairs.T[::-1])] if len(self.plan.copies) else pairs

    def partial_correlations(self, pairs: Ints) -> Floats:
        signs, sampled = np.zeros(self.count), ~self.plan.target.copy[pairs[:, 1]]
        signs[self.plan.copies[:, 1]] = self.plan.signs
        out, values = signs[pairs[:, 1]], np.empty(sampled.sum())
        partial_correlations(self.state, np.ascontiguousarray(pairs[sampled]), values)
        out[sampled] = values
        return out

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"edges": self._sampled()}

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        start, neighbours = make_network(snapshot["edges"], self.count)
        self.state.degree[: self.count] = np.diff(start)
        for j in range(self.count):
            self.state.members[j, : self.state.degree[j]] = np.sort(neighbours[start[j] : start[j + 1]])
        fit_all(self.plan.target, self.state)
