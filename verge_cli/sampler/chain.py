"""One Markov chain. Its state is its parameters, what warm-up taught its proposals, and its random stream."""

from collections.abc import Iterator

import numpy as np

from verge_cli.common.arrays import Ints
from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.likelihood.stages import Data
from verge_cli.model.priors import Prior, make_network, make_prior
from verge_cli.model.problem import Problem
from verge_cli.model.sparsity import current_prior
from verge_cli.numerics.compiled import Stream
from verge_cli.sampler.draws import Draws, list_of
from verge_cli.sampler.graph.choice import make_graph, regression_sweeps
from verge_cli.sampler.metropolis import Move, load_moves
from verge_cli.sampler.pilot import PILOT_STEPS, has_pilot, pilot_problem
from verge_cli.sampler.regression import moves
from verge_cli.sampler.regression.experience import FEW_ROWS, can_hold_contests
from verge_cli.sampler.regression.moves import course_jumps
from verge_cli.sampler.regression.start import generous_prior, starting_state
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep
from verge_cli.sampler.stored.base import Moment, stored_arrays

_WORD = 2**64


def sweeps_per_step(problem: Problem) -> int:
    """Enough for draws to be worth storing, and for a large graph's sweep not to take all the time."""
    return max(3 if problem.family.is_latent and not can_hold_contests(problem) else 1, regression_sweeps(problem))


class Chain:
    """A step sweeps the graph and then the regression, each once or a few times. After warm-up it gives a draw.

    The spec must be resolved and have a seed. `problem` replaces the one that the spec and the data imply.
    """

    def __init__(self, spec: Spec, dataset: Dataset, index: int, problem: Problem | None = None) -> None:
        if spec.mcmc.seed is None or spec.mcmc.warmup == "auto":
            raise ValueError("A chain needs a resolved spec with a seed.")
        problem = self.problem = problem or Problem.build(spec, dataset)
        if problem.dataset.missing is not None:
            # The chain draws the gaps in a copy of its own, which starts at the best guesses.
            _ = problem.imputation, problem.graph_data
            problem = self.problem = problem.completed(
                {"filled": problem.dataset.inputs[tuple(problem.dataset.missing.T)]}
            )
        self.rng = Stream(np.random.PCG64(np.random.SeedSequence(spec.mcmc.seed, spawn_key=(index,))))
        self.warmup, self.sweeps, self.steps = spec.mcmc.warmup, sweeps_per_step(problem), 0
        self.data = Data(problem.x, problem.covariates, problem.dense, problem.has_jitter)
        self.prior = make_prior(problem)
        self.graph = make_graph(problem, self.rng) if spec.model.graph == "learn" else None
        self.network = make_network(None if spec.model.graph == "none" else dataset.network, problem.predictors)
        self._pairs: Ints = np.empty((0, 2), dtype=np.int64)
        self._read_graph()
        self.state = starting_state(problem, self.prior, self.rng)
        kinds = sorted(load_moves(moves.__name__, moves.MOVES), key=lambda kind: kind.stage)
        kinds = [kind for kind in kinds if kind.applies(problem)]
        replaced = {name for kind in kinds for name in kind.replaces}
        self.moves: list[RegressionMove] = [kind(problem, self.prior) for kind in kinds if kind.name not in replaced]
        for move in self.moves:
            self.state.shared |= move.start(self.rng)
        self._set_imputed()
        self._stored, self._has_pool = stored_arrays(problem), any(move.name == "pool" for move in self.moves)
        self._has_pilot, self._has_jumps = has_pilot(problem), any(move.name == "course_jumps" for move in self.moves)
        names = {array.name for array in self._stored}
        self._listed = {name for name in names if list_of(name, names)}

    def step(self) -> Draws | None:
        if self.steps == 0 and self._has_pilot:
            self._run_pilot()
        if self.steps == self.warmup:
            for _, _, tally in self._tallies():
                tally[:] = 0
        if self.graph and (sweeps := self.graph.sweeps_in_step(self.rng)):
            for _ in range(sweeps):
                self.graph.sweep(self.state.included, self._prior_now(early=False).b, self.rng)
            self._read_graph()
        draw = None
        for _ in range(self.sweeps):
            # Jumps find the terms that mask each other, and the generous prior adds curves that fit a few subjects.
            generous_steps = 0 if self._has_pilot else self.warmup // (10 if self._has_jumps else 2)
            warming, early = self.steps < self.warmup, self.steps < generous_steps
            prior = self._prior_now(early)
            sweep = Sweep(self.problem, self.data, prior, self.network, self.state, self.rng, warming, early)
            for move in self._schedule(sweep):
                move(sweep)
                if move.stage == Stage.COEFFICIENTS and draw is None and self.steps >= self.warmup:
                    draw = self._record(Moment(sweep, self.state.parameters(), self.graph, self._pairs))
        self.steps += 1
        return draw

    def _run_pilot(self) -> None:
        """The pilot has the generous prior in this chain's place. The parameters of each row keep their own start."""
        problem = pilot_problem(self.problem, self.rng)
        pilot = Chain(problem.spec, problem.dataset, 0, problem)
        for _ in range(PILOT_STEPS):
            pilot.step()
        self.state.included, self.state.values = pilot.state.included, pilot.state.values
        for name in ("noise_variance", "group_variance", "log_odds"):
            if name in self.state.shared:
                self.state.shared[name] = pilot.state.shared[name]

    def _set_imputed(self) -> None:
        if "filled" in self.state.shared:
            self.problem.set_imputed(self.state.shared["filled"])

    def _read_graph(self) -> None:
        if self.graph:
            self._pairs = self.graph.pairs()
            self.network = make_network(self._pairs, self.problem.predictors)

    def _schedule(self, sweep: Sweep) -> Iterator[RegressionMove]:
        """The moves by their stage. Those on the residual follow each turn of the pool.

        On few rows they also come before the first.
        """
        turns = self._has_pool * (1 if sweep.generous else sweep.state.experience.invitations.turns)
        stages = [Stage.MARGINAL, Stage.COEFFICIENTS]
        stages += [Stage.RESIDUAL] * (bool(turns) and len(self.state.response) <= FEW_ROWS)
        turns = course_jumps.TURNS if self._has_jumps and not sweep.warming else turns
        stages += [Stage.POOL, Stage.RESIDUAL] * max(turns, 1) + [Stage.TERMS]
        return (move for stage in stages for move in self.moves if move.stage == stage)

    def _prior_now(self, early: bool) -> Prior:
        prior = current_prior(self.prior, self.state.shared)
        return generous_prior(prior) if early else prior

    def _record(self, moment: Moment) -> Draws:
        arrays = {name: np.array([value]) for name, value in self.state.shared.items() if name[0] != "_"}
        for array in self._stored:
            value = np.array(array.value(moment), array.dtype)
            arrays[array.name] = value if array.name in self._listed else value[None]
        return Draws(**arrays)

    def empty_draws(self) -> Draws:
        """No draws, with the types and shapes that this chain's have."""
        shared = {name: np.array([value])[:0] for name, value in self.state.shared.items() if name[0] != "_"}
        return Draws(**shared, **{a.name: np.empty((0, *a.shape(self.problem)), a.dtype) for a in self._stored})

    def _tallies(self) -> Iterator[tuple[Move, str, Ints]]:
        every: list[Move] = [*self.moves, *(self.graph.moves if self.graph else ())]
        return ((move, name, tally) for move in every for name, tally in zip(move.proposals, move.tallies, strict=True))

    def acceptance(self) -> dict[str, tuple[int, int]]:
        """(accepted, proposed) for each kind of proposal that has been made: since warm-up ended, if it has."""
        return {name: (int(yes), int(made)) for move, name, (yes, made) in self._tallies() if made and not move.exact}

    def snapshot(self) -> dict[str, np.ndarray]:
        """A copy of everything that the next step depends on."""
        stream = self.rng.bit_generator.state
        words = [*divmod(stream["state"]["state"], _WORD), *divmod(stream["state"]["inc"], _WORD)]
        return {
            "steps": np.array([self.steps]),
            "random": np.array([*words, stream["has_uint32"], stream["uinteger"]], dtype=np.uint64),
            **{f"tally_{name}": tally.copy() for _, name, tally in self._tallies()},
            **self.state.snapshot(self.problem.family.is_latent),
            **(self.graph.snapshot() if self.graph else {}),
        }

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        words = [int(word) for word in snapshot["random"]]
        self.rng.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": {"state": words[0] * _WORD + words[1], "inc": words[2] * _WORD + words[3]},
            "has_uint32": words[4],
            "uinteger": words[5],
        }
        self.steps = int(snapshot["steps"][0])
        for _, name, tally in self._tallies():
            tally[:] = snapshot.get(f"tally_{name}", 0)
        self.state.restore(snapshot)
        self._set_imputed()
        if self.graph:
            self.graph.restore(snapshot)
        self._read_graph()
