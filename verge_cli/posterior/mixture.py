"""Means and quantiles of mixtures of Gaussians, which have one component or a few for each draw."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.errors import InputError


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


def quantile(mean: Floats, variance: Floats, level: float) -> Floats:
    """Return the `level` quantile of each of m equally weighted mixtures of D Gaussians, shape (m,).

    mean, variance: (D, m) those of the components. Where no draw has any variance, this is the draws' own quantile.
    """
    if not variance.any():
        return np.quantile(mean, level, axis=0)
    count = len(mean)
    return noisy_quantile(
        mean, variance, 0 * mean, np.arange(count), (np.full(count, 1 / count), *np.zeros((2, count))), level
    )


def noisy_quantile(
    mean: Floats, variance: Floats, scale: Floats, draw: Ints, noise: Sequence[Floats], level: float
) -> Floats:
    """Return what `mixture_quantiles` does, for arrays of shape (D, m). `noise` holds the `Components`' fields."""
    from verge_cli.numerics.mixtures import Components, mixture_quantiles  # Most summaries need no compiled code.
    from verge_cli.sampler.compile import ensure_built

    ensure_built()
    mean, variance, scale = (np.array(array.T, dtype=np.float64, order="C") for array in (mean, variance, scale))
    return mixture_quantiles(
        mean, variance, scale, np.array(draw, np.int64), Components(*np.array(noise, np.float64)), float(level)
    )


def band(mean: Floats, variance: Floats, interval: float) -> Band:
    """Return the mean and interval of m equally weighted mixtures, given their components' moments (D, m)."""
    return Band(mean.mean(axis=0, dtype=np.float64), *(quantile(mean, variance, level) for level in tails(interval)))


def sample_band(draws: Floats, interval: float) -> Band:
    """Return the mean and the interval of draws, which run along the first axis."""
    return Band(draws.mean(axis=0, dtype=np.float64), *np.quantile(draws, tails(interval), axis=0))


def as_draws(mean: Floats, variance: Floats) -> Floats:
    """Return a curve for each of D draws, given the moments (D, m) of its values.

    The variance must be small beside that between the draws, since one normal value serves all of a curve's points.
    """
    return mean + np.sqrt(variance) * np.random.default_rng(0).standard_normal((len(mean), 1))


def simultaneous_band(curves: Floats, interval: float) -> Band:
    """Return a band that holds this share of the curves (D, m) whole.

    It is the pointwise band, with both sides stretched away from the mean by the least factor that does so.
    """
    mean, lower, upper = sample_band(curves, interval)
    # Where nearly all draws are equal, a side of the pointwise band has no width to stretch.
    below, above = np.maximum([mean - lower, upper - mean], np.maximum(curves.std(axis=0), 1e-150))
    factor = np.quantile(np.maximum((mean - curves) / below, (curves - mean) / above).max(axis=1), interval)
    return Band(mean, mean - max(factor, 1) * below, mean + max(factor, 1) * above)
