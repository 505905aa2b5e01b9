"""The treatment's effects: on average, along the covariates that modify them, and for each subject."""

from typing import Any

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.errors import InputError
from verge_cli.inputs.dataset import Variable
from verge_cli.model.covariates import own_value
from verge_cli.model.problem import Problem
from verge_cli.posterior.covariate_values import code_of, decode, grid_of
from verge_cli.posterior.drawn.whole import Effect, WholeDraws
from verge_cli.posterior.effect_tables import drawn_columns, stacked
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.mixture import blocks
from verge_cli.posterior.modifiers import Modification, columns_along, modification
from verge_cli.posterior.selection_tables import Columns
from verge_cli.posterior.summaries import CELLS


def treatment_of(problem: Problem) -> Variable:
    """Return the treatment's variable. Raise `InputError` if the run has none."""
    if not problem.dataset.encoding.treatment:
        raise InputError("This run has no treatment. Name its column under data.treatment, and fit again.")
    return problem.dataset.encoding.adjust[-1]


def comparison(problem: Problem, levels: tuple[int, int] | None) -> Effect:
    """Return the effect of one level against another, by their codes, or with None that of a unit of the dose."""
    variable, terms = treatment_of(problem), problem.treatment_terms
    columns = problem.fixed.coefficients(len(problem.dataset.encoding.adjust) - 1)
    if levels is None:
        weights = [1 / (term.sd * (variable.high - variable.low)) for term in terms.values()]
        return Effect(variable.name, np.array(list(terms)), np.array(weights), columns[0])
    level, reference = levels
    own = {j: (1 if term.level == level else -1) / term.sd for j, term in terms.items() if term.level in levels}
    name = f"{variable.levels[level]} against {variable.levels[reference]}"
    return Effect(name, np.array(list(own)), np.array(list(own.values())), columns[level] - columns[reference], levels)


def comparisons(problem: Problem, against: Any = None) -> list[Effect]:
    """Return the effect of each level against the one named, or against the reference; or else that of the dose."""
    if not (variable := treatment_of(problem)).levels:
        return [comparison(problem, None)]
    reference = 0 if against is None else int(code_of(variable, against))
    return [comparison(problem, (level, reference)) for level in range(len(variable.levels)) if level != reference]


def every_comparison(problem: Problem) -> list[Effect]:
    """Return the effect of each level against each earlier one, those against the reference first; or the dose's."""
    count = len(treatment_of(problem).levels)
    pairs = [(level, reference) for reference in range(count) for level in range(reference + 1, count)]
    return [comparison(problem, pair) for pair in pairs] or [comparison(problem, None)]


def treatment_modification(inclusion: Inclusion) -> Modification:
    """Return what modifies the difference between any two levels, or the effect of the dose."""
    every = np.array(list(inclusion.problem.treatment_terms))
    return modification(inclusion, comparisons(inclusion.problem)[0]._replace(terms=every))


def dose_response(whole: WholeDraws, doses: Floats, reference: float) -> Floats:
    """Return the response at coded doses less that at the coded `reference`, in each draw, shape (D, doses)."""
    problem, doses = whole.problem, np.append(doses, reference)
    (term,), variable = problem.treatment_terms.values(), treatment_of(problem)
    x = (doses - term.centre) / term.sd
    slopes = whole.of(comparison(problem, None), np.array([problem.dataset.z.shape[1]]), own_value(x)[:, None])
    response = slopes * (doses - term.centre) * (variable.high - variable.low)
    return response[:, :-1] - response[:, -1:]


def _arms(variable: Variable, effect: Effect) -> Columns:
    names = [variable.levels[code] for code in effect.levels] if effect.levels else [variable.name, None]
    return dict(zip(("treatment", "reference"), names, strict=True))


def effects(whole: WholeDraws, interval: float, against: Any, all_covariates: bool, simultaneous: bool) -> Columns:
    """Return the columns of `Run.treatment_effects`."""
    problem, whole, parts = whole.problem, whole.finer, []
    variable, covariates = treatment_of(problem), problem.dataset.encoding.covariates
    modifying = [k for k in treatment_modification(whole.inclusion).probable if k < len(covariates)]
    for effect in comparisons(problem, against):
        labels = _arms(variable, effect) | {"covariate": None, "value": None}
        parts.append(labels | drawn_columns(problem, whole.average(effect)[:, None], interval))
        for k in range(len(covariates)) if all_covariates else modifying:
            parts.append(labels | columns_along(whole, effect, k, interval, simultaneous))
    if not variable.levels:
        doses = grid_of(variable, problem.dataset.adjust[:, -1])
        reference = 0.0 if against is None else code_of(variable, against)
        doses = doses[~np.isclose(doses, reference)]
        labels = {"treatment": variable.name, "reference": decode(variable, np.array([reference]))[0]}
        labels |= {"covariate": variable.name, "value": decode(variable, doses)}
        parts.append(labels | drawn_columns(problem, dose_response(whole, doses, reference), interval, simultaneous))
    return stacked(parts)


def by_subject(whole: WholeDraws, interval: float, against: Any) -> Columns:
    """Return the columns of `Run.treatment_by_subject`."""
    problem, parts = whole.problem, []
    dataset, treatment, variable = problem.dataset, problem.spec.data.treatment, treatment_of(problem)
    for effect in comparisons(problem, against):
        for rows in blocks(len(dataset.z), CELLS // (4 * len(whole.positions))):
            draws = whole.of(effect, np.arange(dataset.z.shape[1]), dataset.z[rows])
            columns = (
                {"id": list(dataset.ids[rows])} | _arms(variable, effect) | drawn_columns(problem, draws, interval)
            )
            if treatment and treatment.better:
                sign = problem.family.direction * (1 if treatment.better == "higher" else -1)
                columns["benefit"] = (sign * draws > 0).mean(axis=0)
            parts.append(columns)
    return stacked(parts)
