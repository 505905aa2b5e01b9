"""A count that is negative binomial, with one dispersion for the usual rows and perhaps another for outliers.

rows: each count; the known part of its log mean; and for each kind of row, the logarithm of that kind's share plus the
part of the count's log probability that does not depend on its mean. parameters: one row, with each kind's dispersion.
"""

import math

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.numerics.compiled import inner, lean

_NODES, _WEIGHTS = map(tuple, np.polynomial.hermite_e.hermegauss(9))


@lean
def _kernel(y: float, size: float, log_odds: float) -> tuple[float, float, float]:
    """Return the log probability but for its constant, its derivative in the log mean, and minus the second."""
    odds = math.exp(-abs(log_odds))
    share = (1.0 if log_odds > 0 else odds) / (1 + odds)
    value = (-size if log_odds > 0 else y) * log_odds - (y + size) * math.log1p(odds)
    return value, y - (y + size) * share, (y + size) * odds / (1 + odds) ** 2


@inner
def _blurred(y: float, size: float, log_odds: float, variance: float) -> tuple[float, float]:
    """Return the first two results of `_kernel` under a normal error, by quadrature about the integrand's mode."""
    error = (math.log((y + 0.5) / size) - log_odds) * variance / (variance + 1 / (y + 0.5) + 1 / size)
    for _ in range(50):
        top, slope, curvature = _kernel(y, size, log_odds + error)
        step = (slope - error / variance) / (curvature + 1 / variance)
        if abs(step) < 1e-2 * math.sqrt(variance):
            break
        error += min(max(step, -0.7), 0.7)
    top, width, total, slopes = top - error**2 / (2 * variance), (curvature + 1 / variance) ** -0.5, 0.0, 0.0
    for point in range(len(_NODES)):
        at = error + width * _NODES[point]
        value, slope, _ = _kernel(y, size, log_odds + at)
        mass = _WEIGHTS[point] * math.exp(value - top + (_NODES[point] ** 2 - at**2 / variance) / 2)
        total, slopes = total + mass, slopes + mass * slope
    return top + math.log(total * width / math.sqrt(2 * math.pi * variance)), slopes / total


@inner
def log_density(rows: Floats, parameters: Floats, signal: Floats, extra: Floats) -> Floats:
    """Return each row's log-likelihood and its derivative, shape (2, n), summed over whether it is an outlier."""
    out = np.empty((2, len(signal)))
    for kind in range(parameters.shape[1]):
        size, shift = 1 / parameters[0, kind], math.log(parameters[0, kind])
        for i in range(len(signal)):
            if len(extra) and extra[i] > 1e-12:
                value, slope = _blurred(rows[0, i], size, rows[1, i] + signal[i] + shift, extra[i])
            else:
                value, slope, _ = _kernel(rows[0, i], size, rows[1, i] + signal[i] + shift)
            value += rows[2 + kind, i]
            if kind:
                odds = math.exp(-abs(value - out[0, i]))
                share = (1.0 if value > out[0, i] else odds) / (1 + odds)
                value, slope = max(value, out[0, i]) + math.log1p(odds), share * slope + (1 - share) * out[1, i]
            out[0, i], out[1, i] = value, slope
    return out
