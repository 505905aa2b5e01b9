"""The joint-distribution test (after Geweke, 2004).

Parameters drawn from the prior are a draw from the posterior of the data that they then generate. A correct move keeps
them one. So over independent replicates, any function of parameters and data has the same mean before and after, and
the paired differences give a z-score. The simulation here shares no code with the sampler.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pytest

from tests.cases import as_dataset, plain_log_density, plain_term, resolved
from verge_cli.families.latent import LatentForm
from verge_cli.model.noise.base import NoiseModel, RowNoise
from verge_cli.model.problem import Problem
from verge_cli.sampler.chain import Chain

# The suite computes some hundreds of z-scores: a correct sampler passes all with probability 0.96.
LIMIT = 4.0
ROWS, PREDICTORS, VARIANCE, BOUND = 12, 3, 0.7, -0.3
PRIORS = {
    "a": -0.6,
    "b": 0.4,
    "covariate_probability": 0.35,
    "pair_probabilities": {"x1": {"z1": 0.8}, "x2": {"z1": 0.1, "z2": 1.0}, "x3": {"z2": 0.0}},
    "edge_probability": 0.4,
    "known_edge_probability": 0.8,
    "nu0": 0.2,
    "nu1": 1.5,
    "graph_lambda": 1.2,
    "constant_precision": {"shape": 0.4, "rate": 0.002},  # Vague enough to be tamed for proposals.
    "amplitude_precision": {"shape": 2, "rate": 2.5},
    "jitter_precision": {"shape": 2.5, "rate": 0.3},
    "noise_variance": {"shape": 3, "scale": 1.2},
    "group_variance": {"shape": 2, "scale": 0.8},
}
ALPHA = np.array([[0.8, 0.35], [0.1, 1.0], [0.35, 0.0], [0.35, 0.35]])


@dataclass(frozen=True)
class Case:
    likelihood: str = "low_rank"
    family: str = "gaussian"
    kernel: str = "squared_exponential"
    baseline: str = "none"
    graph: str = "learn"
    grouped: bool = False
    adjusted: bool = False
    extra: dict = field(default_factory=dict)
    # Moves to leave out, so that many sweeps of the others are cheap and their faults are not mended.
    without: tuple = ()
    # Whether each row's noise has a mean and a variance of its own.
    uneven: bool = False
    # Whether the limits that gate moves on size are lowered to what three predictors reach.
    gates_open: bool = False


NOISE_MOVES = Case(baseline="varying", graph="edges.csv", grouped=True, without=("selection", "swap"), uneven=True)
COLLAPSED_NOISE = Case(baseline="varying", graph="edges.csv", without=("selection", "swap", "variances"), uneven=True)
DENSE = (
    Case("dense", baseline="varying", adjusted=True),
    Case("dense", "binary", baseline="constant"),
    Case("dense", "survival", "matern52", grouped=True),
)
DENSE_REPLICATES = 400
SWAPS = Case(graph="edges.csv", without=("selection", "variances"))
SELECTION = Case(graph="edges.csv", without=("swap", "variances"))
LATENT_MOVES = Case(
    family="binary", baseline="varying", graph="edges.csv", adjusted=True, without=("selection", "swap")
)
LOW_GATES = {
    "verge_cli.sampler.graph.precision.effort._LARGE": 2,
    "verge_cli.sampler.graph.precision.effort._COLUMNS_PER_BLOCK": 1,
    "verge_cli.sampler.graph.precision.effort._NEAREST": 1,
    "verge_cli.sampler.graph.precision.effort._INFLATED": 1.0,
    "verge_cli.sampler.graph.precision.effort._CORRELATED": 0.3,
    "verge_cli.sampler.regression.partners._PARTNERS": 1,
}


class Outcome(NamedTuple):
    """made: how often each kind of proposal was made, over all replicates."""

    scores: np.ndarray
    made: Counter


class GivenNoise(NoiseModel):
    def __init__(self, noise):
        self.noise = noise

    def rows(self, shared):
        return self.noise


def z_scores(before, after):
    """For the mean of each statistic, and for the spread of each that takes many values."""
    both = np.array([before, after], dtype=float)
    varied = both[:, :, [len(np.unique(column)) > 2 for column in both[0].T]]
    both = np.concatenate([both, np.abs(varied - varied.mean(axis=(0, 1)))], axis=2)
    change = both[1] - both[0]
    spread = change.std(axis=0, ddof=1)
    return change.mean(axis=0) * np.sqrt(len(change)) / np.where(spread > 0, spread, 1)


def draw_graphs(rng, count, size, edge_probability, inclusion_probability, b, fixed_edges=None):
    """(Ω, G, γ) from their joint prior, by rejection."""
    kept, upper = [], np.triu(np.ones((size, size), bool), 1)
    while len(kept) < count:
        edges = (rng.random((20_000, size, size)) < edge_probability) & upper
        if fixed_edges is not None:
            edges[:] = fixed_edges & upper
        precision = rng.standard_normal(edges.shape) * np.where(edges, PRIORS["nu1"], PRIORS["nu0"]) * upper
        precision += precision.transpose(0, 2, 1)
        precision += np.eye(size) * rng.exponential(2 / PRIORS["graph_lambda"], (len(edges), size, 1))
        edges = edges | edges.transpose(0, 2, 1)
        included = rng.random((len(edges), size)) < inclusion_probability
        links = np.einsum("ri,rij,rj->r", included, edges.astype(float), included)
        good = np.flatnonzero(rng.random(len(edges)) < np.exp(b * (links - size * (size - 1))))
        good = good[np.linalg.eigvalsh(precision[good])[:, 0] > 0]
        kept += zip(precision[good], edges[good], included[good], strict=True)
    return kept[:count]


def draw_rows(rng, precision, count):
    return np.linalg.solve(np.linalg.cholesky(precision).T, rng.standard_normal((len(precision), count))).T


def graph_statistics(precision, edges, x):
    upper = np.triu_indices(len(precision), 1)
    fit = np.linalg.slogdet(precision)[1] * len(x) - np.sum(x.T @ x * precision)
    sizes = np.log(np.abs(precision[upper]) + 0.1)
    return [*edges[upper], edges.sum(), fit, np.log(precision.diagonal()).sum(), sizes.sum(), sizes @ edges[upper]]


def _inverse_gamma(rng, name, size=None):
    shape, scale = PRIORS[name].values()
    return scale / rng.gamma(shape, size=size)


class _Design:
    """What is the same in every replicate of a case."""

    def __init__(self, case, rng):
        self.case = case
        self.z = np.column_stack([rng.random(ROWS), np.arange(ROWS) % 3])
        self.subject = np.array([0, 0, 0, 1, 1, 2, 3, 3, 3, 3, 4, 4]) if case.grouped else np.arange(ROWS)
        self.adjust = rng.random((ROWS, 1)) if case.adjusted else np.empty((ROWS, 0))
        centred = (self.adjust - self.adjust.mean(0)) / self.adjust.std(0, ddof=1)
        self.fixed_covariance = VARIANCE * (centred @ centred.T + (case.baseline != "none"))
        self.censoring = rng.normal(0.3, 0.7, ROWS)
        self.noise = RowNoise(np.sin(np.arange(ROWS)) * case.uneven, np.exp(np.cos(2 * np.arange(ROWS)) * case.uneven))
        self.known = np.array([[0, 1]]) if case.graph != "learn" or "known_edges" in case.extra else None

    def covariance(self, x, included, values, variances):
        total = (
            self.fixed_covariance
            + variances[0] * np.diag(self.noise.variance)
            + variances[1] * (self.subject[:, None] == self.subject)
        )
        x = np.column_stack([x, np.ones(ROWS)])
        for term in np.flatnonzero(included):
            total += plain_term(x[:, term], self.z, values[term], (1,), self.case.kernel)
        return total

    def family(self, y):
        if self.case.family == "binary":
            return LatentForm(0.0, VARIANCE, np.full(ROWS, BOUND), np.sign(y - BOUND))
        bound = self.censoring if self.case.family == "survival" else np.inf
        return LatentForm(0.0, VARIANCE, np.minimum(y, bound), (y > bound) * 1.0)

    def dataset(self, x):
        group = self.subject if self.case.grouped else None
        return as_dataset(x, self.z, np.arange(ROWS) % 2 + 0.1, (1,), self.adjust, group=group, network=self.known)

    def statistics(self, x, y, included, values, variances, precision, edges):
        active = (values[:, 3:] > 0) & included[:, None]
        logs = np.log(np.where(included[:, None] & (values > 0), values, 1))
        fit = plain_log_density(
            y - np.sqrt(variances[0]) * self.noise.mean, self.covariance(x, included, values, variances)
        )
        terms = [*included, included.sum(), *active.sum(0), *active[:2, 0], *logs.sum(0), logs[:, 3] @ logs[:, 1]]
        noise = [np.log(variances[0]), np.log(variances[1] or 1), np.log(variances[0]) * included.sum()]
        graph = [included[:-1] @ (edges * 1) @ included[:-1], *graph_statistics(precision, edges, x)]
        return [fit, np.log(y @ y), np.tanh(y.mean()), *terms, *noise, *graph]


def _draw_parameters(case, rng, chosen):
    included = np.append(chosen, case.baseline == "varying")
    values = np.empty((PREDICTORS + 1, 5))
    for column, name in enumerate(("constant_precision", "amplitude_precision", "jitter_precision")):
        values[:, column] = _inverse_gamma(rng, name, PREDICTORS + 1)
    values[-1, 2] = 0
    values[:, 3:] = rng.exponential(size=ALPHA.shape) * (rng.random(ALPHA.shape) < ALPHA)
    noise = 1.0 if case.family == "binary" else _inverse_gamma(rng, "noise_variance")
    return included, values, np.array([noise, _inverse_gamma(rng, "group_variance") * case.grouped])


def _draw_structures(case, design, rng, count):
    edge_probability = np.full((PREDICTORS, PREDICTORS), PRIORS["edge_probability"])
    if design.known is not None:
        edge_probability[0, 1] = PRIORS["known_edge_probability"]
    inclusion = np.full(PREDICTORS, 1 / (1 + np.exp(-PRIORS["a"])))
    if "always_include" in case.extra:
        inclusion[2] = 1
    fixed = None if case.graph == "learn" else edge_probability > 0.5
    return draw_graphs(rng, count, PREDICTORS, edge_probability, inclusion, PRIORS["b"], fixed)


def _prepare(chain, case):
    moves = {move.name: move for move in chain.moves}
    selection = moves["selection"]
    # With so few predictors every addition would be tried, and the screen would drop out of the ratio.
    selection.screen = selection.screen._replace(floor=0.1, boldness=1.0)
    if case is SWAPS:  # These predictors are seldom correlated enough for the sampler to try.
        moves["swap"].partners.weight[:] = 0.45
    if case is SELECTION:  # A screen that sees evidence everywhere, and so boosts amplitudes; no other move mends.
        selection.screen = selection.screen._replace(basis=6 * selection.screen.basis)
        selection.schedule = selection.schedule[:0]
    assert set(case.without) <= set(moves)
    chain.moves = [move for move in chain.moves if move.name not in case.without]
    chain.steps = chain.warmup - 1  # Past the part of warm-up that has another prior.
    chain.sweeps = 8 if case.without else 3


def _set_state(state, y, included, values, variances):
    state.response, state.included[:] = y, included
    for target, source in zip(state.values, (*values[:, :3].T, values[:, 3:]), strict=True):
        target[:] = source
    state.shared["noise_variance"], state.shared["group_variance"] = variances


def _get_state(state):
    variances = state.shared["noise_variance"], state.shared["group_variance"]
    return state.response, state.included, np.column_stack(state.values), variances


def joint_test(case, replicates, seed=0):
    rng = np.random.default_rng(seed)
    design = _Design(case, rng)
    model = {
        "preset": "paper",
        "family": case.family,
        "kernel": case.kernel,
        "baseline": case.baseline,
        "graph": case.graph,
    } | case.extra
    spec = resolved(design.dataset(np.eye(ROWS, PREDICTORS)), case.likelihood, PRIORS, warmup=10, **model)
    before, after, made = [], [], Counter()
    with pytest.MonkeyPatch.context() as patch:
        for name, value in LOW_GATES.items() if case.gates_open else ():
            patch.setattr(name, value)
        for index, (precision, edges, chosen) in enumerate(_draw_structures(case, design, rng, replicates)):
            # A subject's rows weigh as one in the graph's likelihood, which is exact when they are the same.
            x = draw_rows(rng, precision, design.subject.max() + 1)[design.subject]
            included, values, variances = _draw_parameters(case, rng, chosen)
            y = np.linalg.cholesky(design.covariance(x, included, values, variances)) @ rng.standard_normal(ROWS)
            y += np.sqrt(variances[0]) * design.noise.mean
            before.append(design.statistics(x, y, included, values, variances, precision, edges))

            dataset = design.dataset(x)
            chain = Chain(spec, dataset, index, Problem(spec, dataset, design.family(y), GivenNoise(design.noise)))
            _prepare(chain, case)
            _set_state(chain.state, y, included, values, variances)
            if chain.graph:
                chain.graph.precision[:], chain.graph.edges[:] = precision, edges
                precision, edges = chain.graph.precision, chain.graph.edges
            chain.step()
            after.append(design.statistics(x, *_get_state(chain.state), precision, edges))
            made.update({name[6:]: tally[1] for name, tally in chain.snapshot().items() if name.startswith("tally_")})
    return Outcome(z_scores(before, after), made)
