"""The negative binomial with mean μ and dispersion φ, whose variance is μ + φμ²."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc, betaln, expit, logsumexp

from verge_cli.common.arrays import Floats

# Below this a count is Poisson, to more digits than can be computed.
LEAST_DISPERSION = 1e-9
# A mean is cut off at the exponential of this, where a float still holds every whole number.
LARGEST_LOG_MEAN = 34.0
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


def kinds_of_row(shared: Mapping[str, Any]) -> list[tuple[Any, Any]]:
    """Return the mixture weight and the dispersion of the usual rows, then those of any outliers, as pairs.

    shared: the parameters by name, each a single value or an array of draws.
    """
    if "outlier_rate" not in shared:
        return [(1.0 + 0 * shared["dispersion"], shared["dispersion"])]
    rate, dispersion = shared["outlier_rate"], shared["dispersion"]
    return [(1 - rate, dispersion), (rate, dispersion + shared["outlier_dispersion"])]


def log_constant(y: Any, dispersion: Any) -> Floats:
    """Return the part of the counts' log probability that does not depend on their mean."""
    return np.asarray(-betaln(y + 1, 1 / dispersion) - np.log(y + 1 / dispersion))


def log_kernel(y: Any, log_mean: Any, dispersion: Any) -> Floats:
    """Return the part of the counts' log probability that depends on their mean."""
    size, log_odds = 1 / dispersion, log_mean + np.log(dispersion)
    linear = np.where(log_odds > 0, -size * log_odds, y * log_odds)
    return np.asarray(linear - (y + size) * np.log1p(np.exp(-np.abs(log_odds))))


def log_probability(y: Any, log_mean: Any, dispersion: Any) -> Floats:
    """Return the negative binomial log probability of the counts y. The arguments broadcast."""
    return log_constant(y, dispersion) + log_kernel(y, log_mean, dispersion)


def _slope_and_curvature(y: Any, log_mean: Any, dispersion: Any) -> tuple[Floats, Floats]:
    """Return the first derivative of the log probability in the log mean, and minus the second."""
    share, total = expit(log_mean + np.log(dispersion)), y + 1 / dispersion
    return y - total * share, total * share * (1 - share)


def log_mixed_probability(y: Any, mean: Floats, variance: Floats, dispersion: Any) -> Floats:
    """Return the log probability of the counts y when their log mean is normal, with this mean and variance.

    The integral is taken by Gauss-Hermite quadrature about the mode of the integrand.
    """
    variance = np.maximum(variance, 1e-12)
    own = 1 / (y + 0.5) + dispersion
    mode = mean + variance / (variance + own) * (np.log(y + 0.5) - mean)
    for _ in range(50):
        slope, curvature = _slope_and_curvature(y, mode, dispersion)
        step = np.clip((slope - (mode - mean) / variance) / (curvature + 1 / variance), -0.7, 0.7)
        mode = mode + step
        if np.abs(step).max(initial=0) < 1e-2:
            break
    width = (curvature + 1 / variance) ** -0.5
    parts = []
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        point = mode + width * node
        parts.append(np.log(weight) + (node**2 - (point - mean) ** 2 / variance) / 2 + log_kernel(y, point, dispersion))
    return log_constant(y, dispersion) + logsumexp(parts, axis=0) + np.log(width / np.sqrt(2 * np.pi * variance))


def mixture_quantile(log_mean: Floats, dispersion: Floats, weight: Floats, level: float) -> Floats:
    """Return the `level` quantile of each of m mixtures of D negative binomials, shape (m,).

    That is the least count at which the distribution function reaches `level`.

    log_mean: (D, m). dispersion: (D,). weight: (D,) the components' weights, which sum to 1.
    """
    mean, size = np.exp(np.minimum(log_mean, LARGEST_LOG_MEAN)), 1 / dispersion[:, None]
    # By Markov's inequality the quantile is at most `high`.
    low, high = np.full(mean.shape[1], -1.0), np.ceil(weight @ mean / (1 - level))
    while len(rows := np.flatnonzero(high - low > np.maximum(1, 1e-6 * high))):
        middle = np.clip(np.floor(np.sqrt((low[rows] + 2) * (high[rows] + 2)) - 2), low[rows] + 1, high[rows] - 1)
        enough = weight @ betainc(size, middle + 1, size / (size + mean[:, rows])) >= level
        low[rows], high[rows] = np.where(enough, low[rows], middle), np.where(enough, middle, high[rows])
    return high


def draw_counts(log_mean: Floats, dispersion: Floats | float, rng: np.random.Generator) -> Floats:
    """Return a negative binomial count for each log mean, drawn as a Poisson count with a gamma mean."""
    mean = np.exp(np.minimum(log_mean, LARGEST_LOG_MEAN)) * rng.gamma(1 / dispersion, dispersion, len(log_mean))
    return rng.poisson(mean).astype(np.float64)


class CountRegression(NamedTuple):
    """A fitted negative binomial regression: its coefficients on the log mean, and its dispersion φ."""

    coefficients: Floats
    dispersion: float


def fit_regression(columns: Floats, y: Floats, log_exposure: Floats) -> CountRegression:
    """Return the maximum-likelihood negative binomial regression of y on `columns`, with a log link.

    columns: (n, any) the design matrix, whose first column must be the intercept's ones.
    """
    from scipy.optimize import minimize

    def loss(point: Floats) -> tuple[float, Floats]:
        log_mean, dispersion = columns @ point[1:] + log_exposure, np.exp(point[0])
        lower, here, higher = (log_probability(y, log_mean, dispersion * np.exp(h)).mean() for h in (-1e-4, 0, 1e-4))
        slope = _slope_and_curvature(y, log_mean, dispersion)[0] @ columns / len(y)
        return -here, -np.append((higher - lower) / 2e-4, slope)

    start = np.zeros(1 + columns.shape[1])
    start[1] = np.log(y.sum() / np.exp(log_exposure).sum())
    bounds = [(np.log(1e-6), np.log(1e4)), *[(None, None)] * columns.shape[1]]
    best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-12, "gtol": 1e-7}).x
    return CountRegression(best[1:], float(np.exp(best[0])))
