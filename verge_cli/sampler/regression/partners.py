"""Which predictors are offered each other's place."""

from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.priors import Network, make_network
from verge_cli.model.problem import Problem
from verge_cli.numerics.compiled import lean
from verge_cli.sampler.regression.tuning import PARTNERS


class Partners(NamedTuple):
    """Correlated predictors. `weight` goes with `network.neighbours`: symmetric, and at most 1 in all for each."""

    network: Network
    weight: Floats


def make_partners(problem: Problem) -> Partners:
    """Link each free predictor to those most correlated with it, with a weight of about |correlation|³."""
    size, free = problem.predictors, np.flatnonzero(~problem.forced[:-1])
    nearest = min(PARTNERS, len(free) - 1)
    if nearest < 1:
        return Partners(make_network(None, size), np.empty(0))
    unit = problem.x[free].astype(np.float32)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    keys, strengths = [], []
    for first in range(0, len(free), 256):
        block = np.abs(unit[first : first + 256] @ unit.T)
        np.fill_diagonal(block[:, first:], -1)
        best = np.argpartition(block, -nearest, axis=1)[:, -nearest:]
        one, other = free[first : first + 256, None], free[best]
        keys.append((np.minimum(one, other) * size + np.maximum(one, other)).ravel())
        strengths.append(np.take_along_axis(block, best, axis=1).ravel())
    pairs, where = np.unique(np.concatenate(keys), return_index=True)
    edges, strength = np.column_stack(np.divmod(pairs, size)), np.concatenate(strengths)[where].astype(np.float64) ** 3
    load = np.bincount(edges.ravel(), np.repeat(strength, 2), size)
    weight = strength / np.maximum(1, load[edges].max(axis=1))
    return Partners(make_network(edges, size), np.tile(weight, 2)[np.argsort(edges.T.ravel(), kind="stable")])


@lean
def pick_partner(partners: Partners, term: int, rng: np.random.Generator) -> int:
    """Return a partner by the weights. The term itself gets what they leave of 1, or all if it is no predictor."""
    remaining = rng.random()
    if term + 1 >= len(partners.network.start):
        return term
    for position in range(partners.network.start[term], partners.network.start[term + 1]):
        remaining -= partners.weight[position]
        if remaining < 0:
            return partners.network.neighbours[position]
    return term
