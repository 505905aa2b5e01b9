"""The article's graph: its state, and a sweep of its moves."""

import numpy as np
from scipy.linalg import lapack

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.errors import VergeError
from verge_cli.sampler.graph.base import Graph
from verge_cli.sampler.graph.precision import moves
from verge_cli.sampler.graph.precision.effort import plan_effort
from verge_cli.sampler.graph.precision.model import GraphModel, GraphState
from verge_cli.sampler.graph.precision.move import GraphMove
from verge_cli.sampler.metropolis import load_moves


class PrecisionGraph(Graph):
    """precision: (P, P) Ω. edges: (P, P) G. It starts with no edges and a random diagonal."""

    def __init__(self, model: GraphModel, rng: np.random.Generator) -> None:
        self.model, self.effort = model, plan_effort(model)
        self.moves: list[GraphMove] = [move(model, self.effort) for move in load_moves(moves.__name__, moves.MOVES)]
        self.precision = np.diag(np.exp(rng.uniform(-0.5, 1.5, len(model.scatter))))
        self.edges = np.zeros(self.precision.shape, dtype=np.bool_)
        self._lower = np.tri(len(self.edges), dtype=np.bool_)

    def sweeps_in_step(self, rng: np.random.Generator) -> int:
        return self.effort.sweeps

    def inverse(self) -> Floats:
        """Ω⁻¹. Computing it afresh for each sweep keeps rounding errors from building up, and leaves less to store."""
        factor, failed = lapack.dpotrf(self.precision.T, lower=False, clean=False)
        if failed:
            raise VergeError("The predictors' precision matrix became singular. Raise priors.graph_lambda.")
        upper = lapack.dpotri(factor, lower=False, overwrite_c=True)[0]
        return np.ascontiguousarray(np.where(self._lower, upper.T, upper))

    def sweep(self, included: Bools, b: float | Floats, rng: np.random.Generator) -> None:
        state = GraphState(self.precision, self.edges, self.inverse(), np.exp(2 * b * included))
        for move in self.moves:
            move(state, rng)

    def pairs(self) -> Ints:
        return np.array(np.divmod((self.edges > self._lower).ravel().nonzero()[0], len(self.edges))).T

    def partial_correlations(self, pairs: Ints) -> Floats:
        (source, target), scale = pairs.T, np.sqrt(self.precision.diagonal())
        return -self.precision[source, target] / (scale[source] * scale[target])

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"precision": self.precision[self._lower], "edges": self.pairs()}

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        rows, columns = np.tril_indices(len(self.precision))
        self.precision[rows, columns] = self.precision[columns, rows] = snapshot["precision"]
        source, target = snapshot["edges"].reshape(-1, 2).T
        self.edges[:] = False
        self.edges[source, target] = self.edges[target, source] = True
