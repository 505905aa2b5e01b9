"""A run of moves on the terms, the backgrounds and the weights, given the noise."""

import math

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.columns import Basis, column_code, jitter_variance
from verge_cli.numerics.compiled import borrowed, compiled, inner
from verge_cli.sampler.regression import gaussian as algebra
from verge_cli.sampler.regression import tuning
from verge_cli.sampler.regression.acceptance import Offer, Position
from verge_cli.sampler.regression.block_move import replace_block
from verge_cli.sampler.regression.gaussian import Posterior
from verge_cli.sampler.regression.gram import Block, Gram, coded_block, hold, term_block
from verge_cli.sampler.regression.offers import (
    ADD,
    BACKGROUND,
    BOLD,
    BOLD_CHECK,
    CHECK,
    DELETE,
    FIXED,
    JOINT,
    WEIGHTS,
    Choices,
    Model,
    propose,
)
from verge_cli.sampler.regression.point import (
    Exact,
    anchored,
    make_point,
    shift_on,
)
from verge_cli.sampler.regression.weights_move import move_weights, whole_model


@inner
def _block_of(gram: Gram, basis: Basis, model: Model, owner: int) -> Block:
    """Return an owner's columns under this model, which are none if the model does not include it."""
    for position in range(len(model.terms)):
        if model.terms[position] == owner:
            return term_block(gram, basis, owner, model.values[position])
    first, end, variance = basis.fixed, basis.joint, 1.0 * (owner == FIXED)
    if owner == JOINT:
        first, end, variance = basis.joint, len(basis.x), model.joint_variance
    count = end - first if variance else 0
    codes, variances = np.empty(count, np.int64), np.empty(count)
    for position in range(count):
        codes[position] = column_code(basis, first + position, 0, 0)
        variances[position] = basis.fixed_variances[position] if owner == FIXED else variance
    return coded_block(gram, basis, codes, variances)


@inner
def _columns_of(gram: Gram, basis: Basis, model: Model) -> tuple[Block, Ints]:
    """Return a model's columns and their owners: the fixed ones, the joint background's, and then each term's."""
    gram.clock[1] += 1
    block, owners, _ = algebra.no_columns()
    for position in range(FIXED, len(model.terms)):
        owner, count = position if position < 0 else model.terms[position], len(owners)
        block, owners = algebra.spliced_block(block, owners, count, count, _block_of(gram, basis, model, owner), owner)
    return block, owners


@compiled
def run_moves(
    gram: Gram,
    basis: Basis,
    exact: Exact,
    choices: Choices,
    model: Model,
    weights: Floats,
    small: Floats,
    count: int,
    bold_count: int,
    rng: np.random.Generator,
    tallies: Ints,
) -> Position:
    """Return the position after `count` moves from these parameters, and then `bold_count` bold ones.

    An addition follows an addition, and a deletion a deletion, until one fails. So the model's size does not wander
    back and forth, and crosses its range sooner (Gagnon and Doucet, 2021).

    The gradient hardly sees an outlier, so no usual move would offer the term that explains it, or take one away that
    only does that. A bold move's working response is the observed one, and its first stage is lenient.

    weights: those of the columns, or empty for zeros. exact: its anchor holds the subjects' present effects.
    tallies: (moves, 2) counts those accepted and those proposed.
    """
    gram, basis, exact, choices = borrowed(gram), borrowed(basis), borrowed(exact), borrowed(choices)
    (block, owners), n = _columns_of(gram, basis, model), gram.columns.shape[1]
    whole, weights = (
        whole_model(gram, block, model.background_variance),
        weights if len(weights) else np.zeros(len(owners)),
    )
    gaussian = Posterior(block, owners, algebra.joined(algebra.no_columns(), whole.candidate, n).covariance)
    shrinkage, small = whole.shrinkage, small[: len(whole.shrinkage)]
    exact = anchored(gram, exact, block.slots, weights, small)
    heading = ADD if rng.random() < 0.5 else DELETE
    for phase in range(2 if bold_count else 1):
        moves, bold = bold_count if phase else count, phase > 0
        extra = jitter_variance(basis.x, model.terms, model.values, basis.jittered, n)
        point = make_point(gram, exact, gaussian.block.slots, weights, small, extra, bold)
        shift = shift_on(gram, shrinkage, point.response, point.loadings, gaussian.block.slots)
        here, limit = Position(model, shrinkage, gaussian, point, shift), tuning.BOLD_LIMIT if bold else math.inf
        for turn in range(moves):
            gram.clock[1] += 1
            hold(gram, here.gaussian.block.slots)
            level, move = rng.random(), 0
            while not bold and level >= choices.cumulative[move]:
                move += 1
            move = heading if move <= DELETE else move
            move = move if turn or bold else WEIGHTS
            tally, checks = tallies[BOLD if bold else move], tallies[BOLD_CHECK if bold else CHECK]
            passed = checks[0]
            heading = ADD + DELETE - move if move <= DELETE else heading
            model, leaving, entering, log_prior = propose(choices, here.model, move, rng)
            if not log_prior > -math.inf:
                continue
            extra = jitter_variance(basis.x, model.terms, model.values, basis.jittered, n)
            low, high = -math.inf if move == ADD else -limit, math.inf if move == DELETE else limit
            offer = Offer(model, log_prior, extra, bold, low, high, choices.sure_gain, gram.sharpness)
            if move >= BACKGROUND:
                angle = min(choices.angle * math.exp(0.4 * rng.standard_normal()), math.pi / 2)
                here = move_weights(gram, exact, here, offer, angle, rng, tally, checks)
            else:
                block = _block_of(gram, basis, model, entering)
                here = replace_block(gram, exact, here, offer, leaving, entering, block, rng, tally, checks)
                heading = move if move <= DELETE and checks[0] > passed else heading
        model, shrinkage, gaussian, point, _ = here
        weights, small = point.weights, point.small
    return here
