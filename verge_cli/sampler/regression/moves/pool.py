"""Choose among a pool of doubtful predictors and the two backgrounds, in many cheap rounds.

Correlated predictors, the backgrounds and a latent response hold each other back, so each can move only a little at a
time. The move prepares the pool's columns once, from which `contest` can then afford dozens of rounds.

The pool is an auxiliary variable. It holds whatever is in the model, and each of the others with its chance π, so a
member's odds of being in are divided by π. A member that is out gets values from the proposal for a new term, as a
pseudo-prior (Carlin and Chib, 1995). A term with π = 0 stays in or out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.background import Part
from verge_cli.model.design import Design, make_design
from verge_cli.model.noise.covariance import Noise, make_noise, whiten_rows
from verge_cli.model.noise.totals import draw_subject_effects
from verge_cli.model.parameters import TermValues
from verge_cli.model.priors import Prior
from verge_cli.model.problem import Problem
from verge_cli.model.sparsity import Grid, make_grid
from verge_cli.sampler.regression.backgrounds import Background
from verge_cli.sampler.regression.contest import NOBODY, Bounds, Entrants, Field, Standing, contest
from verge_cli.sampler.regression.experience import can_hold_contests
from verge_cli.sampler.regression.new_terms import propose_terms
from verge_cli.sampler.regression.partners import make_partners
from verge_cli.sampler.regression.screen import make_screen
from verge_cli.sampler.regression.sweep import Coefficients, RegressionMove, Stage, Sweep


class _Pool(NamedTuple):
    """entrants: not yet whitened. values: a row for each but the last. average: (C,) as in `Design`."""

    entrants: Entrants
    holder: Ints
    values: TermValues
    average: Floats


class ChooseFromPool(RegressionMove):
    name, stage, proposals = "pool", Stage.POOL, ("background", "pool_flip", "pool_swap")

    def __init__(self, problem: Problem, prior: Prior) -> None:
        super().__init__(problem, prior)
        self.screen, self.partners = make_screen(problem, prior), make_partners(problem)
        self.grid = make_grid(prior) if problem.spec.model.sparsity == "learn" else None
        # On a wide table a background can hide clear effects, so it waits until the generous prior has found them.
        self.waits = problem.predictors > 2 * len(problem.dataset.x)

    @staticmethod
    def applies(problem: Problem) -> bool:
        return bool(problem.spec.model.background) or problem.spec.model.preset == "default"

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        return {
            part.name: part.limit * max(rng.uniform(-1, 1), 0.0) * (not self.waits)
            for part in self.problem.backgrounds
            if part.span.start < part.span.stop
        }

    def _draw_pool(self, sweep: Sweep) -> _Pool:
        """The model's own rows come first, and then those of the entrants that are out."""
        problem, state, rng, current = self.problem, sweep.state, sweep.rng, sweep.coefficients.design
        invitations, holder = state.experience.invitations, np.full(len(state.included), NOBODY)
        if not can_hold_contests(problem):
            none = np.zeros(1, np.int64)
            entrants = Entrants(current.rows[:0], none, none, np.zeros(1), np.zeros(len(holder) + 1, np.int64))
            return _Pool(entrants, holder, state.values, current.average[:0])
        # The generous prior's models are too large for a contest.
        invited = invitations.terms * (not sweep.generous)
        counts = (state.included | (rng.random(len(invited)) < invited)) * np.where(invited > 0, invitations.copies, 1)
        terms, start = np.arange(len(counts)).repeat(counts), np.append(0, counts.cumsum())
        holder[state.included] = start[:-1][state.included]
        held, values = holder[terms] == np.arange(len(terms)), state.values.take(terms)
        log_weight = propose_terms(sweep.prior, self.screen, invitations.modifiers, terms, held, values, rng)
        with np.errstate(divide="ignore"):
            log_weight = np.where(invited[terms] > 0, log_weight - np.log(invited[terms]), math.inf)
        out = np.flatnonzero(~held)
        new = make_design(problem.covariates, problem.x, problem.fixed[:0], terms[out], values.take(out))
        first, end = np.zeros((2, len(terms) + 1), np.int64)
        first[:-1][held], end[:-1][held], end[-1] = current.start[:-1], current.start[1:], current.start[0]
        first[out], end[out] = len(current.rows) + new.start[:-1], len(current.rows) + new.start[1:]
        entrants = Entrants(np.concatenate([current.rows, new.rows]), first, end, np.append(log_weight, 0.0), start)
        return _Pool(entrants, holder, values, np.concatenate([current.average, new.average]))

    def _background(self, sweep: Sweep, noise: Noise, part: Part, chance: float) -> Background:
        """Its weights are a view of the sweep's."""
        span = part.span if sweep.state.shared.get(part.name) or sweep.rng.random() < chance else slice(0)
        rows = whiten_rows(noise, self.problem.background_rows[span], False)
        return Background(rows, sweep.coefficients.small[span], part.limit, part.log_odds - math.log(chance))

    def _noise(self, sweep: Sweep) -> tuple[Noise, Floats]:
        """The noise, and the (n,) residual. A hidden row is drawn on its own, so it needs its subject's effects."""
        residual, variance = sweep.beside_subjects()
        subjects = sweep.subjects()
        if self.problem.family.has_bounds and len(subjects.group):
            residual = residual - sum(draw_subject_effects(subjects, variance, residual, sweep.rng))
            subjects = subjects._replace(group=subjects.group[:0], curves=np.empty((len(residual), 0)))
        return make_noise(variance, subjects), residual

    def __call__(self, sweep: Sweep) -> None:
        if self.waits and sweep.generous:
            return
        problem, state, latent = self.problem, sweep.state, self.problem.latent
        (noise, residual), pool = self._noise(sweep), self._draw_pool(sweep)
        parts, invitations = problem.backgrounds, state.experience.invitations
        variances = np.array([state.shared.get(part.name, 0.0) for part in parts])
        joint, linear = (
            self._background(sweep, noise, *one) for one in zip(parts, invitations.backgrounds, strict=True)
        )
        weights, shared = np.empty(len(pool.average)), min(len(pool.average), len(sweep.coefficients.weights))
        weights[:shared] = sweep.coefficients.weights[:shared]
        response, residual = noise.scale * state.response, whiten_rows(noise, residual[None], False)[0]
        standing = Standing(state.included, pool.holder, weights, response, residual, variances)
        bounds = Bounds(noise.scale * latent.value, latent.side[: len(response) * problem.family.has_bounds])
        grid = self.grid if self.grid and not sweep.generous else Grid.single(sweep.prior)
        entrants = pool.entrants._replace(rows=whiten_rows(noise, pool.entrants.rows, False))
        field = Field(grid, sweep.network, sweep.prior.forced, self.partners)

        point = contest(entrants, joint, linear, field, bounds, standing, invitations.rounds, self.tallies, sweep.rng)

        state.shared |= {
            part.name: float(s) for part, s in zip(parts, variances, strict=True) if part.name in state.shared
        }
        if problem.family.has_bounds:
            state.response = np.where(latent.side != 0, response / noise.scale, latent.value)
        if grid is self.grid:
            state.shared["log_odds"] = grid.log_odds[point]
            sweep.prior = sweep.prior._replace(a=float(grid.log_odds[point]), b=float(grid.coupling[point]))
        design, kept = self._keep_winners(sweep, pool, weights) if len(weights) else sweep.coefficients[:2]
        sweep.coefficients = Coefficients.make(problem, design, kept, sweep.coefficients.small)

    def _keep_winners(self, sweep: Sweep, pool: _Pool, weights: Floats) -> tuple[Design, Floats]:
        terms = np.flatnonzero(sweep.state.included)
        for field, proposed in zip(sweep.state.values, pool.values, strict=True):
            field[terms] = proposed[pool.holder[terms]]
        winners = np.append(-1, pool.holder[terms])
        first, end = pool.entrants.first[winners], pool.entrants.end[winners]
        start = (end - first).cumsum()
        columns = np.arange(start[-1]) + (end - start).repeat(end - first)
        omitted = sweep.coefficients.design.omitted
        return Design(pool.entrants.rows[columns], start, pool.average[columns], omitted), weights[columns]


MOVE = ChooseFromPool
