"""The share of the response's variance that each part of the model explains.

In each draw the total is the variance of the fitted values over that plus the variance of the residuals (Gelman,
Goodrich, Gabry and Vehtari, 2019, The American Statistician 73:307). A part's share is its covariance with the fitted
values over the same sum, so the shares add up to the total. A response that is not observed directly has the variance
of its noise in place of the residuals'. With matched sets, every variance is that within the sets.
"""

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.posterior.drawn.thinned import Drawn
from verge_cli.posterior.mixing import evenly
from verge_cli.posterior.mixture import Band, blocks, sample_band
from verge_cli.posterior.summaries import CELLS

# With many rows a share is known so well that few draws place its interval, and each draw costs more.
_FEWEST_DRAWS = 100


def shares(drawn: Drawn) -> dict[str, Floats]:
    """Return each part's share in some of the thinned draws, and last their total.

    The parts are covariates, with the adjustment variables; treatment; predictors; and subjects, with any other
    groupings. Several tables follow the predictors, whose share they split. All but the first are there
    only if the model has them. Missing inputs are at their best guesses.
    """
    problem, dataset, found = drawn.problem, drawn.problem.dataset, []
    positions = drawn.positions[evenly(len(drawn.positions), max(CELLS // (4 * len(dataset.x)), _FEWEST_DRAWS))]
    for block in blocks(len(positions), CELLS // (8 * len(dataset.x))):
        parts = drawn.parts(dataset, dataset, positions[block]).means
        if not problem.predictors:
            del parts["predictors"]
        if problem.is_matched:
            del parts["subjects"]
        fitted = sum(parts.values(), np.zeros(1))
        centred = problem.as_compared(fitted)
        if problem.family.is_latent:
            variance = drawn.draws.latent_variance[positions[block]]
        else:
            variance = fitted.var(axis=1) + (problem.latent.value - fitted).var(axis=1)
        covariances = np.array([(part * centred).mean(axis=1) for part in (*parts.values(), centred)])
        found.append(covariances / variance)
    each, tables = dict(zip((*parts, "total"), np.hstack(found), strict=True)), list(dataset.encoding.tables)
    if not tables:
        return each
    before = list(each)[: list(each).index(tables[0])]
    return (
        {name: each[name] for name in before} | {"predictors": np.sum([each[name] for name in tables], axis=0)} | each
    )


def share_bands(drawn: Drawn, interval: float) -> dict[str, Band]:
    """Return the mean and the interval of each of `shares`."""
    return {part: sample_band(values, interval) for part, values in shares(drawn).items()}
