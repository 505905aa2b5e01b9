"""A quick guess at how much adding a predictor would help, which decides how often to try.

It is fixed by the data and the priors, and the acceptance ratio allows for it. So it changes the speed of the sampler,
and never the posterior.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, gammaln

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.priors import Prior, VariancePrior
from verge_cli.model.problem import Problem

# The shares of a term's amplitude that its linear, quadratic and cubic parts roughly take.
_POLYNOMIAL_SHARES = np.array([0.25, 0.06, 0.02])
_MAX_CONTRASTS = 8


class Screen(NamedTuple):
    """A term is approximated by a linear model: x, and x times a few simple functions of each covariate.

    basis: (B, n) those functions, with mean square 1. Covariate k has the rows start[k]:start[k + 1].
    variance: (B,) the prior variance of each one's weight. effect_variance: that of the weight of x itself.
    curve_variance: that of the weight of x times its own value, which stands for a curve.
    boldness, floor: an addition is tried with probability `boldness` times its guessed odds, and at least `floor`.
    source: the priors from which a new term's variances are proposed.
    log_normaliser: the log of the real priors' normalising constants, less that of the source's.
    """

    basis: Floats
    start: Ints
    variance: Floats
    effect_variance: float
    curve_variance: float
    boldness: float
    floor: float
    source: Prior
    log_normaliser: float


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

    def tame(variance: VariancePrior, least_scale: float) -> VariancePrior:
        return VariancePrior(0.5, max(variance.scale, least_scale)) if variance.shape < 0.5 else variance

    return prior._replace(
        constant=tame(prior.constant, 0.01 * v), amplitude=tame(prior.amplitude, 0.01 * v), jitter=tame(prior.jitter, 0)
    )


def _log_normaliser(prior: Prior) -> float:
    shape, scale = np.array([prior.constant, prior.amplitude, prior.jitter][: 2 + (prior.jitter.scale > 0)]).T
    return float(np.sum(shape * np.log(scale) - gammaln(shape)))


def make_screen(problem: Problem, prior: Prior) -> Screen:
    source = _tamed(prior, problem.latent.variance)
    constant, amplitude = (scale / gammaincinv(shape, 0.5) for shape, scale in (source.constant, source.amplitude))
    pieces = [
        _covariate_basis(*pair) for pair in zip(problem.covariates.z, problem.covariates.categorical, strict=True)
    ]
    return Screen(
        basis=np.ascontiguousarray(np.vstack([np.empty((0, problem.x.shape[1])), *(rows for rows, _ in pieces)])),
        start=np.cumsum([0, *(len(shares) for _, shares in pieces)], dtype=np.int64),
        variance=amplitude * np.concatenate([[], *(shares for _, shares in pieces)]),
        effect_variance=float(constant + amplitude),
        curve_variance=float(amplitude),
        boldness=4.0,
        floor=min(1.0, max(0.002, 4 / problem.predictors)),
        source=source,
        log_normaliser=_log_normaliser(prior) - _log_normaliser(source),
    )
