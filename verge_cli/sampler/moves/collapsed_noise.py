"""A symmetric random walk on the log noise variance with every coefficient integrated out.

Where the terms can nearly interpolate the response, drawn coefficients pin the noise variance down, and moves given
their residual crawl. The acceptance ratio is that of the marginal likelihood and the prior.
"""

import math

import numpy as np

from verge_cli.arrays import Ints
from verge_cli.errors import VergeError
from verge_cli.model.conditional import Conditional
from verge_cli.model.hyperpriors import NOISE, Prior, log_variance_density
from verge_cli.sampler.metropolis import COLLAPSED_NOISE, decide


def walk_collapsed_noise(current: Conditional, prior: Prior, tallies: Ints, rng: np.random.Generator) -> Conditional:
    spare_rows = max(len(current.response) - 2 * len(current.parameters.terms), 3)
    before = current.parameters.noise_variance
    after = before * math.exp(2.4 * math.sqrt(2 / spare_rows) * rng.standard_normal())
    try:
        proposed = Conditional(current.problem, current.parameters._replace(noise_variance=after), current.design)
    except VergeError:
        return current
    shape, scale = prior.variances[NOISE]
    log_ratio = proposed.log_likelihood + log_variance_density(shape, scale, after)
    log_ratio -= current.log_likelihood + log_variance_density(shape, scale, before)
    return proposed if decide(tallies[COLLAPSED_NOISE], log_ratio, rng) else current
