"""Matérn 5/2, scaled so that exp(-D) is the smooth limit of its family."""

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
