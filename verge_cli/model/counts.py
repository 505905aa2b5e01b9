"""The likelihood of counts, in the form that a Pólya-Gamma variable makes Gaussian.

With r = 1/φ and ψ the log of φμ, a count y has the probability exp(yψ) / (1 + exp ψ)^(y + r), times a constant. For
y above 0 that is 1/y times the density at ψ of the log ratio of two gamma variables, of shapes y and r.

The augmentation takes about y/r times too much information from a large count, and a chain would crawl. But the first
gamma then adds next to nothing to the ratio's spread. So its shape is capped at 30 max(r, 2), and ψ is shifted and
scaled to keep the ratio's mean and variance. Smaller counts have exactly their negative binomial likelihood.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, digamma, zeta

from verge_cli.common.arrays import Floats

_CAP, _LEAST_SIZE = 30.0, 2.0


class Expansion(NamedTuple):
    """The log-likelihood at these (n,) log means, its slope in each, and the curvature of its negative."""

    log_mean: Floats
    log_likelihood: float
    slope: Floats
    curvature: Floats


class LogisticForm(NamedTuple):
    """With t = scale · log μ + shift, a row's log-likelihood is successes · t - total · log(1 + exp t) + constant."""

    successes: Floats
    total: Floats
    scale: Floats
    shift: Floats
    constant: Floats

    def _at(self, log_mean: Floats) -> tuple[Floats, float]:
        """exp t, and the log-likelihood."""
        tilt = np.minimum(self.scale * log_mean + self.shift, 700.0)
        odds = np.exp(tilt)
        return odds, float(self.successes @ tilt - self.total @ np.log1p(odds) + self.constant.sum())

    def log_likelihood(self, log_mean: Floats) -> float:
        return self._at(log_mean)[1]

    def expand(self, log_mean: Floats) -> Expansion:
        odds, log_likelihood = self._at(log_mean)
        expected = self.total * odds / (1 + odds)
        slope, curvature = self.scale * (self.successes - expected), self.scale**2 * expected / (1 + odds)
        return Expansion(log_mean, log_likelihood, slope, curvature)


class Counts:
    def __init__(self, y: Floats) -> None:
        self._values, self._position = np.unique(y, return_inverse=True)
        positive = np.maximum(self._values, 1)
        self._mean, self._variance = digamma(positive), zeta(2, positive)

    def form(self, dispersion: float) -> LogisticForm:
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
