"""Whole effects at chosen covariates, and the differences between them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.errors import InputError
from verge_cli.model.problem import Problem
from verge_cli.posterior.chains import Chains
from verge_cli.posterior.covariate_values import code_of, decode
from verge_cli.posterior.drawn.whole import Effect, WholeDraws
from verge_cli.posterior.effect_tables import drawn_columns, stacked, unit_of
from verge_cli.posterior.modifiers import columns_along, is_informed, modification, quartiles
from verge_cli.posterior.names import find_covariate, find_predictor
from verge_cli.posterior.selection_tables import Columns
from verge_cli.posterior.treatment import comparison, every_comparison, treatment_modification

if TYPE_CHECKING:
    from pandas import DataFrame


def named_effects(run: Chains, name: str | None, per: str) -> list[Effect]:
    """Return the effects that a name stands for, or with None the treatment's and the findings'.

    The name is that of a predictor, a finding, the treatment, or two of its levels. One predictor's effect is `per`
    unit or per standard deviation.
    """
    problem, encoding = run.problem, run.dataset.encoding

    def alone(term: int) -> Effect:
        return Effect(encoding.predictors[term], np.array([term]), np.array([unit_of(problem, term, per)]))

    if name in encoding.predictors:
        return [alone(encoding.predictors.index(name))]
    arms = every_comparison(problem) if encoding.treatment else []
    if name and name == encoding.treatment:
        return arms
    found = [one.effect if len(one.effect.terms) > 1 else alone(one.effect.terms[0]) for one in run.found()]
    if name is None:
        return [*arms, *found]
    reverse = [comparison(problem, (one.levels[1], one.levels[0])) for one in arms if one.levels]
    known = {effect.name: effect for effect in (*arms, *reverse, *found)}
    return [known[name] if name in known else alone(find_predictor(problem, name, [*known, encoding.treatment or ""]))]


def wanted_pairs(whole: WholeDraws, effects: Sequence[Effect], covariate: str | None) -> list[tuple[Effect, int]]:
    """Return each effect with the position of the covariate that is named, or else of each one that modifies it."""
    if covariate is not None:
        k = find_covariate(whole.problem, covariate)
        return [(effect, k) for effect in effects]
    pairs, inclusion = [], whole.inclusion
    for effect in effects:
        found = (
            treatment_modification(inclusion).probable
            if effect.is_treatment
            else modification(inclusion, effect).evident
        )
        pairs += [(effect, k) for k in found if k < whole.problem.dataset.z.shape[1]]
    return pairs


def _compared(problem: Problem, k: int, at: Any, against: Any) -> tuple[Floats, float]:
    """Return the coded values of covariate k to compare, and their reference."""
    variable = problem.dataset.encoding.covariates[k]
    upper, lower = (0.0, 0.0) if variable.levels else quartiles(problem.dataset.z[:, k])
    reference = lower if against is None else code_of(variable, against)
    if at is None and variable.levels:
        return np.setdiff1d(np.arange(float(len(variable.levels))), [reference]), reference
    if (value := upper if at is None else code_of(variable, at)) == reference:
        (same,) = decode(variable, np.array([value]))
        raise InputError(
            f"Both values of {variable.name} are {same}. Give two different ones, with --at and --against."
        )
    return np.array([value]), reference


def contrasts(
    whole: WholeDraws, pairs: Sequence[tuple[Effect, int]], at: Any, against: Any, interval: float
) -> Columns:
    """Return the columns of `Run.contrast`, for each pair of an effect and a covariate's position."""
    problem, parts = whole.problem, []
    for effect, k in pairs:
        variable, (values, reference) = problem.dataset.encoding.covariates[k], _compared(problem, k, at, against)
        both = np.append(values, reference)
        draws, informed = whole.finer.of(effect, np.array([k]), both[:, None]), is_informed(problem, effect, k, both)
        *shown, base = decode(variable, both)
        labels = {"predictor": effect.name, "covariate": variable.name, "value": shown, "reference": base}
        difference = draws[:, :-1] - draws[:, -1:]
        parts.append(labels | drawn_columns(problem, difference, interval, informed=informed[:-1] & informed[-1]))
    none = dict.fromkeys(("predictor", "covariate", "value", "reference")) | drawn_columns(
        problem, np.empty((1, 0)), 0.5
    )
    return {"difference" if name == "effect" else name: column for name, column in stacked(parts or [none]).items()}


def curves(
    whole: WholeDraws, effects: Sequence[Effect], all_covariates: bool, interval: float, simultaneous: bool
) -> Columns:
    """Return the columns of `Run.finding_effects`."""
    problem, parts = whole.problem, []
    variables = problem.dataset.encoding.covariates
    for effect in effects:
        along = range(len(variables)) if all_covariates else [k for _, k in wanted_pairs(whole, [effect], None)]
        if not along:
            labels = {"finding": effect.name, "covariate": None, "value": None}
            parts.append(labels | drawn_columns(problem, whole.average(effect)[:, None], interval))
        parts += [{"finding": effect.name} | columns_along(whole, effect, k, interval, simultaneous) for k in along]
    none = dict.fromkeys(("finding", "covariate", "value")) | drawn_columns(problem, np.empty((1, 0)), 0.5)
    return stacked(parts or [none])


def draws_at(whole: WholeDraws, effect: Effect, at: "Mapping[str, Any] | DataFrame") -> Floats:
    """Return an effect in each thinned draw, at points that are given by covariate in the user's units.

    A covariate with a single value has it at every point. The effect is NaN where the data do not inform it.
    """
    problem, names = whole.problem, list(at.keys())
    variables = np.array([find_covariate(problem, name) for name in names], dtype=np.int64)
    columns = [
        [code_of(problem.dataset.encoding.covariates[k], value) for value in np.atleast_1d(np.array(at[name], object))]
        for k, name in zip(variables, names, strict=True)
    ]
    if len({len(column) for column in columns} - {1}) > 1:
        raise InputError("Give each covariate the same number of values, or a single one.")
    values = np.column_stack(np.broadcast_arrays(*columns)) if columns else np.empty((1, 0))
    draws = whole.of(effect, variables, values)
    for k, column in zip(variables.tolist(), values.T, strict=True):
        draws[:, ~is_informed(problem, effect, k, column)] = np.nan
    return draws
