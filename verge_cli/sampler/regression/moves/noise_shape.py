"""The robust noise's parameters with the rows' components summed out, and then each row's component.

The tails, the lean, the outliers' rate and each slope of the spread are 0, or else uniform in a range. The first
three are refreshed from that prior, which cancels from the ratio. A slope is switched off, or on around a guess from
the residuals, with that proposal's density in the ratio. All are also walked symmetrically. The outliers' width has a
Pareto prior. It is refreshed too, and walked on its logarithm, as is τ².

The data fix the peak of the noise much better than its mean and variance. So a proposal also moves τ and the intercept,
by just what keeps the peak's width and place. That map has a Jacobian of 1 in log τ², and the acceptance ratio is that
of the residual's likelihood and of the priors on τ², the intercept and the width. The components are a Gibbs step.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.noise.base import OUTLIER, Components
from verge_cli.model.noise.covariance import sum_of_logs
from verge_cli.model.noise.robust import SHAPE, RobustNoise
from verge_cli.model.noise.shape import RATE, TAILS, WIDTH, mixture
from verge_cli.model.priors import Prior, VariancePrior, log_variance_prior
from verge_cli.model.problem import Problem
from verge_cli.numerics.compiled import compiled, inner, lean
from verge_cli.numerics.linalg import assign, copy, dot, exp_negative
from verge_cli.sampler.metropolis import accept
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep

_PROPOSALS = ("noise_shape", "noise_spread")
_SHAPE, _SPREAD = range(len(_PROPOSALS))
# For the tails, the lean and the outliers' rate: the prior probability that it is not 0, and its range if so.
# Wider ranges give a peak so sharp that on real data the fit follows the response's mode, and not its mean.
SHAPE_PRIORS = ((0.5, 0.1, 0.25), (0.5, -1.0, 1.0), (0.5, 0.0, 0.02))
SLOPE_PRIOR = (0.2, -1.0, 1.0)
LEAST_WIDTH = 3.0
_ROUNDS = 2
# A slope's guess takes no residual to be larger than so many τ. Its standard error is about that of normal noise.
_LARGEST_SIZE, _SLOPE_ERROR = 3.0, 0.8
# A slope is offered about eight times as often as its guessed odds, and at least this often.
_BOLDNESS, _LEAST_ATTEMPT = 20.0, 0.05


class _Rows(NamedTuple):
    """residual: (n,). jitter: (n,) a variance, or empty. functions: (H, n) that the log spread is linear in.

    The functions are centred, so the spreads multiply to 1 and can be left out of the densities' constants.
    intercept: the present one. intercept_variance: that of its prior, or 0 if the model has none.
    """

    residual: Floats
    jitter: Floats
    functions: Floats
    intercept: float
    intercept_variance: float


class _Point(NamedTuple):
    """variance: τ². shift: what has been added to the intercept. narrowing: (n,) 1 over the spread."""

    shape: Floats
    variance: float
    shift: float
    narrowing: Floats


@lean
def _densities(rows: _Rows, point: _Point, components: Components, c: int, out: Floats) -> None:
    """Add component c's weighted density at each row, without its constant."""
    tau = math.sqrt(point.variance)
    weight, mean, deviation = components.weight[c], tau * components.mean[c], tau * components.deviation[c]
    residual, jitter, narrowing, shift = rows.residual, rows.jitter, point.narrowing, point.shift
    if len(jitter):
        for i in range(len(out)):
            inverse = 1 / math.sqrt(deviation**2 + jitter[i] * narrowing[i] ** 2)
            score = ((residual[i] - shift) * narrowing[i] - mean) * inverse
            out[i] += weight * inverse * exp_negative(0.5 * score * score)
    else:
        weight, inverse = weight / deviation, 0.5 / deviation**2
        for i in range(len(out)):
            out[i] += weight * exp_negative(inverse * ((residual[i] - shift) * narrowing[i] - mean) ** 2)


@inner
def _log_target(rows: _Rows, point: _Point, prior: VariancePrior) -> float:
    components, density = mixture(point.shape)[0], np.zeros(len(rows.residual))
    # Without tails the bulk's components are all the same, so its last can stand for them all.
    first = 0 if point.shape[TAILS] else OUTLIER - 1
    if first:
        components.weight[first] = 1 - point.shape[RATE]
    for c in range(first, OUTLIER + (point.shape[RATE] > 0)):
        _densities(rows, point, components, c, density)
    total = log_variance_prior(prior, point.variance) - math.log(point.shape[WIDTH])
    if rows.intercept_variance:
        total -= 0.5 * (rows.intercept + point.shift) ** 2 / rows.intercept_variance
    return total + sum_of_logs(density)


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
    proposed = value + (high - low) * _step(min(0.3, 1 / math.sqrt(n)), 0.3, rng)
    return proposed if value != 0 and low < proposed < high else value


@inner
def _reshaped(rows: _Rows, point: _Point, shape: Floats, factor: float) -> _Point:
    """The point with another shape, whose peak is in the same place and `factor` times as wide."""
    (_, old_centre, old_scale), (_, centre, scale) = mixture(point.shape), mixture(shape)
    peak = math.sqrt(point.variance) / old_scale
    shift = peak * (factor * centre - old_centre) if rows.intercept_variance else 0.0
    return _Point(shape, (peak * factor * scale) ** 2, point.shift + shift, point.narrowing)


@inner
def _update_shape(
    rows: _Rows, point: _Point, current: float, prior: VariancePrior, tally: Ints, rng: np.random.Generator
) -> tuple[_Point, float]:
    n = len(rows.residual)
    for turn in range(2 * WIDTH + 3):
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
def _tilted(point: _Point, function: Floats, change: float) -> _Point:
    narrowing = np.empty(len(function))
    for i in range(len(function)):
        narrowing[i] = point.narrowing[i] * exp_negative(change * function[i])
    return _Point(point.shape, point.variance, point.shift, narrowing)


@lean
def _guess_slope(rows: _Rows, level: _Point, function: Floats) -> tuple[float, float]:
    """A slope and its standard error, from how the residuals' sizes follow the function. level: with the slope at 0."""
    total, tilt, largest = 0.0, 0.0, _LARGEST_SIZE * math.sqrt(level.variance)
    for i in range(len(function)):
        size = min(abs(rows.residual[i] - level.shift) * level.narrowing[i], largest)
        total, tilt = total + size, tilt + size * function[i]
    squares = dot(function, function)
    return tilt * len(function) / (total * squares), _SLOPE_ERROR / math.sqrt(squares)


@inner
def _switch_slope(
    rows: _Rows, point: _Point, function: Floats, slope: float, rng: np.random.Generator
) -> tuple[float, float]:
    """A slope that is 0 if this one is not, and the log ratio of their priors over that of the proposals.

    A new slope is logistic around a guess. It is tried only as often as the guess makes it worth it.
    """
    guess, error = _guess_slope(rows, _tilted(point, function, -slope) if slope else point, function)
    probability, low, high = SLOPE_PRIOR
    density = probability / (1 - probability) / (high - low)
    attempt = min(1.0, _LEAST_ATTEMPT + _BOLDNESS * density * error * math.exp(min(0.5 * (guess / error) ** 2, 50.0)))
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
    point: _Point,
    slopes: Floats,
    current: float,
    prior: VariancePrior,
    tally: Ints,
    rng: np.random.Generator,
) -> tuple[_Point, float]:
    """`slopes` is changed in place."""
    for turn in range(2 * len(slopes)):
        h, log_ratio = turn // 2, 0.0
        if turn % 2:
            slope = _propose(slopes[h], SLOPE_PRIOR, False, len(rows.residual), rng)
        else:
            slope, log_ratio = _switch_slope(rows, point, rows.functions[h], slopes[h], rng)
        if slope == slopes[h]:
            continue
        proposed = _tilted(point, rows.functions[h], slope - slopes[h])
        target = _log_target(rows, proposed, prior)
        if accept(tally, target - current + log_ratio, rng):
            point, current, slopes[h] = proposed, target, slope
    return point, current


@inner
def _draw_components(rows: _Rows, point: _Point, own: Ints, rng: np.random.Generator) -> None:
    components, running = mixture(point.shape)[0], np.zeros((OUTLIER + 1, len(own)))
    for c in range(OUTLIER + 1):
        if c:
            assign(running[c], 1.0, running[c - 1])
        _densities(rows, point, components, c, running[c])
    for i in range(len(own)):
        chosen, level = 0, rng.random() * running[OUTLIER, i]
        while running[chosen, i] < level:
            chosen += 1
        own[i] = chosen


@compiled
def _update(
    rows: _Rows, point: _Point, slopes: Floats, own: Ints, prior: VariancePrior, tallies: Ints, rng: np.random.Generator
) -> _Point:
    """Returns the new point, changes `slopes` in place, and fills `own` with each row's component."""
    current = _log_target(rows, point, prior)
    for _ in range(_ROUNDS):
        point, current = _update_shape(rows, point, current, prior, tallies[_SHAPE], rng)
        point, current = _update_slopes(rows, point, slopes, current, prior, tallies[_SPREAD], rng)
    _draw_components(rows, point, own, rng)
    return point


class UpdateNoiseShape(RegressionMove):
    name, stage, proposals = "noise_shape", Stage.RESIDUAL, _PROPOSALS

    def __init__(self, problem: Problem, prior: Prior) -> None:
        super().__init__(problem, prior)
        assert isinstance(problem.noise, RobustNoise)
        self.noise = problem.noise

    @staticmethod
    def applies(problem: Problem) -> bool:
        return isinstance(problem.noise, RobustNoise)

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        """Far-out responses start as outliers: a predictor that had fitted one first would be slow to let go of it."""
        distance = np.abs(self.problem.latent.value) / math.sqrt(self.problem.latent.variance)
        shape = rng.uniform(0.1, 0.25), 0.0, rng.uniform(0.005, 0.02), max(2 * LEAST_WIDTH, 2 * distance.max())
        own = np.where(distance > LEAST_WIDTH, OUTLIER, OUTLIER // 2).astype(np.int8)
        rest = {"spread_slopes": np.zeros(len(self.noise.functions)), "noise_component": own}
        return dict(zip(SHAPE, shape, strict=True)) | rest

    def __call__(self, sweep: Sweep) -> None:
        problem, shared, weights = self.problem, sweep.state.shared, sweep.coefficients.weights
        jitter, variance = (
            sweep.jitter_variance() if problem.has_jitter else np.empty(0),
            float(shared["noise_variance"]),
        )
        unit = math.sqrt(problem.latent.variance) * problem.has_intercept
        rows = _Rows(sweep.draw_own_noise(), jitter, self.noise.functions, unit * weights[:1].sum(), unit**2)
        shape = np.array([shared[name] for name in SHAPE])
        point = _Point(shape, variance, 0.0, 1 / self.noise.relative_sd(shared, problem.dataset))
        slopes, own = shared["spread_slopes"].copy(), np.empty(len(rows.residual), np.int8)
        point = _update(rows, point, slopes, own, sweep.prior.noise, self.tallies, sweep.rng)
        shared.update(zip(SHAPE, point.shape, strict=True), noise_variance=point.variance)
        shared.update(spread_slopes=slopes, noise_component=own)
        if unit:
            weights[0] += point.shift / unit


MOVE = UpdateNoiseShape
