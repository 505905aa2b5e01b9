"""The moves that there are, and how each proposes another model."""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.background import BACKGROUND_PROBABILITY
from verge_cli.model.joint import JOINT_PROBABILITY
from verge_cli.model.priors import Prior
from verge_cli.model.sparsity import Field, grid_weights
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import inner
from verge_cli.sampler.metropolis import pick
from verge_cli.sampler.regression.proposals import (
    TermProposals,
    chance_of,
    changed_values,
    changed_variance,
    fresh_values,
    is_free,
    log_importance,
    pick_predictor,
    refined_values,
)

_OF_TERMS, _OF_THE_REST = ("add", "delete", "change", "refine"), ("joint_background", "background", "weights")
MOVES = (*_OF_TERMS, *_OF_THE_REST, "exact_check", "bold", "bold_check")
ADD, DELETE, CHANGE, REFINE, JOINT_VARIANCE, BACKGROUND, WEIGHTS, CHECK, BOLD, BOLD_CHECK = range(len(MOVES))
# The owners of the columns that belong to no term, and that of none.
FIXED, JOINT, _NOBODY = -2, -1, -3


class Model(NamedTuple):
    """The included terms (k,) and their values (k, any), and the variances of the joint and the linear background."""

    terms: Ints
    values: Floats
    joint_variance: float
    background_variance: float


class Choices(NamedTuple):
    """What the proposals for the model are drawn from.

    cumulative: the cumulative probabilities of the moves. limits: (2,) `Problem.background_limits`.
    power: as `changed_variance` takes it, for the linear background.
    angle: the weights' move keeps the cosine of this times their deviations from their mean.
    sure_gain: a move that gains this much log-likelihood skips the second stage. After warm-up it is infinite.
    """

    prior: Prior
    field: Field
    proposals: TermProposals
    cumulative: Floats
    limits: Floats
    power: float
    angle: float
    sure_gain: float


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
def propose(choices: Choices, model: Model, move: int, rng: np.random.Generator) -> tuple[Model, int, int, float]:
    """Return another model, the owners whose columns leave and enter, and the log ratio of the priors and proposals.

    That is -inf if there is nothing to propose. An addition picks its predictor by the learned probabilities, and any
    other move on a term picks evenly among those in the model.
    """
    prior, proposals, terms = choices.prior, choices.proposals, model.terms
    if move == WEIGHTS:
        return model, _NOBODY, _NOBODY, 0.0
    if move >= JOINT_VARIANCE:
        joint, linear = model.joint_variance, model.background_variance
        if move == JOINT_VARIANCE:
            joint, log_ratio = changed_variance(joint, choices.limits[0], JOINT_PROBABILITY, 2.0, rng)
        else:
            linear, log_ratio = changed_variance(linear, choices.limits[1], BACKGROUND_PROBABILITY, choices.power, rng)
        return Model(terms, model.values, joint, linear), JOINT, JOINT, log_ratio
    if move != ADD and len(terms) == 0:
        return model, _NOBODY, _NOBODY, -math.inf
    position = -1 if move == ADD else pick(len(terms), rng)
    term = pick_predictor(proposals, rng) if move == ADD else terms[position]
    values = fresh_values(prior, proposals, term, rng) if move == ADD else model.values[position]
    leaving, entering = _NOBODY if move == ADD else term, _NOBODY if move == DELETE else term
    if move == CHANGE:
        entering, values, log_ratio = changed_values(prior, proposals, term, values, rng)
    elif move == REFINE:
        entering, values, log_ratio = refined_values(prior, proposals, term, values, rng)
    elif not is_free(prior, term):
        log_ratio = -math.inf
    else:
        chance = chance_of(proposals, term) * (len(terms) + (move == ADD))
        log_ratio = (log_importance(prior, proposals, term, values) - math.log(chance)) * (1 if move == ADD else -1)
    for other in terms:
        log_ratio = -math.inf if other == entering and other != leaving else log_ratio
    if not log_ratio > -math.inf:
        return model, _NOBODY, _NOBODY, -math.inf
    proposed = _relisted(model, position, entering, values)
    if entering != leaving:
        log_ratio += grid_weights(choices.field, proposed.terms)[1] - grid_weights(choices.field, terms)[1]
    return proposed, leaving, entering, log_ratio
