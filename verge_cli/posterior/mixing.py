"""Rank-normalised split R-hat and bulk ESS (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

ArviZ has both, and the tests hold these equal to its values. Importing it would add over a second to every fit.
"""

import math

import numpy as np
from scipy.special import ndtri

from verge_cli.common.arrays import Floats, Ints

MIN_DRAWS = 4


def evenly(total: int, count: int) -> Ints:
    """Return at most `count` evenly spaced positions in range(total)."""
    count = min(count, total)
    return (2 * np.arange(count) + 1) * total // max(2 * count, 1)


def lag_products(series: Floats) -> Floats:
    """Return Σ_i series[i] · series[i + lag] for every lag, along the last axis."""
    length = series.shape[-1]
    spectrum = np.fft.rfft(series, 2 * length)
    return np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[..., :length]


def _halves(chains: Floats) -> Floats:
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]]).astype(np.float64)


def _normal_scores(values: Floats) -> Floats:
    """Blom's scores. Ties share their mean rank."""
    _, position, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[position].reshape(values.shape)


def _scale_reduction(chains: Floats) -> float:
    if not np.ptp(chains, axis=1).any():
        return math.inf if np.ptp(chains) else 0.0
    within, between = chains.var(axis=1, ddof=1).mean(), chains.mean(axis=1).var(ddof=1)
    return math.sqrt(1 - 1 / chains.shape[1] + between / within)


def rhat(chains: Floats) -> float:
    """Return the larger of the bulk and the folded R-hat of `chains` (C, D), or 1 if they are constant.

    Every chain is split in two, so a single chain has an R-hat too.
    """
    halves = _halves(chains)
    if not np.ptp(halves):
        return 1.0
    folded = np.abs(halves - np.median(halves))
    return max(_scale_reduction(_normal_scores(halves)), _scale_reduction(_normal_scores(folded)))


def bulk_ess(chains: Floats) -> float:
    """Return the bulk effective sample size of `chains` (C, D).

    Autocorrelations are summed over Geyer's initial monotone sequence.
    """
    scores = _normal_scores(_halves(chains))
    if not np.ptp(scores):
        return float(scores.size)
    length, means = scores.shape[1], scores.mean(axis=1)
    covariance = lag_products(scores - means[:, None]).mean(axis=0) / length
    correlation = 1 - (covariance[0] * length / (length - 1) - covariance) / (covariance[0] + means.var(ddof=1))
    correlation[0] = 1
    pairs = correlation[: 2 * max((length - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    # The pair that ends the sequence gives only its first half, which steadies the estimate for antithetic chains.
    closing = correlation[2 * last] if pairs[last] >= 0 else max(correlation[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + closing
    return float(scores.size / max(time, 1 / math.log10(scores.size)))
