"""Densities, tail probabilities and quantiles of mixtures of normal distributions, in loops that vectorise."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erfcx

from verge_cli.common.arrays import Floats, Ints
from verge_cli.numerics.compiled import compiled, inner, lean
from verge_cli.numerics.linalg import assign, exp_negative

_PEAK = 1 / math.sqrt(2 * math.pi)
# A likelihood below this is some thirty standard deviations out. Not much further, `exp_negative` stops falling.
FAR = 1e-200


class Components(NamedTuple):
    """A mixture of C normal distributions. Each field has shape (C,), and `deviation` holds standard deviations."""

    weight: Floats
    mean: Floats
    deviation: Floats


def _mills_ratio(u: Any) -> Any:
    """Return P(Z > z) exp(z²/2) / t for a standard normal Z, where t = 4 / (4 + z) and u = 2t - 1."""
    t = (u + 1) / 2
    return erfcx((4 / t - 4) / math.sqrt(2)) / (2 * t)


# This polynomial in u, highest power first, gives the ratio to about twelve digits.
_MILLS = tuple(np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(_mills_ratio, 17))[::-1])


@lean
def _probability_below(z: float, bell: float) -> float:
    """Return the standard normal distribution function at z, given bell = exp(-z²/2)."""
    t, ratio = 4 / (4 + abs(z)), 0.0
    for coefficient in _MILLS:
        ratio = ratio * (2 * t - 1) + coefficient
    tail = ratio * t * bell
    return tail if z < 0 else 1 - tail


@inner
def likelihoods(residual: Floats, side: Floats, scale: Floats, extra: Floats, noise: Components) -> Floats:
    """Return the likelihood of each of n rows and its derivative in the row's mean, shape (2, n).

    A row's error is its `scale` times a draw from the mixture.

    residual: (n,) the observed value less the row's mean.
    side: (n,) 0 where the error equals the residual, 1 where it is only known to be larger, and -1 where smaller.
    extra: (n,) the variance of a further normal error, or empty if there is none.
    """
    n, bounds = len(residual), 0.0
    out, narrowing, inverse = np.zeros((2, n)), np.empty(n), np.empty(n)
    value, slope = out[0], out[1]
    for i in range(n):
        narrowing[i] = 1 / scale[i]
        bounds += abs(side[i])
    for c in range(len(noise.weight)):
        weight, mean, deviation = noise.weight[c], noise.mean[c], noise.deviation[c]
        if weight == 0:
            continue
        assign(inverse, 1 / deviation, narrowing)
        for i in range(len(extra)):
            inverse[i] = 1 / math.sqrt((scale[i] * deviation) ** 2 + extra[i])
        for i in range(n if bounds else 0):
            z = (scale[i] * mean - residual[i]) * inverse[i]
            bell = exp_negative(0.5 * z * z)
            density, bounded = weight * _PEAK * inverse[i] * bell, weight * _probability_below(side[i] * z, bell)
            value[i] += density if side[i] == 0 else bounded
            slope[i] += density * (-z * inverse[i] if side[i] == 0 else side[i])
        for i in range(0 if bounds else n):
            z = (scale[i] * mean - residual[i]) * inverse[i]
            density = weight * _PEAK * inverse[i] * exp_negative(0.5 * z * z)
            value[i] += density
            slope[i] -= density * z * inverse[i]
    return out


@inner
def log_likelihoods(residual: Floats, side: Floats, scale: Floats, extra: Floats, noise: Components) -> Floats:
    """Return each row's log-likelihood and its derivative, however far out it is. The arguments are as above."""
    out = likelihoods(residual, side, scale, extra, noise)
    for i in range(len(residual)):
        if not out[0, i] < FAR:
            out[0, i], out[1, i] = math.log(out[0, i]), out[1, i] / out[0, i]
            continue
        out[0, i] = -math.inf
        for c in range(len(noise.weight)):  # So far out, one component outweighs all the others.
            deviation = math.sqrt((scale[i] * noise.deviation[c]) ** 2 + (extra[i] if len(extra) else 0.0))
            z = (scale[i] * noise.mean[c] - residual[i]) / deviation
            value = math.log(noise.weight[c] * _PEAK / (abs(z) + 1 / abs(z) if side[i] else deviation)) - z * z / 2
            if value > out[0, i]:
                out[0, i], out[1, i] = value, -z / deviation
    return out


@inner
def sum_of_logs(values: Floats) -> float:
    """Return the sum of the values' logarithms.

    For speed it takes one logarithm of each product of eight values, unless that could leave the range of a float.
    """
    total = 0.0
    for start in range(0, len(values), 8):
        end, product, extreme = min(start + 8, len(values)), 1.0, False
        for i in range(start, end):
            product *= values[i]
            extreme |= not 1e-35 < values[i] < 1e35
        if extreme:
            for i in range(start, end):
                total += math.log(values[i])
        else:
            total += math.log(product)
    return total


@compiled
def mixture_quantiles(
    mean: Floats, variance: Floats, scale: Floats, draw: Ints, noise: Components, level: float
) -> Floats:
    """Return the `level` quantile of each of m mixtures, by Newton's method within a bracket.

    mean, variance, scale: (m, D). In draw d, a value is normal with this mean and variance, plus `scale` times a noise.
    draw: (C,) the draw that each of the noise's components belongs to. Their weights sum to 1 over all the draws.
    """
    out, centre, inverse = np.empty(len(mean)), np.empty(len(draw)), np.empty(len(draw))
    weight, start = noise.weight, 0.0
    for row in range(len(mean)):
        middle, square, sharpest, spread = 0.0, 0.0, 0.0, 1e-200
        for c in range(len(draw)):
            centre[c] = mean[row, draw[c]] + scale[row, draw[c]] * noise.mean[c]
            inverse[c] = variance[row, draw[c]] + (scale[row, draw[c]] * noise.deviation[c]) ** 2 + 1e-200
        for c in range(len(draw)):
            inverse[c] = 1 / math.sqrt(inverse[c])
            middle += weight[c] * centre[c]
        for c in range(len(draw)):
            square += weight[c] * (abs(centre[c] - middle) + 1 / inverse[c])
        for c in range(len(draw)):
            sharpest = inverse[c] if inverse[c] > sharpest else sharpest
        for d in range(mean.shape[1]):
            spread += (mean[row, d] - middle) ** 2 + variance[row, d] + scale[row, d] ** 2
        # By Markov's inequality the quantile is between these. It is probably as many spreads out as the last row's.
        low, high = middle - square / level, middle + square / (1 - level)
        x = min(max(middle + start * math.sqrt(spread), low), high)
        for attempt in range(200):
            excess, density, slope = -level, 0.0, 0.0
            for c in range(len(draw)):
                z = (x - centre[c]) * inverse[c]
                bell = exp_negative(0.5 * z * z)
                excess += weight[c] * _probability_below(z, bell)
                density += weight[c] * _PEAK * inverse[c] * bell
                slope -= weight[c] * _PEAK * inverse[c] ** 2 * bell * z
            low, high = (x, high) if excess < 0 else (low, x)
            # Halley's step cubes the error. So one more is enough once x is off by a small part of the narrowest SD.
            step = excess / (density - excess * slope / (2 * density))
            trusted = low <= x - step <= high and attempt < 20
            x = x - step if trusted else (low + high) / 2
            if (trusted and abs(excess) < max(5e-3 * density / sharpest, 1e-12)) or high - low < 1e-10 * square:
                break
        out[row], start = x, (x - middle) / math.sqrt(spread)
    return out
