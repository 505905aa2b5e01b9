"""The likelihood of counts, in the form that a Pólya-Gamma variable makes Gaussian.

With r = 1/φ and ψ the log of φμ, a count y has the probability exp(yψ) / (1 + exp ψ)^(y + r), times a constant. For
y above 0 that is 1/y times the density at ψ of the log ratio of two gamma variables, of shapes y and r.

The augmentation takes about y/r times too much information from a large count, and a chain would crawl. But the first
gamma then adds next to nothing to the ratio's variance. So its shape is capped at 30 max(r, 2), and ψ is shifted and
scaled to keep the ratio's mean and variance. Smaller counts have exactly their negative binomial likelihood.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln, digamma, zeta

from verge_cli.common.arrays import Floats
from verge_cli.numerics.negative_binomial import kinds_of_row

_CAP, _LEAST_SIZE = 30.0, 2.0


class Expansion(NamedTuple):
    """The second-order expansion of the counts' log-likelihood about some log means.

    log_mean: (n,) the point of expansion. log_likelihood: the total there.
    slope, curvature: (n,) the first derivative in each log mean, and minus the second.
    """

    log_mean: Floats
    log_likelihood: float
    slope: Floats
    curvature: Floats


class LogisticForm(NamedTuple):
    """The counts' log-likelihood at a given dispersion, written in the form of a logistic regression's.

    With t = scale · log μ + shift, a row's log-likelihood is successes · t - total · log(1 + exp t) + constant. Each
    field has shape (n,).
    """

    successes: Floats
    total: Floats
    scale: Floats
    shift: Floats
    constant: Floats

    def _at(self, log_mean: Floats) -> tuple[Floats, Floats]:
        """Return exp t and the log-likelihood of each row."""
        tilt = np.minimum(self.scale * log_mean + self.shift, 700.0)
        odds = np.exp(tilt)
        return odds, self.successes * tilt - self.total * np.log1p(odds) + self.constant

    def log_likelihoods(self, log_mean: Floats) -> Floats:
        """Return each row's log-likelihood at these log means, shape (n,)."""
        return self._at(log_mean)[1]

    def expand(self, log_mean: Floats) -> Expansion:
        """Return the second-order expansion of the log-likelihood about these log means."""
        odds, each = self._at(log_mean)
        expected = self.total * odds / (1 + odds)
        slope, curvature = self.scale * (self.successes - expected), self.scale**2 * expected / (1 + odds)
        return Expansion(log_mean, float(each.sum()), slope, curvature)


class Counts:
    """The observed counts, held by distinct value so that each special function is evaluated once for a value."""

    def __init__(self, y: Floats) -> None:
        self._values, self._position = np.unique(y, return_inverse=True)
        positive = np.maximum(self._values, 1)
        self._mean, self._variance = digamma(positive), zeta(2, positive)

    def form(self, dispersion: float) -> LogisticForm:
        """Return the counts' likelihood in logistic form at this dispersion, with large counts' shapes capped."""
        size, y = 1 / dispersion, self._values
        cap = _CAP * max(size, _LEAST_SIZE)
        shape, capped, own = np.minimum(y, cap), y > cap, zeta(2, size)
        scale = np.where(capped, np.sqrt((zeta(2, cap) + own) / (self._variance + own)), 1.0)
        centre = digamma(size)
        shift = scale * np.log(dispersion) + capped * (digamma(cap) - centre - scale * (self._mean - centre))
        constant = np.log(np.where(capped, scale * cap / np.maximum(y, 1), 1.0) / (shape + size)) - betaln(
            shape + 1, size
        )
        return LogisticForm(*(part[self._position] for part in (shape, shape + size, scale, shift, constant)))


class CountLikelihood:
    """The counts' likelihood at fixed log means (n,), as a function of the parameters that `kinds_of_row` reads."""

    def __init__(self, counts: Counts, log_mean: Floats) -> None:
        self._counts, self.log_mean = counts, log_mean
        self._known: dict[float, tuple[LogisticForm, Floats]] = {}

    def _kinds(self, shared: Mapping[str, Any]) -> list[tuple[LogisticForm, Floats]]:
        """Return a pair for the usual rows, and one for outliers if they can occur.

        A pair holds the logistic form, and each row's joint log probability of its count and of being of that kind.
        """
        kinds = []
        for share, dispersion in kinds_of_row(shared):
            if share and dispersion not in self._known:
                form = self._counts.form(dispersion)
                self._known[dispersion] = form, form.log_likelihoods(self.log_mean)
            if share:
                kinds.append((self._known[dispersion][0], self._known[dispersion][1] + math.log(share)))
        return kinds

    def total(self, shared: Mapping[str, Any]) -> float:
        """Return the log-likelihood of all the counts, summed over whether each row is an outlier."""
        (_, usual), *others = self._kinds(shared)
        if not others:
            return float(usual.sum())
        log_odds = others[0][1] - usual
        # np.logaddexp takes five times as long.
        return float(usual.sum() + np.maximum(log_odds, 0).sum() + np.log1p(np.exp(-np.abs(log_odds))).sum())

    def draw_form(self, shared: Mapping[str, Any], rng: np.random.Generator) -> LogisticForm:
        """Draw whether each row is an outlier from its posterior, and return the logistic form given that draw."""
        (form, usual), *others = self._kinds(shared)
        if not others:
            return form
        outlying = others[0][1] - usual > rng.logistic(size=len(usual))
        return LogisticForm._make(np.where(outlying, *pair) for pair in zip(others[0][0], form, strict=True))
