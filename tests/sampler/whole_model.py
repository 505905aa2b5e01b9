"""The whole default model on twelve rows, written out from docs/model.md in plain NumPy, for many draws at once.

It gives the joint-distribution test its replicates, and brute force its draws from the prior.
"""

import importlib
from collections import Counter
from dataclasses import dataclass
from functools import partial, partialmethod

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import invwishart, logistic, rankdata

from tests.cases import as_dataset, resolved
from tests.sampler.joint import PRIORS as ARTICLE_PRIORS
from tests.sampler.joint import Outcome, draw_graphs, draw_rows, z_scores
from verge_cli.families.latent import LatentForm
from verge_cli.model.longitudinal import layout
from verge_cli.model.priors import make_network
from verge_cli.model.problem import Problem
from verge_cli.sampler.chain import Chain
from verge_cli.sampler.regression import moves
from verge_cli.sampler.regression.courses.model import CourseModel
from verge_cli.sampler.regression.courses.scales import TypicalScales
from verge_cli.sampler.regression.courses.terms import Visitor
from verge_cli.sampler.regression.experience import Invitations
from verge_cli.sampler.regression.sweep import Sweep

ROWS, P, V, A, B, ALPHA, CURVE, BOUND = 12, 3, 5.0, -1.6, 0.5, 0.35, 0.15, 0.4
SUBJECT, GRID = np.arange(ROWS) // 3, A + 0.125 * np.arange(-24, 13)


def _functions_of(z):
    """z, the functions that the spread follows, and the cosines of the subjects' curves."""
    rank = (2 * rankdata(z[:, 0]) - 1) / ROWS - 1
    spread = np.array([np.sqrt(3) * rank, np.sqrt(11.25) * rank**2, 2.0 * z[:, 1]])
    return z, spread - spread.mean(axis=1, keepdims=True), np.sqrt(2) * np.cos(np.pi * np.outer(z[:, 0], [1, 2]))


Z, SPREAD, COSINES = _functions_of(np.column_stack([(np.arange(ROWS) * 5 % 12) / 11, np.arange(ROWS) % 2]))
PRIORS = {
    **{key: ARTICLE_PRIORS[key] for key in ("edge_probability", "nu0", "nu1", "graph_lambda", "group_variance")},
    "a": A,
    "background_limit": 0.2,
    "b": B,
    "covariate_probability": ALPHA,
    "constant_precision": {"shape": 2, "rate": 0.3},
    "amplitude_precision": {"shape": 2, "rate": 1.5},
    "noise_variance": {"shape": 3, "scale": 2.0},
}
JITTER = {"shape": 2.5, "rate": 0.3}
SHARED = ("noise_variance", "group_variance", "background_variance", "log_odds", "subject_curve_variance")
SHARED += ("subject_curve_shape", "noise_tails", "noise_lean", "outlier_rate", "outlier_width", "spread_slopes")
SHARED += ("noise_component", "subject_tails", "subject_scale", "joint_variance")


class WholeProblem(Problem):
    """With a joint background, which three predictors are too few for."""

    has_joint = True


@dataclass(frozen=True)
class Whole:
    likelihood: str = "low_rank"
    family: str = "gaussian"
    graph: str = "edges.csv"
    grouped: bool = False
    jitter: bool = False
    # If given, the only moves to make beside the draw of the coefficients.
    only: tuple = ()

    def dataset(self, x, y=None):
        y, network = (
            np.arange(ROWS) % 2 + 0.1 if y is None else y,
            None if self.graph == "learn" else np.array([[0, 1]]),
        )
        return as_dataset(x, Z, y, (1,), group=SUBJECT if self.grouped else None, network=network)

    def spec(self, warmup=10):
        priors = PRIORS | ({"jitter_precision": JITTER} if self.jitter else {})
        model = {"family": self.family, "graph": self.graph, "sparsity": "learn"}
        return resolved(self.dataset(np.eye(ROWS, P)), self.likelihood, priors, warmup, **model)

    def problem(self, spec, x, y):
        if self.family == "binary":
            form = LatentForm(0.0, V, np.full(ROWS, BOUND), np.sign(y - BOUND))
        else:
            bound = BOUND if self.family == "survival" else np.inf
            form = LatentForm(0.0, V, np.minimum(y, bound), (y > bound) * 1.0)
        return WholeProblem(spec, dataset := self.dataset(x), form, Problem.build(spec, dataset).noise)


def mixture(tails, lean, rate, width):
    """(draws, 10) the weights, means and standard deviations."""
    t, tails = 0.7 * np.arange(-4, 5), tails[:, None]
    weight, lean = np.exp(-(t**2) / 2) / np.exp(-(t**2) / 2).sum(), 0.5 * lean[:, None] * np.tanh(3 * tails)
    mean, deviation = lean * np.expm1(tails * t) / np.maximum(tails, 1e-9), np.sqrt(1 - lean**2) * np.exp(tails * t)
    mean = mean - (mean @ weight)[:, None]
    scale = np.sqrt((mean**2 + deviation**2) @ weight)[:, None]
    parts = (weight * (1 - rate[:, None]), rate), (mean / scale, 0 * rate), (deviation / scale, width)
    return [np.column_stack(part) for part in parts]


def draw_structure(rng, count, edges, grid=GRID):
    """(log odds, γ) given (count, P, P) graphs, by rejection. Also returns which graphs were kept."""
    weights = logistic.pdf(grid, A - 1.5, 0.7)
    log_odds = rng.choice(grid, count, p=weights / weights.sum())
    included = rng.random((count, P)) < expit(log_odds)[:, None]
    b = B * np.minimum(2 * expit(A) / expit(log_odds), 1) ** 2
    links = np.einsum("ri,rij,rj->r", included, 1.0 * edges, included)
    kept = rng.random(count) < np.exp(b * links - B * edges.sum(axis=(1, 2)).max())
    return log_odds[kept], included[kept], kept


def draw_parameters(case, rng, log_odds, included):
    count, robust = len(log_odds), case.family != "binary"

    def inverse_gamma(prior, *shape):
        return list(prior.values())[1] / rng.gamma(prior["shape"], size=(count, *shape))

    def sometimes(probability, low, high, *shape):
        return rng.uniform(low, high, (count, *shape)) * (rng.random((count, *shape)) < probability)

    chances = np.array([[ALPHA, ALPHA, CURVE]] * P + [[ALPHA, ALPHA, 0]])
    drawn = {
        "included": np.column_stack([included, np.ones(count, bool)]),
        "constant": inverse_gamma(PRIORS["constant_precision"], P + 1),
        "amplitude": inverse_gamma(PRIORS["amplitude_precision"], P + 1),
        "jitter": inverse_gamma(JITTER, P + 1) * case.jitter * (np.arange(P + 1) < P),
        "theta": rng.exponential(size=(count, P + 1, 3)) * (rng.random((count, P + 1, 3)) < chances),
        "noise_variance": inverse_gamma(PRIORS["noise_variance"]) if robust else np.ones(count),
        "group_variance": inverse_gamma(PRIORS["group_variance"]) * case.grouped,
        "background_variance": sometimes(0.25, 0, PRIORS["background_limit"]),
        "joint_variance": sometimes(0.25, 0, V / 2 if robust else 2 * V),
        "log_odds": log_odds,
        "subject_curve_variance": inverse_gamma(PRIORS["group_variance"]) * (rng.random(count) < 0.5) * case.grouped,
        "subject_curve_shape": invwishart.rvs(7, 4 * np.diag([0.8, 0.2]), size=count, random_state=rng),
        "noise_tails": sometimes(0.5, 0.1, 0.25) * robust,
        "noise_lean": sometimes(0.5, -1, 1),
        "outlier_rate": sometimes(0.5, 0, 0.02) * robust,
        "outlier_width": 3 / rng.random(count),
        "spread_slopes": sometimes(0.2, -1, 1, len(SPREAD)) * robust,
    }
    weight = mixture(*(drawn[name] for name in SHARED[6:10]))[0]
    own = (rng.random((count, ROWS, 1)) > weight.cumsum(axis=1)[:, None, :-1]).sum(axis=2)
    freedom = rng.choice([3.0, 4, 6, 10, 20], (count, 1))
    heavy = (rng.random((count, 1)) < 0.5) & robust & case.grouped
    scale = np.where(heavy, (freedom - 2) / rng.chisquare(freedom, (count, SUBJECT.max() + 1)), 1)
    drawn |= {"subject_tails": (heavy / freedom)[:, 0], "subject_scale": scale}
    return drawn | {"noise_component": own.astype(np.int8)}


def noise_scale(drawn):
    """(draws, n) τ times each row's spread."""
    return np.sqrt(drawn["noise_variance"])[:, None] * np.exp(drawn["spread_slopes"] @ SPREAD)


def coefficient_covariance(drawn, j, a, b):
    """(draws, n, n) that of term j's smooth coefficient between the rows with predictor values a and those with b."""
    theta, gap = drawn["theta"][:, j, :, None, None], np.clip(a, -4, 4)[:, :, None] - np.clip(b, -4, 4)[:, None]
    distance = sum(theta[:, k] * np.subtract.outer(Z[:, k], Z[:, k]) ** 2 for k in range(2)) + theta[:, 2] * gap**2 / 16
    return drawn["constant"][:, j, None, None] + drawn["amplitude"][:, j, None, None] * np.exp(-distance)


def joint_components(x, rows):
    """(draws, n, n) the joint background's at `rows`, for training predictors x. Columns past their number are 0."""
    if len(x) > 1 and x.strides[0] == rows.strides[0] == 0:
        return joint_components(x[:1], rows[:1])
    centring, width = np.eye(ROWS) - 1 / ROWS, 2 * x.var(axis=1).sum(axis=1)[:, None, None]
    own, new = (np.exp(-((a[:, :, None] - x[:, None]) ** 2).sum(axis=3) / width) for a in (x, rows))
    straight = centring @ x @ x.mT @ centring
    slope = (own * straight).sum(axis=(1, 2), keepdims=True) / (straight**2).sum(axis=(1, 2), keepdims=True)
    own, new = own - slope * x @ x.mT, new - slope * rows @ x.mT
    power, vectors = np.linalg.eigh(centring @ own @ centring)
    power = np.where(power > 1e-8, power, np.inf)[:, None]
    total = np.where(power < np.inf, power, 0).sum(axis=2, keepdims=True)
    return (new - own.mean(axis=1, keepdims=True)) @ vectors / np.sqrt(power * total / ROWS)


def signal(drawn, first, second, x):
    """(draws, n, n) the covariance of all but noise and jitter, between two sets of predictors (draws, n, P).

    x: the training predictors.
    """
    curves = drawn["subject_curve_variance"][:, None, None] * (COSINES @ drawn["subject_curve_shape"] @ COSINES.T)
    covariance = V + drawn["background_variance"][:, None, None] * first @ second.mT
    covariance += drawn["joint_variance"][:, None, None] * (joint_components(x, first) @ joint_components(x, second).mT)
    same = (SUBJECT[:, None] == SUBJECT) * drawn["subject_scale"][:, SUBJECT, None]
    covariance += same * (drawn["group_variance"][:, None, None] + curves)
    for j in range(P + 1):
        a, b = (x[:, :, j] if j < P else np.ones(x.shape[:2]) for x in (first, second))
        covariance += (
            drawn["included"][:, j, None, None] * a[:, :, None] * b[:, None] * coefficient_covariance(drawn, j, a, b)
        )
    return covariance


def moments(drawn, x):
    """The response's (draws, n) mean and (draws, n, n) covariance, for predictors x (draws, n, P)."""
    own = drawn["noise_component"].astype(int)
    parts = mixture(*(drawn[name] for name in SHARED[6:10]))[1:]
    mean, deviation = (noise_scale(drawn) * np.take_along_axis(part, own, 1) for part in parts)
    jitter = np.einsum("rij,rj->ri", x**2, (drawn["jitter"] * drawn["included"])[:, :P])
    return mean, signal(drawn, x, x, x) + (deviation**2 + jitter)[:, None] * np.eye(ROWS)


def log_likelihood(drawn, x, y):
    mean, covariance = moments(drawn, x)
    residual = y - mean
    distance = np.einsum("ri,ri->r", residual, np.linalg.solve(covariance, residual[:, :, None])[:, :, 0])
    return -0.5 * (np.linalg.slogdet(covariance)[1] + distance)


def _statistics(drawn, x):
    on, y, shape = drawn["included"], drawn["response"], drawn["subject_curve_shape"]
    active, size = (drawn["theta"] > 0) & on[:, :, None], on.sum(axis=1)
    spiked = [drawn[name] for name in ("background_variance", "subject_curve_variance", "subject_tails", *SHARED[6:9])]
    spiked += [drawn["joint_variance"], *drawn["spread_slopes"].T]
    columns = [log_likelihood(drawn, x, y), np.log((y**2).sum(axis=1)), *on.T, *active.sum(axis=1).T]
    columns += [np.log(np.where(on, drawn[name], 1)).sum(axis=1) for name in ("constant", "amplitude")]
    columns += [np.log(np.where(active, drawn["theta"], 1))[:, :, 2].sum(axis=1), np.log(drawn["noise_variance"])]
    columns += [np.log(drawn["group_variance"] + 0.01), np.log(drawn["outlier_width"]), drawn["log_odds"]]
    columns += [drawn["log_odds"] * size, np.einsum("ri,rij,rj->r", on[:, :P], 1.0 * drawn["edges"], on[:, :P])]
    columns += [*(value != 0 for value in spiked), *np.arcsinh(10 * np.array(spiked))]
    columns += [np.linalg.slogdet(shape)[1], np.log(shape[:, 0, 0]), drawn["noise_component"].mean(axis=1)]
    columns += [drawn["noise_lean"] * np.tanh((y - np.median(y, axis=1, keepdims=True)).mean(axis=1))]
    columns += [(np.log(drawn["subject_scale"]) ** power).sum(axis=1) for power in (1, 2)]
    columns += [np.log(np.where(active, drawn["theta"], 1))[:, :, 0].sum(axis=1)]
    return np.column_stack(columns)


def _replicates(case, count, rng):
    fixed = None if case.graph == "learn" else np.add.outer(range(P), range(P)) == 1
    graphs = draw_graphs(rng, 30 * count, P, PRIORS["edge_probability"], 0.5, 0.0, fixed)
    precision, edges = (np.array([graph[part] for graph in graphs]) for part in range(2))
    log_odds, included, kept = draw_structure(rng, len(graphs), edges)
    drawn = draw_parameters(case, rng, log_odds[:count], included[:count])
    drawn |= {"precision": precision[kept][:count], "edges": edges[kept][:count]}
    x = np.array([draw_rows(rng, one, ROWS) for one in drawn["precision"]])
    mean, covariance = moments(drawn, x)
    assert len(x) == count
    return drawn | {
        "response": mean + (np.linalg.cholesky(covariance) @ rng.standard_normal((count, ROWS, 1)))[:, :, 0]
    }, x


def _fix_invitations(experience, replicate):
    """As after warm-up. Some chances are far from 1, and every other replicate has a predictor that is never asked."""
    experience.add = lambda *seen: None
    terms = np.array([0.25, 1.0, 0.4 * (replicate % 2), 0]) * experience.invitations.terms.any()
    experience.invitations = Invitations(
        terms,
        backgrounds=np.array([0.4, 0.3]),
        copies=np.array([1, 2, 1, 1]),
        modifiers=np.tile([0.6, 0.2, 0.3], (P + 1, 1)),
        switches=np.array([0.8, 0.8]),
        flips=np.tile([0.3, 1.0, 0.5], (P + 1, 1)),
        scanned=0.6,
        turns=1 + replicate % 2,
        rounds=3,
    )


def whole_joint_test(case, replicates, seed=0):
    (before, x), spec, made = _replicates(case, replicates, np.random.default_rng(seed)), case.spec(), Counter()
    after = {name: array.copy() for name, array in before.items()}
    # These two hold no parameter, and take long to set up.
    built = [name for name in moves.MOVES if not case.only or name in case.only or name not in ("selection", "swap")]
    for r in range(replicates):
        problem = case.problem(spec, x[r], before["response"][r])
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(moves, "MOVES", built)
            chain = Chain(spec, problem.dataset, r, problem)
        chain.moves = [m for m in chain.moves if not case.only or m.name in (*case.only, "coefficients", "latent")]
        chain.steps, chain.sweeps, state = chain.warmup - 1, 3, chain.state
        chain._record = lambda moment: None
        # Some replicates are past warm-up, when the scan offers a change to only some of the predictors.
        chain.steps += r % 3 == 0 or "_jump_chances" in state.shared
        _fix_invitations(state.experience, r)
        for move in chain.moves:  # These predictors are seldom correlated enough to be offered each other's place.
            if move.name in ("pool", "time_courses"):
                move.partners.weight[:] = 0.45
        # These are views, and so what the chain changes in place is changed in `after`.
        state.included, state.values = (
            after["included"][r],
            state.values._make(after[k][r] for k in state.values._fields),
        )
        state.response, learnt = before["response"][r], {"_jump_chances": np.array([1.0, 0.3, 1.0])}
        state.shared = {name: learnt[name] if name in learnt else before[name][r] for name in state.shared}
        if chain.graph:
            chain.graph.precision, chain.graph.edges = after["precision"][r], after["edges"][r]
        chain.step()
        for name in state.shared.keys() - learnt:
            after[name][r] = state.shared[name]
        after["response"][r] = state.response
        made.update(
            {name: tally[1] for move in chain.moves for name, tally in zip(move.proposals, move.tallies, strict=True)}
        )
    return Outcome(z_scores(_statistics(before, x), _statistics(after, x)), made)


def courses_joint_test(only, replicates):
    """Each subject keeps its predictors and its level, and comes to three of four visits.

    If `only` leaves out the move that draws the coefficients, that one still draws them. Of the rest of its
    work it does only the parts that `only` names: "swap" and "refine".
    """
    z = np.column_stack([np.array([0, 1, 2, 1, 2, 3, 0, 2, 3, 0, 1, 3]) / 3, SUBJECT % 2])
    with pytest.MonkeyPatch.context() as patch:
        for name, value in zip(("Z", "SPREAD", "COSINES"), _functions_of(z), strict=True):
            patch.setitem(globals(), name, value)
        patch.setitem(globals(), "draw_rows", lambda rng, *_: rng.standard_normal((ROWS, P))[SUBJECT])
        patch.setattr(layout, "_FEWEST_ROWS", 3)
        module = importlib.import_module(f"{moves.__name__}.time_courses")
        patch.setattr(module, "_SWAPPED", 1.0)
        if only:  # The log odds then stay as they are, and even ones give the moves more terms to work on.
            patch.setitem(globals(), "draw_structure", partial(draw_structure, grid=GRID[-1:]))
        if only and "time_courses" not in only:
            patch.setattr(module.MOVE, "__call__", partialmethod(_only_draw, only))
            # Any shift of the scales will do for a jump, and a large one shows a wrong ratio sooner.
            patch.setattr(
                TypicalScales, "log_scales", lambda self, terms: len(terms) * np.array([-1.2, -0.8, 0.8, 1.2])
            )
            only = (*only, "time_courses")
        return whole_joint_test(Whole(grouped=True, only=only), replicates)


def _only_draw(move, only, sweep):
    model, prior, rng = CourseModel(move.courses, sweep, brief=False), sweep.prior, sweep.rng
    if "swap" in only:
        move._swap(model, prior, rng)
    for j in 2 * np.flatnonzero(model.state.included).tolist() * ("refine" in only):
        visitor = Visitor(move.courses, model.collapsed.without(j), j, model.values(j))
        model.put(*move.scan._refine(visitor, *move.scan._walk(visitor, model.values(j), 8, prior, rng), prior, rng))
    sweep.coefficients = model.draw()


def sparsity_z_scores(tries=200_000):
    """The move on the log odds sees only γ and the graph, so many replicates are cheap. The graph has every edge."""
    rng, case, edges = np.random.default_rng(0), Whole(only=("sparsity",)), ~np.eye(P, dtype=bool)
    before, included, _ = draw_structure(rng, tries, np.broadcast_to(edges, (tries, P, P)))
    problem = case.problem(case.spec(), np.eye(ROWS, P), Z[:, 0])
    chain = Chain(problem.spec, problem.dataset, 0, problem)
    move, after = next(move for move in chain.moves if move.name == "sparsity"), []
    sweep = Sweep(problem, chain.data, chain.prior, make_network(np.argwhere(np.triu(edges)), P), chain.state, rng)
    for chain.state.included[:P] in included:
        move(sweep)
        after.append(chain.state.shared["log_odds"])
    linked = included.sum(axis=1) > 1
    return z_scores(*(np.column_stack([values, values * linked]) for values in (before, after)))
