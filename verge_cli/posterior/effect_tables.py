"""The columns of the tables of effects, in the user's names and units."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.errors import InputError
from verge_cli.model.problem import Problem
from verge_cli.posterior import effects
from verge_cli.posterior.covariate_values import FEW_VALUES, GRID_POINTS, decode, grid_of, rounded
from verge_cli.posterior.mixture import Band, sample_band, simultaneous_band
from verge_cli.posterior.selection_tables import Columns, term_names
from verge_cli.posterior.summaries import Thinned


def unit_of(problem: Problem, term: int, per: str) -> float:
    """Return the size of a predictor's "unit" or of its "sd", in standard deviations."""
    if per not in ("unit", "sd"):
        raise InputError(f"Effects are per 'unit' or per 'sd' of their predictor, not per {per!r}.")
    return 1 / problem.dataset.encoding.sds[term] if per == "unit" else 1.0


def in_units(problem: Problem, term: int, band: Band, per: str = "unit") -> Band:
    """Return a predictor's effect per "unit" or per "sd", or the baseline with the response's centre added back."""
    if term == problem.predictors:
        return band.scaled(1.0, problem.latent.offset)
    return band.scaled(unit_of(problem, term, per))


def estimable(problem: Problem, term: int, k: int, grid: Floats, band: Band) -> Band:
    """Return an effect along covariate k, with NaN at each level in which the predictor is constant.

    Only the default preset hides those levels.
    """
    if problem.spec.model.preset != "default" or term == problem.predictors or k not in problem.constant_within:
        return band
    return band.scaled(np.where(problem.constant_within[k][term, grid.astype(np.int64)], np.nan, 1.0))


def effect_columns(problem: Problem, band: Band, suffix: str = "", baseline: bool = False) -> Columns:
    """Return a band as the columns effect, lower and upper, and then as ratios if the family has them."""
    columns = {f"{name}{suffix}": values for name, values in zip(("effect", "lower", "upper"), band, strict=True)}
    if ratio := problem.family.ratio:
        with np.errstate(over="ignore"):
            for end, values in zip(("", "_lower", "_upper"), band, strict=True):
                columns[f"{ratio.baseline_column if baseline else ratio.column}{end}{suffix}"] = np.exp(values)
    return columns


def drawn_columns(
    problem: Problem, draws: Floats, interval: float, simultaneous: bool = False, informed: Bools | bool = True
) -> Columns:
    """Return `effect_columns` for draws (D, m), with the probability of being above 0 after the interval.

    All are NaN where the effect is not `informed`.
    """
    shown = np.where(informed, 1.0, np.nan)
    band = (simultaneous_band if simultaneous else sample_band)(draws, interval)
    columns = effect_columns(problem, band.scaled(shown))
    plain = {name: columns.pop(name) for name in ("effect", "lower", "upper")}
    return plain | {"probability": (draws > 0).mean(axis=0) * shown} | columns


def stacked(parts: Sequence[Columns]) -> Columns:
    """Return tables with the same columns end to end. A column that is a single label is repeated for each effect."""

    def column(part: Columns, name: str) -> np.ndarray:
        values = part[name] if isinstance(part[name], np.ndarray) else np.array(part[name], dtype=object)
        return np.broadcast_to(values, len(part["effect"]))

    return {name: np.concatenate([column(part, name) for part in parts]) for name in parts[0]}


def averages(thinned: Thinned, terms: Ints, ppi: Floats, interval: float) -> Columns:
    """Return the columns of `Run.average_effects` for these terms, given every predictor's PPI."""
    problem, per_sd = thinned.problem, thinned.average_effects(terms, interval)
    per_unit = per_sd.scaled(1 / np.array(problem.dataset.encoding.sds)[terms])
    columns = {"predictor": term_names(thinned.inclusion)[terms], "ppi": ppi[terms]}
    return columns | effect_columns(problem, per_unit) | effect_columns(problem, per_sd, "_per_sd")


def curves(thinned: Thinned, terms: Ints, shown: Bools, interval: float, per: str, simultaneous: bool) -> Columns:
    """Return the columns of `Run.effects` for these terms.

    shown: (P + 1, K) the covariates along which to give each term. One with none has one row, for its average effect.
    """
    problem, names = thinned.problem, term_names(thinned.inclusion)
    variables = problem.dataset.encoding.covariates
    grids = [grid_of(variable, observed) for variable, observed in zip(variables, problem.dataset.z.T, strict=True)]
    labels: list[tuple[str, str | None, Any]] = []
    bands = []
    for term in terms.tolist():
        if not shown[term].any():
            labels.append((names[term], None, None))
            bands.append(in_units(problem, term, thinned.average_effects(np.array([term]), interval), per))
        for k in np.flatnonzero(shown[term]).tolist():
            band = effects.curve(thinned, term, k, grids[k], interval, simultaneous)
            labels += [(names[term], variables[k].name, value) for value in decode(variables[k], grids[k])]
            bands.append(in_units(problem, term, estimable(problem, term, k, grids[k], band), per))
    columns = _labelled(("predictor", "covariate", "value"), labels)
    return columns | effect_columns(problem, Band.join(bands), baseline=problem.predictors in terms)


def own_values(problem: Problem, term: int) -> tuple[Floats, Floats]:
    """Return a grid over a predictor's observed range twice: standardised, and in the user's units."""
    values, encoding = np.unique(problem.dataset.x[:, term]), problem.dataset.encoding
    x = values if len(values) <= FEW_VALUES else np.linspace(values[0], values[-1], GRID_POINTS)
    return x, rounded(encoding.means[term] + encoding.sds[term] * x)


def contributions(thinned: Thinned, terms: Ints, interval: float, simultaneous: bool) -> Columns:
    """Return the columns of `Run.curve_effects` for these terms."""
    problem, grids = thinned.problem, [own_values(thinned.problem, term) for term in terms]
    band = Band.join(
        effects.contributions(thinned, int(j), x, interval, simultaneous)
        for j, (x, _) in zip(terms, grids, strict=True)
    )
    columns = {
        "predictor": np.repeat(term_names(thinned.inclusion)[terms], [len(x) for x, _ in grids]),
        "value": np.concatenate([np.empty(0), *(values for _, values in grids)]),
    }
    return columns | {"contribution" if k == "effect" else k: v for k, v in effect_columns(problem, band).items()}


def _labelled(names: tuple[str, ...], labels: list[Any]) -> Columns:
    return dict(zip(names, np.array(labels, dtype=object).reshape(-1, len(names)).T, strict=True))


def subjects(thinned: Thinned, terms: Ints, interval: float, per: str) -> Columns:
    """Return the columns of `Run.subject_effects` for these terms."""
    problem, ids = thinned.problem, np.array(thinned.problem.dataset.ids, dtype=object)
    bands = zip(terms, effects.at_subjects(thinned, terms, interval), strict=True)
    band = Band.join(in_units(problem, term, band, per) for term, band in bands)
    columns = {"id": np.tile(ids, len(terms)), "predictor": np.repeat(term_names(thinned.inclusion)[terms], len(ids))}
    return columns | effect_columns(problem, band)


def adjustments(thinned: Thinned, interval: float) -> Columns:
    """Return the columns of `Run.adjustment_effects`."""
    labels, band = effects.adjustment(thinned, interval)
    return _labelled(("variable", "level", "reference"), labels) | effect_columns(thinned.problem, band)


def intercepts(thinned: Thinned, interval: float) -> Columns:
    """Return the columns of `Run.random_intercepts`: the subjects' first, and then those of each other grouping."""
    problem, encoding = thinned.problem, thinned.problem.dataset.encoding
    labels, bands = list[tuple[str | None, str]](), []
    if len(problem.group) and not problem.is_matched:
        labels += [(encoding.group, name) for name in encoding.groups]
        bands.append(effects.random_intercepts(thinned, interval))
    for at, variable in encoding.groupings.items():
        labels += [(variable.name, level) for level in variable.levels]
        bands.append(effects.group_intercepts(thinned, at, interval))
    columns = _labelled(("group", "subject"), labels)
    if not encoding.groupings:
        del columns["group"]
    return columns | effect_columns(problem, Band.join(bands))
