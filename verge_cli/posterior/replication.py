"""For one draw: each observation's leave-one-out log-likelihood, and a replicate of the data."""

import numpy as np

from verge_cli.arrays import Floats
from verge_cli.model.conditional import Conditional


def pointwise_log_likelihood(draw: Conditional) -> Floats:
    """log p(y_i | the other rows' Gaussian responses, the draw's parameters).

    With the coefficients integrated out the rows are dependent, and this is the form whose reciprocal is the
    importance weight for leaving row i out. A survival density is that of the time itself, not of its logarithm.
    """
    family = draw.problem.family
    values = family.log_likelihood(*draw.leave_one_out())
    return values - (family.side == 0) * (family.value + family.offset) if family.name == "survival" else values


def replicate(draw: Conditional, rng: np.random.Generator) -> Floats:
    """New responses for the same subjects, with fresh noise and jitter. Survival times are not censored."""
    problem = draw.problem
    mean = draw.draw(rng) @ draw.design.rows
    if len(problem.group):
        centres, variance = draw.subject_posterior((draw.response - mean)[None])
        mean = mean + rng.normal(centres[0], np.sqrt(variance))[problem.group]
    gaussian = rng.normal(mean + problem.family.offset, np.sqrt(draw.variance))
    if problem.family.name == "binary":
        return (gaussian > 0).astype(np.float64)
    return np.exp(gaussian) if problem.family.name == "survival" else gaussian
