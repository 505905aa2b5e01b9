"""Credible sets: small groups of correlated predictors, of which at least one is included with a stated probability.

A set is grown from the most probable predictor that is in none yet. Each step adds the correlated predictor that is
included in most of the draws that the set still misses. Members that later ones made needless are then dropped.
"""

from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.errors import InputError
from verge_cli.posterior.inclusion import Inclusion

SET_LEVEL = 0.95
# Every two members must correlate at least this much, as in susieR. A looser group would say little about where to
# look.
LEAST_CORRELATION = 0.5
# No set is grown from a predictor less probable than this.
_LEAST_START = 0.01


class CredibleSet(NamedTuple):
    """A group of correlated predictors, of which at least one is probably in the model.

    members: the predictors' positions, the most probable first.
    probability: the share of the draws that include at least one member.
    correlation: the least absolute correlation between two members, or 1 if there is only one.
    """

    members: Ints
    probability: float
    correlation: float


def _grow(first: int, unit: Floats, included: Bools, allowed: Bools, level: float) -> list[int] | None:
    """Return the members of the set grown from predictor `first`, or None if it cannot reach the level.

    unit: (any, n) the centred predictors, scaled to length 1. included: (any, D) whether each draw includes each.
    allowed: (any,) those that may join.
    """
    members, missed, candidates = [first], ~included[first], np.flatnonzero(allowed)
    while 1 - missed.mean() < level:
        candidates = candidates[np.abs(unit[candidates] @ unit[members[-1]]) >= LEAST_CORRELATION]
        gains = included[np.ix_(candidates, missed)].sum(axis=1)
        if gains.sum() < missed.sum() - (1 - level) * len(missed) or not gains.any():
            return None
        members.append(int(candidates[gains.argmax()]))
        missed = missed & ~included[members[-1]]
    for member in members[::-1]:
        rest = [other for other in members if other != member]
        if included[rest].any(axis=0).mean() >= level:
            members = rest
    return members


def credible_sets(inclusion: Inclusion, level: float = 0.95) -> list[CredibleSet]:
    """Return the credible sets that reach the probability `level`.

    No predictor is in two sets, and one that the config forces into the model is in none.
    """
    if not 0 < level < 1:
        raise InputError(f"A credible set's level must lie between 0 and 1, not {level:g}. For 90%, give 0.9.")
    problem, draws = inclusion.problem, inclusion.draws
    probability = np.where(problem.forced, 0, inclusion.probability)[:-1]
    seen = np.argsort(-probability, kind="stable")[: np.count_nonzero(probability)]
    row = np.full(problem.predictors + 1, len(seen))
    row[seen] = np.arange(len(seen))
    included = np.zeros((len(seen) + 1, len(draws)), dtype=np.bool_)
    included[row[draws.term], np.repeat(np.arange(len(draws)), draws.term_count)] = True
    unit = problem.x[seen] - problem.x[seen].mean(axis=1, keepdims=True)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    found, allowed = [], np.ones(len(seen), dtype=np.bool_)
    for first in np.flatnonzero(probability[seen] >= _LEAST_START):
        if allowed[first] and (members := _grow(int(first), unit, included, allowed, level)):
            allowed[members] = False
            least = min(float(np.abs(unit[members] @ unit[members].T).min()), 1.0) if members[1:] else 1.0
            found.append(CredibleSet(seen[np.sort(members)], float(included[members].any(axis=0).mean()), least))
    return found
