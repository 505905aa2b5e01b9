"""The report's tables of the treatment's effects, the findings, their contrasts and the variance explained."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from verge_cli.posterior.contrasts import contrasts
from verge_cli.reporting.html.page_table import (
    Layout,
    PageTable,
    decimals,
    estimate_layout,
    measurement,
    page_table,
    percentage,
    with_ratios,
)
from verge_cli.reporting.results import Results
from verge_cli.reporting.text.values import unit_text
from verge_cli.reporting.text.wording import figure


def _treatment(results: Results) -> Iterator[PageTable]:
    if not results.comparisons:
        return
    run, intervals = results.run, f"with {results.percent} credible intervals"
    rows = [
        (f"{one.effect.name} {unit_text(run.problem, one.effect)}", *one.average, one.probability)
        for one in results.comparisons
    ]
    frame = with_ratios(results, pd.DataFrame(rows, columns=["name", "effect", "lower", "upper", "probability"]))
    layout = {
        "name": ("Comparison", None),
        **estimate_layout(results),
        "probability": ("Probability of an increase", decimals),
    }
    note = f"Effects on {run.wording.outcome}, averaged over the subjects, {intervals}."
    yield page_table("treatment", "The treatment's effects", note, frame, layout)
    if modifying := [one.modifier.covariate for one in results.treatment_modifiers]:
        pairs = [(one.effect, k) for k in modifying for one in results.comparisons]
        frame = pd.DataFrame(contrasts(run.whole, pairs, None, None, results.interval))
        note = f"The treatment's effect at one value of a modifier, set against that at another, {intervals}."
        yield _contrast_table(results, "treatment-contrasts", "How the treatment's effect differs", note, frame)


def _contrast_table(results: Results, name: str, title: str, note: str, frame: pd.DataFrame) -> PageTable:
    note += " The values are levels, or a number's upper and lower quartiles."
    note += " An interval can end at no difference, because the model gives that exact value some probability."
    layout: Layout = {"predictor": ("Effect of", None), "covariate": ("Covariate", None)}
    frame = frame.rename(columns={"difference": "effect"})
    for column in ("value", "reference"):
        frame[column] = [f"{value:.6g}" if isinstance(value, float) else value for value in frame[column]]
    estimate = dict(estimate_layout(results))
    estimate[next(iter(estimate))] = "Ratio" if results.family.ratio else "Difference", figure
    return page_table(
        name, title, note, frame, {**layout, "value": ("At", None), "reference": ("Against", None), **estimate}
    )


def _finding_table(results: Results) -> PageTable:
    run, rows = results.run, results.run.findings(results.fdr, results.interval)
    opposite = rows.direction != rows.groupby("finding").direction.transform("first")
    members = (rows.predictor + np.where(opposite, " (" + rows.direction + ")", "")).groupby(rows.finding, sort=False)
    frame = rows.drop_duplicates("finding").assign(
        number=range(1, len(results.found) + 1),
        members=members.agg(", ".join).to_numpy(),
        per=[unit_text(run.problem, one.effect) for one in results.found],
    )
    layout: Layout = {"number": ("No.", measurement), "members": ("Members", None), "direction": ("Direction", None)}
    layout = {**layout, "probability": ("Probability", decimals), **estimate_layout(results), "per": ("Unit", None)}
    layout = {**layout, **({"modifiers": ("Varies with", None)} if frame.modifiers.notna().any() else {})}
    note = (
        f"Effects on {run.wording.outcome}, averaged over the subjects, with {results.percent} credible intervals. "
        "A member whose direction is not its group's has its own in brackets."
    )
    return page_table("findings", "Findings", note, frame, layout)


def _findings(results: Results) -> Iterator[PageTable]:
    run, intervals = results.run, f"with {results.percent} credible intervals"
    if results.found:
        yield _finding_table(results)
    if pairs := [(one.effect, modifier.covariate) for one in results.profiles for modifier, _ in one.modifiers]:
        frame = pd.DataFrame(contrasts(run.whole, pairs, None, None, results.interval))
        note = f"A finding's effect at one value of a modifier, set against that at another, {intervals}."
        yield _contrast_table(results, "contrasts", "How the findings' effects differ", note, frame)
    note = f"The share of the variance in {run.wording.outcome} that each part of the model explains, {intervals}."
    frame = run.explained(results.interval)
    frame["part"] = [f"predictors: {part}" if part in run.dataset.encoding.tables else part for part in frame.part]
    layout = {name: (name.capitalize(), percentage) for name in ("share", "lower", "upper")}
    yield page_table("explained", "Variance explained", note, frame, {"part": ("Part", None), **layout})


def answer_tables(results: Results) -> list[PageTable]:
    """Return those of the tables that the run has."""
    return [*_treatment(results), *_findings(results)]
