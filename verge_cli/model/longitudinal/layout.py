"""Recognise longitudinal data with shared visits, and arrange their rows as a table of subjects by visits."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.model.correlation import factorise
from verge_cli.model.covariates import own_value
from verge_cli.model.problem import Problem

# With fewer rows for each subject, or more visits in all, the table saves nothing.
_FEWEST_ROWS, _MOST_VISITS = 6, 40
# Added to the diagonal of a kernel over the visits, so that it has a Cholesky factor.
NUGGET = 1e-9


def _visits(problem: Problem) -> tuple[Ints, Ints, Bools, Floats, Ints]:
    """Each subject's first row, each row's subject, the covariates that change, the visits, and each row's visit."""
    _, first, subject = np.unique(problem.group, return_index=True, return_inverse=True)
    z = problem.dataset.z
    changing = (z != z[first][subject]).any(axis=0)
    values, visit = np.unique(z[:, changing], axis=0, return_inverse=True)
    return first, subject, changing, values, visit.ravel()


def is_longitudinal(problem: Problem) -> bool:
    """Return whether the problem can be arranged as a `Panel`, and so sampled by the moves for longitudinal data.

    That needs a fully observed response, a separable kernel, the low-rank likelihood, and no jitter or missing values.
    Subjects must have enough rows on average, keep their predictors and adjustment variables, and share a few visits,
    none of which a subject has twice.
    """
    plain = problem.kernel.separable and not (problem.dense or problem.has_jitter or problem.family.is_latent)
    if not (plain and len(problem.group) and problem.dataset.missing is None):
        return False
    first, subject, _, values, visit = _visits(problem)
    return (
        len(subject) >= _FEWEST_ROWS * len(first)
        and len(values) <= _MOST_VISITS
        and np.bincount(subject * len(values) + visit).max() == 1
        and all((rows == rows[:, first[subject]]).all() for rows in (problem.dataset.x.T, problem.x, problem.fixed))
    )


@dataclass(frozen=True)
class Panel:
    """Longitudinal data as a table of G subjects by D visits.

    A visit is one set of values of the covariates that change within subjects.

    first: (G,) each subject's first row. subject, visit: (n,) each row's place in the table.
    changing: (len(θ),) marks the entries of θ that belong to those covariates.
    distances: (their number, D, D) the kernel's distance between visits in each of them.
    """

    problem: Problem
    first: Ints
    subject: Ints
    visit: Ints
    changing: Bools
    distances: Floats

    @staticmethod
    def build(problem: Problem) -> "Panel":
        """Return the table of a problem for which `is_longitudinal` holds."""
        first, subject, changing, values, visit = _visits(problem)
        differences = values.T[:, :, None] - values.T[:, None, :]
        distances = np.where(problem.covariates.categorical[changing, None, None], differences != 0, differences**2)
        distances *= problem.covariates.scale[changing, None, None]
        changing = np.append(changing, np.zeros(int(bool(problem.spec.model.curves)), np.bool_))
        return Panel(problem, first, subject, visit, changing, distances)

    @property
    def visits(self) -> int:
        """Return the number of distinct visits, D."""
        return self.distances.shape[1]

    @cached_property
    def cell(self) -> Ints:
        """Return each row's position in the flattened (D, G) table, shape (n,)."""
        return self.visit * len(self.first) + self.subject

    @cached_property
    def _cosines(self) -> Floats:
        return self.problem.subject_curves.cosines[np.unique(self.visit, return_index=True)[1]]

    def between(self, shared: Mapping[str, Any]) -> Floats:
        """Return the covariance over the visits of a subject's intercept and curve, at a scale of 1, shape (D, D)."""
        covariance = np.full((self.visits, self.visits), float(shared["group_variance"]))
        if variance := shared.get("subject_curve_variance"):
            covariance += variance * self._cosines @ shared["subject_curve_shape"] @ self._cosines.T
        return covariance

    def scales(self, shared: Mapping[str, Any]) -> Floats:
        """Return the multiplier ω of each subject's intercept and curve variances, or ones if absent, shape (G,)."""
        if "subject_scale" not in shared:
            return np.ones(len(self.first))
        return shared["subject_scale"][self.problem.group[self.first]].astype(np.float64)

    def roots(self, theta: Floats) -> Floats:
        """Return the kernel's Cholesky factor over the visits for each row of theta (N, len(θ)), shape (N, D, D)."""
        distances = theta[:, self.changing] @ self.distances.reshape(len(self.distances), -1)
        distances = distances.reshape(len(theta), self.visits, self.visits)
        return np.linalg.cholesky(np.exp(-np.minimum(distances, 100.0)) + NUGGET * np.eye(self.visits))

    def factor(self, term: int, theta: Floats) -> tuple[Floats, Floats]:
        """Return the factor (r, G) of a term's kernel over the subjects, and the diagonal (G,) that it leaves out.

        It uses only the entries of θ whose variables are constant within subjects.
        """
        if not (theta := theta * ~self.changing).any():
            return np.ones((1, len(self.first))), np.zeros(len(self.first))
        whole, count = self.problem.covariates, len(theta)
        covariates = whole._replace(
            z=np.ascontiguousarray(
                np.vstack([whole.z[:, self.first], own_value(self.problem.x[term, self.first])])[:count]
            ),
            categorical=np.append(whole.categorical, False)[:count],
            scale=np.append(whole.scale, 1.0)[:count],
        )
        rows, _, leftover = factorise(covariates, theta)
        return rows, np.abs(leftover)
