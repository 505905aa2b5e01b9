"""The squared-exponential kernel exp(-D), which the article uses."""

from verge_cli.common.arrays import Floats
from verge_cli.kernels import Kernel
from verge_cli.numerics.compiled import inner
from verge_cli.numerics.linalg import exp_negative


@inner
def _correlate(distances: Floats) -> None:
    for i in range(len(distances)):
        distances[i] = exp_negative(distances[i])


KERNEL = Kernel("squared-exponential", _correlate, smooth=True, separable=True)
