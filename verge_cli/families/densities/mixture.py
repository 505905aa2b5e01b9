"""A response that is its signal plus a mixture of normals, and is either observed or known to be past a bound.

rows: each row's value, its side as in `LatentForm`, and the scale of its noise. parameters: the `Components`.
"""

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.numerics.compiled import inner
from verge_cli.numerics.mixtures import Components, log_likelihoods


@inner
def log_density(rows: Floats, parameters: Floats, signal: Floats, extra: Floats) -> Floats:
    """Return each row's log-likelihood and its derivative, shape (2, n)."""
    residual = np.empty(len(signal))
    for i in range(len(signal)):
        residual[i] = rows[0, i] - signal[i]
    return log_likelihoods(residual, rows[1], rows[2], extra, Components(parameters[0], parameters[1], parameters[2]))
