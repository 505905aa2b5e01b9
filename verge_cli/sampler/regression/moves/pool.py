"""Choose among a pool of doubtful predictors and the two backgrounds at once, with every coefficient integrated out.

Correlated predictors and the backgrounds stand in for each other, so one leaves only as others arrive. The move makes
one pass over the data for the pool's cross-products, from which `contest` can then afford hundreds of changes.

The pool is an auxiliary variable. It holds whatever is in the model, and each of the others with its chance π, so a
member's odds of being in are divided by π. A member that is out gets values from the proposal for a new term, as a
pseudo-prior (Carlin and Chib, 1995). A term with π = 0 stays as it is. The linear background's variance has the
levels 0, its present or a uniform value, and a symmetric step from that.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import logit

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.model.background import BACKGROUND_PROBABILITY
from verge_cli.model.conditional import Conditional
from verge_cli.model.design import make_design
from verge_cli.model.joint import BINARY_JOINT_LIMIT, JOINT_LIMIT, JOINT_PROBABILITY
from verge_cli.model.parameters import Parameters, TermValues
from verge_cli.model.priors import Prior
from verge_cli.model.problem import Problem
from verge_cli.model.sparsity import Grid, make_grid
from verge_cli.sampler.regression.contest import Choice, Entrants, Evidence, Variances, contest
from verge_cli.sampler.regression.experience import BACKGROUNDS, Invitations
from verge_cli.sampler.regression.new_terms import propose_terms
from verge_cli.sampler.regression.screen import make_screen
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep

# The standard deviations of a step between levels, as shares of the limit: a plain one, and one from the present
# level's mirror image about the usual one. The last is how often that is taken.
_STEP, _MIRRORED_STEP, _MIRRORED = 0.35, 0.1, 0.7
# A larger pool is sent away. The contest would not have changed its columns, so that favours no state.
_MOST_COLUMNS = 1200


class _Pool(NamedTuple):
    """chosen, values: for each entrant. rows: (C, n) the columns. settled: the included terms that are not members."""

    entrants: Entrants
    chosen: Bools
    values: TermValues
    rows: Floats
    settled: Ints


def reduce_background(gram: Floats, count: int, variance: float) -> tuple[Floats, float]:
    """Integrate out the first `count` columns, whose weights have this variance. gram: its lower triangle is read.

    Returns the other columns' cross-products, and what the log-determinant adds to the log-likelihood.
    """
    if not variance:
        return gram[count:, count:], 0.0
    matrix = np.array(gram[:count, :count], order="F")
    matrix.flat[:: count + 1] += 1 / variance
    lower, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True, clean=False)
    white = blas.dtrsm(1.0, lower, gram[count:, :count], side=1, lower=True, trans_a=True)
    rest = blas.dsyrk(-1.0, white, 1.0, gram[count:, count:], lower=True)
    return rest, math.nan if failed else -0.5 * float(np.log(lower.diagonal() ** 2 * variance).sum())


class ChooseFromPool(RegressionMove):
    name, stage, proposals = "pool", Stage.MARGINAL, ("background", "pool_flip", "pool_swap")

    def __init__(self, problem: Problem, prior: Prior) -> None:
        super().__init__(problem, prior)
        self.screen = make_screen(problem, prior)
        self.grid = make_grid(prior) if problem.spec.model.sparsity == "learn" else None
        share = JOINT_LIMIT if problem.family.has_noise_variance else BINARY_JOINT_LIMIT
        self.limits = np.array([problem.spec.priors.background_limit, share * problem.latent.variance], np.float64)
        self.present = np.array([bool(problem.spec.model.background), problem.has_joint])
        # On a wide table a background can hide clear effects, so it waits until the generous prior has found them.
        self.waits = problem.predictors > 2 * len(problem.dataset.x)

    @staticmethod
    def applies(problem: Problem) -> bool:
        return bool(problem.spec.model.background) or problem.spec.model.preset == "default"

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        parts = zip(BACKGROUNDS, self.limits * (not self.waits), self.present, strict=True)
        return {name: float(limit * max(rng.uniform(-1, 1), 0.0)) for name, limit, present in parts if present}

    def _levels(self, current: float, invitations: Invitations, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The linear background's levels, and their log weights. The present one is the second, unless it is 0."""
        limit = self.limits[0]
        first = current or limit * rng.random()
        if rng.random() < _MIRRORED:
            second = 2 * invitations.usual_variance - first + _MIRRORED_STEP * limit * rng.standard_normal()
        else:
            second = first + _STEP * limit * rng.standard_normal()
        levels = np.array([0.0, first, second] if 0 < second < limit else [0.0, first])
        # Either of two levels could have been the first, so they share the prior's weight.
        log_weight = logit(BACKGROUND_PROBABILITY) - math.log((len(levels) - 1) * invitations.backgrounds[0])
        return levels, log_weight * (levels > 0)

    def _evidence(
        self, without: Conditional, rows: Floats, levels: Floats, log_weights: Floats, joint_chance: float
    ) -> Evidence:
        """without: the model less the pool. rows: the pool's, but for the linear background's."""
        small = self.problem.background.rows if len(levels) > 1 else rows[:0]
        gram = without.information(np.vstack([small, rows, without.target]))
        products = np.empty((len(levels), len(rows) + 1, len(rows) + 1))
        for level, variance in enumerate(levels):
            rest, log_factor = reduce_background(gram, len(small), variance)
            products[level] = rest.T
            log_weights[level] += log_factor - 0.5 * rest[-1, -1]
        return Evidence(products, log_weights, self.limits[1], logit(JOINT_PROBABILITY) - math.log(joint_chance))

    def _draw_pool(self, sweep: Sweep, invited: Floats, joint: bool) -> _Pool:
        problem, state, invitations = self.problem, sweep.state, sweep.state.experience.invitations
        members = np.flatnonzero((state.included & (invited > 0)) | (sweep.rng.random(len(invited)) < invited))
        terms = members.repeat(invitations.copies[members])
        chosen, values = state.included[terms] & (np.diff(terms, prepend=-1) > 0), state.values.take(terms)
        log_weight = propose_terms(sweep.prior, self.screen, invitations.modifiers, terms, chosen, values, sweep.rng)
        log_weight -= np.log(invited[terms] * invitations.copies[terms])
        smooth = problem.joint_rows if joint else problem.fixed[:0]
        design = make_design(problem.covariates, problem.x, smooth, terms, values)
        if len(design.rows) > _MOST_COLUMNS:
            return self._draw_pool(sweep, 0 * invited, joint)
        settled = np.flatnonzero(state.included & (invited == 0))
        return _Pool(Entrants(terms, log_weight, design.start), chosen, values, design.rows, settled)

    def __call__(self, sweep: Sweep) -> None:
        if self.waits and sweep.generous:
            return
        problem, state, rng, invitations = self.problem, sweep.state, sweep.rng, sweep.state.experience.invitations
        small, smooth = (float(state.shared.get(name, 0.0)) for name in BACKGROUNDS)
        linear, joint = self.present & ((np.array([small, smooth]) > 0) | (rng.random(2) < invitations.backgrounds))
        # The generous prior's models are too large for a contest.
        pool = self._draw_pool(sweep, invitations.terms * (not sweep.generous), joint)
        none = {**state.shared, **dict.fromkeys(BACKGROUNDS, 0.0)}
        without = Conditional(problem, Parameters(pool.settled, state.values.take(pool.settled), none, state.response))
        levels, log_weights = self._levels(small, invitations, rng) if linear else (np.zeros(1), np.zeros(1))
        evidence = self._evidence(without, pool.rows, levels, log_weights, invitations.backgrounds[1])

        grid = self.grid if self.grid and not sweep.generous else Grid.single(sweep.prior)
        choice, before = Choice(state.included, pool.chosen, sweep.prior.forced), Variances(int(small > 0), smooth)
        # A latent response, which the contest cannot change, soon leaves it nothing more to find.
        rounds = math.ceil(invitations.rounds / (3 if problem.family.is_latent else 1))
        after, point = contest(pool.entrants, evidence, grid, sweep.network, choice, before, rounds, self.tallies, rng)

        for field, proposed in zip(state.values, pool.values, strict=True):
            field[pool.entrants.term[pool.chosen]] = proposed[pool.chosen]
        variances = dict(zip(BACKGROUNDS, (float(levels[after.level]), after.joint), strict=True))
        state.shared |= {name: value for name, value in variances.items() if name in state.shared}
        if grid is self.grid:
            state.shared["log_odds"] = grid.log_odds[point]
            sweep.prior = sweep.prior._replace(a=float(grid.log_odds[point]), b=float(grid.coupling[point]))
        if pool.chosen.any() or any(variances.values()):
            without = Conditional(problem, state.parameters(), None if pool.chosen.any() else without.design)
        sweep.conditional = without


MOVE = ChooseFromPool
