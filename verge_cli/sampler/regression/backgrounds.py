"""One background's variance s² and its weights u, given everything else, at the cost of a few passes over its rows.

Given u the variance could hardly move, and integrating u out would take a factorisation. But the rows are nearly
orthogonal. If they were exactly so, each weight would have its own normal posterior, and s² a marginal one in closed
form. So s² takes a few Metropolis steps on that marginal, and each weight keeps its place in its own posterior, in
standard deviations. The whole is accepted on what the likelihood gains from the cross-products that were left out:
a surrogate transition (Liu, 2001). A Gibbs step on each weight follows.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.noise.covariance import sum_of_logs
from verge_cli.numerics.compiled import inner, lean
from verge_cli.numerics.linalg import accumulate, add_combination, assign, dot, project
from verge_cli.sampler.metropolis import accept, pick

_MOST_STEPS = 10


class WhitenedBackground(NamedTuple):
    """rows: (r, n) whitened. There are none if it takes no part. weights: (r,) N(0, s²), and changed in place.

    s² is above 0 with these log odds, and then uniform up to the limit.
    """

    rows: Floats
    weights: Floats
    limit: float
    log_odds: float


class Workspace(NamedTuple):
    """information: (r,) each row's squared length. fit: (n,) weights @ rows. The rest is room to work in."""

    information: Floats
    fit: Floats
    pull: Floats
    trial: Floats
    trial_fit: Floats


@inner
def make_workspace(background: WhitenedBackground) -> Workspace:
    count, n = background.rows.shape
    work = Workspace(np.empty(count), np.zeros(n), np.empty(count), np.empty(count), np.empty(n))
    for k in range(count):
        work.information[k] = dot(background.rows[k], background.rows[k])
    add_combination(work.fit, 1.0, background.weights, background.rows)
    return work


@lean
def _log_surrogate(background: WhitenedBackground, work: Workspace, variance: float) -> float:
    """The log density of log s² if the rows were orthogonal, less the log probability of s² = 0."""
    if variance == 0:
        return 0.0
    total, spread = 0.0, work.trial
    for k in range(len(spread)):
        spread[k] = 1 + variance * work.information[k]
        total += work.pull[k] ** 2 / spread[k]
    prior = background.log_odds + math.log(variance / background.limit)
    return prior + 0.5 * (variance * total - sum_of_logs(spread))


@lean
def _walk(background: WhitenedBackground, work: Workspace, variance: float, rng: np.random.Generator) -> float:
    """Each step switches the background on or off, or walks log s². It is switched on at limit · U², for U uniform."""
    current = _log_surrogate(background, work, variance)
    for _ in range(1 + pick(_MOST_STEPS, rng)):
        if rng.random() < 0.4:
            proposed = 0.0 if variance else background.limit * rng.random() ** 2
            log_density = math.log(0.5 * math.sqrt((variance + proposed) / background.limit))
            log_hastings = log_density if variance else -log_density
        else:
            proposed, log_hastings = variance * math.exp((0.2 + rng.random()) * rng.standard_normal()), 0.0
        if proposed != variance and proposed < background.limit:
            target = _log_surrogate(background, work, proposed)
            if target - current + log_hastings > -rng.standard_exponential():
                variance, current = proposed, target
    return variance


@lean
def _carry(
    background: WhitenedBackground, work: Workspace, before: float, after: float, rng: np.random.Generator
) -> float:
    """Fill in the trial weights and their fit. Returns the log acceptance ratio."""
    diagonal = 0.0
    for k in range(len(work.trial)):
        information, pull, weight = work.information[k], work.pull[k], background.weights[k]
        old, new = before / (1 + before * information), after / (1 + after * information)
        step = (weight - old * pull) * math.sqrt(new / old) if before else math.sqrt(new) * rng.standard_normal()
        work.trial[k] = new * pull + step
        diagonal += information * (work.trial[k] ** 2 - weight**2)
    for i in range(len(work.fit)):
        work.trial_fit[i] = 0.0
    add_combination(work.trial_fit, 1.0, work.trial, background.rows)
    return 0.5 * (diagonal - dot(work.trial_fit, work.trial_fit) + dot(work.fit, work.fit))


@lean
def update_background(
    background: WhitenedBackground,
    work: Workspace,
    variance: float,
    residual: Floats,
    tally: Ints,
    rng: np.random.Generator,
) -> float:
    """Returns the new s². The weights and the (n,) whitened residual are changed in place."""
    rows, weights = background.rows, background.weights
    if len(rows) == 0:
        return variance
    accumulate(residual, 1.0, work.fit)
    project(work.pull, rows, residual)
    proposed = _walk(background, work, variance, rng)
    if proposed != variance and accept(tally, _carry(background, work, variance, proposed, rng), rng):
        variance = proposed
        assign(weights, 1.0, work.trial)
        assign(work.fit, 1.0, work.trial_fit)
    if variance:
        assign(work.trial_fit, 1.0, residual)
        accumulate(residual, -1.0, work.fit)
        for k in range(len(rows)):
            spread = variance / (1 + variance * work.information[k])
            pull = dot(rows[k], residual) + work.information[k] * weights[k]
            drawn = spread * pull + math.sqrt(spread) * rng.standard_normal()
            accumulate(residual, weights[k] - drawn, rows[k])
            weights[k] = drawn
        for i in range(len(residual)):
            work.fit[i] = work.trial_fit[i] - residual[i]
    return variance
