"""The Matérn 5/2 kernel, scaled so that the Matérn family tends to exp(-D) as its smoothness grows."""

import math

from verge_cli.common.arrays import Floats
from verge_cli.kernels import Kernel
from verge_cli.numerics.compiled import inner
from verge_cli.numerics.linalg import exp_negative


@inner
def _correlate(distances: Floats) -> None:
    for i in range(len(distances)):
        s = math.sqrt(10 * distances[i])
        distances[i] = (1 + s + s * s / 3) * exp_negative(s)


KERNEL = Kernel("Matérn 5/2", _correlate)
