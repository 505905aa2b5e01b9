"""A survival time whose hazard is a baseline times the exponential of its signal.

rows: the baseline's cumulative hazard up to the start of each row's interval, and that within the interval in which the
event happened, or 0 for a censored time. parameters: none.
"""

import math

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.numerics.compiled import inner

# Beyond this a hazard ratio would overflow, and the likelihood is nil either way.
_FARTHEST = 300.0


@inner
def log_density(rows: Floats, parameters: Floats, signal: Floats, extra: Floats) -> Floats:
    """Return each row's log-likelihood and its derivative, shape (2, n). It takes no extra error."""
    out = np.empty((2, len(signal)))
    for i in range(len(signal)):
        ratio = math.exp(min(max(signal[i], -_FARTHEST), _FARTHEST))
        out[0, i] = out[1, i] = -rows[0, i] * ratio
        if rows[1, i] > 0:
            chance = -math.expm1(-rows[1, i] * ratio)
            out[0, i] += math.log(chance)
            out[1, i] += rows[1, i] * ratio * (1 - chance) / chance
    return out
