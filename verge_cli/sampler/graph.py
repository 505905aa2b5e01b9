"""The learned graph's state."""

import numpy as np
from scipy.linalg import lapack

from verge_cli.arrays import Bools, Floats, Ints
from verge_cli.errors import VergeError
from verge_cli.sampler.graph_guide import make_graph_guide
from verge_cli.sampler.graph_model import GraphModel
from verge_cli.sampler.moves.block import update_block
from verge_cli.sampler.moves.edges import update_edges
from verge_cli.sampler.moves.rewire import rewire


class Graph:
    """precision: (P, P) Ω. edges: (P, P) G. It starts with no edges and a random diagonal."""

    def __init__(self, model: GraphModel, rng: np.random.Generator) -> None:
        self.model, self.guide = model, make_graph_guide(model)
        self.precision = np.diag(np.exp(rng.uniform(-0.5, 1.5, len(model.scatter))))
        self.edges = np.zeros(self.precision.shape, dtype=np.bool_)
        self._lower = np.tri(len(self.edges), dtype=np.bool_)

    def inverse(self) -> Floats:
        """Ω⁻¹. Computing it afresh for each sweep keeps rounding errors from building up, and leaves less to store."""
        factor, failed = lapack.dpotrf(self.precision.T, lower=False, clean=False)
        if failed:
            raise VergeError("The predictors' precision matrix became singular. Raise priors.graph_lambda.")
        upper = lapack.dpotri(factor, lower=False, overwrite_c=True)[0]
        return np.ascontiguousarray(np.where(self._lower, upper.T, upper))

    def sweep(self, included: Bools, b: float, tally: Ints, rng: np.random.Generator) -> None:
        """tally: that of `rewire`, the one move here that can be rejected as a whole."""
        state = self.model, self.precision, self.edges, self.inverse(), np.exp(2 * b * included)
        rewire(*state, self.guide.pairs, self.guide.chances, tally, rng)
        for members in self.guide.blocks:
            update_block(*state, members, rng)
        columns = np.flatnonzero(rng.random(len(self.edges)) < self.guide.visits)
        update_edges(*state, rng.permutation(columns), self.guide.relinks, rng)

    def pairs(self) -> Ints:
        """(E, 2) the edges, each with its lower predictor first."""
        source, target = np.divmod(np.flatnonzero(self.edges), len(self.edges))
        return np.column_stack([source, target])[source < target]

    def partial_correlations(self, pairs: Ints) -> Floats:
        (source, target), scale = pairs.T, np.sqrt(self.precision.diagonal())
        return -self.precision[source, target] / (scale[source] * scale[target])

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"precision": self.precision[np.tril_indices(len(self.precision))], "edges": self.pairs()}

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        rows, columns = np.tril_indices(len(self.precision))
        self.precision[rows, columns] = self.precision[columns, rows] = snapshot["precision"]
        source, target = snapshot["edges"].reshape(-1, 2).T
        self.edges[:] = False
        self.edges[source, target] = self.edges[target, source] = True
