"""The probability that a group of predictors matters, in a known direction.

Each draw casts a vote. If it includes a member whose effect varies or curves, the vote is for the group. Otherwise it
is for the sign of the members' summed effect, and votes for opposite signs cancel. The idea is that of the local false
sign rate (Stephens, 2017, Biostatistics 18:275).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import erf

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.model.groups import Group
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.indicators import Batches, ratio_error
from verge_cli.posterior.mixing import evenly
from verge_cli.posterior.selection import bayes_factor
from verge_cli.posterior.slopes import SCREENING_DRAWS, whole_slopes

# A group is judged on all the draws only if it reaches this probability on a few of them.
_PROMISING = 0.35
# An effect under so many standard deviations of the background, which is the median size of its effects, casts no vote.
# The background has no exact zeros, so without this it would be too sure of the signs of predictors that do nothing.
_NEGLIGIBLE = 0.674
# The Bayes factor that a modifier needs to speak for a predictor that is in every draw.
_STRONG_EVIDENCE = 10.0


class RatedGroup(NamedTuple):
    """A group with the probability that it matters, and that probability's Monte Carlo standard error."""

    group: Group
    probability: float
    error: float


def _varying(inclusion: Inclusion) -> Bools:
    """Return a mask of the listed terms whose effect varies or curves.

    A predictor that the config keeps in the model often has a modifier by the prior alone, so there only one with
    strong evidence counts.
    """
    problem, draws = inclusion.problem, inclusion.draws
    evident = bayes_factor(inclusion.theta_probability, problem.modifier_prior.theta_probability) >= _STRONG_EVIDENCE
    return np.asarray(((draws.theta > 0) & (evident | ~problem.forced[:, None])[draws.term]).any(axis=1))


def _votes(inclusion: Inclusion, groups: Sequence[Group], positions: Ints) -> Floats:
    """Return each draw's vote for each group, from -1 to 1, shape (positions, groups)."""
    problem, draws = inclusion.problem, inclusion.draws
    predictors, columns = np.unique(np.concatenate([group.members for group in groups]), return_inverse=True)
    starts = np.cumsum([0, *(len(group.members) for group in groups)])
    weights = np.concatenate([group.signs for group in groups]) * problem.steps[predictors[columns]]
    sums = csr_array((weights, columns, starts), (len(groups), len(predictors)))
    total = whole_slopes(inclusion, positions, predictors) @ sums.T
    sign = np.sign(total)
    if problem.spec.model.background:
        # The part of the background that the data do not see is normal, so the vote is averaged over it exactly.
        variances = draws.background_variance[positions]
        unseen = np.sqrt(2 * problem.backgrounds.unseen(variances, predictors, sums)) + 1e-150
        least = _NEGLIGIBLE * problem.backgrounds.largest_part(variances, predictors, sums)
        sign = (erf((total - least) / unseen) + erf((total + least) / unseen)) / 2
    rows, places, entries = inclusion.entries(positions, predictors)
    varies = csr_array((1.0 * _varying(inclusion)[entries], (rows, places)), (len(positions), len(predictors)))
    varies = (varies @ abs(sums).T).toarray() > 0
    return np.where(varies, 1.0, sign * np.where((sign * ~varies).sum(axis=0) < 0, -1, 1))


def probabilities(inclusion: Inclusion, groups: Sequence[Group]) -> Floats:
    """Return the probability that each group matters."""
    return _votes(inclusion, groups, np.arange(len(inclusion.draws))).mean(axis=0)


def candidates(inclusion: Inclusion) -> list[RatedGroup]:
    """Return the groups that have a fair probability of mattering, in the order of `Problem.groups`."""
    groups, count = inclusion.problem.groups, len(inclusion.draws)
    if groups:
        rough = _votes(inclusion, groups, evenly(count, SCREENING_DRAWS)).mean(axis=0)
        groups = [groups[at] for at in np.flatnonzero(rough >= _PROMISING)]
    if not groups:
        return []
    votes, batches = _votes(inclusion, groups, np.arange(count)), Batches(inclusion.chains)
    errors = ratio_error(batches.totals(votes), batches.sizes)
    return list(map(RatedGroup, groups, votes.mean(axis=0).tolist(), errors.tolist()))
