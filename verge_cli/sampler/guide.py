"""What steers the proposals. The data and the priors fix it, so it changes the speed and never the posterior."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, gammaln

from verge_cli.arrays import Floats, Ints
from verge_cli.model.hyperpriors import Network, Prior, make_network
from verge_cli.model.parameters import AMPLITUDE, CONSTANT, JITTER
from verge_cli.model.problem import Problem
from verge_cli.sampler.metropolis import EXCHANGE, FLIP, LENGTH_SCALE, WALK_AMPLITUDE, WALK_CONSTANT

# The shares of a term's amplitude that its linear, quadratic and cubic parts roughly take.
_POLYNOMIAL_SHARES = np.array([0.25, 0.06, 0.02])
_MAX_CONTRASTS = 8
_PARTNERS = 8


class Screen(NamedTuple):
    """A linear stand-in for a term, which is cheap to score.

    basis: (B, n) functions of one covariate each, with mean square 1; covariate k has rows start[k]:start[k + 1].
    variance: (B,) their prior variances. effect_variance: that of the average coefficient.
    An addition is tried with probability `boldness` times its estimated odds, and at least `floor`.
    source: the prior from which it draws a new term's variances. log_normaliser: the real prior's, less that one's.
    """

    basis: Floats
    start: Ints
    variance: Floats
    effect_variance: float
    boldness: float
    floor: float
    source: Prior
    log_normaliser: float


class Partners(NamedTuple):
    """Correlated predictors. `weight` goes with `network.neighbours`: symmetric, and at most 1 in all for each."""

    network: Network
    weight: Floats


def _covariate_basis(z: Floats, categorical: bool) -> tuple[Floats, Floats]:
    """One covariate's functions, and their shares of the amplitude."""
    levels, counts = np.unique(z, return_counts=True)
    if categorical:
        commonest = levels[np.argsort(-counts, kind="stable")][: min(len(levels) - 1, _MAX_CONTRASTS)]
        columns, shares = z[:, None] == commonest, np.full(len(commonest), 0.5 / len(levels))
    else:
        shares = _POLYNOMIAL_SHARES[: len(levels) - 1]
        columns = z[:, None] ** np.arange(1, len(shares) + 1)
    orthogonal = np.linalg.qr(np.column_stack([np.ones(len(z)), columns]))[0]
    return orthogonal.T[1:] * np.sqrt(len(z)), shares


def _tamed(prior: Prior, v: float) -> Prior:
    """The prior itself, unless it is so vague that its draws would hardly ever be of use, as Ga(0.01, 0.01)'s are."""
    variances = prior.variances.copy()
    for kind, least_scale in ((CONSTANT, 0.01 * v), (AMPLITUDE, 0.01 * v), (JITTER, 0.0)):
        if variances[kind, 0] < 0.5:
            variances[kind] = 0.5, max(variances[kind, 1], least_scale)
    return prior._replace(variances=variances)


def _log_normaliser(prior: Prior) -> float:
    shape, scale = prior.variances.T
    return float(np.sum(shape * np.log(scale) - gammaln(shape)))


def make_screen(problem: Problem, prior: Prior) -> Screen:
    source = _tamed(prior, problem.family.variance)
    shape, scale = source.variances.T
    median = scale / gammaincinv(shape, 0.5)
    pieces = [_covariate_basis(*pair) for pair in zip(problem.space.z, problem.space.categorical, strict=True)]
    return Screen(
        basis=np.ascontiguousarray(np.vstack([np.empty((0, problem.x.shape[1])), *(rows for rows, _ in pieces)])),
        start=np.cumsum([0, *(len(shares) for _, shares in pieces)], dtype=np.int64),
        variance=median[AMPLITUDE] * np.concatenate([[], *(shares for _, shares in pieces)]),
        effect_variance=float(median[CONSTANT] + median[AMPLITUDE]),
        boldness=4.0,
        floor=min(1.0, max(0.002, 4 / problem.predictors)),
        source=source,
        log_normaliser=_log_normaliser(prior) - _log_normaliser(source),
    )


def make_partners(problem: Problem) -> Partners:
    """Link each free predictor to those most correlated with it, with a weight of about |correlation|³."""
    size, free = problem.predictors, np.flatnonzero(~problem.forced[:-1])
    nearest = min(_PARTNERS, len(free) - 1)
    if nearest < 1:
        return Partners(make_network(None, size), np.empty(0))
    unit = problem.x[free].astype(np.float32)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    keys, strengths = [], []
    for first in range(0, len(free), 256):
        block = np.abs(unit[first : first + 256] @ unit.T)
        np.fill_diagonal(block[:, first:], -1)
        best = np.argpartition(block, -nearest, axis=1)[:, -nearest:]
        one, other = free[first : first + 256, None], free[best]
        keys.append((np.minimum(one, other) * size + np.maximum(one, other)).ravel())
        strengths.append(np.take_along_axis(block, best, axis=1).ravel())
    pairs, where = np.unique(np.concatenate(keys), return_index=True)
    edges, strength = np.column_stack(np.divmod(pairs, size)), np.concatenate(strengths)[where].astype(np.float64) ** 3
    load = np.bincount(edges.ravel(), np.repeat(strength, 2), size)
    weight = strength / np.maximum(1, load[edges].max(axis=1))
    return Partners(make_network(edges, size), np.tile(weight, 2)[np.argsort(edges.T.ravel(), kind="stable")])


def make_schedule(problem: Problem) -> Ints:
    """(turns, 3): the moves of a visit to an included term. A row has a move, its covariate and N, for 1 time in N.

    θ mixes slowest and so has most turns. A new constant or amplitude reuses the low-rank candidate: it is nearly free.
    """
    covariates = len(problem.space.z)
    turns = [(FLIP, k, min(covariates, 3)) for k in range(covariates)] + [(EXCHANGE, 0, 3)] * (covariates > 1)
    rest = [(LENGTH_SCALE, 0, 1)] * (covariates > 0) + [(WALK_CONSTANT, 0, 1), (WALK_AMPLITUDE, 0, 1)]
    return np.array(turns + rest * (1 if problem.dense else 3), dtype=np.int64)


def sweeps_per_step(problem: Problem) -> int:
    """Enough for draws to be worth storing, and for a large graph's sweep not to take all the time."""
    beside_graph = problem.predictors // 70 if problem.spec.model.graph == "learn" else 0
    return max(3 if problem.family.is_latent else 1, min(beside_graph, 14))
