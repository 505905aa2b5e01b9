"""What a residual says of each subject's own weights. One pass over the rows serves any number of their variances."""

import math

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.noise.covariance import LOG_2PI, sum_of_logs
from verge_cli.model.noise.subjects import Subjects
from verge_cli.numerics.compiled import compiled, inner, lean


@compiled
def subject_totals(subjects: Subjects, variance: Floats, residual: Floats) -> Floats:
    """(G, 2 + R, 2 + R) each subject's cross-products of its features and the residual, weighted by 1 / variance."""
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
    """L of the weights' posterior precision, with L' times their mean as a last row. Returns the gain."""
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
    """What the subjects' effects add to the log-likelihood, if their weights have these (1 + R,) prior precisions."""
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
    """As `covariance.log_density`, without making the matrices that whiten."""
    total = len(residual) * LOG_2PI + sum_of_logs(variance)
    for i in range(len(residual)):
        total += residual[i] ** 2 / variance[i]
    return (
        subjects_gain(subject_totals(subjects, variance, residual), _standard(1 + subjects.curves.shape[1])) - total / 2
    )


@compiled
def draw_subject_weights(totals: Floats, rng: np.random.Generator) -> Floats:
    """(G, 1 + R) from their posterior, under standard normal priors."""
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
    """(n,) each row's random intercept, and (n,) its subject's curve there. variance: the residual's given those."""
    group, none = subjects.group, np.zeros(len(residual))
    if len(group) == 0:
        return none, none
    if subjects.curves.shape[1]:
        weights = draw_subject_weights(subject_totals(subjects, variance, residual), rng)[group]
        curves = np.einsum("ia,ia->i", subjects.curves, weights[:, 1:])
        return np.sqrt(subjects.variance * subjects.scale) * weights[:, 0], curves
    spread = 1 / (1 / subjects.intercept_variances + np.bincount(group, 1 / variance))
    mean = np.bincount(group, residual / variance) * spread
    return (mean + np.sqrt(spread) * rng.standard_normal(len(spread)))[group], none
