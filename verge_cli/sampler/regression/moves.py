"""The Metropolis-Hastings moves on the model and its weights, given the noise.

Each is accepted in two stages (Christen and Fox, 2005). The first judges it under the Gaussian approximation made at
the current weights, with every weight integrated out, and needs only the Gram matrix. If it passes, the new weights are
drawn under that approximation, and the second stage judges it on the exact likelihood.

Let ρ be the first stage's ratio, and q the density with which the reverse move would propose the current weights. A
subscript says whether the approximation is made at the current weights (1) or at the new ones (2). The second ratio is

    exp(remainder) · max(1, ρ₁) / max(1, ρ₂) · q₂ / q₁

which is 1 if the approximation is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.background import BACKGROUND_PROBABILITY
from verge_cli.model.columns import Basis, column_code, jitter_variance
from verge_cli.model.joint import JOINT_PROBABILITY
from verge_cli.model.priors import Prior
from verge_cli.model.sparsity import Field, grid_weights
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import compiled, inner
from verge_cli.numerics.whitening import transform
from verge_cli.sampler.metropolis import accept, pick
from verge_cli.sampler.regression import gaussian as posterior
from verge_cli.sampler.regression.gaussian import Candidate, Gaussian, log_bayes_factor, spliced, standardised
from verge_cli.sampler.regression.gram import Block, Gram, coded_block, hold, term_block
from verge_cli.sampler.regression.point import (
    Exact,
    Point,
    background_shift,
    fitted_values,
    loadings_of,
    make_point,
    remainder,
    shift_on,
)
from verge_cli.sampler.regression.proposals import (
    Proposals,
    changed_values,
    changed_variance,
    fresh_values,
    log_importance,
    pick_predictor,
)

MOVES = ("add", "delete", "change", "joint_background", "background", "weights", "exact_check")
_ADD, _DELETE, _CHANGE, _JOINT, _BACKGROUND, WEIGHTS, _CHECK = range(len(MOVES))
# The owners of the columns that belong to no term, and that of none.
FIXED, JOINT, _NOBODY = -2, -1, -3


class Model(NamedTuple):
    """The included terms (k,) and their values (k, any), and the variances of the joint and the linear background."""

    terms: Ints
    values: Floats
    joint_variance: float
    background_variance: float


class Position(NamedTuple):
    """Where the chain is, with what the next move needs.

    shrinkage: as `products` takes it. shift: (M,) that of the point's working response on the model's columns.
    """

    model: Model
    shrinkage: Floats
    gaussian: Gaussian
    point: Point
    shift: Floats


class Choices(NamedTuple):
    """What the proposals for the model are drawn from.

    cumulative: the cumulative probabilities of the moves. limits: (2,) `Problem.background_limits`.
    angle: the weights' move keeps the cosine of this times their deviations from their mean.
    """

    prior: Prior
    field: Field
    proposals: Proposals
    cumulative: Floats
    limits: Floats
    angle: float


@inner
def _normals(count: int, rng: np.random.Generator) -> Floats:
    out = np.empty(count)
    for i in range(count):
        out[i] = rng.standard_normal()
    return out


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
        codes[position], variances[position] = column_code(basis, first + position, 0, 0), variance
    return coded_block(gram, basis, codes, variances)


@inner
def _relisted(model: Model, position: int, term: int, values: Floats) -> Model:
    """Return the model without the term at `position`, if there is one, and with `term` last if that is one."""
    size = len(model.terms) - (position >= 0) + (term >= 0)
    terms, table, row = np.empty(size, np.int64), np.empty((size, len(values))), 0
    for at in range(len(model.terms) + (term >= 0)):
        if at != position:
            terms[row] = model.terms[at] if at < len(model.terms) else term
            linalg.assign(table[row], 1.0, model.values[at] if at < len(model.terms) else values)
            row += 1
    return Model(terms, table, model.joint_variance, model.background_variance)


@inner
def _propose(choices: Choices, model: Model, move: int, rng: np.random.Generator) -> tuple[Model, int, int, float]:
    """Return another model, the owners whose columns leave and enter, and the log ratio of the priors and proposals.

    That is -inf if there is nothing to propose. An addition picks its predictor by the learned probabilities, and a
    deletion or a change picks evenly among the terms.
    """
    prior, proposals, terms = choices.prior, choices.proposals, model.terms
    if move == WEIGHTS:
        return model, _NOBODY, _NOBODY, 0.0
    if move >= _JOINT:
        joint, linear = model.joint_variance, model.background_variance
        if move == _JOINT:
            joint, log_ratio = changed_variance(joint, choices.limits[0], JOINT_PROBABILITY, rng)
        else:
            linear, log_ratio = changed_variance(linear, choices.limits[1], BACKGROUND_PROBABILITY, rng)
        return Model(terms, model.values, joint, linear), JOINT, JOINT, log_ratio
    if move != _ADD and len(terms) == 0:
        return model, _NOBODY, _NOBODY, -math.inf
    position = -1 if move == _ADD else pick(len(terms), rng)
    term = pick_predictor(proposals, rng) if move == _ADD else terms[position]
    values = fresh_values(prior, proposals, term, rng) if move == _ADD else model.values[position]
    leaving, entering = _NOBODY if move == _ADD else term, _NOBODY if move == _DELETE else term
    if move == _CHANGE:
        entering, values, log_ratio = changed_values(prior, proposals, term, values, rng)
    elif term >= len(prior.forced) or prior.forced[term]:
        log_ratio = -math.inf
    else:
        chance = (proposals.cumulative[term + 1] - proposals.cumulative[term]) * (len(terms) + (move == _ADD))
        log_ratio = (log_importance(prior, proposals, term, values) - math.log(chance)) * (1 if move == _ADD else -1)
    for other in terms:
        log_ratio = -math.inf if other == entering and other != leaving else log_ratio
    proposed = _relisted(model, position, entering, values)
    if entering != leaving and log_ratio > -math.inf:
        log_ratio += grid_weights(choices.field, proposed.terms)[1] - grid_weights(choices.field, terms)[1]
    return proposed, leaving, entering, log_ratio


@inner
def _log_second_ratio(old: Point, new: Point, first: float, again: float, before: Floats, after: Floats) -> float:
    """Return the second stage's log ratio.

    first, again: log ρ₁ and log ρ₂. before, after: the standard normal values that give q₁ and q₂.
    """
    log_reverse = (linalg.dot(before, before) - linalg.dot(after, after)) / 2
    return remainder(old, new) + max(first, 0.0) - max(again, 0.0) + log_reverse + 0 * again


@inner
def _replace_block(
    gram: Gram,
    exact: Exact,
    here: Position,
    model: Model,
    leaving: int,
    entering: int,
    block: Block,
    log_prior: float,
    extra: Floats,
    rng: np.random.Generator,
    tally: Ints,
    checks: Ints,
) -> Position:
    """Try to take one owner's columns out and put a block in. Either may be empty.

    The block's weights are drawn from their posterior, and every other weight moves by its regression on the two.
    """
    gaussian, old, shrinkage, first = here.gaussian, here.point, here.shrinkage, 0
    while first < len(gaussian.owners) and gaussian.owners[first] != leaving:
        first += 1
    end = first
    while end < len(gaussian.owners) and gaussian.owners[end] == leaving:
        end += 1
    out, none = posterior.departing(gaussian, first, end), np.empty(0)
    # A deletion can be judged before the costly update of the covariance.
    rest = posterior.without(gaussian, first, end if len(block.slots) else first, out)
    candidate = posterior.arriving(gram, shrinkage, rest, block)
    others = spliced(here.shift, first, end, none)
    lost, white_out = log_bayes_factor(out, here.shift[first:end], others)
    gained, white = log_bayes_factor(
        candidate, shift_on(gram, shrinkage, old.response, old.loadings, block.slots), others
    )
    if not accept(tally, gained - lost + log_prior, rng):
        return here

    weights, own = spliced(old.weights, first, end, none), posterior.drawn(candidate, white, _normals(len(white), rng))
    linalg.add_combination(weights, 1.0, old.weights[first:end], out.regression)
    linalg.add_combination(weights, -1.0, own, candidate.regression)
    weights, slots = spliced(weights, 0, 0, own), spliced(gaussian.block.slots, first, end, block.slots)
    small = background_shift(gram, gaussian.block.slots, old.weights, len(shrinkage))
    linalg.accumulate(small, -1.0, background_shift(gram, slots, weights, len(shrinkage)))
    for component in range(len(small)):
        small[component] = old.small[component] + shrinkage[component] * small[component]
    new = make_point(gram, exact, slots, weights, small, extra)

    shift = shift_on(gram, shrinkage, new.response, new.loadings, slots)
    others, departed = shift[: len(others)], shift_on(gram, shrinkage, new.response, new.loadings, out.block.slots)
    lost_again, white_again = log_bayes_factor(out, departed, others)
    again = log_bayes_factor(candidate, shift[len(others) :], others)[0] - lost_again + log_prior
    before, after = (
        standardised(out, white_out, old.weights[first:end]),
        standardised(out, white_again, old.weights[first:end]),
    )
    if not accept(checks, _log_second_ratio(old, new, gained - lost + log_prior, again, before, after), rng):
        return here
    rest = posterior.without(rest, first, first if len(block.slots) else end, out)
    return Position(model, shrinkage, posterior.joined(rest, candidate, entering), new, shift)


@inner
def _shrinkage(power: Floats, variance: float) -> Floats:
    shrinkage = np.empty(len(power) if variance else 0)
    for component in range(len(shrinkage)):
        shrinkage[component] = variance / (1 + variance * power[component])
    return shrinkage


class _Whole(NamedTuple):
    """All of a model's columns as one candidate, beside a linear background of this variance and shrinkage."""

    candidate: Candidate
    variance: float
    shrinkage: Floats


@inner
def _whole(gram: Gram, block: Block, variance: float) -> _Whole:
    shrinkage = _shrinkage(gram.white.power, variance)
    return _Whole(posterior.arriving(gram, shrinkage, posterior.no_columns(), block), variance, shrinkage)


@inner
def _marginal(gram: Gram, whole: _Whole, plain: Floats, loadings: Floats) -> tuple[float, Floats, Floats]:
    """Return a working response's log marginal likelihood, its shift, and L' times the weights' mean.

    plain, loadings: its products with the model's columns and with the background's components.
    """
    shift, shrunk, total = linalg.copy(plain), np.empty(len(whole.shrinkage)), 0.0
    for component in range(len(shrunk)):
        shrunk[component] = whole.shrinkage[component] * loadings[component]
        total += shrunk[component] * loadings[component] + math.log(whole.shrinkage[component] / whole.variance)
    for position in range(len(shift)):
        shift[position] -= linalg.dot(shrunk, gram.loadings[whole.candidate.block.slots[position]])
    gain, white = log_bayes_factor(whole.candidate, shift, np.empty(0))
    return total / 2 + gain, shift, white


@inner
def _deviations(gram: Gram, whole: _Whole, white: Floats, loadings: Floats, point: Point) -> Floats:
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
def _move_weights(
    gram: Gram,
    exact: Exact,
    here: Position,
    model: Model,
    log_prior: float,
    angle: float,
    extra: Floats,
    rng: np.random.Generator,
    tally: Ints,
    checks: Ints,
) -> Position:
    """Try to move all the weights at once, perhaps with a new variance of the linear background.

    Their standardised deviations turn by the angle towards fresh normal values, which is a Crank-Nicolson Langevin step
    (Cotter, Roberts, Stuart and White, 2013). The weights of a background that was absent are drawn afresh.
    """
    old, block, none = here.point, here.gaussian.block, np.empty(0)
    source = _whole(gram, block, here.model.background_variance)
    same = model.background_variance == source.variance
    target = source if same else _whole(gram, block, model.background_variance)
    count = max(len(source.shrinkage), len(target.shrinkage))
    plain, loadings = shift_on(gram, none, old.response, none, block.slots), loadings_of(gram, old.response, count)
    lost, _, white_source = _marginal(gram, source, plain, loadings)
    gained, _, white = _marginal(gram, target, plain, loadings)
    if not same and not accept(tally, gained - lost + log_prior, rng):
        return here

    size, origin = len(plain), _deviations(gram, source, white_source, loadings, old)
    normal = _normals(size + len(target.shrinkage), rng)
    for i in range(min(len(origin), len(normal))):
        normal[i] = math.cos(angle) * origin[i] + math.sin(angle) * normal[i]
    weights = posterior.drawn(target.candidate, white, normal[:size])
    small = background_shift(gram, block.slots, weights, len(target.shrinkage))
    for c in range(len(small)):
        small[c] = target.shrinkage[c] * (loadings[c] - small[c]) + math.sqrt(target.shrinkage[c]) * normal[size + c]
    new = make_point(gram, exact, block.slots, weights, small, extra)

    plain = shift_on(gram, none, new.response, none, block.slots)
    loadings = new.loadings if len(new.loadings) == count else loadings_of(gram, new.response, count)
    lost_again, _, white_source = _marginal(gram, source, plain, loadings)
    gained_again, shift, white = _marginal(gram, target, plain, loadings)
    back = _deviations(gram, target, white, loadings, new)
    before = _innovations(normal, origin, angle)
    after = _innovations(back, _deviations(gram, source, white_source, loadings, old), angle)
    ratio = _log_second_ratio(old, new, gained - lost + log_prior, gained_again - lost_again + log_prior, before, after)
    if not accept(tally if same else checks, ratio, rng):
        return here
    covariance = (
        here.gaussian.covariance
        if same
        else posterior.joined(posterior.no_columns(), target.candidate, size).covariance
    )
    return Position(model, target.shrinkage, Gaussian(block, here.gaussian.owners, covariance), new, shift)


@inner
def _place(
    gram: Gram, basis: Basis, exact: Exact, model: Model, weights: Floats, small: Floats
) -> tuple[Position, Exact]:
    """Return the position at these parameters, and `exact` with its anchor found from the subjects' effects there.

    The columns are the fixed ones, the joint background's, and the terms'. Empty weights stand for zeros.
    """
    gram.clock[1] += 1
    block, owners, _ = posterior.no_columns()
    for position in range(FIXED, len(model.terms)):
        owner = position if position < 0 else model.terms[position]
        block, owners = posterior.spliced_block(
            block, owners, len(owners), len(owners), _block_of(gram, basis, model, owner), owner
        )
    weights = weights if len(weights) else np.zeros(len(owners))
    whole = _whole(gram, block, model.background_variance)
    small = small[: len(whole.shrinkage)]
    anchor = transform(gram.white.whitening, fitted_values(gram, block.slots, weights, small), True)
    for subject in range(len(anchor)):
        for a in range(anchor.shape[1]):
            anchor[subject, a] = exact.anchor[subject, a] + exact.subjects.follows[a] * anchor[subject, a]
    exact, extra = (
        Exact(exact.density, exact.subjects, anchor),
        jitter_variance(basis.x, model.terms, model.values, basis.jittered, gram.columns.shape[1]),
    )
    point = make_point(gram, exact, block.slots, weights, small, extra)
    gaussian = Gaussian(
        block, owners, posterior.joined(posterior.no_columns(), whole.candidate, len(owners)).covariance
    )
    return Position(
        model,
        whole.shrinkage,
        gaussian,
        point,
        shift_on(gram, whole.shrinkage, point.response, point.loadings, block.slots),
    ), exact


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
    rng: np.random.Generator,
    tallies: Ints,
) -> Position:
    """Return the position after so many moves from these parameters. The first few move the weights.

    exact: its anchor holds the subjects' present effects. tallies: (moves, 2) counts those accepted and those proposed.
    """
    here, exact = _place(gram, basis, exact, model, weights, small)
    for turn in range(count):
        gram.clock[1] += 1
        hold(gram, here.gaussian.block.slots)
        level, move = rng.random(), 0
        while level >= choices.cumulative[move]:
            move += 1
        move = move if turn > 1 else WEIGHTS
        model, leaving, entering, log_prior = _propose(choices, here.model, move, rng)
        if not log_prior > -math.inf:
            continue
        extra = jitter_variance(basis.x, model.terms, model.values, basis.jittered, gram.columns.shape[1])
        if move >= _BACKGROUND:
            angle = min(choices.angle * math.exp(0.4 * rng.standard_normal()), math.pi / 2)
            here = _move_weights(gram, exact, here, model, log_prior, angle, extra, rng, tallies[move], tallies[_CHECK])
        else:
            block = _block_of(gram, basis, model, entering)
            here = _replace_block(
                gram,
                exact,
                here,
                model,
                leaving,
                entering,
                block,
                log_prior,
                extra,
                rng,
                tallies[move],
                tallies[_CHECK],
            )
    return here
