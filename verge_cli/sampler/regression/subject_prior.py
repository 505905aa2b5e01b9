"""The prior of the subjects' effects, as the moves on the model see it.

A term that enters takes something from every subject's effects. The variances that suited them before would hold the
term back. So each subject's scale is integrated out, and the shape of the curves follows their scatter: if AA' is that
scatter plus the prior's, the precision of the curves is Λ = A⁻ᵀ K A⁻¹, and the moves hold K fixed in place of Λ.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.noise.subjects import PRIOR_SUBJECTS
from verge_cli.model.problem import Problem
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import compiled, inner

# A curve variance of 0 is taken as this share of v, so that the curves' weights still have a density.
_NEGLIGIBLE = 1e-14


class SubjectPrior(NamedTuple):
    """The prior of G subjects' Q effects: an intercept and then a curve's weights.

    relative: (Q, Q) K, beside the intercept's precision. tails: subject_tails.
    follows: (Q,) 1 for each effect that makes up for a change in the rest of the signal, and 0 for curves that are off.
    weights: (G,) each subject's in the scatter. floor: (Q,) the diagonal of the prior's scatter, with 0 first.
    """

    relative: Floats
    tails: float
    follows: Floats
    weights: Floats
    floor: Floats


def curve_variance(problem: Problem, shared: Mapping[str, Any]) -> float:
    """Return subject_curve_variance, or a negligible value in place of 0."""
    return float(max(shared.get("subject_curve_variance", 0.0), _NEGLIGIBLE * problem.latent.variance))


def subject_precision(problem: Problem, shared: Mapping[str, Any]) -> Floats:
    """Return the precision of a subject's effects at a scale of 1, shape (Q, Q)."""
    return np.linalg.inv(problem.subject_curves.covariance(shared, curve_variance(problem, shared)))


@compiled
def _inverse_root(effects: Floats, weights: Floats, floor: Floats) -> Floats:
    """Return A⁻ᵀ, with the identity in the intercept's place."""
    size = len(floor)
    columns, inverse = np.zeros((size, len(effects))), np.zeros((size, size))
    for subject in range(len(effects)):
        for a in range(1, size):
            columns[a, subject] = math.sqrt(weights[subject]) * effects[subject, a]
    root = linalg.cross_products(columns, columns)
    for a in range(size):
        root[a, a], inverse[a, a] = root[a, a] + floor[a] if a else 1.0, 1.0
    linalg.cholesky(root)
    linalg.solve_rows(root, inverse)
    return inverse


def subject_prior(problem: Problem, shared: Mapping[str, Any], effects: Floats, weights: Floats) -> SubjectPrior:
    """Return the prior that has the present precision at these effects. Any fixed weights (G,) leave it exact."""
    follows, floor = np.ones(effects.shape[1]), np.zeros(effects.shape[1])
    if len(effects) == 0:
        return SubjectPrior(np.empty((0, 0)), 0.0, follows, weights, floor)
    follows[1:] = shared.get("subject_curve_variance", 0) > 0
    floor[1:] = curve_variance(problem, shared) * PRIOR_SUBJECTS * problem.subject_curves.expected_shape
    root = np.linalg.inv(_inverse_root(effects, weights, floor))
    relative = root @ subject_precision(problem, shared) @ root.T
    return SubjectPrior(relative, float(shared.get("subject_tails", 0.0)), follows, weights, floor)


def followed_shape(problem: Problem, shared: Mapping[str, Any], prior: SubjectPrior, effects: Floats) -> Floats:
    """Return subject_curve_shape as it has become at these effects."""
    inverse = _inverse_root(effects, prior.weights, prior.floor)
    return np.linalg.inv((inverse @ prior.relative @ inverse.T)[1:, 1:]) / curve_variance(problem, shared)


@inner
def log_prior(prior: SubjectPrior, effects: Floats) -> tuple[float, Floats]:
    """Return the log prior density of the effects and of K, up to a constant, and roughly minus its gradient (G, Q).

    The power of A's determinant comes from the effects' density, from Λ's Wishart prior, and from the Jacobian.
    """
    (count, size), tails, total = effects.shape, prior.tails, 0.0
    if count == 0:
        return total, effects
    inverse, power = _inverse_root(effects, prior.weights, prior.floor), count + size + PRIOR_SUBJECTS
    precision = linalg.cross_products(linalg.cross_products(inverse, prior.relative), inverse)
    excess = linalg.cross_products(inverse, inverse)
    for a in range(size):
        total += power * math.log(inverse[a, a]) - prior.floor[a] * precision[a, a] / 2
        for b in range(size):
            excess[a, b] = power * excess[a, b] - precision[a, b] if a and b else 0.0
    pull, through_scatter = linalg.cross_products(effects, precision), linalg.cross_products(effects, excess)
    for subject in range(count):
        length = linalg.dot(pull[subject], effects[subject])
        total -= (0.5 / tails + size / 2) * math.log(1 - 2 * tails + tails * length) if tails else length / 2
        linalg.assign(pull[subject], (1 + size * tails) / (1 - 2 * tails + tails * length), pull[subject])
        linalg.accumulate(pull[subject], prior.weights[subject], through_scatter[subject])
    return total, pull
