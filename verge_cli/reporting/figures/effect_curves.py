"""The curves and surfaces that the effect figures draw, computed from a run."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from verge_cli.common.arrays import Floats, Ints
from verge_cli.inputs.dataset import Variable
from verge_cli.posterior import effect_tables, effects
from verge_cli.reporting.figures.drawing.effects import Curves, LabelledBand, Scale, Surface
from verge_cli.reporting.figures.truth import Truth
from verge_cli.reporting.labels import short_names
from verge_cli.reporting.results import MOST_DRAWN, Results
from verge_cli.reporting.style import COLOURS
from verge_cli.reporting.text.ranges import decoded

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


def _along(results: Results, term: int, title: str, rows: pd.DataFrame) -> Iterator[tuple[int, Floats, Curves]]:
    """A panel for each row of covariate PPIs, with the covariate's position and coded grid."""
    grids = {k: _grid(results, k) for k in rows.index}
    for k, band in effects.curves(results.run.thinned, term, grids, results.interval).items():
        note = f"(PPI {rows.ppi[k]:.2f}{'' if rows.selected[k] else ', not selected'})"
        if term == results.run.problem.predictors and results.run.problem.always_adjusts:
            note = "(adjusted for)"
        band = effect_tables.estimable(results.run.problem, term, k, grids[k], band)
        estimate = LabelledBand(*effect_tables.in_units(results.run.problem, term, band))
        yield k, grids[k], Curves(title, _scale(results, k, grids[k], note), (estimate,))


def _followed(results: Results, predictor: str, truth: Truth) -> pd.DataFrame:
    """Return the covariates to draw an effect along: those selected or truly modifying it, or else the likeliest."""
    rows = results.candidates(predictor)
    varying = [covariate for (name, covariate), (_, effect) in truth.items() if name == predictor and np.ptp(effect)]
    chosen = rows[rows.selected | rows.covariate.isin(varying)]
    return chosen if len(chosen) else rows.head(1)


def effect_plots(results: Results, truth: Truth | None = None) -> list[Curves]:
    """Return a panel for each selected effect along each of its covariates, with the subjects' own coefficients."""
    if not results.covariates or not results.drawn:
        return []
    own = (
        results.for_points.subject_effects(results.interval, predictors=results.drawn)
        .effect.to_numpy()
        .reshape(len(results.drawn), -1)
    )
    panels = []
    for predictor, coefficients in zip(results.drawn, own, strict=True):
        rows = _followed(results, predictor, truth or {})
        for k, grid, panel in _along(results, results.position[predictor], results.labels[predictor], rows):
            variable, true = results.covariates[k], None
            subjects = _placed(variable, grid, decoded(variable, results.run.dataset.z[:, k]), coefficients)
            if truth is not None:
                constant = truth[predictor, ""][1][0] if (predictor, "") in truth else 0.0
                flat = decoded(variable, grid), np.full(len(grid), constant)
                true = _placed(variable, grid, *truth.get((predictor, variable.name), flat))
            panels.append(replace(panel, subjects=subjects, truth=true))
    return panels


def curve_plots(results: Results) -> list[Curves]:
    """Return a panel for each predictor whose effect is curved, showing the change in the response along it."""
    problem, encoding, panels = results.run.problem, results.run.dataset.encoding, []
    for predictor, ppi in list(results.curved.items())[:MOST_DRAWN]:
        term = results.position[predictor]
        x, values = effect_tables.own_values(problem, term)
        band = LabelledBand(*effects.contributions(results.run.thinned, term, x, results.interval))
        label = "Value" if encoding.transform == "none" else f"Value after {encoding.transform}"
        scale, rug = (
            Scale(label, values, note=f"(PPI {ppi:.2f})"),
            encoding.means[term] + encoding.sds[term] * problem.dataset.x[:, term],
        )
        panels.append(Curves(results.labels[predictor], scale, (band,), rug=rug))
    return panels


def baseline_plots(results: Results) -> list[Curves]:
    """Return a panel of the baseline along each covariate that was selected for it or always adjusted for."""
    rows = results.baseline_ppi[results.baseline_ppi.selected]
    if results.run.problem.always_adjusts:
        rows = results.run.baseline_ppi()
    return (
        [panel for *_, panel in _along(results, results.run.problem.predictors, "Baseline", rows)] if len(rows) else []
    )


def _typical(results: Results) -> Floats:
    """Each covariate's median, or its most frequent level."""
    columns = zip(results.covariates, results.run.dataset.z.T, strict=True)
    return np.array([_commonest(z, 1)[0] if variable.levels else np.median(z) for variable, z in columns], np.float64)


def _joint(results: Results, predictor: str, first: int, second: int) -> Curves | Surface:
    z, split = results.run.dataset.z, results.covariates[second]
    across = _grid(results, first, _CURVE_POINTS if split.levels else _SURFACE_POINTS)
    up = _commonest(z[:, second], MOST_SPLITS) if split.levels else _grid(results, second, _SURFACE_POINTS)
    points = np.tile(_typical(results), (len(up), len(across), 1))
    points[:, :, first], points[:, :, second] = across, up[:, None]
    flat = results.run.effect_at(predictor, points.reshape(-1, z.shape[1]), results.interval)
    mean, lower, upper = (values.reshape(len(up), len(across)) for values in flat)
    title, scale = results.labels[predictor], _scale(results, first, across)
    if split.levels:
        bands = tuple(map(LabelledBand, mean, lower, upper, _level_labels(split, up)))
        return Curves(title, scale, bands, split=results.labels[split.name])
    subjects = decoded(results.covariates[first], z[:, first]), decoded(split, z[:, second])
    return Surface(title, scale, _scale(results, second, up.astype(np.float64)), mean, subjects)


def joint_plots(results: Results) -> list[Curves | Surface]:
    """Return a panel for each selected effect over each pair of its most probable selected covariates.

    Two numeric covariates give a surface. Otherwise there is a curve for each level of the categorical covariate, or of
    the one with fewer levels if both are categorical.
    """
    panels = []
    for predictor in results.drawn:
        rows = results.candidates(predictor)
        for pair in combinations(sorted(rows[rows.selected].index[:MOST_PAIRED]), 2):
            panels.append(
                _joint(results, predictor, *sorted(pair, key=lambda k: -(len(results.covariates[k].levels) or np.inf)))
            )
    return panels
