"""The figure of a sensitivity analysis: probabilities under each prior, and the prior's phase transition."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from verge_cli.evaluation.sensitivity import PriorSetting, Sensitivity
from verge_cli.reporting.labels import short_names
from verge_cli.reporting.style import COLOURS, DASHES, GREY, INK, PALE, WIDTH, new_figure, save_figure, styled

SYMBOLS = ("a", "b", "α", "ν0")
MOST_ROWS = 50
LEAST_PREDICTORS = 5
ROW_INCHES = 0.17


@styled()
def sensitivity_figure(result: Sensitivity) -> Figure:
    """Return a heat map of the PPIs under each prior, above the prior's expected model size along b if b is used."""
    items = _shown_items(result)
    labels = [_label(point, result.points[0]) for point in result.points]
    labels = [label + " *" * refit.past_transition for label, refit in zip(labels, result.refits, strict=True)]
    heights = [ROW_INCHES * min(len(items), MOST_ROWS) + 0.2] + [1.8] * bool(result.curves)
    margins = 1.1 + 0.06 * max(map(len, labels)) + 0.9 * bool(result.curves)
    figure = new_figure(sum(heights) + margins, max(WIDTH, 3 + 0.13 * len(labels)))
    axes = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    _draw_probabilities(axes[0], result, items, labels)
    if result.curves:
        _draw_curves(axes[1], result)
    return figure


def write_sensitivity_figure(result: Sensitivity, path: Path) -> None:
    """Draw the figure and write it to `path`, in the format that the file's ending names."""
    save_figure(sensitivity_figure(result), path)


def _shown_items(result: Sensitivity) -> list[tuple[int, int]]:
    """Return the items selected short of the phase transition, and the config's few most probable predictors."""
    sound = [item for item in result.items() if not result.only_past_transition[item]]
    likeliest = np.argsort(-result.ppi[0, :, 0], kind="stable")[:LEAST_PREDICTORS]
    return list(dict.fromkeys([*sound, *((int(j), 0) for j in likeliest)]))


def _label(point: PriorSetting, own: PriorSetting) -> str:
    changes = [
        f"{name} = {value:.3g}" for name, value, usual in zip(SYMBOLS, point, own, strict=True) if value != usual
    ]
    return ", ".join(changes) or "config"


def _draw_probabilities(axes: Axes, result: Sensitivity, items: list[tuple[int, int]], labels: list[str]) -> None:
    shown = items[:MOST_ROWS]
    j, k = np.array(shown).T
    axes.set_facecolor(PALE)
    image = axes.imshow(result.ppi[:, j, k].T, cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="none")
    across, down = np.nonzero(result.selected[:, j, k])
    axes.scatter(across, down, s=12, color="white", edgecolors=INK, linewidths=0.5)
    predictors = short_names([result.predictors[row] for row in dict.fromkeys(j)])
    covariates = short_names(result.covariates, 24)
    named = map(result.names, shown)
    axes.set_yticks(range(len(shown)), [f"by {covariates[by]}" if by else predictors[name] for name, by in named])
    for tick, column in zip(axes.get_yticklabels(), k, strict=True):
        tick.set_fontweight("normal" if column else "bold")
    axes.set_xticks(range(len(labels)), labels, rotation=90)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    part = f": the first {len(shown)} of {len(items)} rows" if len(items) > len(shown) else ""
    axes.set_title(f"Predictors and their covariates{part}")
    starred = any(refit.past_transition for refit in result.refits)
    axes.set_xlabel("Prior (a dot is a selection" + "; * is past the phase transition" * starred + ")")
    axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.02, 1)), label="PPI")


def _draw_curves(axes: Axes, result: Sensitivity) -> None:
    for number, (a, curve) in enumerate(result.curves.items()):
        colour = COLOURS[number % len(COLOURS)]
        axes.plot(curve.b, curve.size, color=colour, linestyle=DASHES[number % len(DASHES)], label=f"a = {a:.3g}")
        if curve.transition is not None:
            axes.plot(curve.transition, np.interp(curve.transition, *curve), "o", color=colour)
    axes.axvline(result.points[0].b, color=GREY, linewidth=0.8, label="the config's b")
    axes.set(xlabel="b", ylabel="Predictors expected\nunder the prior", ylim=(0, None))
    axes.set_title("Phase transition (a dot is where the number has doubled)")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.25), ncols=4)
