"""A response of which only an interval is seen, after standard logistic noise is added to its signal.

rows: the lower and the upper end of each row's interval, and log(1 - exp(lower - upper)). parameters: none.
"""

import math

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.numerics.compiled import inner


@inner
def log_density(rows: Floats, parameters: Floats, signal: Floats, extra: Floats) -> Floats:
    """Return each row's log-likelihood and its derivative, shape (2, n). It takes no extra error.

    With F the logistic distribution function, F(b) - F(a) = F(b) F(-a) (1 - exp(a - b)), which loses no digits.
    """
    out = np.empty((2, len(signal)))
    for i in range(len(signal)):
        above, below = signal[i] - rows[0, i], rows[1, i] - signal[i]
        first, second = math.exp(-abs(above)), math.exp(-abs(below))
        out[0, i] = rows[2, i] + min(above, 0.0) + min(below, 0.0) - math.log((1 + first) * (1 + second))
        out[1, i] = (first if above > 0 else 1.0) / (1 + first) - (second if below > 0 else 1.0) / (1 + second)
    return out
