"""Proposals for the subjects' weights, which are held as standardised deviations from their approximate posterior.

Each takes the deviations, shape (G, Q), and returns new ones with each subject's log ratio of the standard normal prior
and the proposal. A subject accepts its own.
"""

import math
from collections.abc import Callable

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.numerics.compiled import compiled
from verge_cli.numerics.linalg import solve
from verge_cli.sampler.regression.tuning import SUBJECT_FREEDOM

SubjectOffer = Callable[[Floats, np.random.Generator], tuple[Floats, Floats]]


def heavy_tailed(normal: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Offer fresh deviations from Student's t, as the likelihood can have heavier tails than its approximation."""
    count, size = normal.shape
    proposed = rng.standard_normal(normal.shape) * np.sqrt(SUBJECT_FREEDOM / rng.chisquare(SUBJECT_FREEDOM, (count, 1)))
    new, old = (
        (SUBJECT_FREEDOM + size) / 2 * np.log1p(lengths / SUBJECT_FREEDOM) - lengths / 2
        for lengths in ((proposed**2).sum(axis=1), (normal**2).sum(axis=1))
    )
    return proposed, new - old


def turned(normal: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Offer deviations that have turned by a random angle, which keeps the normal prior (Neal, 1999)."""
    angle = math.pi / 2 * math.sqrt(rng.random())
    return math.cos(angle) * normal + math.sin(angle) * rng.standard_normal(normal.shape), np.zeros(len(normal))


@compiled
def _reaches(group: Ints, features: Floats, lower: Floats) -> Floats:
    """Return L⁻¹ times each row's features, which is how its signal changes with its subject's deviations."""
    out = features.copy()
    for i in range(len(group)):
        solve(lower[group[i]][:-1], out[i])
    return out


class RowJump:
    """A proposal that a subject fit one of its rows, or ignore it as an outlier.

    A subject's curve can bend to a stray value or pass it by, and the curves in between are improbable. Leaving a row
    out changes the approximate posterior in one direction only, so the deviation in that direction is drawn afresh
    from an even mixture of the posteriors with and without the row.

    lower: the Cholesky factor L of each subject's posterior precision, with L' times its mean as a last row.
    precision: each row's precision in the approximation.
    residual: each row's working response, less all of its signal but the subject's own.
    """

    def __init__(self, group: Ints, features: Floats, lower: Floats, precision: Floats, residual: Floats) -> None:
        self._group, self._reach = group, _reaches(group, features, lower)
        self._length = np.sqrt(np.einsum("ia,ia->i", self._reach, self._reach))
        error = residual - np.einsum("ia,ia->i", self._reach, lower[group, -1])
        # One less the row's leverage is the precision that remains in its direction. Rounding must not make it 0.
        self._remaining = np.maximum(1 - precision * self._length**2, 1e-12)
        self._mean = -precision * error * self._length / self._remaining
        self._surprise = precision * error**2 / self._remaining

    def __call__(self, normal: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        rows = self._choose(len(normal), rng)
        direction = self._reach[rows] / self._length[rows, None]
        mean, sd = self._mean[rows], 1 / np.sqrt(self._remaining[rows])
        before, after = np.einsum("ga,ga->g", normal, direction), rng.standard_normal(len(rows))
        after = np.where(rng.random(len(rows)) < 0.5, after, mean + sd * after)
        back, forth = (np.logaddexp(0, (at**2 - ((at - mean) / sd) ** 2) / 2 - np.log(sd)) for at in (before, after))
        return normal + (after - before)[:, None] * direction, back - forth

    def _choose(self, subjects: int, rng: np.random.Generator) -> Ints:
        """Return one row of each subject, with chances that follow its squared, standardised leave-one-out residual."""
        keys = self._surprise / rng.standard_exponential(len(self._group))
        best = np.zeros(subjects)
        np.maximum.at(best, self._group, keys)
        rows = np.empty(subjects, np.int64)
        won = np.flatnonzero(keys == best[self._group])
        rows[self._group[won]] = won
        return rows
