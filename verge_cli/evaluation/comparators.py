"""The methods that verge is compared with: the mean alone, the lasso and the pliable lasso."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV, LogisticRegression, lasso_path

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.evaluation.calibration import CALIBRATIONS
from verge_cli.evaluation.fitted import Fitted, Selection
from verge_cli.evaluation.folds import assign_folds, events_of, splits
from verge_cli.evaluation.pliable import tune
from verge_cli.families.base import Family
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.imputation.imputer import Imputation, Imputer
from verge_cli.numerics.scores import log_losses

INNER_FOLDS = 5
PATH_LENGTH = 40
PATH_DEPTH = 0.005
# The logistic path is left once this many smaller penalties in a row have done no better.
PATIENCE = 5


class Extras(NamedTuple):
    """The covariates and adjustment variables as standardised columns, and the variable that each came from."""

    train: Floats
    test: Floats
    variable: Ints


def fit_mean(family: Family, train: Dataset, test: Dataset, interval: float) -> Fitted:
    """Return the fit that predicts the training mean for every test row, with a prediction interval where possible.

    For survival times this is the geometric mean, which ranks nobody. For counts it is scaled by each row's exposure.
    """
    if calibrated := CALIBRATIONS.get(family.lasso_loss):
        return Fitted(calibrated(train, test, np.empty((len(train.x), 0)), np.empty((len(test.x), 0)), interval))
    y = family.to_linear(train.response.y)
    reach = stdtrit(len(y) - 1, 0.5 + interval / 2) * y.std(ddof=1) * np.sqrt(1 + 1 / len(y))
    return Fitted(in_units(family, _with_interval(np.full(len(test.x), y.mean()), reach)))


def fit_lasso(family: Family, train: Dataset, test: Dataset, interval: float, seed: int) -> Fitted:
    """Fit the lasso, and return its predictions for the test rows and its selection of predictors.

    Its columns are the predictors and the other variables' main effects. The penalty is chosen by cross-validation
    within the training rows. Predictors are ranked by how early they enter the path.
    """
    (x, new), y, fold = main_effects(train, test), np.asarray(train.y), inner_folds(family, train, seed)
    with warnings.catch_warnings():
        # Only the smallest penalties fail to converge, and cross-validation passes them over.
        warnings.simplefilter("ignore", ConvergenceWarning)
        if family.lasso_loss == "logistic":
            predictions, path, chosen = _logistic_lasso(x, y, fold, new, seed)
        elif calibrated := CALIBRATIONS.get(family.lasso_loss):
            rough, both = family.latent_form(train.response).value, np.vstack([x, new])
            linear, path, chosen = _linear_lasso(x, rough, np.ones(len(y)), fold, both, interval)
            scores = np.split(linear[["prediction"]].to_numpy(), [len(x)])
            predictions = calibrated(train, test, scores[0], scores[1], interval)
        else:
            weights = family.lasso_weights(train.response)
            linear, path, chosen = _linear_lasso(x, family.to_linear(y), weights, fold, new, interval)
            predictions = in_units(family, linear)
    count = train.x.shape[1]
    return Fitted(predictions, Selection(_entry(path)[:count], chosen[:count]))


def fit_pliable_lasso(family: Family, train: Dataset, test: Dataset, interval: float, seed: int) -> Fitted:
    """Fit the pliable lasso, and return its predictions and its selections of predictors and modifying covariates.

    It is tuned by cross-validation within the training rows. Items are ranked by how early they enter the path.
    """
    extras = _extras(train, test := guessed(train, test))
    tuned = tune(train.x, extras.train, family.to_linear(train.response.y), inner_folds(family, train, seed))
    prediction = tuned.problem.predict(tuned.path[tuned.best], test.x, extras.test)
    active = tuned.path != 0
    belongs = extras.variable[:, None] == np.arange(train.z.shape[1])
    predictors, pairs = active.any(axis=1), active[:, 1:].transpose(0, 2, 1) @ belongs
    return Fitted(
        in_units(family, normal_interval(prediction, tuned.error, interval)),
        Selection(_entry(predictors), predictors[tuned.best]),
        Selection(_entry(pairs), pairs[tuned.best]),
    )


def main_effects(train: Dataset, test: Dataset) -> tuple[Floats, Floats]:
    """Return the training and test design matrices: the predictors, then the other variables' main effects."""
    extras = _extras(train, test := guessed(train, test))
    return np.hstack([train.x, extras.train]), np.hstack([test.x, extras.test])


def guessed(train: Dataset, test: Dataset) -> Dataset:
    """Return the test rows with each missing value imputed by a single best guess, as in the training rows."""
    return test if test.missing is None else Imputation(Imputer(train), test).best_guess


def _linear_lasso(
    x: Floats, y: Floats, weights: Floats, fold: Ints, new: Floats, interval: float
) -> tuple[pd.DataFrame, Bools, Bools]:
    """Return the predictions, and which coefficients are not 0 along the path (L, columns) and at the best penalty."""
    if (weights > 0).sum() < 2 * INNER_FOLDS or np.ptp(y[weights > 0]) == 0:
        nothing = np.zeros((1, x.shape[1]), dtype=bool)
        centre = np.full(len(new), np.average(y, weights=weights))
        return normal_interval(centre, y.var(ddof=1), interval), nothing, nothing[0]
    kept = weights > 0
    x, y, fold, weights = x[kept], y[kept], fold[kept], weights[kept] / weights[kept].mean()
    model = LassoCV(alphas=PATH_LENGTH, eps=PATH_DEPTH, cv=splits(fold)).fit(x, y, sample_weight=weights)
    centred = [(np.sqrt(weights) * (v - np.average(v, axis=0, weights=weights)).T).T for v in (x, y)]
    path = lasso_path(*centred, alphas=model.alphas_)[1].T != 0
    return normal_interval(model.predict(new), model.mse_path_.mean(axis=1).min(), interval), path, model.coef_ != 0


def _logistic_lasso(x: Floats, y: Floats, fold: Ints, new: Floats, seed: int) -> tuple[pd.DataFrame, Bools, Bools]:
    """Return what `_linear_lasso` does, for a logistic lasso tuned by log loss."""

    def fit(rows: Ints, penalty: float) -> LogisticRegression:
        # liblinear penalises the intercept too; a large intercept_scaling makes that penalty negligible.
        options = {"l1_ratio": 1.0, "solver": "liblinear", "intercept_scaling": 100.0, "random_state": seed % 2**32}
        return LogisticRegression(C=1 / (len(rows) * penalty), **options).fit(x[rows], y[rows])

    largest = np.abs(x.T @ (y - y.mean())).max() / len(y)
    penalties = largest * np.geomspace(1, PATH_DEPTH, PATH_LENGTH)
    usable = [(rows, held) for rows, held in splits(fold) if len(np.unique(y[rows])) == 2]
    losses: list[float] = []
    for penalty in penalties:
        predicted = ((y[held], fit(rows, penalty).predict_proba(x[held])[:, 1]) for rows, held in usable)
        losses.append(sum(float(log_losses(truth, probability).sum()) for truth, probability in predicted))
        if len(losses) - 1 - np.argmin(losses) >= PATIENCE:
            break
    models = [fit(np.arange(len(y)), penalty) for penalty in penalties[: len(losses)]]
    path, best = np.array([model.coef_[0] != 0 for model in models]), int(np.argmin(losses))
    return pd.DataFrame({"prediction": models[best].predict_proba(new)[:, 1]}), path, path[best]


def _extras(train: Dataset, test: Dataset) -> Extras:
    values = np.vstack([np.hstack([data.z, data.adjust]) for data in (train, test)])
    columns, variable = [], []
    for position, about in enumerate((*train.encoding.covariates, *train.encoding.adjust)):
        # Two levels need one column. With more, each has its own, so that no level is the reference.
        codes = range(len(about.levels) == 2, len(about.levels))
        parts = [values[:, position] == code for code in codes] or [values[:, position]]
        columns += parts
        variable += [position] * len(parts)
    matrix, n = np.array(columns, dtype=np.float64).reshape(len(columns), len(values)).T, len(train.x)
    sd = matrix[:n].std(axis=0, ddof=1)
    matrix = (matrix - matrix[:n].mean(axis=0)) / np.where(sd > 0, sd, np.inf)
    return Extras(matrix[:n], matrix[n:], np.array(variable, dtype=np.int64))


def inner_folds(family: Family, train: Dataset, seed: int) -> Ints:
    """Return each training row's fold, shape (n,), for the cross-validation that tunes a comparator."""
    return assign_folds(len(train.x), INNER_FOLDS, seed, train.group, events_of(family, train.response))


def _entry(path: Bools) -> Floats:
    """Return a score for each item that is higher the sooner it enters the path, and 0 if it never does."""
    return np.logical_or.accumulate(path, axis=0).mean(axis=0)


def normal_interval(prediction: Floats, squared_error: float, interval: float) -> pd.DataFrame:
    """Return the columns prediction, lower and upper, for normal errors with the variance `squared_error`."""
    return _with_interval(prediction, float(ndtri(0.5 + interval / 2) * np.sqrt(squared_error)))


def _with_interval(prediction: Floats, reach: float) -> pd.DataFrame:
    return pd.DataFrame({"prediction": prediction, "lower": prediction - reach, "upper": prediction + reach})


def in_units(family: Family, linear: pd.DataFrame) -> pd.DataFrame:
    """Return predictions and their limits transformed from the linear scale to that of the response.

    The limits are dropped for a binary or censored response, for which least squares gives no valid interval.
    """
    columns = ["prediction"] if family.is_latent else linear.columns
    return pd.DataFrame({name: family.from_linear(linear[name].to_numpy()) for name in columns})
