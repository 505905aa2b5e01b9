"""The background: a small effect u_j ~ N(0, s²) of every predictor, where s² is the parameter background_variance.

The data see u only along the predictors' principal components, so the model has a standard-normal weight for each.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.families.latent import LatentForm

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

    def unseen(self, predictors: Ints, sums: Any) -> Floats:
        """Return the variance, over s², of what the components leave out of some weighted sums of the effects u.

        The data say nothing of that part, so it keeps its prior. With far more predictors than rows it is most of u.

        sums: (any, predictors) the weights, in a dense or a sparse array.
        """
        if len(self.loadings) == self.loadings.shape[1]:
            return np.zeros(sums.shape[0])
        return np.maximum((sums**2).sum(axis=1) - ((sums @ self.loadings[:, predictors].T) ** 2).sum(axis=1), 0)

    def as_stored(self, weights: Floats) -> Floats:
        """Return the components' weights (r,) as the predictors' effects u, or if P > n as the c (n,) in u = c @ x."""
        if self.loadings.shape[1] <= self.rows.shape[1]:
            return weights @ self.loadings
        return weights / self.power @ self.rows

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


def variance_limit(x: Floats, latent: LatentForm) -> float:
    """Return the default upper limit of s².

    A single effect of that size could not be detected, so the background cannot absorb one that can.
    """
    unexplained = Background.build(x).unexplained(latent.tamed())
    # Three digits keep the processor's rounding out of the model.
    return float(f"{_LIMIT * latent.effective_noise(unexplained) / len(x):.3g}")
