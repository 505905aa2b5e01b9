"""The heat map of responses by findings."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from verge_cli.reporting.figures.drawing import parts
from verge_cli.reporting.figures.drawing.ticks import Quantity
from verge_cli.reporting.labels import text_width
from verge_cli.reporting.style import BLUE, INK, PALE, VERMILION, WIDTH, new_figure, styled

_COLOURS = LinearSegmentedColormap.from_list("effects", [VERMILION, "#f4f4f4", BLUE])
_MARKS = {"up": ("^", "Up"), "down": ("v", "Down"), "varies": ("d", "Direction varies")}
_CELL, _KEY = 0.19, 1.5


@styled()
def draw_heat_map(effects: pd.DataFrame, directions: pd.DataFrame, effect: Quantity) -> Figure:
    """Return a figure with a row for each finding and a column for each response, labelled as these frames are.

    A cell is NaN where its row is not a finding of that response. `directions` holds up, down or varies.
    """
    (rows, columns), reach = effects.shape, float(np.nanmax(np.abs(effects))) or 1.0
    left, top = (max(map(text_width, labels)) for labels in (effects.index, effects.columns))
    figure = new_figure(
        max(_CELL * rows, 1.5) + 0.75 * top + 0.8, min(max(left + 0.4 * columns + _KEY + 0.6, 4.2), WIDTH)
    )
    axes, key = figure.subplots(), parts.Key()
    cells = np.ma.masked_invalid(effects.to_numpy(float))
    edges = np.arange(columns + 1) - 0.5, np.arange(rows + 1) - 0.5
    image = axes.pcolormesh(*edges, cells, cmap=_COLOURS, vmin=-reach, vmax=reach)
    axes.hlines(edges[1], -0.5, columns - 0.5, PALE, linewidth=0.4)
    axes.vlines(edges[0], -0.5, rows - 0.5, PALE, linewidth=0.4)
    for word, (marker, label) in _MARKS.items():
        if len((places := np.nonzero(directions.to_numpy() == word))[0]):
            style: dict[str, Any] = {"marker": marker, "color": INK, "markerfacecolor": "white", "markeredgewidth": 0.5}
            axes.plot(*places[::-1], linestyle="none", markersize=3.5, **style)
            key[label] = parts.symbol(**style)
    axes.set_yticks(range(rows), list(effects.index))
    axes.set_xticks(range(columns), list(effects.columns), rotation=50, ha="left", rotation_mode="anchor")
    axes.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5))
    axes.tick_params(length=0, top=True, labeltop=True, bottom=False, labelbottom=False)
    axes.spines[:].set_visible(False)
    bar = figure.colorbar(image, shrink=min(1.0, 2.2 / (_CELL * rows)), aspect=14, anchor=(0, 1), panchor=False)
    effect.mark(bar.ax.yaxis, 1.4)
    parts.add_key(figure, key)
    return figure
