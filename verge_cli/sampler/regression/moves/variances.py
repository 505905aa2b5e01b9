"""Moves on the noise variance, the group variance and the jitters, given the residual of a draw of the coefficients.

With densities taken for the log variances, each is accepted on the ratio of the residual's likelihood and the priors:

- walk: a symmetric random walk on one log variance.
- refresh: one variance from its prior, which cancels from the ratio.
- trade: a symmetric walk on the log ratio of one variance to the noise variance that keeps their sum; its Jacobian
  is 1. A predictor's jitter can take over the noise, and this is the way into and out of that second mode.
"""

import math

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.likelihood.stages import Data
from verge_cli.model.longitudinal.layout import is_longitudinal
from verge_cli.model.noise.base import RowNoise
from verge_cli.model.noise.covariance import log_density, make_noise
from verge_cli.model.noise.robust import RobustNoise
from verge_cli.model.noise.subjects import Subjects
from verge_cli.model.noise.totals import log_density_with_curves
from verge_cli.model.priors import (
    Prior,
    draw_variance,
    log_variance_prior,
)
from verge_cli.model.problem import Problem
from verge_cli.numerics.compiled import compiled, inner
from verge_cli.numerics.linalg import assign
from verge_cli.sampler.metropolis import accept
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep

_PROPOSALS = ("noise_walk", "noise_refresh", "noise_trade")
_WALK, _REFRESH, _TRADE = range(len(_PROPOSALS))
# Each variance's turns. The noise variance only walks.
_TURNS = (_REFRESH, _TRADE, _WALK, _TRADE, _TRADE, _WALK)
# The variances are updated as one list: these two, and then the jitter of each included predictor.
_NOISE, _GROUP, _JITTERS = 0, 1, 2


@inner
def _log_likelihood(
    data: Data, subjects: Subjects, rows: RowNoise, terms: Ints, variances: Floats, residual: Floats
) -> float:
    diagonal, centred, deviation = np.empty(len(residual)), np.empty(len(residual)), math.sqrt(variances[_NOISE])
    for i in range(len(diagonal)):
        diagonal[i], centred[i] = variances[_NOISE] * rows.variance[i], residual[i] - deviation * rows.mean[i]
    for position in range(len(terms)):
        jitter, x = variances[_JITTERS + position], data.x[terms[position]]
        for i in range(len(diagonal)):
            diagonal[i] += jitter * x[i] * x[i]
    proposed = Subjects(subjects.group, variances[_GROUP], subjects.curves, subjects.scale)
    if subjects.curves.shape[1]:
        return log_density_with_curves(proposed, diagonal, centred)
    return log_density(make_noise(diagonal, proposed), centred)


@inner
def _propose(variances: Floats, prior: Prior, kind: int, place: int, n: int, rng: np.random.Generator) -> float:
    """Change `variances` in place. Returns the log of the acceptance ratio, but for the likelihood."""
    own = prior.noise if place == _NOISE else prior.group if place == _GROUP else prior.jitter
    if kind == _REFRESH:
        variances[place] = draw_variance(own, rng)
        return 0.0
    log_ratio = -log_variance_prior(own, variances[place])
    # Steps range evenly in their logarithm: from the width that n rows leave, to one that leaps between modes.
    shortest, longest = 2.4 * math.sqrt(2 / n), 8.0 if kind == _TRADE else 2.0
    if place >= _JITTERS:
        shortest = 0.7
    power = 3.0 if place == _NOISE else 1.0
    step = rng.standard_normal() * shortest * (longest / shortest) ** (rng.random() ** power)
    if kind == _WALK:
        variances[place] *= math.exp(step)
    else:
        log_ratio -= log_variance_prior(prior.noise, variances[_NOISE])
        total, odds = variances[_NOISE] + variances[place], variances[place] / variances[_NOISE] * math.exp(step)
        variances[_NOISE], variances[place] = total / (1 + odds), total * odds / (1 + odds)
        log_ratio += log_variance_prior(prior.noise, variances[_NOISE])
    return log_ratio + log_variance_prior(own, variances[place])


@compiled
def _update(
    data: Data,
    prior: Prior,
    subjects: Subjects,
    rows: RowNoise,
    terms: Ints,
    variances: Floats,
    residual: Floats,
    tallies: Ints,
    rng: np.random.Generator,
) -> None:
    """Change `variances` in place. terms: those that have a jitter."""
    proposed, current = np.empty(len(variances)), _log_likelihood(data, subjects, rows, terms, variances, residual)
    for place in range(len(variances) - 1, -1, -1):
        if (place == _NOISE and not prior.free_noise) or (place == _GROUP and len(subjects.group) == 0):
            continue
        for turn in _TURNS:
            kind = _WALK if place == _NOISE else turn
            if kind == _TRADE and not prior.free_noise:
                continue
            assign(proposed, 1.0, variances)
            log_ratio = _propose(proposed, prior, kind, place, len(residual), rng)
            log_likelihood = _log_likelihood(data, subjects, rows, terms, proposed, residual)
            if accept(tallies[kind], log_ratio + log_likelihood - current, rng):
                assign(variances, 1.0, proposed)
                current = log_likelihood


class UpdateVariances(RegressionMove):
    name, stage, proposals = "variances", Stage.RESIDUAL, _PROPOSALS

    @staticmethod
    def applies(problem: Problem) -> bool:
        """Robust noise has a move of its own for τ². Time courses need no trade, and `subject_curves` walks σ²."""
        if isinstance(problem.noise, RobustNoise) and len(problem.subject_curves) and is_longitudinal(problem):
            return False
        plain_noise = problem.family.has_noise_variance and not isinstance(problem.noise, RobustNoise)
        return plain_noise or problem.has_jitter or len(problem.group) > 0

    def __call__(self, sweep: Sweep) -> None:
        shared, jitter = sweep.state.shared, sweep.state.values.jitter
        terms = (sweep.state.included[:-1] & self.problem.has_jitter).nonzero()[0]
        rows = self.problem.noise.rows(shared)
        variances = np.concatenate([[shared["noise_variance"], shared["group_variance"]], jitter[terms]])
        subjects = self.problem.subject_curves.subjects(shared)
        _update(sweep.data, sweep.prior, subjects, rows, terms, variances, sweep.residual, self.tallies, sweep.rng)
        shared["noise_variance"], shared["group_variance"] = variances[:_JITTERS]
        jitter[terms] = variances[_JITTERS:]


MOVE = UpdateVariances
