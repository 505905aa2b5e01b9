"""The accept-or-reject step, and the count of its outcomes for each move."""

import numpy as np

from verge_cli.arrays import Ints
from verge_cli.model.compiled import inner

MOVES = (
    "add",
    "delete",
    "swap",
    "covariate_flip",
    "covariate_exchange",
    "length_scale",
    "constant",
    "amplitude",
    "noise_walk",
    "noise_refresh",
    "noise_trade",
    "collapsed_noise",
    "stretch",
    "rewire",
)
ADD, DELETE, SWAP, FLIP, EXCHANGE, LENGTH_SCALE, WALK_CONSTANT, WALK_AMPLITUDE = range(8)
NOISE_WALK, NOISE_REFRESH, NOISE_TRADE, COLLAPSED_NOISE, STRETCH, REWIRE = range(8, len(MOVES))


def decide(tally: Ints, log_ratio: float, rng: np.random.Generator) -> bool:
    """tally: the move's (accepted, proposed). A NaN ratio rejects."""
    accepted = log_ratio > -rng.standard_exponential()
    tally[0] += accepted
    tally[1] += 1
    return accepted


accept = inner(decide)


@inner
def pick(count: int, rng: np.random.Generator) -> int:
    """One of 0 … count - 1."""
    return int(rng.random() * count)
