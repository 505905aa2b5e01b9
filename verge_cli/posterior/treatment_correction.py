"""The correction that makes a treatment's effects comparisons of means, whatever the shape of the noise.

Robust noise keeps an outlier from making a false finding or a false modifier. But a treatment may act on the tail of
the response, as when only some subjects respond, and the same noise then discounts the very rows that hold its effect.

The planned effects are the average one, and its changes along any modifier that the config imposes. Their weights, and
those of the other columns that are in every model, are shifted until the score of the plain likelihood, which has no
outliers, is 0 on average over the draws. For a Gaussian response that is least squares on the residuals. The draws of
the planned effects are centred there. Where the sandwich variance of that estimate exceeds theirs, they are widened to
it. They are never narrowed, because a sandwich is too small in a small study.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import SuperLU, splu

from verge_cli.common.arrays import Floats, Ints
from verge_cli.posterior.drawn.whole import Correction, Effect, WholeDraws
from verge_cli.posterior.mixing import evenly
from verge_cli.posterior.summaries import CELLS
from verge_cli.posterior.treatment import comparisons, treatment_modification

# A draw's error in the effect is offset by its residuals, so few draws place the centre.
_MOST_DRAWS, _FEWEST_DRAWS = 200, 50
# The line along a numeric modifier is fitted at so many of its quantiles.
_QUANTILES = 41
# On a log scale, Newton's method can overshoot a large count, so a step changes no row by more than this.
_LOG_REACH = 1.0
# It ends once a step is this many standard errors long.
_TOLERANCE, _MOST_STEPS = 1e-3, 100


class Refitted(NamedTuple):
    """The Q columns that are fitted again. Any subjects' intercepts come first, and the treatment's columns last.

    columns: (Q, n), sparse. weights: (draws, Q) in each draw. precision: (Q,) of each weight's normal prior.
    """

    columns: sparse.csr_array
    weights: Floats
    precision: Floats


class Solution(NamedTuple):
    """The shift (Q,) of those weights, and the derivatives of the log density there.

    scores: (draws, n) of each row's plain likelihood. prior_scores: (draws, Q) of each weight's prior.
    factor: the factor of minus the mean Hessian.
    """

    shift: Floats
    scores: Floats
    prior_scores: Floats
    factor: SuperLU


def _planned(whole: WholeDraws, effects: list[Effect]) -> tuple[Ints, Floats]:
    """Return the numbers of M functions of the covariates, and the c effects' weights on them, shape (all draws, M c).

    The first function is the constant. An imposed modifier adds its levels' contrasts, or a straight line.
    """
    functions, z = whole.problem.functions, whole.problem.dataset.z
    numbers, weights = [0], [np.column_stack([whole.average(effect) for effect in effects])]
    for k in np.flatnonzero(treatment_modification(whole.inclusion).is_imposed[: z.shape[1]]).tolist():
        levels = len(whole.problem.dataset.encoding.covariates[k].levels)
        values = np.arange(float(levels)) if levels else np.quantile(z[:, k], np.linspace(0, 1, _QUANTILES))
        own = functions.variables[k].at(values)[: None if levels else 1]
        curves = np.array([whole.finer.of(effect, np.array([k]), values[:, None]) for effect in effects])
        weights += list((curves @ np.linalg.pinv(np.vstack([np.ones(len(values)), own]))).T[1:])
        numbers += range(functions.first[k], functions.first[k] + len(own))
    return np.array(numbers), np.hstack(weights)


def _refitted(whole: WholeDraws, positions: Ints, planned: Ints) -> Refitted:
    """Return the fixed columns, the intercepts and the confounders, and the treatment's times each planned function."""
    problem, draws, rows = whole.problem, whole.draws, len(whole.problem.dataset.x)
    is_own, fixed = problem.fixed.of_treatment, draws.fixed_weights[positions]
    shared = {"grouping_variances": np.median(draws.grouping_variances, axis=0)} if problem.fixed.of_groupings else {}
    confounders = problem.x[problem.confounders] * np.sqrt(problem.latent.variance)
    treatment, functions = problem.fixed_rows[is_own], problem.functions.of_covariates(problem.dataset.z)[planned]
    # The priors' scale ignores extreme responses, and would swamp a likelihood that counts them.
    wide = problem.family.latent_form(problem.response).variance / problem.latent.variance
    # Each block has its columns, their weights and their prior variances. The terms stay as they were drawn, so a
    # column that repeats one of theirs starts from a weight of 0.
    blocks: list[tuple[Any, Any, Any]] = [
        (problem.fixed_rows[~is_own], fixed[:, ~is_own], wide * problem.fixed.variances(shared)[~is_own]),
        (confounders, 0.0, wide),
        (treatment, fixed[:, is_own], wide),
        *((treatment * function, 0.0, wide) for function in functions[1:]),
    ]
    if len(problem.group):
        indicators = sparse.csr_array((np.ones(rows), (problem.group, np.arange(rows))))
        blocks.insert(0, (indicators, draws.subject_weights[positions, :, 0], wide * np.median(draws.group_variance)))
    return Refitted(
        sparse.vstack([sparse.csr_array(columns) for columns, _, _ in blocks], "csr"),
        np.hstack([np.broadcast_to(weights, (len(positions), columns.shape[0])) for columns, weights, _ in blocks]),
        1 / np.hstack([np.broadcast_to(variances, columns.shape[0]) for columns, _, variances in blocks]),
    )


def _solve(whole: WholeDraws, positions: Ints, refitted: Refitted) -> Solution:
    """Return the shift of the weights at which the plain score, averaged over these draws, balances their prior."""
    problem, family, dataset = whole.problem, whole.problem.family, whole.problem.dataset
    (columns, weights, precision), signal = refitted, whole.signal(dataset, positions).mean
    noises = [problem.noise.at(whole.draws.shared(position), dataset) for position in positions.tolist()]
    # The outliers' width has a heavy tail, so the draw with the median variance stands for them all.
    noise = sorted(noises, key=lambda one: family.noise_variance(problem.response, one))[len(noises) // 2]
    shift = np.zeros(len(precision))
    for _ in range(_MOST_STEPS):
        scores, curvatures = family.plain_derivatives(problem.response, problem.latent, signal + shift @ columns, noise)
        prior_scores = -precision * (weights + shift)
        gradient = columns @ scores.mean(axis=0) + prior_scores.mean(axis=0)
        hessian = (columns * curvatures.mean(axis=0)) @ columns.T + sparse.diags_array(precision)
        # The subjects come first and share no row, so in this order the factor stays sparse.
        factor = splu(hessian.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0)
        if (step := factor.solve(gradient)) @ gradient < _TOLERANCE**2:
            break
        shift += step / (max(1, np.abs(step @ columns).max() / _LOG_REACH) if family.is_latent else 1)
    return Solution(shift, scores, prior_scores, factor)


def _estimate(whole: WholeDraws, planned: Ints, drawn: Floats, contrasts: Floats) -> tuple[Floats, list[Floats]]:
    """Return the c planned effects once corrected, and their sandwich covariances over the rows and any subjects.

    drawn: (all draws, c) the effects before the correction. contrasts: (c, any) what the last weights add to them.
    """
    (count, effects), rows = drawn.shape, len(whole.problem.dataset.x)
    positions = evenly(count, int(np.clip(CELLS // ((8 + effects) * rows), _FEWEST_DRAWS, _MOST_DRAWS)))
    refitted = _refitted(whole, positions, planned)
    shift, scores, prior_scores, factor = _solve(whole, positions, refitted)
    contrasts = np.pad(contrasts, ((0, 0), (len(shift) - contrasts.shape[1], 0)))
    on_weights = factor.solve(contrasts.T).T
    # How far each row, and each weight's prior, pulls each effect in each draw: (c, draws, n) and (c, draws, Q).
    of_rows, of_priors = (on_weights @ refitted.columns)[:, None] * scores, on_weights[:, None] * prior_scores
    estimates = drawn[positions] + contrasts @ shift + (of_rows.sum(axis=2) + of_priors.sum(axis=2)).T
    sandwiches: list[Floats] = [_mean_products(of_rows) + _mean_products(of_priors)]
    # A subject who responds does so in every row. A few centres give too poor an estimate to replace that over rows.
    if subjects := len(np.unique(whole.problem.group)):
        of_priors[..., :subjects] += np.array([own @ refitted.columns[:subjects].T for own in of_rows])
        sandwiches.append(_mean_products(of_priors))
    # The estimates still differ between draws by what is uncertain about the other terms.
    return estimates.mean(axis=0), [sandwich + _covariance(estimates) for sandwich in sandwiches]


def _mean_products(influences: Floats) -> Floats:
    """Return the covariance of sums of independent influences (c, draws, any), averaged over the draws."""
    return np.asarray(np.tensordot(influences, influences, ((1, 2), (1, 2))) / influences.shape[1])


def _covariance(draws: Floats) -> Floats:
    return np.atleast_2d(np.cov(draws, rowvar=False, bias=True))


def widened(deviations: Floats, covariance: Floats) -> Floats:
    """Return centred draws (D, c), stretched in each direction in which their variance is below `covariance`'s.

    The directions are those in which both covariances are diagonal, so no result depends on the reference level.
    """
    # The ridge is for a level that lacks an arm, where no row informs the effect.
    ridge = 1e-12 * np.trace(covariance) * np.eye(len(covariance))
    shares, directions = linalg.eigh(_covariance(deviations), covariance + ridge)
    stretch = 1 / np.sqrt(np.clip(shares, np.finfo(float).eps, 1))
    return np.asarray((deviations @ directions * stretch) @ np.linalg.inv(directions))


def corrected(whole: WholeDraws) -> WholeDraws:
    """Return these draws with the treatment's effects corrected. The family must be one that `may_be_robust`."""
    effects, is_own = comparisons(whole.problem), whole.problem.fixed.of_treatment
    planned, drawn = _planned(whole, effects)
    contrasts = np.kron(np.eye(len(planned)), np.array([effect.fixed for effect in effects])[:, is_own])
    centre, sandwiches = _estimate(whole, planned, drawn, contrasts)
    changes = centre + reduce(widened, sandwiches, drawn - drawn.mean(axis=0)) - drawn
    weights = (changes @ np.linalg.pinv(contrasts).T).reshape(len(drawn), len(planned), -1)
    return WholeDraws(whole.inclusion, whole.max_draws, Correction(planned, weights))
