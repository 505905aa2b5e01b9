"""The move that adds a term, deletes one or changes one, or changes the joint background."""

import numpy as np

from verge_cli.common.arrays import Ints
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import inner
from verge_cli.sampler.metropolis import accept
from verge_cli.sampler.regression import gaussian as algebra
from verge_cli.sampler.regression.acceptance import Offer, Position, first_stage, normals, second_stage
from verge_cli.sampler.regression.gaussian import log_bayes_factor, spliced, standardised
from verge_cli.sampler.regression.gram import Block, Gram
from verge_cli.sampler.regression.point import (
    Exact,
    background_shift,
    make_point,
    shift_on,
)


@inner
def replace_block(
    gram: Gram,
    exact: Exact,
    here: Position,
    offer: Offer,
    leaving: int,
    entering: int,
    block: Block,
    rng: np.random.Generator,
    tally: Ints,
    checks: Ints,
) -> Position:
    """Try to take one owner's columns out and put a block in. Either may be empty.

    The block's weights are drawn from their posterior, and every other weight moves by its regression on the two.
    """
    model, log_prior = offer.model, offer.log_prior
    gaussian, old, shrinkage, first = here.gaussian, here.point, here.shrinkage, 0
    while first < len(gaussian.owners) and gaussian.owners[first] != leaving:
        first += 1
    end = first
    while end < len(gaussian.owners) and gaussian.owners[end] == leaving:
        end += 1
    out, none = algebra.departing(gaussian, first, end), np.empty(0)
    # A deletion can be judged before the costly update of the covariance.
    rest = algebra.without(gaussian, first, end if len(block.slots) else first, out)
    candidate = algebra.arriving(gram, shrinkage, rest, block)
    others = spliced(here.shift, first, end, none)
    lost, white_out = log_bayes_factor(out, here.shift[first:end], others)
    gained, white = log_bayes_factor(
        candidate, shift_on(gram, shrinkage, old.response, old.loadings, block.slots), others
    )
    log_ratio = gained - lost + log_prior
    forward = first_stage(offer, log_ratio, abs(linalg.dot(white, white) - linalg.dot(white_out, white_out)))
    if not accept(tally, forward, rng):
        return here

    weights, own = spliced(old.weights, first, end, none), algebra.drawn(candidate, white, normals(len(white), rng))
    linalg.add_combination(weights, 1.0, old.weights[first:end], out.regression)
    linalg.add_combination(weights, -1.0, own, candidate.regression)
    weights, slots = spliced(weights, 0, 0, own), spliced(gaussian.block.slots, first, end, block.slots)
    small = background_shift(gram, gaussian.block.slots, old.weights, len(shrinkage))
    linalg.accumulate(small, -1.0, background_shift(gram, slots, weights, len(shrinkage)))
    for component in range(len(small)):
        small[component] = old.small[component] + shrinkage[component] * small[component]
    new = make_point(gram, exact, slots, weights, small, offer.extra, offer.bold)

    shift = shift_on(gram, shrinkage, new.response, new.loadings, slots)
    others, departed = shift[: len(others)], shift_on(gram, shrinkage, new.response, new.loadings, out.block.slots)
    lost_again, white_again = log_bayes_factor(out, departed, others)
    gained_again, white = log_bayes_factor(candidate, shift[len(others) :], others)
    evidence = abs(linalg.dot(white, white) - linalg.dot(white_again, white_again))
    backward = first_stage(offer, gained_again - lost_again + log_prior, evidence)
    before, after = (
        standardised(out, white_out, old.weights[first:end]),
        standardised(out, white_again, old.weights[first:end]),
    )
    if not accept(checks, second_stage(offer, old, new, log_ratio, forward, backward, before, after), rng):
        return here
    rest = algebra.without(rest, first, first if len(block.slots) else end, out)
    return Position(model, shrinkage, algebra.joined(rest, candidate, entering), new, shift)
