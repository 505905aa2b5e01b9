"""Figures that show whether the chains mixed and agree."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from verge_cli.common.arrays import Floats
from verge_cli.reporting.figures.drawing import parts
from verge_cli.reporting.figures.drawing.ticks import Quantity
from verge_cli.reporting.style import COLOURS, DASHES, WIDTH, new_figure, styled

_MOST_TRACED = 1000
MOST_CHAINS = len(COLOURS)


def _distributions(axes: Axes, chains: Sequence[Floats]) -> None:
    pooled = np.concatenate(chains)
    whole = np.issubdtype(pooled.dtype, np.integer)
    low, high = pooled.min(), pooled.max()
    step = 1 + (high - low) // 30
    bins = np.arange(low - 0.5, high + step, step) if whole else np.histogram_bin_edges(pooled, 24)
    for values, colour, dash in zip(chains, COLOURS, DASHES, strict=False):
        share = np.histogram(values, bins)[0] / len(values)
        axes.stairs(share, bins, orientation="horizontal", color=colour, linestyle=dash, linewidth=0.9)
    axes.xaxis.set_major_locator(MaxNLocator(3))
    if whole:
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


@styled()
def draw_traces(quantities: Mapping[str, Sequence[Floats]], names: Sequence[str]) -> Figure:
    """Return a figure with a trace plot and a histogram of each quantity.

    `quantities` maps a label to that quantity's draws in each chain, and `names` holds the chains' names.
    """
    figure = new_figure(1.3 * len(quantities) + 0.6)
    grid = figure.subplots(len(quantities), 2, sharey="row", width_ratios=[5, 1], squeeze=False)
    for (trace, side), (label, chains) in zip(grid, quantities.items(), strict=True):
        for values, colour in zip(chains, COLOURS, strict=False):
            shown = np.arange(0, len(values), -(-len(values) // _MOST_TRACED))
            trace.plot(
                shown + 1, values[shown], color=colour, linewidth=0.4, alpha=0.7, marker="." * (len(values) < 20)
            )
        Quantity(label).mark(trace.yaxis, 1.3)
        trace.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        trace.margins(x=0.005)
        _distributions(side, chains[:MOST_CHAINS])
    grid[-1, 0].set_xlabel("Draw, after warm-up")
    grid[-1, 1].set_xlabel("Share of draws")
    figure.align_ylabels()
    styles = zip(names, COLOURS, DASHES, strict=False)
    parts.add_key(figure, {name: parts.stroke(color=colour, linestyle=dash) for name, colour, dash in styles})
    return figure


@styled()
def draw_agreement(probabilities: Floats, names: Sequence[str]) -> Figure:
    """Return a figure of each chain's inclusion probabilities against the mean of those in the other chains.

    `probabilities` has the shape (chains, P), with two chains or more.
    """
    count = len(probabilities)
    columns = min(count, 4)
    rows = -(-count // columns)
    figure = new_figure(2.0 * rows, WIDTH * columns / 4)
    for chain, (own, name) in enumerate(zip(probabilities, names, strict=True)):
        axes = figure.add_subplot(rows, columns, chain + 1)
        others = np.delete(probabilities, chain, axis=0).mean(axis=0)
        axes.axline((0, 0), slope=1, **parts.ZERO)
        parts.cloud(axes, others, own, markersize=3.2, alpha=0.65)
        axes.set(xlim=(-0.05, 1.05), ylim=(-0.05, 1.05), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1], title=name)
        axes.set(
            xlabel="PPI in the other chains" if count > 2 else "PPI in the other chain", ylabel="PPI in this chain"
        )
        axes.text(
            0.04, 0.98, f"Largest gap {np.abs(own - others).max():.2f}", size=7, va="top", transform=axes.transAxes
        )
    return figure
