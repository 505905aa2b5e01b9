"""One Markov chain. Its state is its parameters, what warm-up has learned, and its random stream."""

from collections.abc import Iterator

import numpy as np

from verge_cli.common.arrays import Ints
from verge_cli.model.priors import make_network
from verge_cli.numerics.compiled import Stream
from verge_cli.sampler.draws import Draws, list_of
from verge_cli.sampler.graph.choice import make_graph, regression_steps
from verge_cli.sampler.regression import snapshot as regression_snapshot
from verge_cli.sampler.regression.step import PROPOSALS, Regression, Setup
from verge_cli.sampler.stored.base import Moment, stored_arrays

_WORD = 2**64


class Chain:
    """A step updates the graph and then the regression, each once or a few times. After warm-up it gives a draw.

    The problem's spec must be resolved and have a seed.

    steps: how many it has taken. warmed: how many warm-up steps the regression has learned from.
    """

    def __init__(self, setup: Setup, index: int) -> None:
        problem, spec = setup.problem, setup.problem.spec
        if spec.mcmc.seed is None or spec.mcmc.warmup == "auto":
            raise ValueError("A chain needs a resolved spec with a seed.")
        self.problem, self.warmup, self.steps, self.warmed = problem, spec.mcmc.warmup, 0, 0
        self.rng = Stream(np.random.PCG64(np.random.SeedSequence(spec.mcmc.seed, spawn_key=(index,))))
        self.graph = make_graph(problem, self.rng) if spec.model.graph == "learn" else None
        self.network = make_network(None if spec.model.graph == "none" else problem.dataset.network, problem.predictors)
        self._pairs: Ints = np.empty((0, 2), dtype=np.int64)
        self._read_graph()
        self.regression, self._repeats = Regression(setup, self.rng), regression_steps(problem)
        self._stored = stored_arrays(problem)
        names = {array.name for array in self._stored}
        self._listed = {name for name in names if list_of(name, names)}

    def step(self) -> Draws | None:
        """Take a step, and return its draw if warm-up is over."""
        while self.warmed < min(
            self.steps, self.warmup
        ):  # An earlier release's sampler has left nothing to go on from.
            self._update()
        if self.steps == self.warmup:
            for _, tally, _ in self._tallies():
                tally[:] = 0
        self._update()
        self.steps += 1
        return self._record() if self.steps > self.warmup else None

    def _update(self) -> None:
        regression = self.regression
        if self.graph and (sweeps := self.graph.sweeps_in_step(self.rng)):
            for _ in range(sweeps):
                self.graph.sweep(regression.included, regression.coupling, self.rng)
            self._read_graph()
        for _ in range(self._repeats - 1):
            regression.step(self.network, self.rng)
        if self.warmed < self.warmup:
            regression.warm_up(self.network, self.rng, self.warmed, self.warmup)
            self.warmed += 1
        else:
            regression.sample(self.network, self.rng, self.steps - self.warmup)

    def _read_graph(self) -> None:
        if self.graph:
            self._pairs = self.graph.pairs()
            self.network = make_network(self._pairs, self.problem.predictors)

    def _shared(self) -> dict[str, np.ndarray]:
        return {name: np.array([value]) for name, value in self.regression.state.shared.items() if name[0] != "_"}

    def _record(self) -> Draws:
        moment, arrays = Moment(self.regression, self.graph, self._pairs, self.rng), self._shared()
        for array in self._stored:
            value = np.array(array.value(moment), array.dtype)
            arrays[array.name] = value if array.name in self._listed else value[None]
        return Draws(**arrays)

    def empty_draws(self) -> Draws:
        """Return no draws, with the types and shapes that this chain's have."""
        shared = {name: array[:0] for name, array in self._shared().items()}
        return Draws(**shared, **{a.name: np.empty((0, *a.shape(self.problem)), a.dtype) for a in self._stored})

    def _tallies(self) -> Iterator[tuple[str, Ints, bool]]:
        """Yield each kind of proposal's name, its counts, and whether it is a Gibbs step and so always accepted."""
        yield from ((name, tally, False) for name, tally in zip(PROPOSALS, self.regression.tallies, strict=True))
        for move in self.graph.moves if self.graph else ():
            yield from ((name, tally, move.exact) for name, tally in zip(move.proposals, move.tallies, strict=True))

    def acceptance(self) -> dict[str, tuple[int, int]]:
        """Return (accepted, proposed) for each kind of proposal that has been made: since warm-up ended, if it has."""
        return {name: (int(yes), int(made)) for name, (yes, made), exact in self._tallies() if made and not exact}

    def snapshot(self) -> dict[str, np.ndarray]:
        """Return a copy of everything that the next step depends on."""
        stream = self.rng.bit_generator.state
        words = [*divmod(stream["state"]["state"], _WORD), *divmod(stream["state"]["inc"], _WORD)]
        return {
            "steps": np.array([self.steps]),
            "warmed": np.array([self.warmed]),
            "random": np.array([*words, stream["has_uint32"], stream["uinteger"]], dtype=np.uint64),
            **{f"tally_{name}": tally.copy() for name, tally, _ in self._tallies()},
            **regression_snapshot.take(self.regression),
            **(self.graph.snapshot() if self.graph else {}),
        }

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        """Go on from a snapshot. If that has no regression, the next step first warms one up."""
        words = [int(word) for word in snapshot["random"]]
        self.rng.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": {"state": words[0] * _WORD + words[1], "inc": words[2] * _WORD + words[3]},
            "has_uint32": words[4],
            "uinteger": words[5],
        }
        self.steps = int(snapshot["steps"][0])
        for name, tally, _ in self._tallies():
            tally[:] = snapshot.get(f"tally_{name}", 0)
        if "warmed" in snapshot:
            self.warmed = int(snapshot["warmed"][0])
            regression_snapshot.restore(self.regression, snapshot)
        if self.graph:
            self.graph.restore(snapshot)
        self._read_graph()
