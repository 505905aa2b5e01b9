"""Posterior bands of the coefficients, per standard deviation of their predictors and given their inclusion."""

from collections.abc import Iterator, Mapping

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.covariates import own_value
from verge_cli.posterior.mixture import Band, band, blocks
from verge_cli.posterior.summaries import CELLS, Thinned


def at_points(thinned: Thinned, term: int, z: Floats, interval: float) -> Band:
    """Return the band of a term's smooth coefficient at each row of coded covariates z (m, K)."""

    def part(rows: slice) -> Band:
        return band(*thinned.given(term, np.arange(z.shape[1]), z[rows]), interval)

    return Band.join(part(rows) for rows in blocks(len(z), CELLS // (2 * len(thinned.positions))))


def curves(thinned: Thinned, term: int, grids: Mapping[int, Floats], interval: float) -> dict[int, Band]:
    """Return the band of a term's smooth coefficient along each covariate in `grids`, keyed as those are.

    The grids hold coded values. The coefficient is averaged over the training rows' other covariates.
    """
    return {k: band(*thinned.given(term, np.array([k]), grid[:, None]), interval) for k, grid in grids.items()}


def contributions(thinned: Thinned, term: int, x: Floats, interval: float) -> Band:
    """Return the band of what a term adds to the response at the values x of its standardised predictor.

    The coefficient is averaged over the training rows' covariates.
    """
    problem = thinned.problem
    own = np.arange(problem.dataset.z.shape[1], problem.theta_probability.shape[1])
    values = np.repeat(own_value(x)[:, None], len(own), axis=1)
    mean, variance = thinned.given(term, own, values)
    return band(mean * x, variance * x**2, interval)


def at_subjects(thinned: Thinned, terms: Ints, interval: float) -> Iterator[Band]:
    """Yield, for each term, the band of its coefficient in every training row, jitter included."""
    return (band(*moments, interval) for moments in thinned.at_subjects(terms))


def adjustment(thinned: Thinned, interval: float) -> tuple[list[tuple[str, str | None, str | None]], Band]:
    """Return the labels (variable, level, reference) of the adjustment effects, and their band.

    An effect is per unit of a numeric variable, or of one level against the first.
    """
    problem = thinned.problem
    unit = np.diag(problem.fixed.scale)
    labels: list[tuple[str, str | None, str | None]] = []
    contrasts, column = [], int(problem.has_intercept)
    for variable in problem.dataset.encoding.adjust:
        if variable.kind == "categorical":
            labels += [(variable.name, level, variable.levels[0]) for level in variable.levels[1:]]
            contrasts += [unit[column + code] - unit[column] for code in range(1, len(variable.levels))]
        else:
            labels.append((variable.name, None, None))
            contrasts.append(unit[column])
        column += max(len(variable.levels), 1)
    if not labels:
        return [], Band.join([])
    return labels, band(*thinned.adjustments(np.array(contrasts).T), interval)


def random_intercepts(thinned: Thinned, interval: float) -> Band:
    """Return the band of each subject's random intercept."""
    return band(*thinned.random_intercepts(), interval)
