"""Choose among a pool of doubtful predictors and the two backgrounds, in many cheap rounds.

Correlated predictors, the backgrounds and a latent response hold each other back, so each can move only a little at a
time. The move prepares the pool's columns once, from which `contest` can then afford dozens of rounds.

A background that is off takes part with its chance, as a term does: `entrants.py` says how that keeps the posterior.
"""

import math
from typing import Any

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.background import Part
from verge_cli.model.noise.covariance import Noise, make_noise, whiten_rows
from verge_cli.model.noise.totals import draw_subject_effects
from verge_cli.model.priors import Prior
from verge_cli.model.problem import Problem
from verge_cli.model.sparsity import Grid, make_grid
from verge_cli.sampler.regression.backgrounds import WhitenedBackground
from verge_cli.sampler.regression.contest import Bounds, Field, Standing, contest
from verge_cli.sampler.regression.entrants import draw_candidates, keep_winners
from verge_cli.sampler.regression.partners import make_partners
from verge_cli.sampler.regression.screen import make_screen
from verge_cli.sampler.regression.sweep import Coefficients, RegressionMove, Stage, Sweep


class ChooseFromPool(RegressionMove):
    name, stage, proposals = "pool", Stage.POOL, ("background", "pool_flip", "pool_swap")

    def __init__(self, problem: Problem, prior: Prior) -> None:
        super().__init__(problem, prior)
        self.screen, self.partners = make_screen(problem, prior), make_partners(problem)
        self.grid = make_grid(prior) if problem.spec.model.sparsity == "learn" else None
        # On a wide table a background can hide clear effects, so it waits until the generous prior has found them.
        self.waits = problem.predictors > 2 * len(problem.dataset.x)

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        return {
            part.name: part.limit * max(rng.uniform(-1, 1), 0.0) * (not self.waits)
            for part in self.problem.backgrounds
            if part.span.start < part.span.stop
        }

    def _background(self, sweep: Sweep, noise: Noise, part: Part, chance: float) -> WhitenedBackground:
        """Its weights are a view of the sweep's."""
        span = part.span if sweep.state.shared.get(part.name) or sweep.rng.random() < chance else slice(0)
        rows = whiten_rows(noise, self.problem.background_rows[span], False)
        return WhitenedBackground(rows, sweep.coefficients.small[span], part.limit, part.log_odds - math.log(chance))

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
        (noise, residual), pool = self._noise(sweep), draw_candidates(sweep, self.screen)
        parts, invitations = problem.backgrounds, state.experience.invitations
        variances = np.array([state.shared.get(part.name, 0.0) for part in parts])
        joint, linear = (
            self._background(sweep, noise, *one) for one in zip(parts, invitations.backgrounds, strict=True)
        )
        response, residual = noise.scale * state.response, whiten_rows(noise, residual[None], False)[0]
        standing = Standing(state.included, pool.holder, pool.weights, response, residual, variances)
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
        keep_winners(sweep, pool)
        sweep.coefficients = Coefficients.make(problem, *sweep.coefficients[:3])


MOVE = ChooseFromPool
