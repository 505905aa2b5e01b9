"""What is stored of the regression's terms and of its fit."""

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.noise.robust import RobustNoise
from verge_cli.model.priors import THETA, TOGETHER
from verge_cli.model.problem import Problem
from verge_cli.sampler.stored.base import Moment, Stored


def _term_values(moment: Moment) -> Floats:
    return np.delete(moment.state.values[moment.listed], [TOGETHER, -1], axis=1)


def _average_effects(moment: Moment) -> Floats:
    """Return each listed term's coefficient averaged over the rows, with a predictor's part of the background."""
    problem, state = moment.problem, moment.state
    terms, own = state.terms[moment.listed], state.owners >= 0
    effects = np.bincount(state.owners[own], (state.weights * state.averages)[own], problem.predictors + 1)[
        terms
    ].astype(np.float64)
    if state.small.any():
        predictors = terms[terms < problem.predictors]
        effects[: len(predictors)] += problem.backgrounds.slopes(state.small, predictors)
    return effects


def _latent_noise(moment: Moment) -> float:
    """Return the variance of the noise of a response that is not observed directly, on the scale of the signal."""
    problem = moment.problem
    return problem.family.noise_variance(problem.response, problem.noise.at(moment.state.shared, problem.dataset))


def _background_share(moment: Moment) -> float:
    """Return the variance of what both backgrounds add to the rows, over that plus the variance of all the rest."""
    problem, state = moment.problem, moment.state
    if not (state.shared["joint_variance"] or state.small.any()):
        return 0.0
    added = state.small @ problem.background_rows
    if len(moment.joint):
        added += moment.joint @ problem.joint_rows
    rest = (
        problem.as_compared(state.signal - added).var() + _latent_noise(moment)
        if problem.family.is_latent
        else (problem.latent.value - added).var()
    )
    variance = problem.as_compared(added).var()
    return float(variance / (variance + rest))


def _has_outliers(problem: Problem) -> bool:
    return isinstance(problem.noise, RobustNoise)


ARRAYS = (
    Stored("log_likelihood", lambda moment: moment.log_likelihoods.sum()),
    Stored("model_size", lambda moment: np.count_nonzero(moment.state.terms < moment.problem.predictors), np.int32),
    Stored("term_count", lambda moment: np.count_nonzero(moment.listed), np.int32),
    Stored("term", lambda moment: moment.state.terms[moment.listed], np.int32),
    Stored("term_values", _term_values, shape=lambda problem: (THETA - 1 + problem.dataset.z.shape[1],)),
    Stored("term_effect", _average_effects),
    Stored(
        "term_curve",
        lambda moment: moment.state.values[moment.listed, -1],
        applies=lambda problem: bool(problem.spec.model.curves),
    ),
    Stored(
        "treatment_theta",
        lambda moment: moment.state.values[-len(moment.problem.treatment_terms) :, THETA:],
        shape=lambda problem: (len(problem.treatment_terms), problem.modifier_prior.modification_probability.shape[1]),
        applies=lambda problem: bool(problem.treatment_terms),
    ),
    Stored("background_share", _background_share, applies=lambda problem: bool(problem.spec.model.background)),
    Stored(
        "latent_variance",
        lambda moment: (
            moment.problem.as_compared(moment.state.signal).var()
            + _latent_noise(moment)
            + moment.regression.extra.sum() / len(moment.state.signal)
        ),
        applies=lambda problem: problem.family.is_latent,
    ),
    Stored("outlying_count", lambda moment: len(moment.outlying), np.int32, applies=_has_outliers),
    Stored("outlying", lambda moment: moment.outlying, np.int32, applies=_has_outliers),
)
