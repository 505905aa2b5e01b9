"""How well a selection recovers the truth, and how well probabilities and intervals are calibrated."""

import math

import numpy as np
from scipy.special import expit, logit

from verge_cli.common.arrays import Bools, Floats
from verge_cli.numerics.scores import auc

CALIBRATION_EDGES = (0.0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1.0)


def selection_metrics(truth: Bools, selected: Bools, score: Floats) -> dict[str, float]:
    """Return a selection's TPR, FPR, F1, MCC and AUC, and its numbers of `false` and of true (`found`) selections.

    A measure is NaN if the truth leaves it undefined, as when no item is true. Selecting nothing, or everything, has a
    Matthews correlation (MCC) of 0.
    """
    truth, selected = truth.ravel(), selected.ravel()
    hits, false = int((truth & selected).sum()), int((~truth & selected).sum())
    positives, negatives, chosen = int(truth.sum()), int((~truth).sum()), hits + false
    denominator = math.sqrt(positives * negatives * chosen * (len(truth) - chosen))
    balance = hits * negatives - false * positives
    return {
        "tpr": hits / positives if positives else math.nan,
        "fpr": false / negatives if negatives else math.nan,
        "f1": 2 * hits / (positives + chosen) if positives else math.nan,
        "mcc": balance / max(denominator, 1) if positives and negatives else math.nan,
        "auc": auc(truth, score.ravel()),
        "false": false,
        "found": hits,
    }


def calibration_slope(happened: Floats, probability: Floats) -> float:
    """Return the slope of a logistic regression of the outcomes on the predicted log odds, or NaN if it has none.

    It is 1 for calibrated predictions, and less for overconfident ones.
    """
    design = np.column_stack([np.ones(len(happened)), logit(np.clip(probability, 1e-6, 1 - 1e-6))])
    if not 0 < auc(happened, design[:, 1]) < 1 or np.ptp(design[:, 1]) < 1e-9:
        return math.nan
    coefficients = np.zeros(2)
    for _ in range(100):
        fitted = expit(design @ coefficients)
        information = design.T @ (design * (fitted * (1 - fitted))[:, None])
        step = np.linalg.lstsq(information, design.T @ (happened - fitted))[0]
        coefficients += step
        if np.abs(step).max() < 1e-8:
            return float(coefficients[1])
    return math.nan


def calibration_bins(happened: Floats, probability: Floats) -> Floats:
    """Return each bin's number of rows, sum of predicted probabilities and number of events, shape (3, bins).

    The bins lie between `CALIBRATION_EDGES`. These are sums, not means, so that replicates can be added up.
    """
    which = np.digitize(probability, CALIBRATION_EDGES[1:-1])
    return np.array(
        [np.bincount(which, weights, len(CALIBRATION_EDGES) - 1) for weights in (None, probability, happened)]
    )
