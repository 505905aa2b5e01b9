"""One step of the regression's sampler.

A Gaussian approximation to the likelihood proposes every change to the model and its weights, and the exact likelihood
accepts or rejects it. So a family need only give its log density.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.families.cuts import CutForm
from verge_cli.families.densities.evaluate import derivatives
from verge_cli.model.columns import jitter_variance
from verge_cli.model.design import make_basis, with_imputed
from verge_cli.model.priors import Network, Prior, make_prior
from verge_cli.model.problem import Problem
from verge_cli.model.sparsity import Field, Grid, coupling, grid_weights, make_grid
from verge_cli.sampler.regression import tuning
from verge_cli.sampler.regression.adaptation import Guesses, Screen, generous, updated
from verge_cli.sampler.regression.approximation import Approximation, Expansion, Whitened, evened, sharpness, whiten
from verge_cli.sampler.regression.cuts import update_cuts
from verge_cli.sampler.regression.dispersion import update_dispersion
from verge_cli.sampler.regression.gram import Gram, OutOfSlots, forget, forget_loadings, make_gram, with_background
from verge_cli.sampler.regression.groupings import update_groupings
from verge_cli.sampler.regression.jitter import update_jitter
from verge_cli.sampler.regression.missing import draw_missing
from verge_cli.sampler.regression.moves import run_moves
from verge_cli.sampler.regression.noise import update_noise
from verge_cli.sampler.regression.offers import BACKGROUND, MOVES, WEIGHTS, Choices, Model
from verge_cli.sampler.regression.partners import make_partners
from verge_cli.sampler.regression.point import Exact
from verge_cli.sampler.regression.proposals import TermProposals
from verge_cli.sampler.regression.share import shift_share
from verge_cli.sampler.regression.state import starting_state
from verge_cli.sampler.regression.subject_prior import followed_shape, subject_prior
from verge_cli.sampler.regression.subjects import SubjectMoves

PROPOSALS = (*MOVES, "subjects", "groupings", "noise", "background_share", "jitter", "missing_values")
_SUBJECTS, _GROUPINGS, _NOISE, _SHARE, _JITTER, _MISSING = range(len(MOVES), len(PROPOSALS))


class Setup:
    """What all the chains of one problem share."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.prior = problem, make_prior(problem)
        self.grid = make_grid(self.prior) if problem.spec.model.sparsity == "learn" else Grid.single(self.prior)
        self.basis, self.partners = make_basis(problem), make_partners(problem)
        self.observed = np.where(problem.latent.side == 0, problem.latent.value, np.nan)
        # The places of each table's components in the linear backgrounds. A model with none has one turn all the same.
        self.turns = problem.backgrounds.components if problem.spec.model.background else [slice(0)]
        # At least half of the variances that are offered to a linear background would explain less than v.
        sizes = np.bincount(problem.tables, minlength=1)
        self.powers = np.log2(np.maximum(problem.background_limits[1] * sizes / problem.latent.variance, 4))


class Aim(NamedTuple):
    """What the moves on the model sample. Only warm-up departs from the posterior. sure_gain: as in `Choices`."""

    prior: Prior
    grid: Grid
    sure_gain: float = np.inf


class Regression:
    """The regression's part of one chain.

    state: its parameters. tallies: (proposals, 2) how many of each of PROPOSALS were accepted, and how many were made.
    approximation, guesses: what the proposals are made from.
    expansions, next_guesses: what has been learned since, which will replace them.
    """

    def __init__(self, setup: Setup, rng: np.random.Generator) -> None:
        self.setup, self.problem, self.prior = setup, setup.problem, setup.prior
        self.state, self.basis = starting_state(self.problem, self.prior, rng), setup.basis
        self.tallies, self.guesses = np.zeros((len(PROPOSALS), 2), np.int64), Guesses.from_prior(self.prior, self.state)
        self.expansions, self.next_guesses = self._expansion(), self.guesses
        self.approximation = self.expansions.approximation()
        n = len(self.state.signal)
        self._slots = max(min(tuning.REMEMBERED_COLUMNS, tuning.REMEMBERED_BYTES // (4 * n), 400 + n), 100)
        self.follow_imputed()

    def _step(self, network: Network, aim: Aim, rng: np.random.Generator) -> None:
        """Update every parameter of the regression, given the graph."""
        problem, prior, state, tallies = self.problem, aim.prior, self.state, self.tallies
        self.move_model(network, aim, rng)
        if len(problem.group):
            SubjectMoves(problem, prior, self.approximation, state, self.extra).run(rng, tallies[_SUBJECTS])
        if "grouping_variances" in state.shared:
            update_groupings(problem, prior, state, self.extra, rng, tallies[_GROUPINGS])
        if problem.has_jitter:
            update_jitter(problem, prior, state, self.basis.x, self.extra, rng, tallies[_JITTER])
        if problem.family.has_noise_variance:
            update_noise(problem, prior.noise, state, self.extra, self.guesses.noise_rounds, rng, tallies[_NOISE])
            response = self.approximation.response
            for table in np.flatnonzero(state.shared.get("background_variance", 0)).tolist():
                shift_share(problem, prior.noise, response, state, self.extra, rng, tallies[_SHARE], table)
        if "dispersion" in state.shared:
            update_dispersion(problem, state, self.extra, rng, tallies[_NOISE])
        if isinstance(problem.latent, CutForm):
            update_cuts(problem, problem.latent, state, self.extra, rng, tallies[_NOISE])
        if "log_odds" in state.shared:
            chances = grid_weights(Field(self.setup.grid, network, prior.forced, prior.tables), state.terms)[0]
            points = (chances.cumsum(axis=1)[:, :-1] < rng.random((len(chances), 1))).sum(axis=1)
            state.shared["log_odds"] = problem.by_table(self.setup.grid.log_odds[np.arange(len(points)), points])
        if "filled" in state.shared:
            draw_missing(problem, self.basis, state, rng, tallies[_MISSING])
            self.follow_imputed()

    def move_model(self, network: Network, aim: Aim, rng: np.random.Generator) -> None:
        """Move the terms, the backgrounds' variances and all the weights.

        Only one linear background can be integrated out at a time. So the tables of predictors take turns, in each of
        which the other tables' backgrounds are held as they are.
        """
        for table, gram in enumerate(self._grams):
            since = gram.clock[0]
            self._take_turn(table, network, aim, rng)
            for other in (other for other in self._grams if other is not gram):
                forget_loadings(other, since)

    def _take_turn(self, table: int, network: Network, aim: Aim, rng: np.random.Generator) -> None:
        problem, state, shared = self.problem, self.state, self.state.shared
        gram, own, small = self._grams[table], self.setup.turns[table], state.small.copy()
        field, angle = Field(aim.grid, network, aim.prior.forced, aim.prior.tables), float(self.guesses.angle[0])
        counts = self.guesses.move_counts(problem.background_limits > 0)
        counts[:BACKGROUND] /= len(self._grams)
        small[own], linear = 0.0, np.array(shared.get("background_variance", 0.0), ndmin=1)
        cumulative = np.append(np.cumsum(counts[:-1]) / counts.sum(), np.inf)
        choices = Choices(
            aim.prior,
            field,
            self._proposals,
            cumulative,
            problem.background_limits,
            float(self.setup.powers[table]),
            angle,
            aim.sure_gain,
        )
        exact = Exact(
            state.density(problem),
            subject_prior(problem, shared, state.effects, 1 / self.approximation.subject_scale),
            state.effects,
            self.setup.observed,
            self.approximation.precision,
            small @ problem.background_rows if small.any() else np.zeros(len(state.signal)),
        )
        model = Model(state.terms, state.values, float(shared.get("joint_variance", 0)), float(linear[table]))
        model, _, gaussian, point, _ = run_moves(
            gram._replace(sharpness=sharpness(problem, self.approximation, gram.white, shared)),
            self.basis._replace(fixed_variances=problem.fixed.variances(shared)),
            exact,
            choices,
            model,
            state.weights,
            state.small[own] @ gram.white.rotation,
            int(counts.sum()),
            int(counts[:2].sum() * tuning.BOLD_SHARE * bool(shared.get("outlier_rate"))),
            rng,
            self.tallies,
        )
        terms, columns = np.argsort(model.terms), np.argsort(gaussian.owners, kind="stable")
        state.terms, state.values = model.terms[terms], model.values[terms]
        state.weights, state.owners, state.names = (
            point.weights[columns],
            gaussian.owners[columns],
            gaussian.block.names[columns],
        )
        state.averages = gram.averages[gaussian.block.slots[columns]]
        state.signal, state.effects = point.signal, point.effects
        if "subject_curve_shape" in shared:
            shared["subject_curve_shape"] = followed_shape(problem, shared, exact.subjects, point.effects)
        small[own], linear[table] = (
            gram.white.rotation @ point.small if len(point.small) else 0.0,
            model.background_variance,
        )
        state.small = small
        if problem.spec.model.background:
            shared |= {"joint_variance": model.joint_variance, "background_variance": problem.by_table(linear)}

    def step(self, network: Network, rng: np.random.Generator, aim: Aim | None = None) -> None:
        """Take a step. If its columns outgrow the Gram matrix, take the same step again with a larger one."""
        state, tallies, stream = self.state, self.tallies, rng.bit_generator.state
        while True:
            self.state, self.tallies = state.copy(), tallies.copy()
            try:
                return self._step(network, aim or Aim(self.prior, self.setup.grid), rng)
            except OutOfSlots:
                self._slots *= 2
                self._grams, rng.bit_generator.state = self._sharing([gram.white for gram in self._grams]), stream

    def warm_up(self, network: Network, rng: np.random.Generator, done: int, steps: int) -> None:
        """Take the warm-up step that follows `done` of its `steps`, and learn from it."""
        before = self.tallies[WEIGHTS].copy()
        prior, grid = (
            generous(self.prior, len(self.state.signal), self.problem.latent.variance)
            if done < tuning.GENEROUS_SHARE * steps
            else (self.prior, self.setup.grid)
        )
        self.step(network, rng, Aim(prior, grid, tuning.SURE_GAIN if done < tuning.REFITS[-1] * steps else np.inf))
        self._learn(self.tallies[WEIGHTS] - before, done)
        self._revise(refit=any(done < share * steps <= done + 1 for share in tuning.REFITS))

    def sample(self, network: Network, rng: np.random.Generator, done: int) -> None:
        """Take the step that follows `done` others after warm-up, and go on learning.

        The proposals are revised ever more rarely, so the draws still converge to the posterior (Chimisov, Łatuszyński
        and Roberts, 2018).
        """
        before = self.tallies[WEIGHTS].copy()
        self.step(network, rng)
        if done % tuning.LEARNING_INTERVAL == 0:
            self._learn(self.tallies[WEIGHTS] - before, tuning.WARMUP + done // tuning.LEARNING_INTERVAL)
        if done >= tuning.FIRST_REVISION and done.bit_count() == 1:
            self._revise(refit=not self.problem.uses_kernel)

    def _learn(self, tally: Ints, lessons: int) -> None:
        """Learn from the state, after so many others. tally: that of the last step's moves on all the weights."""
        latest, residual = self._expansion(), self.problem.latent.value - self.state.signal
        scores = np.array([latest.score, self.approximation.precision * residual])
        angle = np.minimum(self.guesses.angle * np.exp(2 * (tally[0] / tally[1] - tuning.WEIGHTS_ACCEPTANCE)), 3.0)
        self.next_guesses = updated(self.next_guesses, self._screen, self.state, scores, angle, 3 / (lessons + 4))
        self.expansions = Expansion(*map(np.add, self.expansions, latest))

    def _revise(self, refit: bool) -> None:
        """Propose from the latest guesses, and perhaps from a new approximation. That changes a kernel's columns."""
        self.adopt(self.expansions.approximation() if refit else self.approximation, self.next_guesses)
        if refit:
            self.expansions = Expansion(*(0 * total for total in self.expansions))
            if self.problem.uses_kernel:
                self.state.weights = np.empty(0)

    def adopt(self, approximation: Approximation, guesses: Guesses) -> None:
        """Make the proposals from these, and discard what was derived from anything earlier."""
        for name in ("_proposals", *("_grams", "_screen") * (approximation is not self.approximation)):
            vars(self).pop(name, None)
        self.approximation, self.guesses = approximation, guesses

    def follow_imputed(self) -> None:
        """Put the state's imputed values, if it has any, into the columns."""
        if "filled" in self.state.shared:
            self.basis = with_imputed(self.setup.basis, self.problem, self.state.shared["filled"])
            if "_grams" in vars(self):
                forget(self._grams[0])

    @property
    def included(self) -> Bools:
        """Return a mask of the included predictors and the baseline, shape (P + 1,)."""
        return np.bincount(self.state.terms, minlength=len(self.prior.forced))[: len(self.prior.forced)] > 0

    @property
    def coupling(self) -> float | Floats:
        """Return the field's present coupling b for each of `included`. It falls as the learned log odds rise."""
        if "log_odds" not in self.state.shared:
            return self.prior.b
        return np.append(coupling(self.prior, self.state.shared["log_odds"])[self.prior.tables], 0.0)

    @property
    def extra(self) -> Floats:
        """Return the variance that jitter now adds to each row."""
        return jitter_variance(
            self.basis.x, self.state.terms, self.state.values, self.basis.jittered, len(self.state.signal)
        )

    def _expansion(self) -> Expansion:
        problem, state = self.problem, self.state
        sd = problem.noise.at(state.shared, problem.dataset).scale
        score, curvature = derivatives(state.density(problem), state.signal, self.extra, 0.1 * sd)
        if problem.family.has_noise_variance:
            observed = problem.latent.side == 0
            curvature[observed] = evened(curvature[observed] * sd[observed] ** 2) / sd[observed] ** 2
        scale = state.shared.get("subject_scale", np.ones(len(state.effects)))
        covariance, noise = problem.subject_curves.covariance(state.shared), np.array([state.shared["noise_variance"]])
        return Expansion(state.signal, score, curvature, covariance, 1 / scale, 1 / noise, np.ones(1))

    def _sharing(self, whites: list[Whitened]) -> list[Gram]:
        first = make_gram(whites[0], self._slots)
        return [first, *(with_background(first, white) for white in whites[1:])]

    @cached_property
    def _grams(self) -> list[Gram]:
        """Return the Gram matrix for each table's turn."""
        return self._sharing([whiten(self.problem, self.approximation, own) for own in self.setup.turns])

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self.problem, self.prior, self.setup.basis, self.approximation.precision)

    @cached_property
    def _proposals(self) -> TermProposals:
        return self.guesses.proposals(self.prior, self.setup.partners)
