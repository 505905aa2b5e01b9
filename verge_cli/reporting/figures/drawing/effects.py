"""Figures of how an effect changes with one covariate, or with two."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from verge_cli.common.arrays import Floats
from verge_cli.reporting.figures.drawing import parts
from verge_cli.reporting.figures.drawing.ticks import Quantity, mark_dates, mark_numbers
from verge_cli.reporting.labels import LINE, side_by_side, text_width, wrap
from verge_cli.reporting.style import BLUE, COLOURS, DASHES, INK, MARKERS, VERMILION, WIDTH, new_figure, styled

_MOST_SUBJECTS, _LEVELS_IN_A_COLUMN, _INTERVALS_IN_A_COLUMN = 1500, 10, 18
_SUBJECT: dict[str, Any] = {"marker": "o", "markersize": 2, "color": "#444444", "markeredgewidth": 0}
_TRUTH: dict[str, Any] = {"color": VERMILION, "linestyle": (0, (3, 1.5)), "linewidth": 1.2, "zorder": 5}
_RUG: dict[str, Any] = {"marker": "|", "markersize": 5, "color": "#444444", "markeredgewidth": 0.4, "alpha": 0.5}
_TRUE_LEVEL = parts.TRUE_VALUE | {"color": VERMILION}


class Scale(NamedTuple):
    """A covariate as an axis, whose label is followed by `note`.

    `values` are in the user's units: days since 1970 for a date, and 0, 1, … for the named `levels`.
    """

    label: str
    values: Floats
    levels: tuple[str, ...] = ()
    is_date: bool = False
    note: str = ""


class LabelledBand(NamedTuple):
    """A posterior mean and its credible limits at each value of a scale, with a label for the legend."""

    mean: Floats
    lower: Floats
    upper: Floats
    label: str = ""


@dataclass(frozen=True)
class Curves:
    """A panel that shows an effect along one variable.

    bands: one band, or one for each level of the covariate named by `split`.
    subjects: the (x, y) coordinates of the subjects' own coefficients.
    truth: the (x, y) coordinates of a simulation's true effect.
    rug: the observed values, to mark along the axis.
    unit: the change that the effect is for, such as "per SD", to follow the vertical axis's label.
    """

    title: str
    scale: Scale
    bands: tuple[LabelledBand, ...]
    split: str = ""
    subjects: tuple[Floats, Floats] | None = None
    truth: tuple[Floats, Floats] | None = None
    rug: Floats | None = None
    unit: str = ""

    @property
    def is_wide(self) -> bool:
        """Return whether the panel has so many levels that it needs a page's whole width."""
        return (
            len(self.scale.levels) > _LEVELS_IN_A_COLUMN
            or len(self.scale.levels) * len(self.bands) > _INTERVALS_IN_A_COLUMN
        )


@dataclass(frozen=True)
class Surface:
    """A panel that shows an effect over two numeric covariates, as contours.

    mean: the posterior mean, shape (len(second.values), len(scale.values)).
    subjects: the subjects' values of the two covariates. unit: as in `Curves`.
    """

    title: str
    scale: Scale
    second: Scale
    mean: Floats
    subjects: tuple[Floats, Floats]
    unit: str = ""
    is_wide: ClassVar[bool] = False


def _axis_label(scale: Scale, inches: float) -> str:
    joined = f"{scale.label} {scale.note}".strip()
    return joined if "\n" not in wrap(joined, inches) else f"{wrap(scale.label, inches)}\n{scale.note}".strip()


def _level_ticks(scale: Scale, inches: float) -> tuple[list[str], int, float]:
    return (
        side_by_side(scale.levels, 0.86 * inches / (len(scale.levels) + 0.2))
        if scale.levels
        else ([], 0, LINE * (1 + scale.is_date))
    )


def _mark(axis: Any, scale: Scale, inches: float) -> None:
    """Ticks and a label for an axis of about this length."""
    axis.set_label_text(_axis_label(scale, inches))
    if scale.levels:
        labels, rotation, _ = _level_ticks(scale, inches)
        axis.set_ticks(scale.values, labels, rotation=rotation)
    elif scale.is_date:
        mark_dates(axis, 4 if inches < 2 else 6)
    else:
        mark_numbers(axis)


def _subjects(axes: Axes, x: Floats, y: Floats, scatter: bool) -> None:
    rng = np.random.default_rng(0)
    shown = rng.permutation(len(x))[:_MOST_SUBJECTS]
    # The subjects of a level stand beside its interval, spread out so that they can be told apart.
    shift = rng.uniform(-0.34, -0.12, len(shown)) if scatter else 0
    axes.plot(x[shown] + shift, y[shown], linestyle="none", alpha=0.35 if len(x) < 500 else 0.2, zorder=3, **_SUBJECT)


def _band(axes: Axes, scale: Scale, band: LabelledBand, index: int, count: int) -> Any:
    colour = COLOURS[index]
    if scale.levels:
        x = scale.values + 0.6 * (index - (count - 1) / 2) / count
        axes.vlines(x, band.lower, band.upper, color=colour, linewidth=1.2, zorder=4)
        return axes.plot(x, band.mean, linestyle="none", marker=MARKERS[index], color=colour, zorder=4)[0]
    axes.fill_between(scale.values, band.lower, band.upper, color=colour, alpha=0.2 / count**0.5, linewidth=0)
    return axes.plot(scale.values, band.mean, color=colour, linestyle=DASHES[index], zorder=4)[0]


def _curves(axes: Axes, panel: Curves, inches: float) -> None:
    scale = panel.scale
    lines = [_band(axes, scale, band, i, len(panel.bands)) for i, band in enumerate(panel.bands)]
    if panel.subjects is not None:
        _subjects(axes, *panel.subjects, scatter=bool(scale.levels))
    if panel.truth is not None:
        axes.plot(*panel.truth, **(_TRUE_LEVEL | {"linestyle": "none"} if scale.levels else _TRUTH))
    if panel.rug is not None:
        rug = np.sort(panel.rug)[:: 1 + len(panel.rug) // _MOST_SUBJECTS]
        axes.plot(rug, np.full(len(rug), 0.02), linestyle="none", transform=axes.get_xaxis_transform(), **_RUG)
    if scale.levels:
        for x in scale.values[np.isnan([band.mean for band in panel.bands]).all(axis=0)]:
            place: dict[str, Any] = {"ha": "center", "va": "center", "transform": axes.get_xaxis_transform()}
            axes.text(x, 0.5, "not estimable", size=7, rotation=90, **place)
        axes.set_xlim(-0.6, len(scale.levels) - 0.4)
    if panel.split:
        labels, title = [band.label for band in panel.bands], wrap(panel.split, 0.9, 7)
        axes.legend(lines, labels, title=title, loc="upper left", bbox_to_anchor=(1, 1), alignment="left", borderpad=0)
    _mark(axes.xaxis, scale, inches)


def _surface(axes: Axes, panel: Surface, effect: Quantity, inches: float) -> None:
    reach = float(np.abs(panel.mean).max()) or 1.0
    levels = MaxNLocator(9).tick_values(panel.mean.min() - 1e-3 * reach, panel.mean.max() + 1e-3 * reach)
    grid = panel.scale.values, panel.second.values, panel.mean, levels
    filled = axes.contourf(*grid, cmap="RdBu", vmin=-1.3 * reach, vmax=1.3 * reach)
    lines = axes.contour(*grid, colors=INK, linewidths=0.45, negative_linestyles="dashed")
    _subjects(axes, *panel.subjects, scatter=False)
    bar = axes.figure.colorbar(filled, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
    bar.add_lines(lines)
    effect.mark(bar.ax.yaxis, 1.6, 7)
    _mark(axes.xaxis, panel.scale, inches)
    _mark(axes.yaxis, panel.second, 1.6)


def _entitle(axes: Axes, text: str, inches: float) -> None:
    """Set a panel's title. One wider than `inches` starts further left, above the tick labels, to stay on the page.

    `inches` is the width to which wide tick labels can narrow a panel.
    """
    title, overhang = axes.set_title(text, size=7.5, pad=8), max(text_width(text, 7.5, True) - inches, 0)
    title.set_transform(title.get_transform() + ScaledTranslation(-overhang, 0, axes.figure.dpi_scale_trans))


def _key(panels: Sequence[Curves], interval: float) -> parts.Key:
    key: parts.Key = {}
    for panel in panels:
        if panel.scale.levels:
            key[f"Mean and {100 * interval:g}% interval"] = parts.stroke(color=BLUE, marker="o")
        else:
            key["Posterior mean"] = parts.stroke(color=BLUE)
            key[f"{100 * interval:g}% credible band"] = Patch(color=BLUE, alpha=0.2, linewidth=0)
    for panel in panels:
        if panel.subjects is not None:
            key["A subject's own effect"] = parts.symbol(**(_SUBJECT | {"markersize": 3}))
        if panel.rug is not None:
            key["An observed value"] = parts.symbol(**_RUG)
        if panel.truth is not None and panel.scale.levels:
            key["True value"] = parts.symbol(**_TRUE_LEVEL)
        elif panel.truth is not None:
            key["True curve"] = parts.stroke(**_TRUTH)
    return key


@styled()
def draw_effects(
    panels: Sequence[Curves | Surface], effect: Quantity, interval: float, columns: int = 3, zero: bool = True
) -> Figure:
    """Return a figure of these panels, at a size where `columns` of them span a page.

    `effect` says what the effects measure, and `interval` is the level of their credible bands, for the legend. `zero`
    adds a reference line at no effect.
    """
    cell = WIDTH / columns
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    key = _key([panel for panel in panels if isinstance(panel, Curves) and not panel.split], interval)
    inches = cell - 0.7 if key else cell - 1.8
    titles = [wrap(panel.title, inches, 7.5, bold=True) for panel in panels]
    # Each row grows by what its text takes, so that every panel keeps the same height.
    above = [LINE * title.count("\n") for title in titles]
    below = [_level_ticks(p.scale, inches)[2] + LINE * _axis_label(p.scale, inches).count("\n") for p in panels]
    text = sum(max(part[i : i + columns]) for part in (above, below) for i in range(0, len(panels), columns))
    figure = new_figure(1.95 * rows + text + 0.35 * bool(key) + 0.1, max(cell * columns, 3.6))
    for i, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, i + 1)
        _entitle(axes, titles[i], cell - 1.1)
        own = effect._replace(label=f"{effect.label} {panel.unit}".strip())
        if isinstance(panel, Surface):
            _surface(axes, panel, own, inches)
            continue
        _curves(axes, panel, inches)
        own.mark(axes.yaxis, 1.45, 7)
        if zero:
            axes.axhline(0, **parts.ZERO)
    if key:
        parts.add_key(figure, key)
    return figure
