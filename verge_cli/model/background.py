"""The background: a small effect u_j ~ N(0, s²) of every predictor, where s² is the parameter background_variance.

The data see u only along the predictors' principal components, so the model has a standard-normal weight for each.
With several tables of predictors, each has its own components and its own s².
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.families.latent import LatentForm
from verge_cli.inputs.dataset import Dataset

# The prior probability that s² is not 0. At a half, the background took clear effects from correlated genotypes.
BACKGROUND_PROBABILITY = 0.25
# Components after these are left to the noise, so that the cost of a sweep stays bounded.
_MOST_COMPONENTS = 400
# The limit on s², in squared standard errors of one effect. Chosen on the `dense` and `twenty` designs.
_LIMIT = 1.2


def oriented(vectors: Floats) -> Floats:
    """Return these eigenvectors (any, m) with signs that do not depend on the library that found them."""
    return vectors * np.where(np.sin(np.arange(1, len(vectors) + 1) ** 2) @ vectors < 0, -1, 1)


@dataclass(frozen=True)
class Background:
    """The predictors' r leading principal components, along which the linear background acts.

    loadings: (r, P) the components. rows: (r, n) their scores at the training rows.
    outside: the mean squared length of the part of a training row that the components leave out.
    """

    loadings: Floats
    rows: Floats
    outside: float

    @staticmethod
    def build(x: Floats) -> "Background":
        """Return the principal components of the standardised predictors x (n, P)."""
        n, wide = len(x), x.shape[1] > len(x)
        power, vectors = np.linalg.eigh(x @ x.T if wide else x.T @ x)
        kept = np.flatnonzero(power > 1e-9 * power[-1])[::-1][:_MOST_COMPONENTS]
        vectors = oriented(vectors[:, kept])
        loadings = (vectors / np.sqrt(power[kept])).T @ x if wide else vectors.T
        return Background(loadings, loadings @ x.T, float(power.sum() - power[kept].sum()) / n)

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the scores (r, m) of new rows x (m, P), and each row's excess outside the components, shape (m,).

        The excess is the squared length that the components leave out, less `outside`, and is at least 0.
        """
        scores = self.loadings @ x.T
        return scores, np.maximum((x**2).sum(axis=1) - (scores**2).sum(axis=0) - self.outside, 0)

    def as_stored(self, weights: Floats) -> Floats:
        """Return the components' weights (r,) as the predictors' effects u, or if P > n as the c (n,) in u = c @ x."""
        if self.loadings.shape[1] <= self.rows.shape[1]:
            return weights @ self.loadings
        return weights / self.power @ self.rows

    def unseen(self, predictors: Ints, sums: Any) -> Floats:
        """Return the variance, over s², of what the components leave out of some weighted sums of the effects u.

        The data say nothing of that part, so it keeps its prior. With far more predictors than rows it is most of u.
        sums: (any, predictors) the weights, in a dense or a sparse array.
        """
        if len(self.loadings) == self.loadings.shape[1]:
            return np.zeros(sums.shape[0])
        return np.maximum((sums**2).sum(axis=1) - ((sums @ self.loadings[:, predictors].T) ** 2).sum(axis=1), 0)

    @cached_property
    def power(self) -> Floats:
        """Return the squared length of each of `rows`, shape (r,)."""
        return (self.rows**2).sum(axis=1)

    def unexplained(self, y: Floats) -> float:
        """Return the share of y's variance left by the best ridge regression on the components, by leave-one-out."""
        power, n, y = self.power, len(y), y - y.mean()
        shrinkage = 1 / (power + power.sum() * np.logspace(-6, 1, 15)[:, None])
        fitted, leverage = (shrinkage * (self.rows @ y)) @ self.rows, 1 / n + shrinkage @ self.rows**2
        errors = ((y - fitted) / np.maximum(1 - leverage, 1e-9)) ** 2
        return float(np.clip(errors.mean(axis=1).min() / y.var(), 0.01, 1)) if y.any() else 1.0


def _spans(sizes: Sequence[int]) -> list[slice]:
    ends = np.cumsum([0, *sizes]).tolist()
    return list(map(slice, ends, ends[1:]))


class Backgrounds:
    """The backgrounds of the T tables of predictors, whose components and weights lie end to end.

    each, columns, components: each table's background, and the places of its predictors and of its components.
    Where a method takes `variances`, those are the s² of D draws, in an array of shape (D, T), or (D,) for one table.
    """

    def __init__(self, dataset: Dataset) -> None:
        self._x, self.columns = dataset.x, [part.columns for part in dataset.encoding.parts]
        self._stored = _spans([min(self._x[:, own].shape) for own in self.columns])
        self.stored_size: int = self._stored[-1].stop

    @cached_property
    def each(self) -> list[Background]:
        """Return each table's principal components, which many summaries do not need."""
        return [Background.build(self._x[:, own]) for own in self.columns]

    @cached_property
    def components(self) -> list[slice]:
        """Return the places of each table's components among all of them."""
        return _spans([len(one.rows) for one in self.each])

    @cached_property
    def rows(self) -> Floats:
        """Return every component's scores at the training rows, shape (r, n)."""
        return np.vstack([one.rows for one in self.each])

    def _split(self, predictors: Ints) -> Iterator[tuple[int, Ints, Ints]]:
        """Yield each table that has some of these predictors, their places in the list, and those in the table."""
        for table, own in enumerate(self.columns):
            if len(places := np.flatnonzero((predictors >= own.start) & (predictors < own.stop))):
                yield table, places, predictors[places] - own.start

    def slopes(self, weights: Floats, predictors: Ints) -> Floats:
        """Return these predictors' effects u, given the components' weights (r,)."""
        out = np.empty(len(predictors))
        for table, places, own in self._split(predictors):
            out[places] = weights[self.components[table]] @ self.each[table].loadings[:, own]
        return out

    def as_stored(self, weights: Floats) -> Floats:
        """Return the components' weights (r,) as each table's `Background.as_stored` gives them."""
        return np.concatenate(
            [one.as_stored(weights[own]) for one, own in zip(self.each, self.components, strict=True)]
        )

    def stored_slopes(self, stored: Floats, predictors: Ints) -> Floats:
        """Return these predictors' effects u in each draw, given the draws' stored weights, shape (D, predictors)."""
        out = np.empty((len(stored), len(predictors)))
        for table, places, own in self._split(predictors):
            weights, x = stored[:, self._stored[table]], self._x[:, self.columns[table]]
            out[:, places] = weights[:, own] if x.shape[1] <= len(x) else weights @ x[:, own]
        return out

    def unseen(self, variances: Floats, predictors: Ints, sums: Any) -> Floats:
        """Return the variance in each draw of what `Background.unseen` describes, shape (D, sums)."""
        parts = np.zeros((len(self.columns), sums.shape[0]))
        for table, places, own in self._split(predictors):
            parts[table] = self.each[table].unseen(own, sums[:, places])
        return variances.reshape(len(variances), -1) @ parts

    def largest_part(self, variances: Floats, predictors: Ints, sums: Any) -> Floats:
        """Return the largest prior standard deviation among the terms of each sparse sum, shape (D, sums)."""
        deviations, out = np.sqrt(variances.reshape(len(variances), -1)), np.zeros((len(variances), sums.shape[0]))
        for table, places, _ in self._split(predictors):
            out = np.maximum(out, deviations[:, [table]] * abs(sums[:, places]).max(axis=1).toarray().ravel())
        return out

    def outside(self, variances: Floats, x: Floats) -> Floats:
        """Return the variance that the effects outside the components add at new rows x (m, P), shape (D, m)."""
        parts = np.zeros((len(self.columns), len(x)))
        for table, (one, own) in enumerate(zip(self.each, self.columns, strict=True)):
            if len(one.loadings) < one.loadings.shape[1]:
                parts[table] = one.at(x[:, own])[1]
        return variances.reshape(len(variances), -1) @ parts


def variance_limit(dataset: Dataset, latent: LatentForm) -> float:
    """Return the default upper limit of s².

    A single effect of that size could not be detected, so the background cannot absorb one that can.
    """
    unexplained = min(one.unexplained(latent.tamed()) for one in Backgrounds(dataset).each)
    # Three digits keep the processor's rounding out of the model.
    return float(f"{_LIMIT * latent.effective_noise(unexplained) / len(dataset.x):.3g}")
