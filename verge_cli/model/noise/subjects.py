"""What the rows of one subject share: a random intercept, and a smooth curve of the subject's own.

A curve is a sum of cosines in each numeric covariate that changes within subjects. Its weights have the covariance
subject_curve_variance times subject_curve_shape. That matrix is learned whole, since real subjects differ along a few
particular shapes, and any shape that is underrated gets credited to a predictor instead.

Under robust noise, the variances of each subject's intercept and curve are both multiplied by its subject_scale.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.inputs.dataset import Dataset

_MOST_COSINES = 12
# A θ of about 1 suits a function with the detail of this many cosines.
_COSINES_AT_UNIT_THETA = 2


class Subjects(NamedTuple):
    """The prior of the subjects' random intercepts and curves, at some rows and for one draw of the parameters.

    group: (n,) each row's subject, or empty if there are none. variance: that of the random intercept.
    curves: (n, R) the curves' features, for which each subject has its own standard-normal weights. R may be 0.
    scale: (n,) the multiplier of the intercept's variance for each row's subject. The curves already include it.
    """

    group: Ints
    variance: float
    curves: Floats
    scale: Floats

    @property
    def intercept_variances(self) -> Floats:
        """Return the prior variance of each subject's random intercept, shape (G,). The rows must be training rows."""
        scale = np.ones(self.group.max() + 1)
        scale[self.group] = self.scale
        return self.variance * scale

    @property
    def features(self) -> Floats:
        """Return the features of the intercept and then the curves, for standard-normal weights, shape (n, 1 + R)."""
        return np.column_stack([np.sqrt(self.variance * self.scale), self.curves])


class SubjectCurves:
    """The basis of R cosines from which each subject's own curve is made. R is 0 if the model has no such curves.

    covariate, frequency: (R,) each cosine's covariate z, and the r of its formula √2 cos(πrz).
    """

    def __init__(self, dataset: Dataset, wanted: bool) -> None:
        self.dataset, pairs = dataset, []
        if wanted and dataset.group is not None:
            visits = {k: _most_distinct(dataset.group, dataset.z[:, k]) for k in _numeric(dataset)}
            changing = [k for k in visits if visits[k] > 1][:_MOST_COSINES]
            counts = {k: min(visits[k] - 1, _MOST_COSINES // len(changing)) for k in changing}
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

    def _cosines(self, rows: Dataset) -> Floats:
        return np.sqrt(2) * np.cos(np.pi * self.frequency * np.clip(rows.z[:, self.covariate], 0, 1))

    @cached_property
    def cosines(self) -> Floats:
        """Return the basis at the training rows, shape (n, R)."""
        return self._cosines(self.dataset)

    def subjects(self, shared: Mapping[str, Any], rows: Dataset | None = None) -> Subjects:
        """Return the prior of the subjects' effects under these parameters, at `rows` or else the training rows."""
        source = self.dataset if rows is None else rows
        group = np.array([] if source.group is None else source.group, dtype=np.int64)
        curves: Floats = np.empty((len(source.x), 0))
        scale = np.ones(len(source.x))
        if len(group) and "subject_scale" in shared:
            scale = np.where(group >= 0, shared["subject_scale"][group].astype(np.float64), 1.0)
        if len(self) and (variance := shared["subject_curve_variance"]):
            root = np.linalg.cholesky(variance * shared["subject_curve_shape"])
            curves = (self.cosines if rows is None else self._cosines(rows)) @ root * np.sqrt(scale)[:, None]
        return Subjects(group, float(shared["group_variance"]), curves, scale)


def _numeric(dataset: Dataset) -> list[int]:
    return [k for k, variable in enumerate(dataset.encoding.covariates) if variable.kind != "categorical"]


def _most_distinct(group: Ints, values: Floats) -> int:
    """The most values that any one subject has."""
    return int(np.bincount(np.unique(np.column_stack([group, values]), axis=0)[:, 0].astype(np.int64)).max())


class SubjectPosterior:
    """The Gaussian posterior of each subject's weights, given a residual whose rows have these (n,) variances."""

    def __init__(self, subjects: Subjects, variance: Floats) -> None:
        self.subjects, self.variance, self.features = subjects, variance, subjects.features

    def _totals(self, rows: Floats) -> Floats:
        """Return the sums of `rows` (n, any) within each subject, shape (G, any)."""
        from scipy.sparse import csc_array

        group = self.subjects.group
        return csc_array((np.ones(len(group)), group, np.arange(len(group) + 1))) @ rows

    @cached_property
    def covariance(self) -> Floats:
        """Return the posterior covariance of each subject's weights, shape (G, 1 + R, 1 + R)."""
        weighted = self.features / self.variance[:, None]
        gram = np.stack([self._totals(weighted * column[:, None]) for column in self.features.T], axis=1)
        return np.linalg.inv(gram + np.eye(gram.shape[1]))

    def means(self, residuals: Floats) -> Floats:
        """Return each subject's posterior mean weights for each of `residuals` (any, n), shape (G, 1 + R, any)."""
        weighted = np.ascontiguousarray(residuals.T) / self.variance[:, None]
        return self.covariance @ np.stack([self._totals(weighted * f[:, None]) for f in self.features.T], axis=1)

    def at(self, rows: Subjects, residuals: Floats) -> tuple[Floats, Floats]:
        """Return the posterior means (any, m) and variance (m,) of the subjects' effects at m rows.

        There is one mean for each of `residuals` (any, n). Both are 0 for a subject who is not in the training data.
        """
        features = rows.features * (rows.group >= 0)[:, None]
        means = self.means(residuals)
        mean = sum(means[rows.group, a].T * features[:, a] for a in range(features.shape[1]))
        return np.asarray(mean), np.einsum("ia,iab,ib->i", features, self.covariance[rows.group], features)
