"""The shape of the robust noise: a mixture of normals, with mean 0, that is normal when its parameters are 0.

The bulk has a component at each point t of a grid, weighted by the standard normal density. With tails κ and skewness
parameter A, that component has the mean A (exp(κt) - 1)/κ and the standard deviation √(1 - A²) exp(κt). So A = 0 gives
symmetric heavy tails, and a larger A a longer tail on one side. The bulk is then centred and given a variance of 1. One
more, wide, component holds the outliers.
"""

import math

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.numerics.compiled import compiled
from verge_cli.numerics.mixtures import Components

TAILS, SKEWNESS, RATE, WIDTH = range(4)
# The position of the outliers' component in the mixture. Those before it make up the bulk.
OUTLIER = 9
# The tails, the lean, the outliers' rate and each slope are 0, or else uniform in a range. These are the prior
# probability that each is not 0, and its range. Wider ranges give a peak so sharp that on real data the fit follows
# the response's mode, and not its mean.
SHAPE_PRIORS = ((0.5, 0.1, 0.25), (0.5, -1.0, 1.0), (0.5, 0.0, 0.02))
SLOPE_PRIOR = (0.2, -1.0, 1.0)
# The outliers' width has a Pareto prior above this, with an index of 1.
LEAST_WIDTH = 3.0
_POINTS, _SPACING = OUTLIER, 0.7
_LARGEST_SKEWNESS = 0.5


@compiled
def mixture(shape: Floats) -> tuple[Components, float, float]:
    """Return the mixture's components, and the mean and the standard deviation of its bulk before standardising.

    shape: (4,) the parameters, at the positions TAILS, SKEWNESS, RATE and WIDTH.
    """
    tails = shape[TAILS]
    # With light tails, skewness hardly shows. It fades there, as it would pin each row's residual to its component.
    skewness = _LARGEST_SKEWNESS * shape[SKEWNESS] * math.tanh(3 * tails)
    weight, mean, deviation = np.empty(_POINTS + 1), np.empty(_POINTS + 1), np.empty(_POINTS + 1)
    total, first, second = 0.0, 0.0, 0.0
    for c in range(_POINTS):
        t = _SPACING * (c - _POINTS // 2)
        weight[c], growth = math.exp(-0.5 * t * t), math.exp(tails * t)
        mean[c], deviation[c] = (
            skewness * (growth - 1) / tails if tails else 0.0,
            math.sqrt(1 - skewness * skewness) * growth,
        )
        total += weight[c]
        first += weight[c] * mean[c]
        second += weight[c] * (mean[c] ** 2 + deviation[c] ** 2)
    centre = first / total
    scale = math.sqrt(second / total - centre * centre)
    for c in range(_POINTS):
        weight[c], mean[c], deviation[c] = (
            weight[c] * (1 - shape[RATE]) / total,
            (mean[c] - centre) / scale,
            deviation[c] / scale,
        )
    if tails == 0:  # The bulk's components are then all the same, and one can stand for them.
        for c in range(_POINTS):
            weight[c] = 0.0 if c else 1 - shape[RATE]
    weight[OUTLIER], mean[OUTLIER], deviation[OUTLIER] = shape[RATE], 0.0, shape[WIDTH]
    return Components(weight, mean, deviation), centre, scale
