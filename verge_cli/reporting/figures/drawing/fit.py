"""Fitted against observed values, and residuals, in the form that suits each family."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import betainc, ndtr, ndtri

from verge_cli.common.arrays import Bools, Floats
from verge_cli.reporting.figures.drawing import parts
from verge_cli.reporting.figures.drawing.ticks import Quantity
from verge_cli.reporting.labels import wrap
from verge_cli.reporting.style import BLUE, VERMILION, new_figure, styled

_SIDE = 1.75
_CENSORED = {"marker": "^", "color": VERMILION, "markerfacecolor": "none", "markeredgewidth": 0.5}


def _panel(axes: Axes, title: str, x: Quantity, y: Quantity | None) -> None:
    axes.set_title(title)
    x.mark(axes.xaxis, _SIDE)
    if y is not None:
        y.mark(axes.yaxis, _SIDE)


def _diagonal(axes: Axes, through: float) -> None:
    axes.axline((through, through), slope=1, **parts.REFERENCE_LINE)


@styled()
def draw_residuals(table: pd.DataFrame, response: str) -> Figure:
    """Return a figure of observed values and residuals against fitted values, and a normal Q-Q plot.

    `table` has the columns observed, fitted and residual. `response` is the response's label.
    """
    figure = new_figure(2.5)
    against, residuals, normal = figure.subplots(1, 3)
    fitted, residual = Quantity(f"Fitted {response}"), Quantity("Observed − fitted")
    parts.cloud(against, table.fitted, table.observed)
    _diagonal(against, table.fitted.mean())
    _panel(against, "Observed and fitted", fitted, Quantity(f"Observed {response}"))
    parts.cloud(residuals, table.fitted, table.residual)
    residuals.axhline(0, **parts.REFERENCE_LINE)
    _panel(residuals, "Residuals", fitted, residual)
    parts.cloud(normal, ndtri((np.arange(len(table)) + 0.5) / len(table)), np.sort(table.residual))
    normal.axline((0, table.residual.mean()), slope=table.residual.std(), **parts.REFERENCE_LINE)
    _panel(normal, "Normality of residuals", Quantity("Standard normal quantile"), residual)
    return figure


def quantile_residuals(observed: Floats, fitted: Floats, kinds: Sequence[tuple[float, float]]) -> Floats:
    """Return the randomised quantile residuals (Dunn and Smyth, 1996) of counts with these fitted means.

    Each count follows a mixture of negative binomials. `kinds` holds each component's weight and dispersion.
    """
    share, dispersion = np.transpose(kinds)
    size = 1 / dispersion[:, None]
    below, up_to = (
        share @ betainc(size, np.maximum(y, 1e-300), size / (size + fitted)) for y in (observed, observed + 1)
    )
    return ndtri(np.clip(below + np.random.default_rng(0).random(len(observed)) * (up_to - below), 1e-12, 1 - 1e-12))


@styled()
def draw_counts(table: pd.DataFrame, response: str, kinds: Sequence[tuple[float, float]]) -> Figure:
    """Return a figure of observed counts and quantile residuals against fitted counts, and a normal Q-Q plot.

    `table` has the columns observed and fitted. `kinds` is as for `quantile_residuals`.
    """
    figure = new_figure(2.5)
    against, residuals, normal = figure.subplots(1, 3)
    scores = quantile_residuals(table.observed.to_numpy(), table.fitted.to_numpy(), kinds)
    fitted, observed = (Quantity(f"{kind} {response} + 1", logged=True) for kind in ("Fitted", "Observed"))
    parts.cloud(against, np.log1p(table.fitted), np.log1p(table.observed))
    _diagonal(against, np.log1p(table.fitted).mean())
    _panel(against, "Observed and fitted", fitted, observed)
    parts.cloud(residuals, np.log1p(table.fitted), scores)
    residuals.axhline(0, **parts.REFERENCE_LINE)
    _panel(residuals, "Residuals", fitted, Quantity("Quantile residual"))
    parts.cloud(normal, ndtri((np.arange(len(table)) + 0.5) / len(table)), np.sort(scores))
    _diagonal(normal, 0)
    _panel(normal, "Normality of residuals", Quantity("Standard normal quantile"), Quantity("Quantile residual"))
    return figure


def binned(table: pd.DataFrame, bins: int) -> pd.DataFrame:
    """Split the rows into `bins` groups of equal size by fitted probability, and return a row for each group.

    The columns are fitted (the mean probability), observed (the share of events) and error (that share's standard error
    under the fitted probabilities).
    """
    ordered = table.sort_values("fitted").assign(variance=table.fitted * (1 - table.fitted))
    groups = ordered.groupby(np.arange(len(table)) * bins // len(table))
    return groups[["fitted", "observed"]].mean().assign(error=np.sqrt(groups.variance.sum()) / groups.size())


@styled()
def draw_calibration(table: pd.DataFrame, response: str, outcomes: tuple[str, str]) -> Figure:
    """Return a figure of a binary response against its fitted probability, with calibration and binned residuals.

    `table` has the columns observed (0 or 1) and fitted. `outcomes` holds the labels of 0 and 1.
    """
    figure = new_figure(2.5)
    against, calibration, residuals = figure.subplots(1, 3)
    fitted, share = Quantity("Fitted probability"), Quantity("Observed share of events")
    parts.cloud(against, table.fitted, table.observed + np.random.default_rng(0).uniform(-0.25, 0.25, len(table)))
    against.set_yticks([0, 1], [wrap(label, 0.8, 7) for label in outcomes], rotation=90, va="center", ma="center")
    against.set(ylim=(-0.5, 1.5), xlim=(-0.03, 1.03), ylabel=wrap(f"Observed {response}", _SIDE))
    _panel(against, "Observed and fitted", fitted, None)
    groups = binned(table, int(np.clip(len(table) // 20, 2, 10)))
    calibration.plot(groups.fitted, groups.observed, marker="o", linewidth=0.8)
    _diagonal(calibration, 0)
    calibration.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    _panel(calibration, "Calibration", fitted, share)
    groups = binned(table, int(np.clip(np.sqrt(len(table)), 2, 40)))
    residuals.fill_between(groups.fitted, -2 * groups.error, 2 * groups.error, color=BLUE, alpha=0.15, linewidth=0)
    parts.cloud(residuals, groups.fitted, groups.observed - groups.fitted, alpha=1)
    residuals.axhline(0, **parts.REFERENCE_LINE)
    _panel(residuals, "Binned residuals", fitted, Quantity("Mean of observed − fitted"))
    return figure


def kaplan_meier(values: Floats, observed: Bools) -> tuple[Floats, Floats]:
    """Return the sorted values, and the Kaplan–Meier estimate of the probability of exceeding each.

    A value for which `observed` is false is right-censored.
    """
    order = np.lexsort((~observed, values))
    return values[order], np.cumprod(1 - observed[order] / np.arange(len(values), 0, -1))


@styled()
def draw_censored_residuals(table: pd.DataFrame, response: str, noise_sd: float) -> Figure:
    """Return a figure of survival times and residuals against fitted medians, and the residuals' Kaplan–Meier curve.

    `table` has the times observed and fitted, the residual on the log scale, and event. The curve is compared with that
    of normal noise with the standard deviation `noise_sd`.
    """
    figure = new_figure(2.8)
    against, residuals, tail = figure.subplots(1, 3)
    event = table.event.to_numpy(bool)
    for rows, style in ((table[event], {}), (table[~event], _CENSORED)):
        parts.cloud(against, np.log(rows.fitted), np.log(rows.observed), **style)
        parts.cloud(residuals, np.log(rows.fitted), rows.residual, **style)
    fitted, residual = Quantity(f"Fitted median {response}", logged=True), Quantity("log(observed / fitted)")
    _diagonal(against, np.log(table.fitted).mean())
    _panel(against, "Observed and fitted", fitted, Quantity(f"Observed {response}", logged=True))
    residuals.axhline(0, **parts.REFERENCE_LINE)
    _panel(residuals, "Residuals", fitted, residual)
    values, above = kaplan_meier(table.residual.to_numpy(), event)
    tail.step([values[0], *values], [1, *above], where="post", color=BLUE)
    grid = np.linspace(values[0], values[-1], 100)
    tail.plot(grid, ndtr(-grid / noise_sd), **parts.REFERENCE_LINE)
    _panel(tail, "Normality of residuals", residual, Quantity("Share above"))
    key: parts.Key = {"Event": parts.symbol(marker="o", color=BLUE), "Censored": parts.symbol(**_CENSORED)}
    parts.add_key(
        figure, key | {"Kaplan–Meier": parts.stroke(color=BLUE), "Normal": parts.stroke(**parts.REFERENCE_LINE)}
    )
    return figure
