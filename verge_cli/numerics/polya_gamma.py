"""Draws from the Pólya-Gamma distribution (Polson, Scott and Windle, 2013)."""

import numpy as np

from verge_cli.common.arrays import Floats

_TERMS = 5


def moments(tilt: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the variance of PG(1, tilt)."""
    half = np.abs(tilt) / 2
    safe = np.maximum(half, 0.01)
    tanh = np.tanh(safe)
    mean = np.where(half < 0.01, 1 / 4 - half**2 / 12 + half**4 / 30, tanh / (4 * safe))
    small = 1 / 24 - half**2 / 30 + 17 * half**4 / 840
    return mean, np.where(half < 0.01, small, (tanh - safe * (1 - tanh**2)) / (16 * safe**3))


def draw_polya_gamma(shape: Floats, tilt: Floats, rng: np.random.Generator) -> Floats:
    """Return an approximate draw from PG(shape, tilt) for each element.

    The distribution is an infinite weighted sum of gamma variables. The first few are drawn exactly, and one more gamma
    with the right mean and variance stands for the rest.
    """
    weights = 1 / (2 * np.pi**2 * (np.arange(_TERMS)[:, None] + 0.5) ** 2 + tilt**2 / 2)
    mean, variance = moments(tilt)
    mean, variance = mean - weights.sum(axis=0), variance - (weights**2).sum(axis=0)
    tail = rng.standard_gamma(shape * mean**2 / variance) * variance / mean
    return (weights * rng.standard_gamma(shape, weights.shape)).sum(axis=0) + tail
