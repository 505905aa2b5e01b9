"""The learned graph's state."""

import numpy as np
from scipy.linalg import lapack

from verge_cli.arrays import Bools, Floats, Ints
from verge_cli.errors import VergeError
from verge_cli.model.problem import Problem
from verge_cli.sampler.moves.edges import GraphModel, update_edges


def make_graph_model(problem: Problem) -> GraphModel:
    """A subject's rows share one unit of weight: repeats say little more about how predictors are connected."""
    priors, x = problem.spec.priors.model_dump(), problem.x[:-1]
    rows = float(x.shape[1])
    if len(problem.group):
        x = x / np.sqrt(np.bincount(problem.group)[problem.group])
        rows = float(len(np.unique(problem.group)))
    known = np.zeros((len(x), len(x)), dtype=np.bool_)
    if problem.dataset.network is not None:
        source, target = problem.dataset.network.T
        known[source, target] = known[target, source] = True
    plain, raised = priors["edge_probability"], priors["known_edge_probability"]
    widths = float(priors["nu0"]), float(priors["nu1"]), float(priors["graph_lambda"])
    return GraphModel(x @ x.T, rows, known, plain / (1 - plain), raised / (1 - raised), *widths)


class Graph:
    """precision: (P, P) Ω. edges: (P, P) G. It starts with no edges and a random diagonal."""

    def __init__(self, model: GraphModel, rng: np.random.Generator) -> None:
        self.model = model
        self.precision = np.diag(np.exp(rng.uniform(-0.5, 1.5, len(model.scatter))))
        self.edges = np.zeros(self.precision.shape, dtype=np.bool_)

    def sweep(self, included: Bools, b: float, rng: np.random.Generator) -> None:
        # Inverting afresh keeps rounding errors from building up, and leaves Ω as the only state to store.
        factor, failed = lapack.dpotrf(self.precision.T, lower=False, clean=False)
        if failed:
            raise VergeError("The predictors' precision matrix became singular. Raise priors.graph_lambda.")
        inverse = lapack.dpotri(factor, lower=False, overwrite_c=True)[0].T
        update_edges(self.model, self.precision, self.edges, inverse, included, b, rng.permutation(len(inverse)), rng)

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
