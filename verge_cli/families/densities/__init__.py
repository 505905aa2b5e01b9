"""The families' log densities, in the compiled form that the sampler calls. Each is one file in this folder."""

from typing import NamedTuple

from verge_cli.common.arrays import Floats

# Each is a module here that defines log_density(rows, parameters, signal, extra). `signal` (n,) is each row's centred
# mean, and `extra` (n,) the variance of a normal error in it, or empty if there is none. The result has shape (2, n):
# each row's log-likelihood, and its derivative in the signal. The derivative only guides proposals, and may be rough.
DENSITIES = ("mixture", "logistic", "counts", "ordinal", "hazard")


class Density(NamedTuple):
    """A log density, at one value of the noise's parameters.

    kind: a position in DENSITIES. rows: (any, n) and parameters: (any, any) are as that module describes them.
    """

    kind: int
    rows: Floats
    parameters: Floats
