"""For one draw: each observation's log-likelihood, and a replicate of the data."""

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.families.densities.evaluate import log_density
from verge_cli.posterior.summaries import Thinned


def pointwise(thinned: Thinned, position: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return each training row's log-likelihood in the draw at this position, and a new response for it.

    The reciprocal of that likelihood is the importance weight for leaving the row out. A survival density is that of
    the time itself, and not of its logarithm. The new responses have fresh noise and jitter, and none is censored.
    """
    problem, (mean, variance, signal) = thinned.problem, thinned.training_signal(position, rng)
    family, response = problem.family, problem.response
    noise = problem.noise.at(thinned.draws.shared(position), problem.dataset)
    density = family.density(response, problem.latent, noise)
    log_likelihood = log_density(density, mean, variance if variance.any() else np.empty(0))[0]
    return log_likelihood + family.log_jacobian(response), family.replicate(
        response, problem.latent, signal + problem.latent.offset, noise, rng
    )
