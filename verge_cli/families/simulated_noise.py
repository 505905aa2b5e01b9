"""Noise for simulations. Each function maps standard normal values to the same quantiles of another distribution."""

import numpy as np
from scipy.special import log_ndtr

from verge_cli.common.arrays import Floats


def logistic(noise: Floats) -> Floats:
    """Return standard logistic noise."""
    return log_ndtr(noise) - log_ndtr(-noise)


def gumbel(noise: Floats) -> Floats:
    """Return standard Gumbel noise, which is minus the logarithm of a standard exponential time."""
    return -np.log(-log_ndtr(noise))
