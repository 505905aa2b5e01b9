"""Two comparators that only predict, and select nothing: ridge regression and a random forest, both scikit-learn's.

They get the same columns, response and inner folds as the lasso. Their errors on the inner folds choose among their
settings, and then set the width of their intervals.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LogisticRegression, Ridge

from verge_cli.common.arrays import Floats
from verge_cli.evaluation.calibration import CALIBRATIONS
from verge_cli.evaluation.comparators import in_units, inner_folds, main_effects, normal_interval
from verge_cli.evaluation.fitted import Fitted
from verge_cli.evaluation.folds import splits
from verge_cli.families.base import Family
from verge_cli.inputs.dataset import Dataset
from verge_cli.numerics.scores import log_losses

# The ridge penalties to try, before they are multiplied by the number of input variables.
_PENALTIES = np.geomspace(1e3, 1e-2, 16)
# The trees in the final forest, the trees in a forest for an inner fold, and the most rows that a tree sees.
_TREES, _INNER_TREES, _MOST_ROWS = 300, 50, 5000


def fit_ridge(family: Family, train: Dataset, test: Dataset, interval: float, seed: int) -> Fitted:
    """Fit ridge regression, logistic for a binary response, and return its predictions for the test rows."""
    penalties = _PENALTIES * len(train.encoding.inputs)
    if family.lasso_loss == "logistic":
        settings = [LogisticRegression(C=4 / penalty, max_iter=1000) for penalty in penalties]
    else:
        settings = [Ridge(alpha=penalty) for penalty in penalties]
    return _fit(family, train, test, interval, seed, settings, {})


def fit_forest(family: Family, train: Dataset, test: Dataset, interval: float, seed: int) -> Fitted:
    """Fit a random forest, and return its predictions for the test rows.

    The settings are Breiman's, except that for a binary response a leaf has at least three rows, which steadies the
    probabilities.
    """
    options = {"n_estimators": _INNER_TREES, "random_state": seed % 2**32}
    if family.lasso_loss == "logistic":
        forest = RandomForestClassifier(max_features="sqrt", min_samples_leaf=3, **options)
    else:
        forest = RandomForestRegressor(max_features=1 / 3, min_samples_leaf=5, **options)
    return _fit(family, train, test, interval, seed, [forest], {"n_estimators": _TREES})


def _predict(model: Any, x: Floats, y: Floats, weights: Floats, new: Floats) -> Floats:
    """Fit a copy of the model and return its predictions at `new`. Probabilities stay 0.5 / n away from 0 and 1."""
    kept, is_binary = weights > 0, hasattr(model, "predict_proba")
    if len(np.unique(y[kept])) < 2:
        predicted = np.full(len(new), y[kept].mean() if kept.any() else y.mean())
    else:
        unequal = weights[kept] / weights[kept].mean() if np.ptp(weights[kept]) else None
        size = {"max_samples": min(int(kept.sum()), _MOST_ROWS)} if "max_samples" in model.get_params() else {}
        fitted = clone(model).set_params(**size).fit(x[kept], y[kept], sample_weight=unequal)
        predicted = fitted.predict_proba(new)[:, 1] if is_binary else fitted.predict(new)
    return np.clip(predicted, 0.5 / len(y), 1 - 0.5 / len(y)) if is_binary else predicted


def _fit(
    family: Family,
    train: Dataset,
    test: Dataset,
    interval: float,
    seed: int,
    settings: Sequence[Any],
    last: dict[str, Any],
) -> Fitted:
    """Choose among the models in `settings` by cross-validation, and return the best one's predictions.

    `last` holds the parameters to change in that model for its final fit to all the training rows.
    """
    (x, new), weights, y = main_effects(train, test), family.lasso_weights(train.response), train.response.y
    calibrated = CALIBRATIONS.get(family.lasso_loss)
    if family.lasso_loss != "logistic":
        y = family.latent_form(train.response).value if calibrated else family.to_linear(y)
    held_out = np.empty((len(settings), len(y)))
    for rows, held in splits(inner_folds(family, train, seed)):
        held_out[:, held] = [_predict(model, x[rows], y[rows], weights[rows], x[held]) for model in settings]
    each = [log_losses(y, row) if family.lasso_loss == "logistic" else (y - row) ** 2 for row in held_out]
    losses = np.average(each, axis=1, weights=weights)
    best = int(losses.argmin())
    predicted = _predict(clone(settings[best]).set_params(**last), x, y, weights, new)
    if family.lasso_loss == "logistic":
        return Fitted(pd.DataFrame({"prediction": predicted}))
    if calibrated:
        return Fitted(calibrated(train, test, held_out[best, :, None], predicted[:, None], interval))
    return Fitted(in_units(family, normal_interval(predicted, losses[best], interval)))
