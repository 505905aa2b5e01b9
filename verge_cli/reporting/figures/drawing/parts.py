"""Pieces that several figures use."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from verge_cli.reporting.labels import text_width
from verge_cli.reporting.style import BLUE, GREY, INK, VERMILION

# A legend, as a map from each label to the handle that is drawn beside it.
Key = dict[str, Artist]

# A sign is always shown twice: by colour, and by shape or dash.
POSITIVE: dict[str, Any] = {"marker": "^", "color": BLUE}
NEGATIVE: dict[str, Any] = {"marker": "v", "color": VERMILION}
UNCLEAR: dict[str, Any] = {"marker": "d", "color": "#555555"}
HOLLOW: dict[str, Any] = {"marker": "o", "color": GREY, "markerfacecolor": "white", "markeredgewidth": 0.7}
REFERENCE_LINE: dict[str, Any] = {"color": INK, "linewidth": 0.7, "linestyle": (0, (4, 2))}
TRUE_VALUE: dict[str, Any] = {"color": INK, "marker": "x", "markersize": 6, "zorder": 5}
ZERO: dict[str, Any] = {"color": GREY, "linewidth": 0.6, "zorder": 1}

# Beyond this many points, an SVG or PDF holds them as a picture, so that it still opens quickly.
MANY_POINTS = 2000


def symbol(**style: Any) -> Line2D:
    """Return a legend's handle that shows a marker in this style, with no line."""
    return Line2D([], [], **{"linestyle": "none", "markersize": 5, **style})


def stroke(**style: Any) -> Line2D:
    """Return a legend's handle that shows a line in this style."""
    return Line2D([], [], **style)


def key_columns(key: Key, inches: float) -> int:
    """Return the largest number of columns in which the legend fits a width of `inches`."""
    widths = np.array([text_width(label) + 0.42 for label in key])
    for columns in range(len(key), 1, -1):
        if sum(part.max() for part in np.array_split(widths, columns)) <= inches:
            return columns
    return 1


def add_key(figure: Figure, key: Key, place: Any = "outside lower center") -> Legend:
    """Add a legend below the figure, and return it.

    The labels are passed apart from the handles, as Matplotlib would otherwise leave out one that starts with `_`.
    """
    columns = key_columns(key, figure.get_figwidth() - 0.2)
    return figure.legend(list(key.values()), list(key), loc=place, ncols=columns, columnspacing=1.4, handletextpad=0.6)


def cloud(axes: Axes, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
    """Draw a scatter plot whose points are smaller and fainter the more of them there are."""
    count = np.size(x)
    size, alpha = (3.2, 0.65) if count <= 500 else (2.2, 0.45) if count <= 5000 else (1.2, 0.25)
    defaults: dict[str, Any] = {"marker": "o", "markersize": size, "alpha": alpha, "markeredgewidth": 0, "color": BLUE}
    axes.plot(x, y, linestyle="none", rasterized=count > MANY_POINTS, **(defaults | style))


def label_rows(axes: Axes, labels: Sequence[str]) -> None:
    """Give the vertical axis one row for each label, from the top down."""
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y")


def signed_intervals(axes: Axes, rows: ArrayLike, mean: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Key:
    """Draw horizontal intervals, styled by the side of zero that each lies on, and return their legend's entries."""
    rows, mean, lower, upper = (np.asarray(values, dtype=float) for values in (rows, mean, lower, upper))
    axes.axvline(0, **ZERO)
    kinds = {"Positive": (lower > 0, POSITIVE), "Negative": (upper < 0, NEGATIVE)}
    kinds["Sign unclear"] = (lower <= 0) & (upper >= 0), UNCLEAR
    for chosen, style in kinds.values():
        axes.hlines(rows[chosen], lower[chosen], upper[chosen], color=style["color"], linewidth=1.1)
        axes.plot(mean[chosen], rows[chosen], linestyle="none", markersize=4.5, **style)
    return {label: symbol(**style) for label, (chosen, style) in kinds.items() if chosen.any()}
