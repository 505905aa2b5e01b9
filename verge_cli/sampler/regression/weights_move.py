"""The move on all the weights at once, which may also change the variance of the linear background."""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import inner
from verge_cli.sampler.metropolis import accept
from verge_cli.sampler.regression import gaussian as algebra
from verge_cli.sampler.regression.acceptance import Offer, Position, normals, second_stage
from verge_cli.sampler.regression.gaussian import Candidate, Posterior, log_bayes_factor, spliced, standardised
from verge_cli.sampler.regression.gram import Block, Gram, loadings_of
from verge_cli.sampler.regression.point import (
    Exact,
    Point,
    background_shift,
    make_point,
    shift_on,
)


@inner
def _shrinkage(gram: Gram, variance: float) -> Floats:
    shrinkage = np.empty(len(gram.white.power) if variance else 0)
    for component in range(len(shrinkage)):
        shrinkage[component] = variance / (1 + variance * gram.sharpness * gram.white.power[component])
    return shrinkage


class Whole(NamedTuple):
    """All of a model's columns as one candidate, beside a linear background of this variance and shrinkage."""

    candidate: Candidate
    variance: float
    shrinkage: Floats


@inner
def whole_model(gram: Gram, block: Block, variance: float) -> Whole:
    shrinkage = _shrinkage(gram, variance)
    return Whole(algebra.arriving(gram, shrinkage, algebra.no_columns(), block), variance, shrinkage)


@inner
def _marginal(gram: Gram, whole: Whole, plain: Floats, loadings: Floats) -> tuple[float, Floats, Floats]:
    """Return a working response's log marginal likelihood, its shift, and L' times the weights' mean.

    plain, loadings: its products with the model's columns and with the background's components.
    """
    shift, shrunk, total = linalg.copy(plain), np.empty(len(whole.shrinkage)), 0.0
    for component in range(len(shrunk)):
        shrunk[component] = whole.shrinkage[component] * loadings[component]
        total += shrunk[component] * loadings[component] + math.log(whole.shrinkage[component] / whole.variance)
    for position in range(len(shift)):
        shift[position] -= gram.sharpness * linalg.dot(shrunk, gram.loadings[whole.candidate.block.slots[position]])
    gain, white = log_bayes_factor(whole.candidate, shift, np.empty(0))
    return total / 2 + gain, shift, white


@inner
def _deviations(gram: Gram, whole: Whole, white: Floats, loadings: Floats, point: Point) -> Floats:
    """Return the standardised deviations of a point's weights from their mean, and then those of the background's."""
    normal = background_shift(gram, whole.candidate.block.slots, point.weights, len(whole.shrinkage))
    for c in range(len(normal)):
        normal[c] = (point.small[c] - whole.shrinkage[c] * (loadings[c] - normal[c])) / math.sqrt(whole.shrinkage[c])
    return spliced(standardised(whole.candidate, white, point.weights), 0, 0, normal)


@inner
def _innovations(origin: Floats, target: Floats, angle: float) -> Floats:
    """Return the standard normal values with which a turn by this angle takes `origin` to `target`."""
    out = linalg.copy(target)
    for i in range(min(len(origin), len(target))):
        out[i] = (target[i] - math.cos(angle) * origin[i]) / math.sin(angle)
    return out


@inner
def move_weights(
    gram: Gram,
    exact: Exact,
    here: Position,
    offer: Offer,
    angle: float,
    rng: np.random.Generator,
    tally: Ints,
    checks: Ints,
) -> Position:
    """Try to move all the weights at once, perhaps with a new variance of the linear background.

    Their standardised deviations turn by the angle towards fresh normal values, which is a Crank-Nicolson Langevin step
    (Cotter, Roberts, Stuart and White, 2013). The weights of a background that was absent are drawn afresh.
    """
    model, log_prior = offer.model, offer.log_prior
    old, block, none = here.point, here.gaussian.block, np.empty(0)
    source = whole_model(gram, block, here.model.background_variance)
    same = model.background_variance == source.variance
    target = source if same else whole_model(gram, block, model.background_variance)
    count = max(len(source.shrinkage), len(target.shrinkage))
    plain = shift_on(gram, none, old.response, none, block.slots)
    loadings = old.loadings if len(old.loadings) == count else loadings_of(gram, old.response, count)
    lost, _, white_source = _marginal(gram, source, plain, loadings)
    gained, _, white = _marginal(gram, target, plain, loadings)
    if not same and not accept(tally, gained - lost + log_prior, rng):
        return here

    size, origin = len(plain), _deviations(gram, source, white_source, loadings, old)
    normal = normals(size + len(target.shrinkage), rng)
    for i in range(min(len(origin), len(normal))):
        normal[i] = math.cos(angle) * origin[i] + math.sin(angle) * normal[i]
    weights = algebra.drawn(target.candidate, white, normal[:size])
    small = background_shift(gram, block.slots, weights, len(target.shrinkage))
    for c in range(len(small)):
        small[c] = target.shrinkage[c] * (loadings[c] - small[c]) + math.sqrt(target.shrinkage[c]) * normal[size + c]
    new = make_point(gram, exact, block.slots, weights, small, offer.extra, offer.bold)

    plain = shift_on(gram, none, new.response, none, block.slots)
    loadings = new.loadings if len(new.loadings) == count else loadings_of(gram, new.response, count)
    lost_again, _, white_source = _marginal(gram, source, plain, loadings)
    gained_again, shift, white = _marginal(gram, target, plain, loadings)
    back = _deviations(gram, target, white, loadings, new)
    before = _innovations(normal, origin, angle)
    after = _innovations(back, _deviations(gram, source, white_source, loadings, old), angle)
    forward, backward = gained - lost + log_prior, gained_again - lost_again + log_prior
    ratio = second_stage(offer, old, new, forward, forward, backward, before, after)
    if not accept(tally if same else checks, ratio, rng):
        return here
    covariance = (
        here.gaussian.covariance if same else algebra.joined(algebra.no_columns(), target.candidate, size).covariance
    )
    return Position(model, target.shrinkage, Posterior(block, here.gaussian.owners, covariance), new, shift)
