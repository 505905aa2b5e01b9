"""Draws the manual's pictures into docs/images: `python -m scripts.pictures`, after scripts/demo.

Those of docs/results.md come from one made-up study, in which each idea of that page has a clear example.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import verge_cli
from verge_cli.reporting.style import BLUE, GREY, VERMILION, WIDTH

ROOT = Path(__file__).parents[1]
DPI = 130


def _study() -> verge_cli.Run:
    """Fit a study in which CRP has a plain effect, IL6 and IL8 are near copies, and leptin's effect grows with age."""
    rng, rows = np.random.default_rng(1), 400
    names = ["CRP", "IL6", "IL8", "leptin", *(f"protein{number}" for number in range(5, 41))]
    x, age = pd.DataFrame(rng.standard_normal((rows, len(names))), columns=names), rng.uniform(20, 80, rows)
    x["IL8"] = x.IL6 + 0.1 * x.IL8
    mean = 0.5 * x.CRP - 0.2 * (x.IL6 + x.IL8) + (age - 35) / 45 * x.leptin
    mean += x[names[4:]] @ rng.choice([-0.05, 0.05], len(names) - 4)
    table = x.assign(age=age, glucose=mean + rng.standard_normal(rows))
    data = {"response": {"column": "glucose"}, "covariates": ["age"]}
    return verge_cli.fit_frames(table, table, config={"data": data, "mcmc": {"seed": 1}})


def _contrast(run: verge_cli.Run) -> Figure:
    figure, curve = Figure((WIDTH, 2.4), layout="constrained"), run.effects(predictors=["leptin"], whole=True, per="sd")
    (contrast,), axes = run.contrast("leptin", "age", per="sd").itertuples(), figure.subplots()
    ages, values = [contrast.reference, contrast.value], curve.value.astype(float)
    low, high = np.interp(ages, values, curve.effect)
    axes.fill_between(values, curve.lower, curve.upper, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(values, curve.effect, color=BLUE)
    axes.plot(ages, [low, high], "o", color=VERMILION)
    axes.plot([ages[0], ages[1], ages[1]], [low, low, high], "--", color=VERMILION)
    label = f"  contrast {contrast.difference:.2f}\n  ({contrast.lower:.2f} to {contrast.upper:.2f})"
    axes.text(ages[1], low, label, color=VERMILION, va="bottom")
    axes.set(xlabel="age", ylabel="Leptin's effect per SD")
    return figure


def _background(run: verge_cli.Run) -> Figure:
    figure, names = Figure((WIDTH, 2.4), layout="constrained"), [f"protein{number}" for number in range(5, 41)]
    effects, axes = run.average_effects(predictors=["CRP", *names], whole=True), figure.subplots()
    effects = effects.sort_values("effect", ignore_index=True)
    colours = np.where(effects.ppi >= 0.5, BLUE, GREY)
    axes.axhline(0, color="black", linewidth=0.5)
    axes.vlines(effects.index, effects.lower, effects.upper, colours)
    axes.scatter(effects.index, effects.effect, 12, colours)
    axes.text(len(names), effects.effect.max(), "CRP is included  ", color=BLUE, ha="right", va="center")
    axes.text(0, effects.upper[:-1].max(), "36 proteins in the background", color=GREY, va="bottom")
    axes.set(xlabel="Predictors, in the order of their effects", ylabel="Whole effect per unit", xticks=[])
    return figure


def main() -> None:
    """Write each picture, and print the made-up study's summary."""
    run = _study()
    own, demo = verge_cli.figures(run), verge_cli.figures(verge_cli.load(ROOT / "runs/yeast"))
    pictures = {"finding": own["findings"], "ppi": own["predictors"], "modifier": own["effects"]}
    pictures |= {"contrast": _contrast(run), "background": _background(run), "yeast": demo["effects"]}
    for name, figure in pictures.items():
        figure.savefig(ROOT / f"docs/images/{name}.png", dpi=DPI)
    print(verge_cli.summary(run))


if __name__ == "__main__":
    main()
