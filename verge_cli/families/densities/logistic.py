"""A response of which only the sign is seen, after standard logistic noise is added to its signal.

rows, parameters: as in `mixture.py`, for a mixture that is close to the logistic.
"""

import math

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.families.densities import mixture
from verge_cli.numerics.compiled import inner


@inner
def log_density(rows: Floats, parameters: Floats, signal: Floats, extra: Floats) -> Floats:
    """Return each row's log-likelihood and its derivative, shape (2, n). Only the mixture can take an extra error."""
    if len(extra):
        return mixture.log_density(rows, parameters, signal, extra)
    out = np.empty((2, len(signal)))
    for i in range(len(signal)):
        margin = rows[1, i] * (signal[i] - rows[0, i])
        odds = math.exp(-abs(margin))
        out[0, i] = min(margin, 0.0) - math.log1p(odds)
        out[1, i] = rows[1, i] * (odds if margin > 0 else 1.0) / (1 + odds)
    return out
