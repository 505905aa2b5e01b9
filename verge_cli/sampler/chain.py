"""One Markov chain. Nothing in it adapts, so its state is its parameters and its random stream."""

import numpy as np

from verge_cli.arrays import Ints
from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.conditional import Conditional
from verge_cli.model.families import Family
from verge_cli.model.focus import Data
from verge_cli.model.hyperpriors import make_network, make_prior
from verge_cli.model.likelihood import make_parts
from verge_cli.model.parameters import Parameters
from verge_cli.model.problem import Problem
from verge_cli.sampler.draws import Draws
from verge_cli.sampler.graph import Graph
from verge_cli.sampler.graph_model import make_graph_model
from verge_cli.sampler.guide import make_partners, make_schedule, make_screen, sweeps_per_step
from verge_cli.sampler.metropolis import MOVES, REWIRE
from verge_cli.sampler.moves.collapsed_noise import walk_collapsed_noise
from verge_cli.sampler.moves.latent import Fitted, update_latent
from verge_cli.sampler.moves.noise import update_noise
from verge_cli.sampler.moves.selection import scan
from verge_cli.sampler.moves.swap import swap
from verge_cli.sampler.start import generous_prior, starting_response, starting_state

_WORD = 2**64


class Chain:
    """A step sweeps the graph and then the regression, each once or a few times. After warm-up it gives a draw.

    The spec must be resolved and have a seed. `family` replaces the one that the spec and the data imply.
    """

    def __init__(self, spec: Spec, dataset: Dataset, index: int, family: Family | None = None) -> None:
        if spec.mcmc.seed is None or spec.mcmc.warmup == "auto":
            raise ValueError("A chain needs a resolved spec with a seed.")
        problem = self.problem = Problem(spec, dataset, family) if family else Problem.build(spec, dataset)
        self.rng = np.random.Generator(np.random.PCG64(np.random.SeedSequence(spec.mcmc.seed, spawn_key=(index,))))
        self.warmup, self.sweeps = spec.mcmc.warmup, sweeps_per_step(problem)
        self.data = Data(problem.x, problem.fixed, problem.group, problem.space, problem.dense)
        self.prior = make_prior(problem)
        self.screen, self.partners = make_screen(problem, self.prior), make_partners(problem)
        self.schedule = make_schedule(problem)
        self.graph = Graph(make_graph_model(problem), self.rng) if spec.model.graph == "learn" else None
        self.network = make_network(None if spec.model.graph == "none" else dataset.network, problem.predictors)
        self.state = starting_state(problem, self.prior, self.rng)
        self.response = starting_response(problem, self.rng)
        self.tallies = np.zeros((len(MOVES), 2), dtype=np.int64)
        self.steps = 0

    def step(self) -> Draws | None:
        if self.steps == self.warmup:
            self.tallies[:] = 0
        pairs: Ints = np.empty((0, 2), dtype=np.int64)
        if self.graph:
            for _ in range(self.graph.guide.sweeps):
                self.graph.sweep(self.state.included, self.prior.b, self.tallies[REWIRE], self.rng)
            pairs = self.graph.pairs()
            self.network = make_network(pairs, self.problem.predictors)
        draw = None
        for sweep in range(self.sweeps):
            recording = sweep == 0 and self.steps >= self.warmup
            conditional, fitted = self._draw_coefficients(recording)
            if recording:
                draw = self._record(conditional, fitted, pairs)
            self._update_terms(conditional.parameters.terms, fitted)
        self.steps += 1
        return draw

    def _draw_coefficients(self, recording: bool) -> tuple[Conditional, Fitted]:
        state, terms = self.state, np.flatnonzero(self.state.included)
        noise, group = state.variances
        conditional = Conditional(self.problem, Parameters(terms, state.values[terms], noise, group, self.response))
        if self.prior.free_noise and 8 * len(terms) > len(self.response):
            conditional = walk_collapsed_noise(conditional, self.prior, self.tallies, self.rng)
            state.variances[0] = conditional.parameters.noise_variance
        if self.problem.family.is_latent:
            return conditional, update_latent(conditional, self.prior, state, self.tallies, self.rng)
        log_likelihood = conditional.log_likelihood if recording else np.nan
        return conditional, Fitted(conditional.design, conditional.draw(self.rng), self.response, log_likelihood)

    def _update_terms(self, terms: Ints, fitted: Fitted) -> None:
        data, prior, state, tallies, rng = self.data, self.prior, self.state, self.tallies, self.rng
        if self.steps < self.warmup // 2:
            prior = generous_prior(prior)
        self.response = fitted.response
        residual = fitted.response - fitted.weights @ fitted.design.rows
        update_noise(data, prior, state, terms[terms < self.problem.predictors], residual, tallies, rng)
        parts = make_parts(data, state, fitted.response, fitted.design, fitted.weights)
        scan(data, prior, self.network, self.screen, self.schedule, state, parts, tallies, rng)
        swap(data, prior, self.network, self.partners, state, parts, tallies, rng)

    def _record(self, conditional: Conditional, fitted: Fitted, pairs: Ints) -> Draws:
        terms, design = conditional.parameters.terms, fitted.design
        effects = np.add.reduceat(design.average * fitted.weights, design.start[:-1]) if len(terms) else np.empty(0)
        correlations = self.graph.partial_correlations(pairs) if self.graph else np.empty(0)
        return Draws(
            noise_variance=self.state.variances[:1].copy(),
            group_variance=self.state.variances[1:].copy(),
            log_likelihood=np.array([fitted.log_likelihood]),
            model_size=np.array([self.state.included[:-1].sum()], dtype=np.int32),
            approximation_error=np.array([conditional.approximation_error], dtype=np.float32),
            latent=fitted.response[None, : self._latent_size].astype(np.float32),
            term_count=np.array([len(terms)], dtype=np.int32),
            term=terms.astype(np.int32),
            term_values=self.state.values[terms],
            term_effect=effects,
            edge_count=np.array([len(pairs)], dtype=np.int32),
            edge=(pairs[:, 0] * self.problem.predictors + pairs[:, 1]).astype(np.int32),
            edge_correlation=correlations.astype(np.float32),
        )

    @property
    def _latent_size(self) -> int:
        return len(self.response) * self.problem.family.is_latent

    def empty_draws(self) -> Draws:
        """No draws, with the types and shapes that this chain's have."""
        doubles, singles, counts = np.empty(0), np.empty(0, np.float32), np.empty(0, np.int32)
        return Draws(
            noise_variance=doubles,
            group_variance=doubles,
            log_likelihood=doubles,
            model_size=counts,
            approximation_error=singles,
            latent=np.empty((0, self._latent_size), np.float32),
            term_count=counts,
            term=counts,
            term_values=np.empty((0, self.state.values.shape[1])),
            term_effect=doubles,
            edge_count=counts,
            edge=counts,
            edge_correlation=singles,
        )

    def acceptance(self) -> dict[str, tuple[int, int]]:
        """(accepted, proposed) for each move that has been tried: since warm-up ended, if it has."""
        return {move: (int(yes), int(tried)) for move, (yes, tried) in zip(MOVES, self.tallies, strict=True) if tried}

    def snapshot(self) -> dict[str, np.ndarray]:
        """A copy of everything that the next step depends on."""
        stream, terms = self.rng.bit_generator.state, np.flatnonzero(self.state.included)
        words = [*divmod(stream["state"]["state"], _WORD), *divmod(stream["state"]["inc"], _WORD)]
        return {
            "steps": np.array([self.steps]),
            "random": np.array([*words, stream["has_uint32"], stream["uinteger"]], dtype=np.uint64),
            "tallies": self.tallies.copy(),
            "terms": terms,
            "values": self.state.values[terms],
            "variances": self.state.variances.copy(),
            "latent": self.response[: self._latent_size].copy(),
        } | (self.graph.snapshot() if self.graph else {})

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        words = [int(word) for word in snapshot["random"]]
        self.rng.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": {"state": words[0] * _WORD + words[1], "inc": words[2] * _WORD + words[3]},
            "has_uint32": words[4],
            "uinteger": words[5],
        }
        self.steps = int(snapshot["steps"][0])
        self.tallies[: len(snapshot["tallies"])] = snapshot["tallies"]
        self.state.included[:] = False
        self.state.included[snapshot["terms"]] = True
        self.state.values[snapshot["terms"]] = snapshot["values"]
        self.state.variances[:] = snapshot["variances"]
        if self._latent_size:
            self.response = np.array(snapshot["latent"], dtype=np.float64)
        if self.graph:
            self.graph.restore(snapshot)
