"""How the predictors depend on one another, given the covariates and adjustment variables: the default graph's data.

Each predictor is replaced by its normal scores, so that skew and outlying samples count for nothing. What the other
variables explain is then taken off, and the residuals are correlated.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.inputs.dataset import Dataset, Encoding

# Differences this small are the rounding error of standardising.
_ROUNDING = 1e-9
# If the other variables explain over _SHIFTED of a predictor's variance, it is scored afresh, up to _RESCORINGS times.
_SHIFTED, _RESCORINGS = 0.1, 3
# If the other variables' columns outnumber this share of the rows, their squares and cubes are dropped.
_MOST_COLUMNS = 0.2


class Dependence(NamedTuple):
    """The predictors' residual correlations, from which the default graph is learned.

    correlation: (P, P), in which a copy of an earlier predictor correlates with nothing.
    rows: the degrees of freedom of those correlations.
    original: (P,) the first predictor with the same ranks as each one, or their reverse. It is itself if it is no copy.
    sign: (P,) 1 if the ranks are the same, and -1 if reversed.
    scores: (P, n) the residuals that were correlated, each of length 1 or all 0.
    own_rows: (P,) `rows`, or fewer for a predictor that repeats itself within subjects more than the others do.
    """

    correlation: Floats
    rows: float
    original: Ints
    sign: Floats
    scores: Floats
    own_rows: Floats


def _zeros(encoding: Encoding, x: Floats) -> tuple[Bools, Floats] | None:
    """Return which of a table's counts were 0, shape (n, P), and each sample's lowest log ratio, shape (n,).

    Return None unless the predictors had zeros and the clr transform. All of a sample's zeros have its lowest ratio,
    which differs between samples, so ranking them as they are would make rare predictors correlate.
    """
    if encoding.transform != "clr" or not encoding.pseudocount:
        return None
    ratios = x * encoding.sds + encoding.means
    floor = ratios.min(axis=1)
    lowest = ratios < floor[:, None] + _ROUNDING
    return lowest & (lowest.sum(axis=1, keepdims=True) > 1), floor


class _Ranks:
    """One column's order. Tied values share the mean of their scores."""

    def __init__(self, values: Floats) -> None:
        _, self.level, self.counts = np.unique(values, return_inverse=True, return_counts=True)

    def scores(self, quantiles: Floats) -> Floats:
        """Return each value's score, given the n scores of the ranks in increasing order."""
        return (np.add.reduceat(quantiles, np.cumsum(self.counts) - self.counts) / self.counts)[self.level]


def _normal_quantiles(count: int) -> Floats:
    return ndtri((np.arange(count) + 0.5) / count)


def _columns(dataset: Dataset, curved: bool) -> Iterator[Floats]:
    """Yield the columns to regress out: an indicator for each level but the first, and each numeric variable.

    If `curved` is true, a numeric variable also gives the square and the cube of its rank.
    """
    encoding, n = dataset.encoding, len(dataset.x)
    for variable, values in zip(
        (*encoding.covariates, *encoding.adjust), (*dataset.z.T, *dataset.adjust.T), strict=True
    ):
        if variable.levels:
            yield from (1.0 * (values == code) for code in range(1, len(variable.levels)))
        else:
            rank = _Ranks(values).scores(np.linspace(-1, 1, n))
            yield from (values, rank**2, rank**3) if curved else (values,)


def _basis(dataset: Dataset, more: list[Floats], weight: Floats) -> Floats:
    """Return orthonormal columns (n, q) that span the weighted intercept, `more` and the other variables."""
    for curved in (True, False):
        columns = np.column_stack([np.ones(len(weight)), *more, *_columns(dataset, curved)]) * weight[:, None]
        if columns.shape[1] <= _MOST_COLUMNS * len(weight):
            break
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > 1e-8 * values[0]]


class _Scorer:
    def __init__(self, basis: Floats, weight: Floats) -> None:
        self.basis, self.weight, self.normal = basis, weight, _normal_quantiles(len(weight))
        self.errors = np.random.default_rng(0).permutation(_normal_quantiles(4 * len(weight))).reshape(4, -1)

    def _fitted(self, scores: Floats) -> Floats:
        return self.basis @ (self.weight * scores @ self.basis) / self.weight

    def residual(self, values: Floats) -> Floats:
        """Return a predictor's normal scores less their regression on the other variables, scaled to length 1.

        Where the other variables shift a predictor, it is its residual that should be normal, and not the predictor
        itself. Its scores are then taken from the distribution of the fitted values plus a normal residual.
        """
        ranks = _Ranks(values)
        scores = ranks.scores(self.normal)
        for _ in range(_RESCORINGS):
            fitted = self._fitted(scores)
            if fitted.var() <= _SHIFTED * scores.var():
                break
            pooled = np.sort((fitted + (scores - fitted).std() * self.errors).ravel())
            scores = ranks.scores(pooled.reshape(len(values), -1).mean(axis=1))
        residual = self.weight * (scores - self._fitted(scores))
        length = np.linalg.norm(residual)
        return residual / length if length > 1e-6 * np.linalg.norm(scores) else 0 * residual


def _originals(x: Floats) -> tuple[Ints, Floats]:
    """Return `Dependence.original` and `Dependence.sign`.

    Copies are found by their ranks, so a column in other units, reversed or on another scale is a copy too.
    """
    first: dict[bytes, tuple[int, float]] = {}
    original, sign = np.arange(x.shape[1]), np.ones(x.shape[1])
    for j, values in enumerate(x.T):
        level = _Ranks(values).level
        original[j], sign[j] = first.setdefault(level.tobytes(), (j, 1.0))
        first.setdefault((level.max() - level).tobytes(), (int(original[j]), -sign[j]))
    return original, sign


def _residuals(dataset: Dataset, wanted: Ints, weight: Floats) -> tuple[Floats, float]:
    """Return the wanted predictors' weighted residuals (P, n), and the share of the degrees of freedom left."""
    x, more = dataset.x.copy(), []
    for _, encoding, own in dataset.encoding.parts:
        if zeros := _zeros(encoding, x[:, own]):
            x[:, own][zeros[0]] = -np.inf
            # The lowest ratio falls as a sample's depth rises, which makes every rare feature more likely to be seen.
            more.append(zeros[1])
    scorer, residuals = _Scorer(_basis(dataset, more, weight), weight), np.zeros(x.shape[::-1])
    for j in wanted:
        residuals[j] = scorer.residual(x[:, j])
    return residuals, 1 - scorer.basis.shape[1] / len(x)


def _intraclass(residuals: Floats, group: Ints) -> Floats:
    """Return the correlation between two rows of one subject, for each predictor's residuals of length 1."""
    n, sizes = len(group), np.bincount(group)
    between = np.array([np.bincount(group, one) ** 2 @ (1 / np.maximum(sizes, 1)) for one in residuals])
    return np.clip(1 - (1 - between) * (n - 1) / max(n - np.count_nonzero(sizes), 1), 0, 1)


def dependence(dataset: Dataset) -> Dependence:
    """Return the correlations of the predictors' normal scores, given the covariates and adjustment variables.

    If two predictors each have the correlation ρ between a subject's m rows, those rows say as much about how the two
    are connected as m / (1 + (m - 1) ρ²) independent ones. That is one row if the predictors never change.
    """
    (n, count), (original, sign) = dataset.x.shape, _originals(dataset.x)
    wanted = np.flatnonzero(original == np.arange(count))
    residuals, free = _residuals(dataset, wanted, np.ones(n))
    rows, own_rows = n * free, np.full(count, n * free)
    if (group := dataset.group) is not None:
        others, squares = np.bincount(group)[group] - 1, _intraclass(residuals, group) ** 2
        worth = 1 / (1 + others * squares[wanted].mean())
        residuals, free = _residuals(dataset, wanted, np.sqrt(worth))
        rows = float(worth.sum()) * free
        own_rows = np.minimum([(1 / (1 + others * square)).sum() * free for square in squares], rows)
    correlation = residuals @ residuals.T
    np.fill_diagonal(correlation, 1.0)
    return Dependence(correlation, max(rows, 1.0), original, sign, residuals, np.maximum(own_rows, 1.0))
