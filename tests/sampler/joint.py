"""The joint-distribution test (after Geweke, 2004).

Parameters drawn from the prior are a draw from the posterior of the data that they then generate. A correct move keeps
them one. So over independent replicates, any function of parameters and data has the same mean before and after, and
the paired differences give a z-score.
"""

import numpy as np

# The suite computes about two thousand correlated z-scores, so a correct sampler passes all about nine times in ten.
LIMIT = 4.0
PRIORS = {"edge_probability": 0.4, "nu0": 0.2, "nu1": 1.5, "graph_lambda": 1.2}


def z_scores(before, after):
    """For the mean of each statistic, and for the spread of each that takes many values."""
    both = np.array([before, after], dtype=float)
    varied = both[:, :, [len(np.unique(column)) > 2 for column in both[0].T]]
    both = np.concatenate([both, np.abs(varied - varied.mean(axis=(0, 1)))], axis=2)
    change = both[1] - both[0]
    spread = change.std(axis=0, ddof=1)
    return change.mean(axis=0) * np.sqrt(len(change)) / np.where(spread > 0, spread, 1)


def draw_graphs(rng, count, size, edge_probability, inclusion_probability, b, fixed_edges=None):
    """(Ω, G, γ) from their joint prior, by rejection."""
    kept, upper = [], np.triu(np.ones((size, size), bool), 1)
    while len(kept) < count:
        edges = (rng.random((20_000, size, size)) < edge_probability) & upper
        if fixed_edges is not None:
            edges[:] = fixed_edges & upper
        precision = rng.standard_normal(edges.shape) * np.where(edges, PRIORS["nu1"], PRIORS["nu0"]) * upper
        precision += precision.transpose(0, 2, 1)
        precision += np.eye(size) * rng.exponential(2 / PRIORS["graph_lambda"], (len(edges), size, 1))
        edges = edges | edges.transpose(0, 2, 1)
        included = rng.random((len(edges), size)) < inclusion_probability
        links = np.einsum("ri,rij,rj->r", included, edges.astype(float), included)
        good = np.flatnonzero(rng.random(len(edges)) < np.exp(b * (links - size * (size - 1))))
        good = good[np.linalg.eigvalsh(precision[good])[:, 0] > 0]
        kept += zip(precision[good], edges[good], included[good], strict=True)
    return kept[:count]


def draw_rows(rng, precision, count):
    return np.linalg.solve(np.linalg.cholesky(precision).T, rng.standard_normal((len(precision), count))).T


def graph_statistics(precision, edges, x):
    upper = np.triu_indices(len(precision), 1)
    fit = np.linalg.slogdet(precision)[1] * len(x) - np.sum(x.T @ x * precision)
    sizes = np.log(np.abs(precision[upper]) + 0.1)
    return [*edges[upper], edges.sum(), fit, np.log(precision.diagonal()).sum(), sizes.sum(), sizes @ edges[upper]]
