"""The drawn weights, from which every effect and prediction follows.

None is stored on an eigenvector, as another machine could find other eigenvectors for the same data.
"""

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.coefficients import function_pairs
from verge_cli.model.design import pivot_points
from verge_cli.model.problem import Problem
from verge_cli.sampler.stored.base import Moment, Stored


def _points(moment: Moment) -> Floats:
    """Return the pivot of each weight's column in its kernel's factor. It is NaN for a term's constant."""
    problem, state = moment.problem, moment.state
    parts = [np.empty((0, problem.modifier_prior.theta_probability.shape[1]))]
    for term in state.terms:
        pivots = pivot_points(problem, moment.regression.basis, term, state.names[state.owners == term][1:] - 1)
        parts += [np.full((1, pivots.shape[1]), np.nan), pivots]
    return np.vstack(parts)


def _joint(moment: Moment) -> Floats:
    weights = [joint.weights for _, joint in moment.problem.joints]
    drawn = moment.joint if len(moment.joint) else np.zeros(len(moment.problem.joint_rows))
    return np.concatenate(list(map(np.dot, weights, np.split(drawn, np.cumsum([one.shape[1] for one in weights])))))


def _subjects_shape(problem: Problem) -> tuple[int, int]:
    return int(problem.group.max()) + 1, problem.subject_curves.features.shape[1]


ARRAYS = (
    Stored("weight_count", lambda moment: np.count_nonzero(moment.state.owners >= 0), np.int32),
    Stored("weight", lambda moment: moment.state.weights[moment.state.owners >= 0]),
    Stored("weight_term", lambda moment: moment.state.owners[moment.state.owners >= 0], np.int32),
    Stored(
        "weight_functions",
        lambda moment: function_pairs(moment.problem, moment.state.names[moment.state.owners >= 0]),
        np.int32,
        lambda problem: (2,),
        lambda problem: not problem.uses_kernel,
    ),
    Stored(
        "weight_pivot",
        _points,
        shape=lambda problem: problem.modifier_prior.theta_probability.shape[1:],
        applies=lambda problem: problem.uses_kernel,
    ),
    Stored(
        "fixed_weights",
        lambda moment: moment.state.weights[: len(moment.problem.fixed.scale)],
        shape=lambda problem: problem.fixed.scale.shape,
    ),
    Stored(
        "background_weights",
        lambda moment: moment.problem.backgrounds.as_stored(moment.state.small),
        shape=lambda problem: (problem.backgrounds.stored_size,),
        applies=lambda problem: bool(problem.spec.model.background),
    ),
    Stored(
        "joint_weights",
        _joint,
        np.float32,
        lambda problem: (sum(len(joint.weights) for _, joint in problem.joints),),
        lambda problem: problem.has_joint,
    ),
    Stored(
        "subject_weights",
        lambda moment: moment.state.effects,
        np.float32,
        _subjects_shape,
        lambda problem: len(problem.group) > 0,
    ),
)
