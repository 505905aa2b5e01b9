"""The predictors that could confound the treatment's effect, which are therefore kept in every draw.

A predictor with a modest effect is often left out of the model. If it also predicts the treatment, its effect then
passes for the treatment's. Keeping those that predict the treatment is the second half of double selection (Belloni,
Chernozhukov and Hansen, 2014, Review of Economic Studies 81:608).
"""

import numpy as np
from scipy.special import stdtr

from verge_cli.common.arrays import Floats
from verge_cli.inputs.dataset import Dataset

# In a randomised trial, some predictor is kept by chance with at most this probability.
_CHANCE = 0.05
_MOST_KEPT, _ROWS_FOR_EACH = 20, 10


def _residuals(values: Floats, given: Floats) -> Floats:
    return values - given @ np.linalg.lstsq(given, values)[0]


def find_confounders(dataset: Dataset, treatment: Floats, others: Floats) -> list[int]:
    """Return the predictors that forward selection finds to predict the treatment, at a Bonferroni threshold.

    treatment: (any, n) the dose, or the levels' indicators. others: (any, n) the columns of the other variables, which
    the selection is given. The rows of one subject count as one.
    """
    subjects, kept = len(dataset.encoding.groups) or len(dataset.x), list[int]()
    given = np.column_stack([np.ones(len(dataset.x)), others.T])
    x, target = _residuals(dataset.x, given), _residuals(treatment.T, given)
    while len(kept) < min(_MOST_KEPT, subjects // _ROWS_FOR_EACH, x.shape[1]):
        # The 1e-9 keeps a column that is already explained from being judged on its rounding error.
        squares = (x.T @ target) ** 2 / np.outer((x**2).sum(axis=0) + 1e-9, (target**2).sum(axis=0) + 1e-9)
        best, share = int(squares.max(axis=1).argmax()), min(float(squares.max()), 1 - 1e-12)
        freedom = max(subjects - given.shape[1] - len(kept) - 1, 1)
        if 2 * stdtr(freedom, -np.sqrt(freedom * share / (1 - share))) * squares.size > _CHANCE:
            break
        kept.append(best)
        x, target = _residuals(x, x[:, [best]]), _residuals(target, x[:, [best]])
    return kept
