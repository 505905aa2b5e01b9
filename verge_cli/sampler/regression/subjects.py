"""The subjects' own intercepts and curves and their variances, given the rest of the signal.

With the rows' Gaussian approximation, a subject's weights are normal given the variances. The weights are held as
standardised deviations from that distribution, so that they follow a change of the variances, and the proposal is
judged nearly as if they were integrated out. What the approximation misses of the likelihood corrects each ratio.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import digamma

from verge_cli.common.arrays import Floats, Ints
from verge_cli.families.densities import Density
from verge_cli.families.densities.evaluate import log_density
from verge_cli.model.noise.subjects import PRIOR_SUBJECTS, TAILS, log_densities
from verge_cli.model.priors import Prior, VariancePrior, intercepts_prior, log_variance_density, variance_from_prior
from verge_cli.model.problem import Problem
from verge_cli.numerics.compiled import compiled
from verge_cli.numerics.linalg import dot
from verge_cli.sampler.metropolis import decide
from verge_cli.sampler.regression.approximation import Approximation
from verge_cli.sampler.regression.state import State
from verge_cli.sampler.regression.subject_offers import RowJump, SubjectOffer, heavy_tailed, turned
from verge_cli.sampler.regression.subject_prior import curve_variance, subject_precision
from verge_cli.sampler.regression.tuning import ROW_JUMPS

_OF_SUBJECTS = ("group_variance", "subject_curve_variance")
_TURNS = (*_OF_SUBJECTS, "noise_variance", "subject_curve_shape") * 2 + _OF_SUBJECTS
_LOG_TAILS_PRIOR = np.log(np.where(TAILS > 0, 0.5 / (len(TAILS) - 1), 0.5))
# The mean of a scale's logarithm under each of TAILS.
_TYPICAL = np.append(np.log(0.5 / TAILS[:-1] - 1) - digamma(0.5 / TAILS[:-1]), 0.0)


@compiled
def _totals(group: Ints, features: Floats, precision: Floats, residual: Floats, subjects: int) -> Floats:
    """Return each subject's weighted cross-products of its features, with the residual's last, shape (G, Q + 1, Q)."""
    size = features.shape[1]
    totals = np.zeros((subjects, size + 1, size))
    for i in range(len(residual)):
        for a in range(size + 1):
            value = precision[i] * (features[i, a] if a < size else residual[i])
            for b in range(size):
                totals[group[i], a, b] += value * features[i, b]
    return totals


@compiled
def _factorise(totals: Floats, weight: float, precision: Floats, scale: Floats) -> tuple[Floats, float]:
    """Return the Cholesky factor L of each subject's posterior precision, with L' times its mean as a last row.

    weight: multiplies the rows' precisions. The second result is the log marginal likelihood, but for the determinants
    of the prior and for the rows' own squares. The matrices are too small for LAPACK.
    """
    size, lower, gain = len(precision), np.zeros(totals.shape), 0.0
    for subject in range(len(totals)):
        own, determinant = lower[subject], 1.0
        for a in range(size + 1):
            for b in range(min(a + 1, size)):
                value = weight * totals[subject, a, b] + (precision[a, b] / scale[subject] if a < size else 0.0)
                for c in range(b):
                    value -= own[a, c] * own[b, c]
                own[a, b] = math.sqrt(value) if a == b else value / own[b, b]
        for a in range(size):
            gain += own[size, a] ** 2 / 2
            determinant *= own[a, a]
        gain -= math.log(determinant)
    return lower, gain


@compiled
def _effects(lower: Floats, normal: Floats) -> Floats:
    """Return the subjects' weights that have these standardised deviations from their means."""
    size, effects = normal.shape[1], np.empty(normal.shape)
    for subject in range(len(normal)):
        for a in range(size - 1, -1, -1):
            value = lower[subject, size, a] + normal[subject, a]
            for b in range(a + 1, size):
                value -= lower[subject, b, a] * effects[subject, b]
            effects[subject, a] = value / lower[subject, a, a]
    return effects


@compiled
def _own_signal(group: Ints, features: Floats, effects: Floats) -> Floats:
    out = np.empty(len(group))
    for i in range(len(group)):
        out[i] = dot(features[i], effects[group[i]])
    return out


class _Point(NamedTuple):
    """The subjects' weights under one value of the variances, and each subject's remainder (G,) there."""

    shared: dict[str, Any]
    lower: Floats
    log_marginal: float
    effects: Floats
    signal: Floats
    remainder: Floats


class SubjectMoves:
    """The moves of one step on the subjects' effects. extra: the variance that jitter adds to each row."""

    def __init__(
        self, problem: Problem, prior: Prior, approximation: Approximation, state: State, extra: Floats
    ) -> None:
        self.problem, self.prior, self.state, self._extra = problem, prior, state, extra
        self._group, self._features = problem.group, problem.subject_curves.features
        self._rest = state.signal - _own_signal(self._group, self._features, state.effects)
        self._response, self._precision = approximation.response, approximation.precision
        residual = self._response - self._rest
        self._totals = _totals(self._group, self._features, self._precision, residual, len(state.effects))
        self._densities: dict[float, Density] = {}
        self._squares = self._precision @ residual**2
        # The approximation's precisions are scaled by this over τ², so that the weights also follow a change of τ².
        self._noise = float(approximation.noise_variance[0])

    def _posterior(self, shared: Mapping[str, Any]) -> tuple[Floats, float]:
        precision, weight = subject_precision(self.problem, shared), self._noise / shared["noise_variance"]
        scale = shared.get("subject_scale", np.ones(len(self._totals)))
        lower, gain = _factorise(self._totals, weight, precision, scale)
        return lower, gain + len(lower) * np.linalg.slogdet(precision)[1] / 2 - weight * self._squares / 2

    def _point(self, shared: dict[str, Any], posterior: tuple[Floats, float], normal: Floats) -> _Point:
        effects, noise = _effects(posterior[0], normal), shared["noise_variance"]
        signal, weight = self._rest + _own_signal(self._group, self._features, effects), self._noise / noise
        if noise not in self._densities:
            self._densities[noise] = self.state.density(self.problem, noise_variance=noise)
        exact = log_density(self._densities[noise], signal, self._extra)[0]
        rows = exact + weight * self._precision * (self._response - signal) ** 2 / 2
        return _Point(
            shared, *posterior, effects, signal, np.bincount(self._group, rows, len(effects)).astype(np.float64)
        )

    def run(self, rng: np.random.Generator, tally: Ints) -> None:
        """Draw the subjects' scales, their weights, the variances, and the shape of their curves, in that order."""
        state = self.state
        if "subject_tails" in state.shared:
            _draw_scales(self.problem, self.prior, state, rng, tally)
        posterior = self._posterior(state.shared)
        normal = np.einsum("gab,ga->gb", posterior[0][:, :-1], state.effects) - posterior[0][:, -1]
        normal = self._move_weights(posterior, normal, rng)
        point = self._point(state.shared, posterior, normal)
        for name in () if self.problem.family.set_variance else _TURNS:
            changed, log_ratio = self._proposal(name, point.shared, rng)
            if name in _OF_SUBJECTS and changed and self.problem.family.has_noise_variance and rng.random() < 0.5:
                changed, log_ratio = self._at_the_noises_expense(name, point.shared, changed[name], log_ratio, rng)
            if changed and log_ratio > -math.inf:
                trial = self._point(shared := point.shared | changed, self._posterior(shared), normal)
                log_ratio += trial.log_marginal + trial.remainder.sum() - point.log_marginal - point.remainder.sum()
                point = trial if decide(tally, log_ratio, rng) else point
        state.shared, state.effects, state.signal = point.shared, point.effects, point.signal
        if len(self.problem.subject_curves):
            _draw_shape(self.problem, state, rng)

    def _move_weights(self, posterior: tuple[Floats, float], normal: Floats, rng: np.random.Generator) -> Floats:
        """Return the subjects' deviations after some proposals, of which each subject accepts its own."""
        shared = self.state.shared
        offers: list[SubjectOffer] = [heavy_tailed, turned]
        if shared.get("outlier_rate"):
            precision = self._precision * self._noise / shared["noise_variance"]
            offers += [
                RowJump(self._group, self._features, posterior[0], precision, self._response - self._rest)
            ] * ROW_JUMPS
        remainder = self._point(shared, posterior, normal).remainder
        for offer in offers:
            proposed, log_ratios = offer(normal, rng)
            trial = self._point(shared, posterior, proposed).remainder
            accepted = log_ratios + trial - remainder > -rng.standard_exponential(len(trial))
            normal, remainder = np.where(accepted[:, None], proposed, normal), np.where(accepted, trial, remainder)
        return normal

    def _proposal(self, name: str, shared: Mapping[str, Any], rng: np.random.Generator) -> tuple[dict[str, Any], float]:
        """Return new values for a variance, if the model has it, and the log ratio of the priors and proposals.

        A variance takes a symmetric step in its logarithm. That of the curves is at times drawn from its prior instead.
        """
        step = rng.standard_normal() * (2 / math.sqrt(len(self._totals))) ** rng.random()
        if name not in shared or (name == "noise_variance" and not self.problem.family.has_noise_variance):
            return {}, 0.0
        if name == "subject_curve_shape":
            return _shifted_shape(self.problem, self.prior, shared, step, rng)
        if name == "subject_curve_variance" and rng.random() < 0.5:
            new = variance_from_prior(self.prior.group, rng) * (rng.random() < 0.5)
            return {name: new} if new or shared[name] else {}, 0.0
        if not shared[name]:
            return {}, 0.0
        if name == "noise_variance":
            prior, step = self.prior.noise, step * math.sqrt(len(self._totals) / len(self._rest))
        else:
            prior = _prior_of(name, self.prior)
        new = shared[name] * math.exp(step)
        return {name: new}, log_variance_density(prior, new) - log_variance_density(prior, shared[name])

    def _at_the_noises_expense(
        self, name: str, shared: Mapping[str, Any], new: float, log_ratio: float, rng: np.random.Generator
    ) -> tuple[dict[str, Any], float]:
        """Return a proposal for a variance, and its log ratio, with a random share of its gain taken from τ².

        With few rows for each subject, the data fix little more than the sum of the two.
        """
        prior, old = self.prior.noise, shared["noise_variance"]
        if (noise := old - rng.random() * (new - shared[name])) <= 0:
            return {}, 0.0
        log_ratio += log_variance_density(prior, noise) - log_variance_density(prior, old) + math.log(old / noise)
        return {name: new, "noise_variance": noise}, log_ratio


def _prior_of(name: str, prior: Prior) -> VariancePrior:
    return intercepts_prior(prior) if name == "group_variance" else prior.group


def _shifted_shape(
    problem: Problem, prior: Prior, shared: Mapping[str, Any], step: float, rng: np.random.Generator
) -> tuple[dict[str, Any], float]:
    """Propose to multiply the curves' variance by a factor, and to divide the shape's first few variances by it.

    Those are the variances of the cosines' weights, each given the earlier ones. The data fix the first and leave the
    last to the prior, so only this move can change the curves' variance by much.
    """
    curves, variance = problem.subject_curves, shared["subject_curve_variance"]
    if not variance:
        return {}, 0.0
    root, count = np.linalg.cholesky(shared["subject_curve_shape"]), len(curves)
    # By Bartlett's decomposition, each conditional variance is inverse gamma given the rest.
    shapes = (PRIOR_SUBJECTS + 2) / 2 + np.arange(count)
    scales = np.linalg.inv(root) ** 2 @ (PRIOR_SUBJECTS / 2 * curves.expected_shape)
    factors = np.where(np.arange(count) <= rng.integers(count), math.exp(-step), 1.0)
    log_ratio = log_variance_density(prior.group, variance * math.exp(step)) - log_variance_density(
        prior.group, variance
    )
    changed = {"subject_curve_variance": variance * math.exp(step), "subject_curve_shape": root * factors @ root.T}
    return changed, log_ratio - float(shapes @ np.log(factors) + scales @ (1 / factors - 1))


def _draw_shape(problem: Problem, state: State, rng: np.random.Generator) -> None:
    """Draw the shape of the curves from its inverse Wishart distribution given their weights."""
    curves, shared = problem.subject_curves, state.shared
    variance = curve_variance(problem, shared)
    weights = state.effects[:, 1:] / np.sqrt(variance * shared.get("subject_scale", np.ones(1)))[:, None]
    size, scale = len(curves), PRIOR_SUBJECTS * np.diag(curves.expected_shape) + weights.T @ weights
    freedom = size + 1 + PRIOR_SUBJECTS + len(weights)
    lower = np.tril(rng.standard_normal((size, size)), -1) + np.diag(np.sqrt(rng.chisquare(freedom - np.arange(size))))
    root = np.linalg.solve(lower, np.linalg.cholesky(scale).T)
    shared["subject_curve_shape"] = root.T @ root


def _draw_scales(problem: Problem, prior: Prior, state: State, rng: np.random.Generator, tally: Ints) -> None:
    """Draw the subjects' tails with their scales integrated out, and then the scales, given their weights.

    With many subjects, each value of the tails suits other variances. So a proposal also multiplies both variances by
    one factor, whose logarithm is a symmetric step from the one that keeps the typical subject's variance.
    """
    shared, (count, size) = state.shared, state.effects.shape
    lengths, names = (
        np.einsum("ga,ga->g", state.effects @ subject_precision(problem, shared), state.effects),
        ["group_variance"],
    )
    if shared.get("subject_curve_variance"):
        names.append("subject_curve_variance")
        scaled, held = lengths, 0.0
    else:
        scaled = state.effects[:, 0] ** 2 / shared["group_variance"]
        held = lengths - scaled
    dimensions = count * (size if len(names) > 1 else 1)

    def log_target(tails: int, shift: float) -> float:
        total = log_densities(held + scaled * math.exp(-shift), size, TAILS[tails]).sum() - dimensions * shift / 2
        total += sum(log_variance_density(_prior_of(name, prior), shared[name] * math.exp(shift)) for name in names)
        return float(total + _LOG_TAILS_PRIOR[tails])

    tails, shift = int(np.abs(TAILS - shared["subject_tails"]).argmin()), 0.0
    current = log_target(tails, shift)
    for other in rng.integers(-1, 2, 6):
        if 0 <= (other := tails + other) < len(TAILS):
            moved = shift + _TYPICAL[tails] - _TYPICAL[other] + rng.standard_normal() / math.sqrt(count)
            if decide(tally, (target := log_target(other, moved)) - current, rng):
                tails, shift, current = other, moved, target
    shared |= {name: shared[name] * math.exp(shift) for name in names}
    shared["subject_tails"], shared["subject_scale"] = TAILS[tails], np.ones(count)
    if TAILS[tails]:
        shape, lengths = 0.5 / TAILS[tails], held + scaled * math.exp(-shift)
        shared["subject_scale"] = (shape - 1 + lengths / 2) / rng.standard_gamma(shape + size / 2, count)
