"""The curves and surfaces that the effect figures draw, computed from a run."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from verge_cli.common.arrays import Floats, Ints
from verge_cli.inputs.dataset import Variable
from verge_cli.posterior import effect_tables, effects
from verge_cli.posterior.drawn.whole import Effect
from verge_cli.posterior.mixture import sample_band
from verge_cli.posterior.modifiers import is_informed, modification
from verge_cli.posterior.treatment import dose_response, treatment_of
from verge_cli.reporting.answer import MOST_DRAWN
from verge_cli.reporting.figures.drawing.effects import Curves, LabelledBand, Scale, Surface
from verge_cli.reporting.figures.truth import Truth
from verge_cli.reporting.labels import short_names
from verge_cli.reporting.results import Results
from verge_cli.reporting.style import COLOURS
from verge_cli.reporting.text.values import decoded, unit_text, value_text

MOST_LEVELS, MOST_SPLITS = 40, len(COLOURS)
_CURVE_POINTS, _SURFACE_POINTS = 61, 21
_LEVEL_LIMIT, _AXIS_LIMIT = 18, 64
# Only so many of a predictor's covariates are drawn in pairs, or the pairs would fill many pages.
MOST_PAIRED = 3


def _commonest(codes: Floats, most: int) -> Ints:
    """The most frequent levels, in their own order."""
    counts = np.bincount(codes.astype(np.int64))
    return np.sort(np.argsort(-counts, kind="stable")[: min(most, np.count_nonzero(counts))])


def _level_labels(variable: Variable, codes: Ints | Floats) -> tuple[str, ...]:
    labels = short_names(variable.levels, _LEVEL_LIMIT)
    return tuple(labels[variable.levels[int(code)]] for code in codes)


def _grid(results: Results, k: int, points: int = _CURVE_POINTS) -> Floats:
    if results.covariates[k].levels:
        return _commonest(results.run.dataset.z[:, k], MOST_LEVELS).astype(np.float64)
    return np.linspace(0, 1, points)


def _scale(results: Results, k: int, grid: Floats, note: str = "") -> Scale:
    variable = results.covariates[k]
    label = short_names([variable.name], _AXIS_LIMIT)[variable.name]
    if variable.levels:
        return Scale(label, np.arange(float(len(grid))), _level_labels(variable, grid), note=note)
    return Scale(label, decoded(variable, grid), is_date=variable.kind == "date", note=note)


def _placed(variable: Variable, grid: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The points that lie on the axis, with each level at its place among those shown."""
    if variable.levels:
        shown = np.isin(x, grid)
        return np.searchsorted(grid, x[shown]).astype(np.float64), y[shown]
    return x, y


def _along(results: Results, effect: Effect, k: int, note: str) -> tuple[Floats, Curves]:
    """Return the coded grid of covariate k, and a panel of the effect along it with the subjects' own effects."""
    run, grid, variable = results.run, _grid(results, k), results.covariates[k]
    draws = run.whole.finer.of(effect, np.array([k]), grid[:, None])
    band = sample_band(draws, results.interval).scaled(np.where(is_informed(run.problem, effect, k, grid), 1, np.nan))
    subjects = _placed(variable, grid, decoded(variable, run.dataset.z[:, k]), _own_effects(results, effect))
    scale, unit = _scale(results, k, grid, note), unit_text(run.problem, effect)
    return grid, Curves(results.label_of(effect), scale, (LabelledBand(*band),), subjects=subjects, unit=unit)


def _own_effects(results: Results, effect: Effect) -> Floats:
    """Return the posterior mean of an effect in each training row."""
    whole, z = results.for_points.whole, results.run.dataset.z
    if effect.is_treatment:
        return whole.of(effect, np.arange(z.shape[1]), z).mean(axis=0)
    return effect.weights @ np.array([mean.mean(axis=0) for mean, _ in whole.at_subjects(effect.terms)])


def _followed(results: Results, effect: Effect, truth: Truth) -> pd.DataFrame:
    """Return the covariates to draw an effect along: those selected or truly modifying it, or else the likeliest."""
    rows = results.modifiers_of(effect)
    varying = [covariate for (name, covariate), (_, true) in truth.items() if name == effect.name and np.ptp(true)]
    chosen = rows[rows.selected | rows.covariate.isin(varying)]
    return chosen if len(chosen) else rows.head(1)


def effect_plots(results: Results, truth: Truth | None = None) -> list[Curves]:
    """Return a panel for each of `Results.followed` along each of its covariates."""
    panels = []
    for effect in results.followed:
        is_imposed = modification(results.run.whole.inclusion, effect).is_imposed
        for row in _followed(results, effect, truth or {}).itertuples():
            note = f"(PPI {row.ppi:.2f}{'' if row.selected else ', not selected'})"
            note = "(imposed)" if is_imposed[row.Index] else note
            (grid, panel), variable = _along(results, effect, row.Index, note), results.covariates[row.Index]
            if truth is not None and len(effect.terms) == 1:
                constant = truth[effect.name, ""][1][0] if (effect.name, "") in truth else 0.0
                x, y = truth.get((effect.name, variable.name), (decoded(variable, grid), np.full(len(grid), constant)))
                step = effect.weights[0] * results.run.dataset.encoding.sds[effect.terms[0]]
                panel = replace(panel, truth=_placed(variable, grid, x, step * y))
            panels.append(panel)
    return panels


def treatment_plots(results: Results) -> list[Curves]:
    """Return a panel of the response along a dose, and panels of the treatment's effects along their modifiers."""
    panels = []
    if results.comparisons and not (dose := treatment_of(results.run.problem)).levels:
        given, grid = results.run.dataset.adjust[:, -1], np.linspace(0, 1, _CURVE_POINTS)
        band = LabelledBand(*sample_band(dose_response(results.run.whole.finer, grid, 0.0), results.interval))
        scale = Scale(results.labels[dose.name], decoded(dose, grid))
        panels.append(Curves(f"Against {value_text(dose, 0)}", scale, (band,), rug=decoded(dose, given)))
    for most_changed, modifier, probability, _ in results.treatment_modifiers:
        effects = {effect.name: effect for effect in (*(one.effect for one in results.against_reference), most_changed)}
        note = "(imposed)" if modifier.is_imposed else f"(probability {probability:.2f})"
        panels += [_along(results, effect, modifier.covariate, note)[1] for effect in effects.values()]
    return panels


def curve_plots(results: Results) -> list[Curves]:
    """Return a panel for each predictor whose effect is curved, showing the change in the response along it."""
    problem, encoding, panels = results.run.problem, results.run.dataset.encoding, []
    for predictor, ppi in list(results.curved.items())[:MOST_DRAWN]:
        term = results.position[predictor]
        x, values = effect_tables.own_values(problem, term)
        band = LabelledBand(*effects.contributions(results.run.whole, term, x, results.interval))
        table = encoding.part_of(term).encoding
        label = f"Value after {table.transform}" if table.is_logged else "Value"
        scale, rug = (
            Scale(label, values, note=f"(PPI {ppi:.2f})"),
            encoding.means[term] + encoding.sds[term] * problem.dataset.x[:, term],
        )
        panels.append(Curves(results.labels[predictor], scale, (band,), rug=rug))
    return panels


def baseline_plots(results: Results) -> list[Curves]:
    """Return a panel of the baseline along each covariate that was selected for it or always adjusted for."""
    problem, panels = results.run.problem, []
    rows = results.run.baseline_ppi() if problem.always_adjusts else results.baseline_ppi
    for k, ppi in rows.ppi[rows.selected].items():
        grid, note = _grid(results, k), "(adjusted for)" if problem.always_adjusts else f"(PPI {ppi:.2f})"
        band = effects.curve(results.run.thinned, problem.predictors, k, grid, results.interval)
        estimate = LabelledBand(*effect_tables.in_units(problem, problem.predictors, band))
        panels.append(Curves("Baseline", _scale(results, k, grid, note), (estimate,)))
    return panels


def _typical(results: Results) -> Floats:
    """Each covariate's median, or its most frequent level."""
    columns = zip(results.covariates, results.run.dataset.z.T, strict=True)
    return np.array([_commonest(z, 1)[0] if variable.levels else np.median(z) for variable, z in columns], np.float64)


def _joint(results: Results, effect: Effect, first: int, second: int) -> Curves | Surface:
    z, split = results.run.dataset.z, results.covariates[second]
    across = _grid(results, first, _CURVE_POINTS if split.levels else _SURFACE_POINTS)
    up = _commonest(z[:, second], MOST_SPLITS) if split.levels else _grid(results, second, _SURFACE_POINTS)
    points = np.tile(_typical(results), (len(up), len(across), 1))
    points[:, :, first], points[:, :, second] = across, up[:, None]
    flat = sample_band(
        results.run.whole.of(effect, np.arange(z.shape[1]), points.reshape(-1, z.shape[1])), results.interval
    )
    mean, lower, upper = (values.reshape(len(up), len(across)) for values in flat)
    title, scale = results.label_of(effect), _scale(results, first, across)
    unit = unit_text(results.run.problem, effect)
    if split.levels:
        bands = tuple(map(LabelledBand, mean, lower, upper, _level_labels(split, up)))
        return Curves(title, scale, bands, split=results.labels[split.name], unit=unit)
    subjects = decoded(results.covariates[first], z[:, first]), decoded(split, z[:, second])
    return Surface(title, scale, _scale(results, second, up.astype(np.float64)), mean, subjects, unit)


def joint_plots(results: Results) -> list[Curves | Surface]:
    """Return a panel for each of `Results.followed` over each pair of its most probable selected covariates.

    Two numeric covariates give a surface. Otherwise there is a curve for each level of the categorical covariate, or of
    the one with fewer levels if both are categorical.
    """
    panels = []
    for effect in results.followed:
        rows = results.modifiers_of(effect)
        for pair in combinations(sorted(rows[rows.selected].index[:MOST_PAIRED]), 2):
            panels.append(
                _joint(results, effect, *sorted(pair, key=lambda k: -(len(results.covariates[k].levels) or np.inf)))
            )
    return panels
