"""How a move on the model and its weights is accepted.

There are two stages (Christen and Fox, 2005). The first judges it under the Gaussian approximation made at
the current weights, with every weight integrated out, and needs only the Gram matrix. If it passes, the new weights are
drawn under that approximation, and the second stage judges it on the exact likelihood.

Let ρ be the first stage's ratio, and q the density with which the reverse move would propose the current weights. A
subscript says whether the approximation is made at the current weights (1) or at the new ones (2). The second ratio is

    exp(remainder) · ρ₁ · min(1, 1/ρ₂) / min(1, ρ₁) · q₂ / q₁

which is 1 if the approximation is exact. The first stage is a little more lenient than ρ, and so are both minima here.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import inner
from verge_cli.sampler.regression.gaussian import Posterior
from verge_cli.sampler.regression.offers import Model
from verge_cli.sampler.regression.point import Point, remainder
from verge_cli.sampler.regression.tuning import LENIENCY


class Position(NamedTuple):
    """Where the chain is, with what the next move needs.

    shrinkage: as `products` takes it. shift: (M,) that of the point's working response on the model's columns.
    """

    model: Model
    shrinkage: Floats
    gaussian: Posterior
    point: Point
    shift: Floats


class Offer(NamedTuple):
    """A proposed model, with the log ratio of the priors and proposals, and the variance that its jitter adds.

    low, high: the first stage takes its log ratio to be within these. They are infinite unless the move is bold.
    sure_gain: as in `Choices`. sharpness: as in `Gram`.
    """

    model: Model
    log_prior: float
    extra: Floats
    bold: bool
    low: float
    high: float
    sure_gain: float
    sharpness: float


@inner
def first_stage(offer: Offer, log_ratio: float, evidence: float) -> float:
    """Return the log ratio by which the first stage judges a move whose log ρ is `log_ratio`.

    evidence: the difference between the chi-squared statistics of the blocks that enter and leave. An error in the
    approximation's curvature changes log ρ in proportion to it, so log ρ is brought nearer to 0 by a share of it.
    """
    lenient = max(abs(log_ratio) - LENIENCY * evidence, 0.0) * (1 if log_ratio > 0 else -1)
    return math.nan if math.isnan(log_ratio) else min(max(lenient, offer.low), offer.high)


@inner
def second_stage(
    offer: Offer,
    old: Point,
    new: Point,
    log_ratio: float,
    forward: float,
    backward: float,
    before: Floats,
    after: Floats,
) -> float:
    """Return the second stage's log ratio.

    log_ratio: log ρ₁. forward, backward: what the first stage makes of that and of log ρ₂.
    before, after: the standard normal values that give q₁ and q₂.
    """
    if math.isnan(backward):
        return math.nan
    if new.log_density - old.log_density > offer.sure_gain:
        return 0.0
    log_reverse = (linalg.dot(before, before) - linalg.dot(after, after)) / 2
    return remainder(old, new, offer.sharpness) + log_ratio - min(forward, 0.0) - max(backward, 0.0) + log_reverse


@inner
def normals(count: int, rng: np.random.Generator) -> Floats:
    out = np.empty(count)
    for i in range(count):
        out[i] = rng.standard_normal()
    return out
