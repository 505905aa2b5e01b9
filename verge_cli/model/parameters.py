"""One point of the regression's parameter space."""

from typing import NamedTuple

from verge_cli.arrays import Floats, Ints

# The columns of a term's row of values: three variances (1/λa, 1/λz, 1/r), then θ for each covariate.
CONSTANT, AMPLITUDE, JITTER, THETA = 0, 1, 2, 3


class Parameters(NamedTuple):
    """All that the Gaussian distribution of the coefficients depends on.

    terms: (s,) the included predictors in increasing order, then P for the varying baseline if there is one.
    values: (s, 3 + K) a row for each term. θ is 0 for a covariate that does not modify the term.
    group_variance: 0 without a random intercept.
    latent: (n,) the centred latent response, or None if the response is observed.
    """

    terms: Ints
    values: Floats
    noise_variance: float
    group_variance: float = 0.0
    latent: Floats | None = None
