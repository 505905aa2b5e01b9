"""Figures of the selected predictors and covariates, the adjustment variables and the random intercepts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from verge_cli.reporting.figures.drawing import parts
from verge_cli.reporting.figures.drawing.ticks import Quantity
from verge_cli.reporting.labels import side_by_side, text_width
from verge_cli.reporting.style import GREY, INK, WIDTH, new_figure, styled

_FEWEST_NAMED, _MOST_NAMED, _RUNNERS_UP = 15, 50, 5
_ROW = 0.145
_SELECTED = {"marker": "o", "color": INK}


def _points(axes: Axes, x: pd.Series, y: pd.Series, selected: pd.Series, size: float) -> None:
    for chosen, style in ((~selected, parts.HOLLOW | {"markersize": size}), (selected, _SELECTED)):
        many = chosen.sum() > parts.MANY_POINTS
        axes.plot(x[chosen], y[chosen], linestyle="none", clip_on=False, in_layout=False, rasterized=many, **style)


def _overview(axes: Axes, table: pd.DataFrame, threshold: float) -> None:
    position = pd.Series(np.arange(1, len(table) + 1), table.index)
    tall = table.ppi > 0.02
    axes.vlines(position[tall], 0, table.ppi[tall], color=GREY, linewidth=0.5)
    _points(axes, position, table.ppi, table.selected, 2.8 if len(table) <= 200 else 1.6)
    axes.axhline(threshold, **parts.REFERENCE_LINE)
    axes.set(ylim=(-0.04, 1.04), xlabel="Predictor, in the order of the data", ylabel="PPI")
    axes.set_title(f"All {len(table):,} predictors")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.margins(x=0.01)


def _ranking(axes: Axes, top: pd.DataFrame, threshold: float) -> None:
    parts.label_rows(axes, list(top.predictor))
    for label, selected in zip(axes.get_yticklabels(), top.selected, strict=True):
        label.set_color(INK if selected else "#5c5c5c")
    axes.hlines(top.index, (top.ppi - 2 * top.mcse).clip(0), (top.ppi + 2 * top.mcse).clip(upper=1), GREY, linewidth=1)
    _points(axes, top.ppi, top.index.to_series(), top.selected, 4)
    axes.axvline(threshold, **parts.REFERENCE_LINE)
    axes.set(xlim=(-0.03, 1.03), xlabel="Posterior probability of inclusion (PPI)")


@styled()
def draw_predictors(table: pd.DataFrame, threshold: float, effect: Quantity) -> Figure:
    """Return a figure of the predictors' inclusion probabilities, beside the selected ones' average effects.

    `table` has the columns predictor, ppi, mcse and selected. For the selected predictors it also has place (their
    order in the figure), effect, lower, upper and, optionally, truth.
    """
    count = int(np.clip(table.selected.sum() + _RUNNERS_UP, _FEWEST_NAMED, _MOST_NAMED))
    ranked = table.sort_values(["place", "ppi"], ascending=[True, False])
    top = ranked.head(count).reset_index(drop=True)
    heights = [1.55] * (len(top) < len(table)) + [_ROW * max(len(top), 4) + 0.9]
    figure = new_figure(sum(heights) + 0.3)
    *above, below = figure.subfigures(len(heights), height_ratios=heights, squeeze=False).flat
    if above:
        _overview(above[0].subplots(), table, threshold)
    chosen = top[top.selected]
    panels = below.subplots(1, 2 if len(chosen) else 1, sharey=True, squeeze=False)[0]
    _ranking(panels[0], top, threshold)
    panels[0].set_title(f"The {len(top)} most probable" if above else "Inclusion")
    key: parts.Key = {"Selected": parts.symbol(**_SELECTED)} if len(chosen) else {}
    key |= {
        "Not selected": parts.symbol(**parts.HOLLOW),
        f"Threshold, {threshold:.3g}": parts.stroke(**parts.REFERENCE_LINE),
    }
    if len(chosen):
        key |= parts.signed_intervals(panels[1], chosen.index, chosen.effect, chosen.lower, chosen.upper)
        panels[1].set_title("Average effect")
        effect.mark(panels[1].xaxis, 2.3)
        panels[1].tick_params(axis="y", length=0)
        panels[1].grid(axis="y")
        if "truth" in chosen:
            panels[1].plot(chosen.truth, chosen.index, linestyle="none", **parts.TRUE_VALUE)
            key["True value"] = parts.symbol(**parts.TRUE_VALUE)
    parts.add_key(figure, key)
    return figure


def _cell(axes: Axes, row: int, column: int, probability: float, selected: bool) -> None:
    text = "–" if np.isnan(probability) else f"{probability:.2f}"
    colour, weight = "white" if probability > 0.6 else INK, "bold" if selected else "normal"
    axes.text(column, row, text, ha="center", va="center", size=6.5, color=colour, weight=weight, in_layout=False)
    if selected:
        frame = Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, edgecolor=INK, linewidth=1.1, clip_on=False)
        axes.add_patch(frame).set(zorder=3, in_layout=False)


@styled()
def draw_covariates(probabilities: pd.DataFrame, selected: pd.DataFrame, prior: float | None, label: str) -> Figure:
    """Return a heat map of the probabilities that covariates modify effects, with the selected pairs framed.

    Both tables have a row for each predictor and a column for each covariate. An undefined probability is NaN, and is
    shown as a dash. `prior`, if given, is marked on the colour bar. `label` names the vertical axis.
    """
    rows, columns = probabilities.shape
    margin = max(map(text_width, probabilities.index)) + 0.4
    cell = float(np.clip((WIDTH - margin - 1.2) / columns, 0.34, 0.9))
    names, rotation, foot = side_by_side(list(probabilities.columns), cell - 0.1)
    height = max(0.2 * rows, 1.3) + foot + 0.45
    figure = new_figure(height, margin + cell * columns + 1.2)
    axes = figure.subplots()
    values = probabilities.to_numpy(float)
    edges = np.arange(columns + 1) - 0.5, np.arange(rows + 1) - 0.5
    mesh = axes.pcolormesh(*edges, values, cmap="Blues", vmin=0, vmax=1, edgecolors="white", linewidth=0.8)
    for (row, column), probability in np.ndenumerate(values):
        _cell(axes, row, column, probability, bool(selected.iat[row, column]))
    axes.set_xticks(range(columns), names, rotation=rotation)
    axes.set_yticks(range(rows), probabilities.index)
    axes.set(ylim=(rows - 0.5, -0.5), xlabel="Covariate", ylabel=label)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    bar = figure.colorbar(mesh, ax=axes, shrink=min(1, 2 / (0.2 * rows)), aspect=14, fraction=0.1)
    bar.set_label("PPI as a modifier")
    ticks = {value: f"{value:g}" for value in (0, 0.5, 1) if prior is None or abs(value - prior) > 0.09}
    if prior is not None:
        ticks[prior] = f"{prior:.2g} prior"
        bar.ax.axhline(prior, color=INK, linewidth=0.7)
    bar.set_ticks(list(ticks), labels=list(ticks.values()))
    return figure


@styled()
def draw_adjustments(table: pd.DataFrame, effect: Quantity) -> Figure:
    """Return a forest plot of the adjustment variables, from the columns variable, effect, lower and upper."""
    figure = new_figure(0.2 * len(table) + 1.35, max(map(text_width, table.variable)) + 3.6)
    axes = figure.subplots()
    parts.label_rows(axes, list(table.variable))
    parts.add_key(figure, parts.signed_intervals(axes, np.arange(len(table)), table.effect, table.lower, table.upper))
    axes.set_title("Adjustment variables")
    effect.mark(axes.xaxis, 2.6)
    return figure


@styled()
def draw_intercepts(table: pd.DataFrame, group: str, effect: Quantity) -> Figure:
    """Return a figure of the random intercepts and their intervals, from the lowest to the highest.

    `table` has a row for each subject, with the columns effect, lower and upper. `group` labels the grouping variable.
    """
    ranked, rank = table.sort_values("effect"), np.arange(1, len(table) + 1)
    figure = new_figure(2.6)
    axes = figure.subplots()
    axes.axhline(0, **parts.ZERO)
    axes.vlines(rank, ranked.lower, ranked.upper, "#b5cfe3", linewidth=0.7, rasterized=len(rank) > parts.MANY_POINTS)
    parts.cloud(axes, rank, ranked.effect, alpha=1)
    axes.set(xticks=[], xlim=(0, len(rank) + 1), title="Random intercepts")
    axes.set_xlabel(f"The {len(table):,} values of {group}, in order of their intercepts")
    effect.mark(axes.yaxis, 1.9)
    return figure
