"""The figure of a sensitivity analysis: probabilities under each prior, and the prior's phase transition."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from verge_cli.common.arrays import Bools, Floats
from verge_cli.evaluation.prior_grid import PriorSetting
from verge_cli.evaluation.sensitivity import Sensitivity
from verge_cli.reporting.labels import short_names
from verge_cli.reporting.style import COLOURS, DASHES, GREY, INK, PALE, WIDTH, new_figure, save_figure, styled

SYMBOLS = ("a", "b", "α", "ν0", "background", "noise", "effect scale")
MOST_ROWS = 50
LEAST_PREDICTORS = 5
ROW_INCHES = 0.17


@styled()
def sensitivity_figure(result: Sensitivity) -> Figure:
    """Return heat maps of the findings and the PPIs under each prior, above the prior's expected size along any b."""
    items = _shown_items(result)
    labels = [_label(point, result.points[0]) for point in result.points]
    labels = [label + " *" * refit.past_transition for label, refit in zip(labels, result.refits, strict=True)]
    counts = [count for count in (len(result.claims), len(items)) if count]
    heights = [ROW_INCHES * min(count, MOST_ROWS) + 0.2 for count in counts] + [1.8] * bool(result.curves)
    margins = 0.7 + 0.4 * len(counts) + 0.06 * max(map(len, labels)) + 0.9 * bool(result.curves)
    figure = new_figure(sum(heights) + margins, max(WIDTH, 3 + 0.13 * len(labels)))
    axes = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    if result.claims:
        _draw_findings(axes[0], result)
    if items:
        _draw_selections(axes[len(counts) - 1], result, items)
    starred = any(refit.past_transition for refit in result.refits)
    axes[len(counts) - 1].set_xticks(range(len(labels)), labels, rotation=90)
    axes[len(counts) - 1].set_xlabel(
        "Prior (a dot is a finding or a selection" + "; * is past the phase transition" * starred + ")"
    )
    if result.curves:
        _draw_curves(axes[-1], result)
    return figure


def write_sensitivity_figure(result: Sensitivity, path: Path) -> None:
    """Draw the figure and write it to `path`, in the format that the file's ending names."""
    save_figure(sensitivity_figure(result), path)


def _shown_items(result: Sensitivity) -> list[tuple[int, int]]:
    """Return the items selected short of the phase transition, and the config's few most probable predictors."""
    sound = [item for item in result.items() if not result.only_past_transition[item]]
    likeliest = np.argsort(-result.ppi[0, :, 0], kind="stable")[:LEAST_PREDICTORS]
    return list(dict.fromkeys([*sound, *((int(j), 0) for j in likeliest)]))


def _setting(value: object) -> str:
    return (
        ("on" if value else "off") if isinstance(value, bool) else value if isinstance(value, str) else f"{value:.3g}"
    )


def _label(point: PriorSetting, own: PriorSetting) -> str:
    changes = [
        f"{name} = {_setting(value)}" for name, value, usual in zip(SYMBOLS, point, own, strict=True) if value != usual
    ]
    return ", ".join(changes) or "config"


def _heat_map(axes: Axes, probability: Floats, marked: Bools, title: str, label: str) -> None:
    """Draw probabilities (fits, rows) with a dot on those that are marked. Rows past MOST_ROWS are left out."""
    axes.set_facecolor(PALE)
    image = axes.imshow(probability.T[:MOST_ROWS], cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="none")
    across, down = np.nonzero(marked[:, :MOST_ROWS])
    axes.scatter(across, down, s=12, color="white", edgecolors=INK, linewidths=0.5)
    axes.set_xticks([])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    count = probability.shape[1]
    axes.set_title(title + f": the first {MOST_ROWS} of {count} rows" * (count > MOST_ROWS))
    axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.02, 1)), label=label, ticks=[0, 1])


def _draw_findings(axes: Axes, result: Sensitivity) -> None:
    fates = [refit.fate for refit in result.refits]
    probability, found = np.array([one.probability for one in fates]), np.array([one.is_found for one in fates])
    _heat_map(axes, probability, found, "Probabilities of the config's findings", "")
    names = list(short_names([effect.name for effect in result.claims[:MOST_ROWS]], 40).values())
    axes.set_yticks(range(len(names)), names, fontweight="bold")


def _draw_selections(axes: Axes, result: Sensitivity, items: list[tuple[int, int]]) -> None:
    j, k = np.array(items).T
    _heat_map(axes, result.ppi[:, j, k], result.selected[:, j, k], "Predictors and their covariates", "PPI")
    predictors = short_names([result.predictors[row] for row in dict.fromkeys(j[:MOST_ROWS])])
    covariates, named = short_names(result.covariates, 24), list(map(result.names, items[:MOST_ROWS]))
    axes.set_yticks(range(len(named)), [f"by {covariates[by]}" if by else predictors[name] for name, by in named])
    for tick, column in zip(axes.get_yticklabels(), k, strict=False):
        tick.set_fontweight("normal" if column else "bold")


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
