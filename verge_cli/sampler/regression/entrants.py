"""A pool of candidate terms: those in the model, and a random few of the doubtful others.

The pool is an auxiliary variable. It holds whatever is in the model, and each of the others with its chance π, so a
member's odds of being in are divided by π. A member that is out gets values from the proposal for a new term, as a
pseudo-prior (Carlin and Chib, 1995). A term with π = 0 stays in or out.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.design import Design, make_design
from verge_cli.model.parameters import TermValues
from verge_cli.sampler.regression.contest import NOBODY, Entrants
from verge_cli.sampler.regression.experience import can_hold_contests
from verge_cli.sampler.regression.new_terms import propose_terms
from verge_cli.sampler.regression.screen import Screen
from verge_cli.sampler.regression.sweep import Sweep


class Candidates(NamedTuple):
    """entrants: not whitened. values: a row for each of them but the last. average: (C,) as in `Design`.

    holder, weights: as in `Standing`, to be changed in place. There are no columns if the terms cannot be contested.
    """

    entrants: Entrants
    values: TermValues
    average: Floats
    holder: Ints
    weights: Floats


def draw_candidates(sweep: Sweep, screen: Screen, with_copies: bool = True) -> Candidates:
    """The model's own rows come first, and then those of the entrants that are out."""
    problem, state, rng, (current, weights, *_) = sweep.problem, sweep.state, sweep.rng, sweep.coefficients
    invitations, holder = state.experience.invitations, np.full(len(state.included), NOBODY)
    if not can_hold_contests(problem):
        none = np.zeros(1, np.int64)
        entrants = Entrants(current.rows[:0], none, none, np.zeros(1), np.zeros(len(holder) + 1, np.int64))
        return Candidates(entrants, state.values, np.empty(0), holder, np.empty(0))
    # The generous prior's models are too large for a contest.
    invited = invitations.terms * (not sweep.generous)
    counts = (state.included | (rng.random(len(invited)) < invited)).astype(np.int64)
    if with_copies:
        counts *= np.where(invited > 0, invitations.copies, 1)
    terms, start = np.arange(len(counts)).repeat(counts), np.append(0, counts.cumsum())
    holder[state.included] = start[:-1][state.included]
    held, values = holder[terms] == np.arange(len(terms)), state.values.take(terms)
    log_weight = propose_terms(sweep.prior, screen, invitations.modifiers, terms, held, values, rng)
    with np.errstate(divide="ignore"):
        log_weight = np.where(invited[terms] > 0, log_weight - np.log(invited[terms]), math.inf)
    out = np.flatnonzero(~held)
    new = make_design(problem.covariates, problem.x, problem.fixed[:0], terms[out], values.take(out))
    first, end = np.zeros((2, len(terms) + 1), np.int64)
    first[:-1][held], end[:-1][held], end[-1] = current.start[:-1], current.start[1:], current.start[0]
    first[out], end[out] = len(current.rows) + new.start[:-1], len(current.rows) + new.start[1:]
    entrants = Entrants(np.concatenate([current.rows, new.rows]), first, end, np.append(log_weight, 0.0), start)
    average = np.concatenate([current.average, new.average])
    return Candidates(entrants, values, average, holder, np.append(weights, np.zeros(len(new.rows))))


def keep_winners(sweep: Sweep, candidates: Candidates) -> None:
    """Give the state the values of the entrants that are in, and the coefficients their rows and weights."""
    entrants, values, average, holder, weights = candidates
    if not len(weights):
        return
    terms = np.flatnonzero(sweep.state.included)
    for field, proposed in zip(sweep.state.values, values, strict=True):
        field[terms] = proposed[holder[terms]]
    winners = np.append(-1, holder[terms])
    first, end = entrants.first[winners], entrants.end[winners]
    start = (end - first).cumsum()
    columns = np.arange(start[-1]) + (end - start).repeat(end - first)
    design = Design(entrants.rows[columns], start, average[columns], sweep.coefficients.design.omitted)
    sweep.coefficients = sweep.coefficients._replace(design=design, weights=weights[columns])
