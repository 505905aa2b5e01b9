"""What the rows of one subject share: a random intercept, and a smooth curve of the subject's own.

A curve is a sum of cosines in each numeric covariate that changes within subjects. Its weights have the covariance
subject_curve_variance times subject_curve_shape. That matrix is learned whole, since real subjects differ along a few
particular shapes, and any shape that is underrated gets credited to a predictor instead.

Under robust noise, the variances of each subject's intercept and curve are both multiplied by its subject_scale. That
is inverse gamma (ν/2, ν/2 - 1), and so has a mean of 1 and makes the effects Student's t. subject_tails is 1/ν.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from verge_cli.common.arrays import Floats
from verge_cli.inputs.dataset import Dataset

# The inverse Wishart prior of subject_curve_shape counts for this many subjects.
PRIOR_SUBJECTS = 4
# The values of subject_tails. The last is the normal, with prior probability a half. The others share the rest evenly.
TAILS = np.array([1 / 3, 1 / 4, 1 / 6, 1 / 10, 1 / 20, 0.0])
_MOST_COSINES = 12
# A θ of about 1 suits a function with the detail of this many cosines.
_COSINES_AT_UNIT_THETA = 2


class SubjectCurves:
    """The basis of R cosines from which each subject's own curve is made. R is 0 if the model has no such curves.

    covariate, frequency: (R,) each cosine's covariate z, and the r of its formula √2 cos(πrz).
    spare: the curve and the intercept leave at least so many of a covariate's distinct values unfitted. With none, the
    noise could not be told from the curves.
    """

    def __init__(self, dataset: Dataset, wanted: bool, spare: int) -> None:
        self.dataset, pairs = dataset, []
        if wanted and dataset.group is not None:
            visits = {k: _most_distinct(dataset.group, dataset.z[:, k]) for k in _numeric(dataset)}
            changing = [k for k in visits if visits[k] > 1][:_MOST_COSINES]
            counts = {
                k: min(visits[k] - 1, len(np.unique(dataset.z[:, k])) - 1 - spare, _MOST_COSINES // len(changing))
                for k in changing
            }
            pairs = [(k, frequency + 1) for k in changing for frequency in range(counts[k])]
        self.covariate, self.frequency = np.array(pairs, dtype=np.int64).reshape(-1, 2).T

    def __len__(self) -> int:
        return len(self.covariate)

    @property
    def expected_shape(self) -> Floats:
        """Return the diagonal of the prior mean of subject_curve_shape, shape (R,).

        It falls as 1 / frequency², which favours slowly changing curves, and sums to 1.
        """
        return self.frequency**-2.0 / (self.frequency**-2.0).sum()

    @property
    def theta_scale(self) -> Floats:
        """Return the multiplier of each covariate's θ that lets effects change as fast as the curves, shape (K,)."""
        counts = np.bincount(self.covariate, minlength=self.dataset.z.shape[1])
        return np.maximum(counts / _COSINES_AT_UNIT_THETA, 1.0) ** 2

    def features_at(self, rows: Dataset) -> Floats:
        """Return what a subject's weights multiply at these rows: 1 and then the cosines, shape (rows, 1 + R).

        A model without subjects has no columns.
        """
        cosines = np.sqrt(2) * np.cos(np.pi * self.frequency * np.clip(rows.z[:, self.covariate], 0, 1))
        return np.ascontiguousarray(np.hstack([np.ones((len(cosines), int(self.dataset.group is not None))), cosines]))

    @cached_property
    def features(self) -> Floats:
        """Return `features_at` the training rows."""
        return self.features_at(self.dataset)

    def covariance(self, shared: Mapping[str, Any], least: float = 0.0) -> Floats:
        """Return the prior covariance of the weights of a subject whose scale is 1, shape (1 + R, 1 + R).

        least: a lower limit for subject_curve_variance, so that the matrix has an inverse even where that is 0.
        """
        covariance = np.zeros((self.features.shape[1],) * 2)
        covariance[:1, :1] = shared["group_variance"]
        if len(self):
            covariance[1:, 1:] = max(shared["subject_curve_variance"], least) * shared["subject_curve_shape"]
        return covariance

    def new_variance(self, covariance: Floats, rows: Dataset) -> Floats:
        """Return the variance of a new subject's effects at these rows, or 0 for a known subject, shape (..., rows).

        covariance: (..., 1 + R, 1 + R) that of a subject's weights, in any number of draws.
        """
        features = self.features_at(rows) if rows.group is None else self.features_at(rows) * (rows.group < 0)[:, None]
        products = (features[:, :, None] * features[:, None, :]).reshape(len(features), -1)
        return covariance.reshape(*covariance.shape[:-2], -1) @ products.T


def log_densities(lengths: Floats, size: int, tails: float) -> Floats:
    """Return the log prior density of each subject's `size` weights, with its scale integrated out.

    lengths: (G,) the weights' squared Mahalanobis lengths at a scale of 1. The covariance's determinant is left out.
    """
    if not tails:
        return -lengths / 2
    shape = 0.5 / tails
    constant = gammaln(shape + size / 2) - gammaln(shape) + shape * np.log(shape - 1)
    return np.asarray(constant - (shape + size / 2) * np.log(shape - 1 + lengths / 2))


def _numeric(dataset: Dataset) -> list[int]:
    return [k for k, variable in enumerate(dataset.encoding.covariates) if variable.kind != "categorical"]


def _most_distinct(group: np.ndarray, values: Floats) -> int:
    """Return the most values that any one subject has."""
    return int(np.bincount(np.unique(np.column_stack([group, values]), axis=0)[:, 0].astype(np.int64)).max())
