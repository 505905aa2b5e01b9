"""Posterior bands of the coefficients, per standard deviation of their predictors."""

from collections.abc import Iterator

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.covariates import own_value
from verge_cli.posterior.mixture import Band, as_draws, band, blocks, simultaneous_band
from verge_cli.posterior.summaries import CELLS, Moments, Thinned


def at_points(thinned: Thinned, term: int, z: Floats, interval: float) -> Band:
    """Return the band of a term's smooth coefficient at each row of coded covariates z (m, K)."""

    def part(rows: slice) -> Band:
        return band(*thinned.given(term, np.arange(z.shape[1]), z[rows]), interval)

    return Band.join(part(rows) for rows in blocks(len(z), CELLS // (2 * len(thinned.positions))))


def _along(moments: Moments, interval: float, simultaneous: bool) -> Band:
    return simultaneous_band(as_draws(*moments), interval) if simultaneous else band(*moments, interval)


def curve(thinned: Thinned, term: int, k: int, grid: Floats, interval: float, simultaneous: bool = False) -> Band:
    """Return the band of a term's smooth coefficient along a grid of covariate k's coded values.

    The coefficient is averaged over the training rows' other covariates. A simultaneous band needs drawn weights.
    """
    return _along(thinned.given(term, np.array([k]), grid[:, None]), interval, simultaneous)


def contributions(thinned: Thinned, term: int, x: Floats, interval: float, simultaneous: bool = False) -> Band:
    """Return the band of what a term adds to the response at the values x of its standardised predictor.

    The coefficient is averaged over the training rows' covariates.
    """
    problem = thinned.problem
    own = np.arange(problem.dataset.z.shape[1], problem.modifier_prior.theta_probability.shape[1])
    values = np.repeat(own_value(x)[:, None], len(own), axis=1)
    mean, variance = thinned.given(term, own, values)
    return _along((mean * x, variance * x**2), interval, simultaneous)


def at_subjects(thinned: Thinned, terms: Ints, interval: float) -> Iterator[Band]:
    """Yield, for each term, the band of its coefficient in every training row, jitter included."""
    return (band(*moments, interval) for moments in thinned.at_subjects(terms))


def adjustment(thinned: Thinned, interval: float) -> tuple[list[tuple[str, str | None, str | None]], Band]:
    """Return the labels (variable, level, reference) of the adjustment effects, and their band.

    An effect is per unit of a numeric variable, or of one level against the first.
    """
    problem = thinned.problem
    labels: list[tuple[str, str | None, str | None]] = []
    contrasts = []
    for position, variable in enumerate(problem.dataset.encoding.adjustments):
        own = problem.fixed.coefficients(position)
        labels += [(variable.name, level, variable.levels[0]) for level in variable.levels[1:]]
        labels += [] if variable.levels else [(variable.name, None, None)]
        contrasts += list(own[1:] - own[0] if variable.levels else own)
    if not labels:
        return [], Band.join([])
    return labels, band(*thinned.adjustments(np.array(contrasts).T), interval)


def random_intercepts(thinned: Thinned, interval: float) -> Band:
    """Return the band of each subject's random intercept."""
    return band(*thinned.random_intercepts(), interval)


def group_intercepts(thinned: Thinned, position: int, interval: float) -> Band:
    """Return the band of each level's random intercept, for the grouping at this position in `Encoding.adjust`."""
    return band(*thinned.adjustments(thinned.problem.fixed.coefficients(position).T), interval)
