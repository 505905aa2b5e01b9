"""The forest plot of the findings, or of the treatment's effects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from verge_cli.reporting.figures.drawing import parts
from verge_cli.reporting.figures.drawing.ticks import Quantity
from verge_cli.reporting.labels import LINE, wrap
from verge_cli.reporting.style import GREY, new_figure, styled

_LABEL_INCHES, _GAP = 2.5, 0.09
_STYLES = {
    "up": ("Higher", parts.POSITIVE),
    "down": ("Lower", parts.NEGATIVE),
    "varies": ("Direction varies", parts.UNCLEAR),
    "unclear": ("Direction unclear", parts.UNCLEAR | {"marker": "s"}),
    "at": ("At one value of a modifier", {"marker": "o", "color": GREY}),
}


class Row(NamedTuple):
    """One interval of a forest plot.

    kind: "up", "down", "varies" or "unclear" for an average effect, or "at" for one at a value of a modifier.
    note: what to write in the right margin.
    """

    label: str
    mean: float
    lower: float
    upper: float
    kind: str
    note: str = ""


@styled()
def draw_forest(rows: Sequence[Row], effect: Quantity, note_title: str) -> Figure:
    """Return a figure with an interval for each row, from the top down. `note_title` heads the right margin."""
    labels = [wrap(row.label, _LABEL_INCHES, 7, bold=row.kind != "at") for row in rows]
    heights = np.array([LINE * (label.count("\n") + 1) + _GAP for label in labels])
    places, total = np.cumsum(heights) - heights / 2, max(float(heights.sum()), 0.5)
    figure = new_figure(total + 1.2)
    axes = figure.subplots()
    axes.axvline(0, **parts.ZERO)
    for row, place in zip(rows, places, strict=True):
        style, size = _STYLES[row.kind][1], 3 if row.kind == "at" else 5
        axes.hlines(place, row.lower, row.upper, color=style["color"], linewidth=size / 4)
        axes.plot(row.mean, place, linestyle="none", markersize=size, **style)
        axes.annotate(row.note, (1.02, place), xycoords=axes.get_yaxis_transform(), va="center", size=7)
    axes.annotate(note_title, (1.02, 1), xycoords="axes fraction", va="bottom", size=7, weight="bold")
    axes.set_yticks(places, labels)
    for label, row in zip(axes.get_yticklabels(), rows, strict=True):
        label.set(color="#5c5c5c") if row.kind == "at" else label.set(fontweight="bold")
    axes.set_ylim(total, 0)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y")
    effect.mark(axes.xaxis, 3)
    kinds = {row.kind for row in rows}
    parts.add_key(figure, {label: parts.symbol(**style) for kind, (label, style) in _STYLES.items() if kind in kinds})
    return figure
