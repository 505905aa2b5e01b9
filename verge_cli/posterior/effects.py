"""Posterior bands of the coefficients, per standard deviation of their predictors and given their inclusion."""

from collections.abc import Iterator, Mapping

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.covariates import own_value
from verge_cli.posterior.mixture import Band, band, blocks
from verge_cli.posterior.thinned import CELLS, Thinned


def at_points(thinned: Thinned, term: int, z: Floats, interval: float) -> Band:
    """Return the band of a term's smooth coefficient at each row of coded covariates z (m, K)."""

    def part(rows: slice) -> Band:
        moments = np.array([coefficient.at(z[rows]) for coefficient in thinned.coefficients(term)])
        return band(moments[:, 0], moments[:, 1], interval)

    return Band.join(part(rows) for rows in blocks(len(z), CELLS // (2 * len(thinned.positions))))


def curves(thinned: Thinned, term: int, grids: Mapping[int, Floats], interval: float) -> dict[int, Band]:
    """Return the band of a term's smooth coefficient along each covariate in `grids`, keyed as those are.

    The grids hold coded values. The coefficient is averaged over the training rows' other covariates.
    """
    moments: dict[int, list[tuple[Floats, Floats]]] = {covariate: [] for covariate in grids}
    for coefficient in thinned.coefficients(term):
        for covariate, grid in grids.items():
            moments[covariate].append(coefficient.along(covariate, grid))
    stacked = {covariate: np.array(values) for covariate, values in moments.items()}
    return {covariate: band(values[:, 0], values[:, 1], interval) for covariate, values in stacked.items()}


def contributions(thinned: Thinned, term: int, x: Floats, interval: float) -> Band:
    """Return the band of what a term adds to the response at the values x of its standardised predictor.

    The coefficient is averaged over the training rows' covariates.
    """
    problem = thinned.problem
    own = np.arange(problem.dataset.z.shape[1], problem.theta_probability.shape[1])
    values = np.repeat(own_value(x)[:, None], len(own), axis=1)
    moments = np.array([coefficient.given(own, values) for coefficient in thinned.coefficients(term)])
    return band(moments[:, 0] * x, moments[:, 1] * x**2, interval)


def at_subjects(thinned: Thinned, terms: Ints, interval: float) -> Iterator[Band]:
    """Yield, for each term, the band of its coefficient in every training row, jitter included."""
    rows = len(thinned.problem.dataset.x)
    for part in blocks(len(terms), 4 * CELLS // (rows * len(thinned.positions))):
        # Single precision halves the memory, and its rounding is far below the Monte Carlo error.
        moments = {int(term): np.empty((2, len(thinned.including(term)), rows), np.float32) for term in terms[part]}
        filled = dict.fromkeys(moments, 0)
        for term, draw in thinned.visits(terms[part]):
            mean, variance = draw.at_subjects(draw.position(term))
            moments[term][:, filled[term]] = mean, np.sqrt(variance)
            filled[term] += 1
        for term in terms[part]:
            mean, deviation = moments.pop(int(term))
            yield band(mean, np.square(deviation, dtype=np.float64), interval)


def adjustment(thinned: Thinned, interval: float) -> tuple[list[tuple[str, str | None, str | None]], Band]:
    """Return the labels (variable, level, reference) of the adjustment effects, and their band.

    An effect is per unit of a numeric variable, or of one level against the first.
    """
    problem = thinned.problem
    unit = np.diag(problem.fixed_scale)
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
    moments = np.array([draw.moments(np.array(contrasts).T, draw.fixed) for draw in thinned.draws()])
    return labels, band(moments[:, 0], moments[:, 1], interval)


def random_intercepts(thinned: Thinned, interval: float) -> Band:
    """Return the band of each subject's random intercept."""
    moments = np.array([draw.random_intercepts() for draw in thinned.draws()])
    return band(moments[:, 0], moments[:, 1], interval)
