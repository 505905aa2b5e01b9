"""Made-up draws with known answers, for the tests of everything that reads draws."""

import numpy as np

from verge_cli.sampler.draws import Draws


def markov(rng, length, probability, stickiness, items):
    """(length, items) stationary two-state chains whose lag-k autocorrelation is stickiness ** k."""
    fresh = rng.random((length, items)) < probability
    renewed = rng.random((length, items)) >= stickiness
    source = np.maximum.accumulate(np.where(renewed, np.arange(length)[:, None], 0), axis=0)
    return np.take_along_axis(fresh, source, axis=0)


def indicator_draws(included, modified=None, edges=None, seed=0, **scalars):
    """included: (D, P). modified: (D, P, K). edges: (D, P * P)."""
    rng, length = np.random.default_rng(seed), len(included)
    modified = np.zeros((*included.shape, 0)) if modified is None else modified
    edges = np.zeros((length, 0), bool) if edges is None else edges
    terms = int(included.sum())
    arrays = {
        "noise_variance": rng.gamma(50, 1 / 50, length),
        "group_variance": np.zeros(length),
        "log_likelihood": rng.normal(size=length),
        "model_size": included.sum(axis=1),
        "approximation_error": np.zeros(length),
        "latent": np.zeros((length, 0)),
        "term_count": included.sum(axis=1),
        "term": np.nonzero(included)[1],
        "term_values": np.hstack([np.full((terms, 3), 0.1), modified[included]]),
        "term_effect": rng.normal(size=terms),
        "edge_count": edges.sum(axis=1),
        "edge": np.nonzero(edges)[1],
        "edge_correlation": np.full(int(edges.sum()), 0.4),
    }
    return Draws(**arrays | scalars)
