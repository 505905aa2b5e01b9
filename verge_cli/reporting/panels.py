"""What the panels of the effect figures hold."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from verge_cli.arrays import Floats, Ints
from verge_cli.inputs.dataset import Variable
from verge_cli.posterior import effect_tables, effects
from verge_cli.reporting.figures.effects import Band, Curves, Scale, Surface
from verge_cli.reporting.labels import short_names
from verge_cli.reporting.style import COLOURS
from verge_cli.reporting.truth import Truth
from verge_cli.reporting.view import View, decoded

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


def _grid(view: View, k: int, points: int = _CURVE_POINTS) -> Floats:
    if view.covariates[k].levels:
        return _commonest(view.run.dataset.z[:, k], MOST_LEVELS).astype(np.float64)
    return np.linspace(0, 1, points)


def _scale(view: View, k: int, grid: Floats, note: str = "") -> Scale:
    variable = view.covariates[k]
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


def _along(view: View, term: int, title: str, rows: pd.DataFrame) -> Iterator[tuple[int, Floats, Curves]]:
    """A panel for each row of covariate PPIs, with the covariate's position and coded grid."""
    grids = {k: _grid(view, k) for k in rows.index}
    for k, band in effects.curves(view.run.thinned, term, grids, view.interval).items():
        note = f"(PPI {rows.ppi[k]:.2f}{'' if rows.selected[k] else ', not selected'})"
        estimate = Band(*effect_tables.in_units(view.run.problem, term, band))
        yield k, grids[k], Curves(title, _scale(view, k, grids[k], note), (estimate,))


def _followed(view: View, predictor: str, truth: Truth) -> pd.DataFrame:
    """The selected covariates and those that truly matter. With none, the most probable one."""
    rows = view.candidates(predictor)
    varying = [covariate for (name, covariate), (_, effect) in truth.items() if name == predictor and np.ptp(effect)]
    chosen = rows[rows.selected | rows.covariate.isin(varying)]
    return chosen if len(chosen) else rows.head(1)


def effect_panels(view: View, truth: Truth | None = None) -> list[Curves]:
    """Each selected effect along each of its covariates."""
    if not view.covariates or not view.drawn:
        return []
    own = view.run.subject_effects(view.interval, predictors=view.drawn).effect.to_numpy().reshape(len(view.drawn), -1)
    panels = []
    for predictor, coefficients in zip(view.drawn, own, strict=True):
        rows = _followed(view, predictor, truth or {})
        for k, grid, panel in _along(view, view.position[predictor], view.labels[predictor], rows):
            variable, true = view.covariates[k], None
            subjects = _placed(variable, grid, decoded(variable, view.run.dataset.z[:, k]), coefficients)
            if truth is not None:
                constant = truth[predictor, ""][1][0] if (predictor, "") in truth else 0.0
                flat = decoded(variable, grid), np.full(len(grid), constant)
                true = _placed(variable, grid, *truth.get((predictor, variable.name), flat))
            panels.append(replace(panel, subjects=subjects, truth=true))
    return panels


def baseline_panels(view: View) -> list[Curves]:
    """The baseline along each covariate that was selected for it."""
    rows = view.baseline_ppi[view.baseline_ppi.selected]
    return [panel for *_, panel in _along(view, view.run.problem.predictors, "Baseline", rows)] if len(rows) else []


def _typical(view: View) -> Floats:
    """Each covariate's median, or its most frequent level."""
    columns = zip(view.covariates, view.run.dataset.z.T, strict=True)
    return np.array([_commonest(z, 1)[0] if variable.levels else np.median(z) for variable, z in columns], np.float64)


def _joint(view: View, predictor: str, first: int, second: int) -> Curves | Surface:
    z, split = view.run.dataset.z, view.covariates[second]
    across = _grid(view, first, _CURVE_POINTS if split.levels else _SURFACE_POINTS)
    up = _commonest(z[:, second], MOST_SPLITS) if split.levels else _grid(view, second, _SURFACE_POINTS)
    points = np.tile(_typical(view), (len(up), len(across), 1))
    points[:, :, first], points[:, :, second] = across, up[:, None]
    flat = view.run.effect_at(predictor, points.reshape(-1, z.shape[1]), view.interval)
    mean, lower, upper = (values.reshape(len(up), len(across)) for values in flat)
    title, scale = view.labels[predictor], _scale(view, first, across)
    if split.levels:
        bands = tuple(map(Band, mean, lower, upper, _level_labels(split, up)))
        return Curves(title, scale, bands, split=view.labels[split.name])
    subjects = decoded(view.covariates[first], z[:, first]), decoded(split, z[:, second])
    return Surface(title, scale, _scale(view, second, up.astype(np.float64)), mean, subjects)


def joint_panels(view: View) -> list[Curves | Surface]:
    """Each selected effect over each pair of its covariates. The one with the fewest levels splits the curves."""
    panels = []
    for predictor in view.drawn:
        rows = view.candidates(predictor)
        for pair in combinations(sorted(rows[rows.selected].index[:MOST_PAIRED]), 2):
            panels.append(
                _joint(view, predictor, *sorted(pair, key=lambda k: -(len(view.covariates[k].levels) or np.inf)))
            )
    return panels
