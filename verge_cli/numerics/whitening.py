"""Whitening for rows that have independent errors and share a few normal effects with the other rows of their subject.

Row i is features[i] · b + error, where b belongs to the row's subject. Taking the rows in order, recursive least
squares predicts each one from its subject's earlier rows. The standardised prediction errors are independent. Whitening
and its inverse thus cost O(n), and the recursion ends at the posterior mean of every b.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.numerics.compiled import compiled, inner


class Whitening(NamedTuple):
    """The recursion's constants, for n rows and G subjects with Q effects each. Without subjects, G and Q are 0.

    group: (n,) each row's subject. features: (n, Q). deviation: (n,) the standard deviation of each prediction error.
    gain: (n, Q) what one standard deviation of that error adds to the estimate of b. subjects: G.
    """

    group: Ints
    features: Floats
    deviation: Floats
    gain: Floats
    subjects: int


@compiled
def make_whitening(variance: Floats, group: Ints, features: Floats, covariance: Floats) -> Whitening:
    """Return the whitening for errors of this `variance` (n,), and subjects' effects of this `covariance` (G, Q, Q).

    The covariances are overwritten with the effects' posterior ones.
    """
    n, size = features.shape
    deviation, gain = np.empty(n), np.zeros((n, size))
    for i in range(n):
        total = variance[i]
        for a in range(size):
            for b in range(size):
                gain[i, a] += covariance[group[i], a, b] * features[i, b]
            total += gain[i, a] * features[i, a]
        deviation[i] = math.sqrt(total)
        for a in range(size):
            gain[i, a] /= deviation[i]
        for a in range(size):
            for b in range(size):
                covariance[group[i], a, b] -= gain[i, a] * gain[i, b]
    return Whitening(group, features, deviation, gain, len(covariance))


@inner
def transform(whitening: Whitening, vector: Floats, inverse: bool) -> Floats:
    """Whiten the vector in place, or undo that. Return the effects' posterior means given it, shape (G, Q)."""
    group, features, deviation, gain, subjects = whitening
    effects = np.zeros((subjects, features.shape[1]))
    if subjects == 0:
        for i in range(len(vector)):
            vector[i] *= deviation[i] if inverse else 1 / deviation[i]
        return effects
    for i in range(len(vector)):
        subject, predicted = group[i], 0.0
        for a in range(features.shape[1]):
            predicted += features[i, a] * effects[subject, a]
        error = vector[i] if inverse else (vector[i] - predicted) / deviation[i]
        vector[i] = predicted + deviation[i] * error if inverse else error
        for a in range(features.shape[1]):
            effects[subject, a] += gain[i, a] * error
    return effects


@inner
def pull_back(whitening: Whitening, gradient: Floats, of_effects: Floats) -> None:
    """Turn a gradient in a vector into one in the whitened vector, in place.

    of_effects: (G, Q) a further gradient, in the posterior means that `transform` returns. It is overwritten.
    """
    group, features, deviation, gain, _ = whitening
    for i in range(len(gradient) - 1, -1, -1):
        own, total = gradient[i], deviation[i] * gradient[i]
        for a in range(features.shape[1]):
            total += gain[i, a] * of_effects[group[i], a]
            of_effects[group[i], a] += features[i, a] * own
        gradient[i] = total


@compiled
def _transform_rows(whitening: Whitening, rows: Floats, inverse: bool) -> None:
    for row in range(len(rows)):
        transform(whitening, rows[row], inverse)


def whiten_rows(whitening: Whitening, rows: Floats, inverse: bool = False) -> Floats:
    """Return a copy of `rows` (any, n) in which each is whitened, or has its whitening undone."""
    out = np.array(rows, dtype=np.float64, order="C")
    _transform_rows(whitening, out, inverse)
    return out
