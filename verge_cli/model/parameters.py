"""The regression's parameters, by name. docs/model.md gives each name's symbol."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints


class Term(NamedTuple):
    """The prior of one predictor's coefficient: the variances of its three parts, and θ.

    θ has an entry for each covariate, which is 0 if it does not modify the term. In a model with curves it has one
    more, for the predictor's own value.
    """

    constant: float
    amplitude: float
    jitter: float
    theta: Floats


class TermValues(NamedTuple):
    """The fields of several `Term`s, each as an array with a row for each term."""

    constant: Floats
    amplitude: Floats
    jitter: Floats
    theta: Floats

    def take(self, rows: Ints | slice) -> "TermValues":
        """Return a copy of these rows in C-ordered float64, the one layout that compiled code takes."""
        return TermValues(*[field[rows].astype(np.float64, "C") for field in self])

    def term(self, row: int) -> Term:
        """Return one row as a `Term`, whose θ is a view and not a copy."""
        return Term(float(self.constant[row]), float(self.amplitude[row]), float(self.jitter[row]), self.theta[row])


class Parameters(NamedTuple):
    """All that the Gaussian distribution of the coefficients depends on.

    terms: (s,) the included predictors in increasing order, then P for the varying baseline if there is one.
    values: a row for each of those.
    shared: the parameters that belong to no term. There is always a noise_variance, and a group_variance that is 0
    without a random intercept.
    latent: (n,) the centred latent response, or None if the response is observed.
    """

    terms: Ints
    values: TermValues
    shared: Mapping[str, Any]
    latent: Floats | None = None

    @property
    def noise_variance(self) -> float:
        """Return τ², the variance of the noise."""
        return float(self.shared["noise_variance"])

    @property
    def group_variance(self) -> float:
        """Return σ², the variance of the random intercept, or 0 without one."""
        return float(self.shared["group_variance"])

    @property
    def background_deviation(self) -> float:
        """Return s, the standard deviation of each small effect in the linear background, or 0 without one."""
        return float(np.sqrt(self.shared.get("background_variance", 0.0)))

    @property
    def joint_deviation(self) -> float:
        """Return the joint background's standard deviation, or 0 without one."""
        return float(np.sqrt(self.shared.get("joint_variance", 0.0)))
