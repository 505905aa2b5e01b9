"""Observed against fitted distributions, in each third of the rows by their fitted value."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.reporting.figures.drawing import parts
from verge_cli.reporting.figures.drawing.fit import kaplan_meier
from verge_cli.reporting.figures.drawing.ticks import Quantity
from verge_cli.reporting.labels import wrap
from verge_cli.reporting.style import BLUE, COLOURS, INK, PALE, new_figure, styled

_THIRDS, _SIDE = ("Lowest third", "Middle third", "Highest third"), 2.4
_MOST_NAMED = 10


def _thirds(score: Floats) -> list[Ints]:
    return np.array_split(np.argsort(score, kind="stable"), 3)


@styled()
def draw_levels(observed: Ints, chances: Floats, levels: Sequence[str], response: str) -> Figure:
    """Return a figure of each level's observed share and mean fitted probability. chances: (n, levels)."""
    figure, places = new_figure(1.5 + 0.2 * min(len(levels), _MOST_NAMED)), np.arange(len(levels))
    panels, named = figure.subplots(1, 3, sharex=True, sharey=True), slice(None, None, -(-len(levels) // _MOST_NAMED))
    for axes, title, rows in zip(panels, _THIRDS, _thirds(chances @ places), strict=True):
        axes.barh(places, np.bincount(observed[rows], minlength=len(levels)) / len(rows), color=PALE)
        axes.plot(chances[rows].mean(axis=0), places, linestyle="none", marker="o", color=BLUE)
        axes.set(title=title, xlabel="Share of the rows")
    panels[0].set_yticks(places[named], levels[named])
    panels[0].set_ylabel(wrap(response, 1.2))
    key: parts.Key = {"Observed": parts.symbol(marker="s", color=PALE), "Fitted": parts.symbol(marker="o", color=BLUE)}
    parts.add_key(figure, key)
    return figure


@styled()
def draw_survival(time: Floats, event: Bools, grid: Floats, surviving: Floats, response: str) -> Figure:
    """Return a figure of Kaplan–Meier and fitted survival curves. surviving: (n, grid) each row's fitted curve."""
    figure, key = new_figure(3.0), parts.Key()
    plain, logged = figure.subplots(1, 2)
    for colour, title, rows in zip(COLOURS, _THIRDS, _thirds(-surviving.mean(axis=1)), strict=False):
        (times, above), fitted = kaplan_meier(time[rows], event[rows]), surviving[rows].mean(axis=0)
        plain.step([0, *times], [1, *above], where="post", color=colour, linewidth=0.9)
        plain.plot([0, *grid], [1, *fitted], **parts.REFERENCE_LINE | {"color": colour})
        seen, expected = (above > 0) & (above < 1), (fitted > 1e-3) & (fitted < 1)
        logged.step(np.log(times[seen]), np.log(-np.log(above[seen])), where="post", color=colour, linewidth=0.9)
        logged.plot(
            np.log(grid[expected]), np.log(-np.log(fitted[expected])), **parts.REFERENCE_LINE | {"color": colour}
        )
        key[title] = parts.stroke(color=colour)
    plain.set(title="Survival by fitted hazard", ylim=(-0.02, 1.02), xlim=(0, None), ylabel="Share without the event")
    logged.set_title("Proportional hazards")
    Quantity(response).mark(plain.xaxis, _SIDE)
    Quantity(response, logged=True).mark(logged.xaxis, _SIDE)
    Quantity("Cumulative hazard", logged=True).mark(logged.yaxis, _SIDE)
    parts.add_key(
        figure, key | {"Kaplan–Meier": parts.stroke(color=INK), "Fitted": parts.stroke(**parts.REFERENCE_LINE)}
    )
    return figure
