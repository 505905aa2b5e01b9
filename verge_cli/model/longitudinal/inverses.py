"""Invert every subject's small covariance matrix at once. The subjects are the innermost loop, which vectorises."""

import math

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.numerics.compiled import compiled, inner
from verge_cli.numerics.linalg import assign, multiply


@inner
def _place(a: int, b: int) -> int:
    """Return the position of entry (a, b) of a symmetric matrix in its lower triangle, packed by rows."""
    return a * (a + 1) // 2 + b if b <= a else b * (b + 1) // 2 + a


@inner
def _subtract_product(out: Floats, first: Floats, second: Floats) -> None:
    for g in range(len(out)):
        out[g] -= first[g] * second[g]


@compiled
def invert_subjects(between: Floats, scales: Floats, variance: Floats, response: Floats) -> Floats:
    """Return a column for each subject that holds the packed triangle of Σ⁻¹, then Σ⁻¹y, then y'Σ⁻¹y + log|Σ|.

    A subject's Σ is scale · between + diag(variance), and y is its response. The sweep operator is applied to every
    visit in turn (Goodnight, 1979).

    between: (D, D). scales: (G,). variance, response: (D, G), both 0 at a missed visit, which takes no part.
    """
    visits, subjects = variance.shape
    out = np.zeros((_place(visits, visits) + 1, subjects))
    for a in range(visits):
        assign(out[_place(visits, a)], 1.0, response[a])
        for b in range(a + 1):
            entry = out[_place(a, b)]
            for g in range(subjects):
                entry[g] = scales[g] * between[a, b] + (a == b) * variance[a, g]
    inverse, ratio = np.empty(subjects), np.empty((visits + 1, subjects))
    for k in range(visits):
        pivot, corner = out[_place(k, k)], out[len(out) - 1]
        for g in range(subjects):
            inverse[g] = 1 / pivot[g] if variance[k, g] > 0 else 0.0
            corner[g] -= math.log(pivot[g]) if variance[k, g] > 0 else 0.0
        for a in range(visits + 1):
            multiply(ratio[a], out[_place(a, k)], inverse)
            for b in range(a + 1):
                if a != k and b != k:
                    _subtract_product(out[_place(a, b)], ratio[a], out[_place(b, k)])
        for a in range(visits + 1):
            assign(out[_place(a, k)], -1.0 if a == k else 1.0, inverse if a == k else ratio[a])
    for row in range(len(out)):
        if not _place(visits, 0) <= row < len(out) - 1:
            assign(out[row], -1.0, out[row])
    return out
