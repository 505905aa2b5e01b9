"""The regression as a linear model: which terms and fixed columns it has, and their values at any rows.

Terms 0 to P - 1 are the predictors, term P is the baseline, and any later ones belong to adjustment variables or to
the treatment. A term is its x times a coefficient, and `columns.py` turns it into columns with normal weights.
"""

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.columns import Basis
from verge_cli.model.correlation import correlations
from verge_cli.model.covariates import make_covariates
from verge_cli.model.functions import LOG_THETAS
from verge_cli.model.problem import Problem

# A column is left out of a term if its weight's prior variance is below this share of v/n. The data could not tell such
# a weight from 0 unless the noise were a hundredth of v, and it could not move a prediction visibly even then.
_NEGLIGIBLE = 0.01


def _multipliers(problem: Problem, rows: Dataset) -> Floats:
    """Return `Basis.x` at these rows, which must be the training rows, with any values in their missing cells."""
    return np.vstack([problem.term_columns(rows), problem.fixed.at(rows), problem.joint_rows])


def make_basis(problem: Problem) -> Basis:
    """Return the basis at the training rows, with the best guess in any missing cell.

    A kernel's factor must not change with the imputed values. With missing values its pivots are therefore chosen among
    two fixed imputations of the rows, which come before the rows themselves.
    """
    dataset, functions, model = problem.dataset, problem.functions, problem.spec.model
    anchors = [dataset, problem.graph_data] if problem.uses_kernel and dataset.missing is not None else []
    z = np.vstack([rows.z for rows in (*anchors, dataset)])
    categorical, scale = np.append(problem.covariates.categorical, False), np.append(problem.covariates.scale, 1.0)
    thetas = np.exp(LOG_THETAS)
    variances = [one.variances(correlations(model.kernel, one.distances(thetas))) for one in functions.variables]
    return Basis(
        x=np.ascontiguousarray(np.hstack([_multipliers(problem, rows) for rows in (*anchors, dataset)])),
        fixed=len(problem.modifier_prior.modification_probability),
        joint=len(problem.modifier_prior.modification_probability) + len(problem.fixed.scale),
        fixed_variances=np.ones(len(problem.fixed.scale)),
        jittered=problem.predictors * problem.has_jitter,
        kernel=make_covariates(np.column_stack([z, np.zeros(len(z))]), categorical, model.kernel, True, scale),
        uses_kernel=problem.uses_kernel,
        anchors=len(dataset.x) * max(len(anchors), 1),
        functions=functions.of_covariates(dataset.z),
        own=functions.variables[-1].table,
        first=functions.first,
        variances=np.hstack([np.ones((len(thetas), 1)), *(table[:, 1:] for table in variances)]),
        mean_variances=np.column_stack([table[:, 0] for table in variances]),
        negligible=_NEGLIGIBLE * problem.latent.variance / len(dataset.x),
    )


def with_imputed(basis: Basis, problem: Problem, filled: Floats) -> Basis:
    """Return a copy of the basis with these values in the missing cells."""
    rows, x, z = problem.dataset.with_imputed(filled), basis.x.copy(), basis.kernel.z.copy()
    x[:, -len(rows.x) :], z[:-1, -len(rows.x) :] = _multipliers(problem, rows), rows.z.T
    return basis._replace(x=x, kernel=basis.kernel._replace(z=z), functions=problem.functions.of_covariates(rows.z))


def pivot_points(problem: Problem, basis: Basis, term: int, pivots: Ints) -> Floats:
    """Return the points of a term's kernel at these positions in the basis, as `Problem.points` has them."""
    return problem.points(basis.kernel.z[:-1, pivots].T, basis.x[term, pivots])
