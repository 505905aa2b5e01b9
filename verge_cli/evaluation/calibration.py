"""Predictive distributions for the comparators, which give only a score for a count or an ordered level.

Each function fits a plain regression of the training rows' response on the columns `x`, which hold that score or
nothing, and returns its predictions at `new` with the columns of `Run.predict`.
"""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from verge_cli.common.arrays import Floats
from verge_cli.families import ordinal
from verge_cli.inputs.dataset import Dataset
from verge_cli.numerics import negative_binomial
from verge_cli.posterior.mixture import tails


def count_regression(train: Dataset, test: Dataset, x: Floats, new: Floats, interval: float) -> pd.DataFrame:
    """Return the predictions of a negative binomial regression, in which the exposures are offsets."""
    x, new = (np.column_stack([np.ones(len(part)), part]) for part in (x, new))
    fit = negative_binomial.fit_regression(x, train.response.y, train.response.log_exposure)
    log_mean, dispersion = new @ fit.coefficients + test.response.log_exposure, np.array([fit.dispersion])
    lower, upper = (
        negative_binomial.mixture_quantile(log_mean[None], dispersion, np.ones(1), level) for level in tails(interval)
    )
    score = negative_binomial.log_probability(test.response.y, log_mean, fit.dispersion)
    return pd.DataFrame({"prediction": np.exp(log_mean), "lower": lower, "upper": upper, "log_score": score})


def ordinal_regression(train: Dataset, test: Dataset, x: Floats, new: Floats, interval: float) -> pd.DataFrame:
    """Return the predictions of a proportional odds regression.

    Half a row is added to each level, at the columns' means, so that no level has a probability of 0.
    """
    labels, form = train.encoding.labels, ordinal.FAMILY.latent_form(train.response)
    count, sd = len(form.knots), np.where(x.std(axis=0) > 1e-12, x.std(axis=0), np.inf)
    new, x = ((part - x.mean(axis=0)) / sd for part in (new, x))
    rows, y = np.vstack([x, np.zeros((count + 1, x.shape[1]))]), np.append(train.response.y, range(count + 1))
    weights = np.append(np.ones(len(x)), np.full(count + 1, 0.5))

    def columns(values: Floats, at: Floats, y: Floats) -> dict[str, Floats]:
        cuts = np.cumsum([values[0], *np.exp(values[1:count])])
        return ordinal.level_columns(expit(cuts[:, None] - at @ values[count:]), labels, y, tails(interval))

    start = np.r_[form.marginal[0] - form.offset, np.log(np.diff(form.marginal)), np.zeros(x.shape[1])]
    best = minimize(lambda values: -np.average(columns(values, rows, y)["log_score"], weights=weights), start).x
    return pd.DataFrame(ordinal.FAMILY.as_shown(labels, columns(best, new, test.response.y)))


# By `Family.lasso_loss`. For these families a comparator is fitted to the latent form's rough signal.
CALIBRATIONS = {"counts": count_regression, "levels": ordinal_regression}
