"""The variance of the noise and, if that is robust, its shape and heteroscedasticity, given the signal.

The tails, the lean and the outliers' rate are drawn from their prior, which cancels from the ratio. A slope of the log
standard deviation is switched off, or on around a guess from the residuals, with that proposal's density in the ratio.
All take symmetric steps too. The outliers' width is drawn from its prior or walked on its logarithm, as τ² is.

The data fix the peak of the noise much better than its mean and variance. So a proposal also moves τ and the intercept,
by just what keeps the peak's width and place. That map has a Jacobian of 1 in log τ², and the acceptance ratio is that
of the likelihood and of the priors on τ², the intercept and the width.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.noise.robust import SHAPE, RobustNoise
from verge_cli.model.noise.shape import LEAST_WIDTH, RATE, SHAPE_PRIORS, SLOPE_PRIOR, WIDTH, mixture
from verge_cli.model.priors import VariancePrior, log_variance_prior
from verge_cli.model.problem import Problem
from verge_cli.numerics.compiled import compiled, inner, lean
from verge_cli.numerics.linalg import copy, dot, exp_negative
from verge_cli.numerics.mixtures import FAR, likelihoods, log_likelihoods, sum_of_logs
from verge_cli.sampler.metropolis import accept
from verge_cli.sampler.regression.state import State
from verge_cli.sampler.regression.tuning import LARGEST_RESIDUAL, LEAST_SLOPE_ATTEMPT, SLOPE_BOLDNESS

# The standard error of a slope's guess under normal noise, for a function whose squares sum to 1.
_SLOPE_ERROR = 0.8


class _Rows(NamedTuple):
    """residual, side, extra: as `likelihoods` takes them. functions: (H, n) those of `RobustNoise`.

    intercept: the present one. intercept_variance: that of its prior, or 0 if the model has none.
    """

    residual: Floats
    side: Floats
    extra: Floats
    functions: Floats
    intercept: float
    intercept_variance: float


class _Trial(NamedTuple):
    """One value of the noise. variance: τ². shift: what has been added to the intercept. relative_sd: (n,)."""

    shape: Floats
    variance: float
    shift: float
    relative_sd: Floats


@inner
def _log_target(rows: _Rows, point: _Trial, prior: VariancePrior) -> float:
    residual, scale, tau = np.empty(len(rows.residual)), np.empty(len(rows.residual)), math.sqrt(point.variance)
    for i in range(len(residual)):
        residual[i], scale[i] = rows.residual[i] - point.shift, tau * point.relative_sd[i]
    total = log_variance_prior(prior, point.variance) - math.log(point.shape[WIDTH])
    if rows.intercept_variance:
        total -= 0.5 * (rows.intercept + point.shift) ** 2 / rows.intercept_variance
    noise = mixture(point.shape)[0]
    values = likelihoods(residual, rows.side, scale, rows.extra, noise)[0]
    for value in values:
        if value < FAR:
            for log_value in log_likelihoods(residual, rows.side, scale, rows.extra, noise)[0]:
                total += log_value
            return total
    return total + sum_of_logs(values)


@inner
def _step(shortest: float, longest: float, rng: np.random.Generator) -> float:
    """Steps range evenly in their logarithm, as the width of a posterior depends on the shape."""
    return rng.standard_normal() * shortest * (longest / shortest) ** rng.random()


@inner
def _propose(value: float, prior: tuple[float, float, float], refresh: bool, n: int, rng: np.random.Generator) -> float:
    """A new value. It is the present one if there is nothing to propose."""
    probability, low, high = prior
    if refresh:
        return low + (high - low) * rng.random() if rng.random() < probability else 0.0
    proposed = value + (high - low) * _step(min(0.3, 3 / math.sqrt(n)), 0.5, rng)
    return proposed if value != 0 and low < proposed < high else value


@inner
def _reshaped(rows: _Rows, point: _Trial, shape: Floats, factor: float) -> _Trial:
    """The point with another shape, whose peak is in the same place and `factor` times as wide."""
    (_, old_centre, old_scale), (_, centre, scale) = mixture(point.shape), mixture(shape)
    peak = math.sqrt(point.variance) / old_scale
    shift = peak * (factor * centre - old_centre) if rows.intercept_variance else 0.0
    return _Trial(shape, (peak * factor * scale) ** 2, point.shift + shift, point.relative_sd)


@inner
def _update_shape(
    rows: _Rows,
    point: _Trial,
    current: float,
    robust: bool,
    prior: VariancePrior,
    tally: Ints,
    rng: np.random.Generator,
) -> tuple[_Trial, float]:
    """Return the noise after proposals for each part of its shape and then for τ², and its log density."""
    n = len(rows.residual)
    for turn in range(0 if robust else 2 * WIDTH + 1, 2 * WIDTH + 2):
        shape, factor, log_hastings = copy(point.shape), 1.0, 0.0
        if turn < 2 * WIDTH:
            shape[turn // 2] = _propose(shape[turn // 2], SHAPE_PRIORS[turn // 2], turn % 2 == 0, n, rng)
            if shape[turn // 2] == point.shape[turn // 2]:
                continue
        elif turn == 2 * WIDTH and (shape[RATE] == 0 or rng.random() < 0.5):
            shape[WIDTH] = LEAST_WIDTH * math.exp(rng.standard_exponential())
            log_hastings = math.log(shape[WIDTH] / point.shape[WIDTH])
        elif turn == 2 * WIDTH:
            shape[WIDTH] *= math.exp(rng.standard_normal())
            if shape[WIDTH] < LEAST_WIDTH:
                continue
        else:
            factor = math.exp(2 / math.sqrt(n) * rng.standard_normal())
        proposed = _reshaped(rows, point, shape, factor)
        target = _log_target(rows, proposed, prior)
        if accept(tally, target - current + log_hastings, rng):
            point, current = proposed, target
    return point, current


@inner
def _tilted(point: _Trial, function: Floats, change: float) -> _Trial:
    relative_sd = np.empty(len(function))
    for i in range(len(function)):
        relative_sd[i] = point.relative_sd[i] * exp_negative(-change * function[i])
    return _Trial(point.shape, point.variance, point.shift, relative_sd)


@lean
def _guess_slope(rows: _Rows, level: _Trial, function: Floats) -> tuple[float, float]:
    """A slope and its standard error, from how the residuals' sizes follow the function. level: with the slope at 0."""
    total, tilt, largest = 0.0, 0.0, LARGEST_RESIDUAL * math.sqrt(level.variance)
    for i in range(len(function)):
        size = min(abs(rows.residual[i] - level.shift) / level.relative_sd[i], largest)
        total, tilt = total + size, tilt + size * function[i]
    squares = dot(function, function)
    return tilt * len(function) / (total * squares), _SLOPE_ERROR / math.sqrt(squares)


@inner
def _switch_slope(
    rows: _Rows, point: _Trial, function: Floats, slope: float, rng: np.random.Generator
) -> tuple[float, float]:
    """A slope that is 0 if this one is not, and the log ratio of their priors over that of the proposals.

    A new slope is logistic around a guess. It is tried only as often as the guess makes it worth it.
    """
    guess, error = _guess_slope(rows, _tilted(point, function, -slope) if slope else point, function)
    probability, low, high = SLOPE_PRIOR
    density = probability / (1 - probability) / (high - low)
    odds = density * error * math.exp(min(0.5 * (guess / error) ** 2, 50.0))
    attempt = min(1.0, LEAST_SLOPE_ATTEMPT + SLOPE_BOLDNESS * odds)
    value = slope
    if slope == 0:
        value = guess + 0.7 * error * math.log(rng.standard_exponential() / rng.standard_exponential())
        if not (low < value < high and rng.random() < attempt):
            return slope, 0.0
    distance = abs(value - guess) / (0.7 * error)
    log_odds = math.log(density * 0.7 * error / attempt) + distance + 2 * math.log1p(math.exp(-distance))
    return value - slope, -log_odds if slope else log_odds


@inner
def _update_slopes(
    rows: _Rows,
    point: _Trial,
    slopes: Floats,
    current: float,
    prior: VariancePrior,
    tally: Ints,
    rng: np.random.Generator,
) -> tuple[_Trial, float]:
    """Return the noise after proposals for each slope, and its log density. `slopes` is changed in place."""
    for turn in range(2 * len(slopes)):
        h, log_ratio = turn // 2, 0.0
        if turn % 2:
            slope = slopes[h] + _step(1.0, 4.0, rng) * _SLOPE_ERROR / math.sqrt(
                dot(rows.functions[h], rows.functions[h])
            )
            slope = slope if slopes[h] != 0 and SLOPE_PRIOR[1] < slope < SLOPE_PRIOR[2] else slopes[h]
        else:
            slope, log_ratio = _switch_slope(rows, point, rows.functions[h], slopes[h], rng)
        if slope == slopes[h]:
            continue
        proposed = _tilted(point, rows.functions[h], slope - slopes[h])
        target = _log_target(rows, proposed, prior)
        if accept(tally, target - current + log_ratio, rng):
            point, current, slopes[h] = proposed, target, slope
    return point, current


@compiled
def _update(
    rows: _Rows,
    point: _Trial,
    slopes: Floats,
    rounds: int,
    robust: bool,
    prior: VariancePrior,
    tally: Ints,
    rng: np.random.Generator,
) -> _Trial:
    current = _log_target(rows, point, prior)
    for _ in range(rounds):
        point, current = _update_shape(rows, point, current, robust, prior, tally, rng)
        point, current = _update_slopes(rows, point, slopes, current, prior, tally, rng)
    return point


def update_noise(
    problem: Problem,
    prior: VariancePrior,
    state: State,
    extra: Floats,
    rounds: int,
    rng: np.random.Generator,
    tally: Ints,
) -> None:
    """Update the noise of a family that has a noise variance. extra: the variance that jitter adds to each row."""
    noise, latent, shared = problem.noise, problem.latent, state.shared
    robust, unit = isinstance(noise, RobustNoise), math.sqrt(latent.variance) * problem.has_intercept
    functions = noise.functions if isinstance(noise, RobustNoise) else np.empty((0, len(state.signal)))
    rows = _Rows(latent.value - state.signal, latent.side, extra, functions, unit * state.weights[:1].sum(), unit**2)
    shape = np.array([shared[name] for name in SHAPE] if robust else [0.0, 0.0, 0.0, LEAST_WIDTH])
    point = _Trial(shape, float(shared["noise_variance"]), 0.0, noise.relative_sd(shared, problem.dataset))
    slopes = np.array(shared.get("spread_slopes", ()), dtype=np.float64)
    point = _update(rows, point, slopes, rounds, robust, prior, tally, rng)
    shared["noise_variance"] = point.variance
    if robust:
        shared.update(zip(SHAPE, point.shape, strict=True), spread_slopes=slopes)
    if point.shift:
        state.weights = np.append(state.weights[0] + point.shift / unit, state.weights[1:])
        state.signal = state.signal + point.shift
