"""Means and quantiles of mixtures of Gaussians, which have one component or a few for each draw."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from verge_cli.common.arrays import Floats
from verge_cli.errors import InputError

_CELLS_AT_ONCE = 250_000


class Band(NamedTuple):
    """Posterior means with the ends of their pointwise, equal-tailed credible intervals."""

    mean: Floats
    lower: Floats
    upper: Floats

    def scaled(self, factor: float | Floats, shift: float = 0.0) -> "Band":
        """Return the band times `factor`, plus `shift`. A negative factor would leave its ends in the wrong order."""
        return Band(*(values * factor + shift for values in self))

    @staticmethod
    def join(parts: Iterable["Band"]) -> "Band":
        """Return the bands concatenated into one, which is empty if there are none."""
        return Band(*np.hstack([np.empty((3, 0)), *(np.array(part).reshape(3, -1) for part in parts)]))


def tails(interval: float) -> tuple[float, float]:
    """Return the quantile levels of the two ends of an equal-tailed interval with this probability."""
    if not 0 < interval < 1:
        raise InputError(f"The interval must lie between 0 and 1, not {interval:g}. For 90%, give 0.9.")
    return (1 - interval) / 2, (1 + interval) / 2


def blocks(total: int, size: int) -> Iterator[slice]:
    """Return consecutive slices that cover range(total), each at most `size` long. A size below 1 counts as 1."""
    size = max(size, 1)
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


def _solve(mean: Floats, deviation: Floats, weight: Floats, level: float) -> Floats:
    """Return each mixture's quantile by Newton's method, bisecting instead when a step would leave the bracket."""
    own = mean + deviation * ndtri(level)
    low, high = own.min(axis=0), own.max(axis=0)
    # The start is the quantile of a normal, in whose variance a rare and very wide component counts for little.
    centre = weight @ mean
    sd = np.sqrt(weight @ (mean - centre) ** 2 + np.exp(2 * weight @ np.log(deviation)))
    x = np.clip(centre + sd * ndtri(level), low, high)
    open_ = np.flatnonzero(high > low)
    for attempt in range(100):
        if not len(open_):
            break
        here, width = x[open_], deviation[:, open_]
        score = np.clip((here - mean[:, open_]) / width, -30, 30)
        excess = weight @ ndtr(score) - level
        density = weight @ (np.exp(-0.5 * score**2) / width) / math.sqrt(2 * math.pi)
        low[open_], high[open_] = np.where(excess < 0, here, low[open_]), np.where(excess < 0, high[open_], here)
        step = here - excess / density
        trusted = (step >= low[open_]) & (step <= high[open_]) & (attempt < 20)
        x[open_] = np.where(trusted, step, (low[open_] + high[open_]) / 2)
        found = (trusted & (np.abs(excess) < 1e-7)) | (high[open_] - low[open_] < 1e-10 * sd[open_])
        open_ = open_[~found]
    return x


def quantile(mean: Floats, variance: Floats, level: float, weight: Floats | None = None) -> Floats:
    """Return the `level` quantile of each of m mixtures of D Gaussians, shape (m,).

    mean, variance: (D, m) those of the components. weight: (D,) their weights, which are equal by default.
    """
    out, weight = np.empty(mean.shape[1]), np.full(len(mean), 1 / len(mean)) if weight is None else weight
    for part in blocks(len(out), _CELLS_AT_ONCE // len(mean)):
        deviation = np.sqrt(np.maximum(variance[:, part].astype(np.float64), 1e-200))
        out[part] = _solve(mean[:, part].astype(np.float64), deviation, weight, level)
    return out


def band(mean: Floats, variance: Floats, interval: float) -> Band:
    """Return the mean and interval of m equally weighted mixtures, given their components' moments (D, m)."""
    return Band(mean.mean(axis=0, dtype=np.float64), *(quantile(mean, variance, level) for level in tails(interval)))
