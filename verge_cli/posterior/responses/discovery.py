"""Findings at one false discovery rate over many responses.

Each response is fitted under a prior that expects some predictors to matter. In a screen most responses may have none,
and chance findings among those would then pass the rate. So the share of such responses is estimated from all of them,
by maximum likelihood, and each candidate's probability is multiplied by the probability that its response is not one.
The idea is that of the two-groups model (Efron, Tibshirani, Storey and Tusher, 2001, JASA 96:1151).
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from verge_cli.common.arrays import Floats
from verge_cli.model.background import BACKGROUND_PROBABILITY
from verge_cli.posterior.findings.choice import choose
from verge_cli.posterior.findings.votes import RatedGroup
from verge_cli.posterior.run import Run

_GRID_POINTS = 400
# Each response's predictors are numbered from a multiple of this, so that those of two responses never overlap.
_APART = 10**7


class Evidence(NamedTuple):
    """What one response gives to the choice of findings. It is small, so that every response's can be held at once.

    for_nothing: the Bayes factor for no predictor having an effect, against the model that was fitted.
    kept: the predictors that are in every draw, to which that factor does not apply.
    """

    candidates: list[RatedGroup]
    for_nothing: float
    kept: frozenset[int]

    @staticmethod
    def of(run: Run) -> "Evidence":
        """Return a run's evidence. The Bayes factor is the posterior probability of no effect over the prior one."""
        kept = np.flatnonzero(run.problem.forced[:-1])
        nothing = run.draws.model_size == len(kept)
        if run.spec.model.background:
            nothing &= ~run.draws.background_variance.reshape(len(nothing), -1).any(axis=1)
        return Evidence(run.candidates, float(nothing.mean() / _prior_of_nothing(run)), frozenset(kept.tolist()))


def _prior_of_nothing(run: Run) -> float:
    """Return the prior probability of no predictor and no linear background. It leaves out the graph's small part."""
    from verge_cli.model.priors import make_prior  # These import the compiler, which a single run's tables do not need.
    from verge_cli.model.sparsity import Grid, make_grid

    prior = make_prior(run.problem)
    grid = make_grid(prior) if run.spec.model.sparsity == "learn" else Grid.single(prior)
    free = np.bincount(prior.tables, ~prior.forced[:-1], len(grid.log_odds))[:, None]
    logs = logsumexp(grid.log_weight, axis=1) - logsumexp(
        grid.log_weight + free * np.logaddexp(0, grid.log_odds), axis=1
    )
    return math.exp(max(logs.sum(), -700)) * (1 - BACKGROUND_PROBABILITY) ** (
        len(logs) * bool(run.spec.model.background)
    )


def empty_share(for_nothing: Floats) -> float:
    """Return the likeliest share of responses that have no effects, beyond those that the prior already expects.

    With the share w, a response's likelihood is proportional to 1 - w + w times its Bayes factor. At least one response
    is left outside that share.
    """
    shares = np.linspace(0, 1 - 1 / max(len(for_nothing), 1), _GRID_POINTS)
    return float(shares[np.log(1 + np.outer(shares, for_nothing - 1)).sum(axis=1).argmax()])


def choose_jointly(evidence: Mapping[str, Evidence], fdr: float) -> dict[str, list[RatedGroup]]:
    """Return each response's findings, whose probabilities average at least 1 - `fdr` over all the responses."""
    names, share = list(evidence), empty_share(np.array([one.for_nothing for one in evidence.values()]))
    pooled, chosen = [], {name: list[RatedGroup]() for name in evidence}
    for number, (candidates, for_nothing, kept) in enumerate(evidence.values()):
        has_effects = (1 - share) / (1 - share + share * for_nothing)
        for group, probability, error in candidates:
            factor = has_effects if kept.isdisjoint(group.members.tolist()) else 1.0
            pooled.append(
                RatedGroup(group._replace(members=group.members + number * _APART), probability * factor, error)
            )
    for one in choose(pooled, fdr):
        own = one.group._replace(members=one.group.members % _APART)
        chosen[names[one.group.members[0] // _APART]].append(one._replace(group=own))
    return chosen
