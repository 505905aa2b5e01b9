"""The exact likelihood at one value of the weights, and the working response that has the same gradient there.

The subjects' effects make up for any change in the rest of the signal, as their mean does under the approximation. That
shift keeps volumes, so the exact density needs only their prior besides the likelihood.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.families.densities import Density
from verge_cli.families.densities.evaluate import log_density
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import inner
from verge_cli.numerics.whitening import pull_back, transform
from verge_cli.sampler.regression.gram import Gram, leading, loadings_of, project
from verge_cli.sampler.regression.subject_prior import SubjectPrior, log_prior


class Exact(NamedTuple):
    """What the exact density depends on besides the weights.

    anchor: (G, Q) the subjects' effects as they would be if the rest of the signal were 0.
    observed: (n,) each row's centred response, or NaN where that is a bound. precision: (n,) the approximation's.
    held: (n,) what the backgrounds of the other tables of predictors add to the signal.
    """

    density: Density
    subjects: SubjectPrior
    anchor: Floats
    observed: Floats
    precision: Floats
    held: Floats


class Point(NamedTuple):
    """One value of the weights, and what follows from it.

    weights: (M,) the columns'. small: (r,) the linear background's, on `Whitened.background`.
    fitted: (n,) the whitened sum of both. signal: (n,) each row's mean. effects: (G, Q) the subjects'.
    log_density: the exact log-likelihood, plus the log prior of the subjects' effects.
    response: (n,) the whitened working response, times `Gram.sharpness`.
    loadings: (r,) its products with the background's components.
    """

    weights: Floats
    small: Floats
    fitted: Floats
    signal: Floats
    effects: Floats
    log_density: float
    response: Floats
    loadings: Floats


@inner
def _add_columns(out: Floats, weights: Floats, columns: Floats, rows: Ints) -> None:
    """Add weights @ columns[rows] to `out`, four columns at a time so that it is read and written less often."""
    for first in range(0, len(rows) - 3, 4):
        a, b, c, d = columns[rows[first]], columns[rows[first + 1]], columns[rows[first + 2]], columns[rows[first + 3]]
        p, q, r, s = weights[first], weights[first + 1], weights[first + 2], weights[first + 3]
        for i in range(len(out)):
            out[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]
    for position in range(len(rows) - len(rows) % 4, len(rows)):
        column, weight = columns[rows[position]], weights[position]
        for i in range(len(out)):
            out[i] += weight * column[i]


@inner
def fitted_values(gram: Gram, slots: Ints, weights: Floats, small: Floats) -> Floats:
    """Return `Point.fitted`. `small` is empty if there is no linear background."""
    fitted = np.zeros(gram.columns.shape[1])
    _add_columns(fitted, weights, gram.columns, slots)
    _add_columns(fitted, small, gram.white.background, leading(len(small)))
    return fitted


@inner
def anchored(gram: Gram, exact: Exact, slots: Ints, weights: Floats, small: Floats) -> Exact:
    """Return `exact` with its true anchor, given one that holds the subjects' effects at these weights."""
    if len(exact.anchor) == 0:
        return exact
    anchor = transform(gram.white.whitening, fitted_values(gram, slots, weights, small), True)
    for subject in range(len(anchor)):
        for a in range(anchor.shape[1]):
            anchor[subject, a] = exact.anchor[subject, a] + exact.subjects.follows[a] * anchor[subject, a]
    return Exact(exact.density, exact.subjects, anchor, exact.observed, exact.precision, exact.held)


@inner
def make_point(
    gram: Gram, exact: Exact, slots: Ints, weights: Floats, small: Floats, extra: Floats, bold: bool
) -> Point:
    """Return the point at these weights. extra: the variance that jitter adds to each row, or empty.

    bold: make the working response the observed one, as if no row could be an outlier.
    """
    whitening, follows = gram.white.whitening, exact.subjects.follows
    fitted, size = fitted_values(gram, slots, weights, small), len(follows)
    signal = linalg.copy(fitted)
    effects = transform(whitening, signal, True)
    for subject in range(len(effects)):
        for a in range(size):
            effects[subject, a] = exact.anchor[subject, a] - follows[a] * effects[subject, a]
    for i in range(len(signal) if size else 0):
        signal[i] += linalg.dot(whitening.features[i], effects[whitening.group[i]])
    linalg.accumulate(signal, 1.0, exact.held)
    rows, (total, of_effects) = log_density(exact.density, signal, extra), log_prior(exact.subjects, effects)
    for i in range(len(signal)):
        total += rows[0, i]
    for i in range(len(signal) if bold else 0):
        if not math.isnan(exact.observed[i]):
            rows[1, i] = gram.sharpness * exact.precision[i] * (exact.observed[i] - signal[i])
    gradient = rows[1]
    for i in range(len(signal) if size else 0):
        linalg.accumulate(of_effects[whitening.group[i]], -gradient[i], whitening.features[i])
    for subject in range(len(effects)):
        for a in range(size):
            of_effects[subject, a] *= follows[a]
    pull_back(whitening, gradient, of_effects)
    linalg.accumulate(gradient, gram.sharpness, fitted)
    return Point(weights, small, fitted, signal, effects, total, gradient, loadings_of(gram, gradient, len(small)))


@inner
def shift_on(gram: Gram, shrinkage: Floats, response: Floats, loadings: Floats, slots: Ints) -> Floats:
    """Return a working response's product with each of these columns, with the linear background integrated out."""
    shift, shrunk = project(gram.columns, slots, response), np.empty(len(shrinkage))
    for component in range(len(shrinkage)):
        shrunk[component] = gram.sharpness * shrinkage[component] * loadings[component]
    for position in range(len(slots)):
        shift[position] -= linalg.dot(shrunk, gram.loadings[slots[position]])
    return shift


@inner
def background_shift(gram: Gram, slots: Ints, weights: Floats, count: int) -> Floats:
    """Return the products of weights @ columns with the linear background's first `count` components."""
    shift = np.zeros(count)
    for position in range(len(slots)):
        linalg.accumulate(shift, gram.sharpness * weights[position], gram.loadings[slots[position]])
    return shift


@inner
def remainder(old: Point, new: Point, sharpness: float) -> float:
    """Return the log ratio of two points' exact densities, less that under the approximation made at the first."""
    total = 0.0
    for i in range(len(old.fitted)):
        total += (old.fitted[i] - new.fitted[i]) * (2 * old.response[i] - sharpness * (old.fitted[i] + new.fitted[i]))
    return new.log_density - old.log_density + total / 2
