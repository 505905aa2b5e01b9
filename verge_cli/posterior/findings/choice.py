"""Choosing disjoint findings among the candidates, at a false discovery rate, and naming them."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import counted
from verge_cli.model.groups import Group
from verge_cli.posterior.drawn.whole import Effect
from verge_cli.posterior.findings.votes import RatedGroup
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.mixing import evenly
from verge_cli.posterior.selection import check_rate
from verge_cli.posterior.slopes import SCREENING_DRAWS, whole_slopes

FINDINGS_FDR = 0.1
# No finding may be more doubtful than so many times the rate. Otherwise sure ones would make room for mere guesses.
_MOST_DOUBT = 3


class Finding(NamedTuple):
    """A predictor or a group that matters, with the probability that it does and that one's standard error.

    effect: the members' summed effect. Its terms are the members, the strongest first, whose weight is positive.
    """

    effect: Effect
    probability: float
    error: float


def least_probability(fdr: float) -> float:
    """Return the probability that each finding needs at this false discovery rate."""
    return max(1 - _MOST_DOUBT * fdr, 0.5)


def _disjoint(by_size: Sequence[RatedGroup], least: float) -> list[RatedGroup]:
    """Return the candidates that reach a probability and share no member with an earlier one that does."""
    taken, chosen = set[int](), []
    for candidate in by_size:
        if candidate.probability >= least and taken.isdisjoint(members := candidate.group.members.tolist()):
            taken.update(members)
            chosen.append(candidate)
    return chosen


def choose(candidates: Sequence[RatedGroup], fdr: float) -> list[RatedGroup]:
    """Return disjoint candidates whose mean probability is at least 1 - `fdr`.

    At any threshold on the probability, the smallest groups that reach it are taken first. The threshold is the lowest
    that keeps to the rate.
    """
    check_rate(fdr)
    eligible = [one for one in candidates if one.probability >= least_probability(fdr)]
    by_size = sorted(eligible, key=lambda one: (len(one.group.members), -round(one.probability, 12)))
    for least in sorted({one.probability for one in eligible}):
        chosen = _disjoint(by_size, least)
        if 1 - np.mean([one.probability for one in chosen]) <= fdr + 1e-12:
            return chosen
    return []


def _name(names: Sequence[str], signs: Floats, taxon: str, has_namesake: bool) -> str:
    if taxon:
        return f"{taxon} ({len(names)} members{f', among them {names[0]}' * has_namesake})"
    if len(names) <= 2 and (signs > 0).all():
        return " and ".join(names)
    return f"{names[0]} and {counted(len(names) - 1, 'correlated predictor')}"


def _strengths(inclusion: Inclusion, group: Group) -> Floats:
    """Return roughly the variance that each member adds to the response, by its slope and by its term's weights."""
    draws = inclusion.draws
    slopes = whole_slopes(inclusion, evenly(len(draws), SCREENING_DRAWS), group.members).mean(axis=0)
    squares = np.bincount(draws.weight_term, draws.weight**2, len(inclusion.counts))[group.members]
    return slopes**2 + squares / len(draws)


def findings(inclusion: Inclusion, chosen: Sequence[RatedGroup]) -> list[Finding]:
    """Return the chosen groups as findings: the most probable first, and of those the strongest."""
    problem, ranked = inclusion.problem, []
    namesakes = Counter(one.group.taxon for one in chosen)
    for group, probability, error in chosen:
        strengths = _strengths(inclusion, group)
        order = np.argsort(-strengths, kind="stable")
        members, signs = group.members[order], group.signs[order] * group.signs[order[0]]
        name = _name(
            [problem.dataset.encoding.predictors[j] for j in members], signs, group.taxon, namesakes[group.taxon] > 1
        )
        effect = Effect(name, members, signs * problem.steps[members])
        ranked.append(((-round(probability, 2), -strengths.sum()), Finding(effect, probability, error)))
    return [finding for _, finding in sorted(ranked, key=lambda pair: pair[0])]
