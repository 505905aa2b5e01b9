"""Sufficient statistics for each subject's own weights, so that one pass over the rows serves any prior variances."""

import math

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.noise.covariance import LOG_2PI, sum_of_logs
from verge_cli.model.noise.subjects import Subjects
from verge_cli.numerics.compiled import compiled, inner, lean


@compiled
def subject_totals(subjects: Subjects, variance: Floats, residual: Floats) -> Floats:
    """Return each subject's cross-products of its features and the residual, weighted by 1 / variance.

    The shape is (G, 2 + R, 2 + R), with the residual last. Only the lower triangles are computed.
    """
    size, count = 2 + subjects.curves.shape[1], 0
    for subject in subjects.group:
        count = max(count, subject + 1)
    totals, row = np.zeros((count, size, size)), np.empty(size)
    for i in range(len(residual)):
        own, weight = totals[subjects.group[i]], 1 / variance[i]
        row[0], row[size - 1] = math.sqrt(subjects.variance * subjects.scale[i]), residual[i]
        for a in range(size - 2):
            row[a + 1] = subjects.curves[i, a]
        for a in range(size):
            value = weight * row[a]
            for b in range(a + 1):
                own[a, b] += value * row[b]
    return totals


@lean
def _factorise(own: Floats, precision: Floats, lower: Floats) -> float:
    """Return what one subject's effects add to the log-likelihood.

    `lower` receives the Cholesky factor L of its weights' posterior precision, with L' times their mean as a last row.
    """
    gain, size = 0.0, len(precision)
    for b in range(size):
        value = own[b, b] + precision[b]
        for c in range(b):
            value -= lower[b, c] ** 2
        lower[b, b] = math.sqrt(value)
        gain -= math.log(value / precision[b])
        for a in range(b + 1, size + 1):
            value = own[a, b]
            for c in range(b):
                value -= lower[a, c] * lower[b, c]
            lower[a, b] = value / lower[b, b]
        gain += lower[size, b] ** 2
    return 0.5 * gain


@compiled
def subjects_gain(totals: Floats, precision: Floats) -> float:
    """Return what the subjects' effects add to the log-likelihood, given their weights' prior precisions (1 + R,)."""
    gain, lower = 0.0, np.empty((len(precision) + 1, len(precision)))
    for subject in range(len(totals)):
        gain += _factorise(totals[subject], precision, lower)
    return gain


@inner
def _standard(size: int) -> Floats:
    precision = np.empty(size)
    for a in range(size):
        precision[a] = 1.0
    return precision


@inner
def log_density_with_curves(subjects: Subjects, variance: Floats, residual: Floats) -> float:
    """Return the same log density as `covariance.log_density`, without forming the matrices that whiten."""
    total = len(residual) * LOG_2PI + sum_of_logs(variance)
    for i in range(len(residual)):
        total += residual[i] ** 2 / variance[i]
    return (
        subjects_gain(subject_totals(subjects, variance, residual), _standard(1 + subjects.curves.shape[1])) - total / 2
    )


@compiled
def draw_subject_weights(totals: Floats, rng: np.random.Generator) -> Floats:
    """Return a posterior draw of each subject's weights under standard normal priors, shape (G, 1 + R)."""
    size = totals.shape[1] - 1
    weights, lower, precision = np.empty((len(totals), size)), np.empty((size + 1, size)), _standard(size)
    for subject in range(len(totals)):
        _factorise(totals[subject], precision, lower)
        for a in range(size - 1, -1, -1):
            value = lower[size, a] + rng.standard_normal()
            for b in range(a + 1, size):
                value -= lower[b, a] * weights[subject, b]
            weights[subject, a] = value / lower[a, a]
    return weights


def draw_subject_effects(
    subjects: Subjects, variance: Floats, residual: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return a posterior draw of each row's random intercept, and of its subject's curve there, both of shape (n,).

    variance: (n,) the variance of the residual given those effects.
    """
    group, none = subjects.group, np.zeros(len(residual))
    if len(group) == 0:
        return none, none
    if subjects.curves.shape[1]:
        weights = draw_subject_weights(subject_totals(subjects, variance, residual), rng)[group]
        curves = np.einsum("ia,ia->i", subjects.curves, weights[:, 1:])
        return np.sqrt(subjects.variance * subjects.scale) * weights[:, 0], curves
    posterior_variance = 1 / (1 / subjects.intercept_variances + np.bincount(group, 1 / variance))
    mean = np.bincount(group, residual / variance) * posterior_variance
    return (mean + np.sqrt(posterior_variance) * rng.standard_normal(len(posterior_variance)))[group], none
