"""The heat map of many responses, with its caption."""

import math
from functools import partial

import numpy as np
import pandas as pd

from verge_cli.common.wording import counted
from verge_cli.posterior.responses.runs import Runs
from verge_cli.posterior.run import Run
from verge_cli.reporting.figures.captions import CaptionedFigure
from verge_cli.reporting.figures.drawing.heat_map import draw_heat_map
from verge_cli.reporting.figures.drawing.ticks import Quantity
from verge_cli.reporting.labels import LIMIT, short_names
from verge_cli.reporting.responses.summary import leading

# A page has room for so many. The tables have them all.
_MOST_RESPONSES, _MOST_FINDINGS = 30, 45


def finding_rows(runs: Runs, fdr: float, interval: float) -> pd.DataFrame:
    """Return `Runs.findings` with one row for each finding, and with the further columns members and comparable.

    `comparable` is the effect on a scale that all the responses share: in the response's standard deviations, unless
    the family's effects have a scale of their own.
    """

    def rows(run: Run) -> pd.DataFrame:
        table, family = run.findings(fdr, interval), run.problem.family
        members = table.groupby("finding", sort=False).predictor.agg(", ".join).to_numpy()
        unit = 1.0 if family.is_latent else math.sqrt(run.problem.latent.variance)
        return table.drop_duplicates("finding").assign(members=members, comparable=lambda own: own.effect / unit)

    return runs.each(rows, leading(runs, fdr) or list(runs)[:1])


def heat_map(runs: Runs, rows: pd.DataFrame, fdr: float) -> list[CaptionedFigure]:
    """Return the heat map of `finding_rows` in a list, which is empty if there is no finding."""
    if rows.empty:
        return []
    responses = rows.response.unique()[:_MOST_RESPONSES]
    shown = rows[rows.response.isin(responses)]
    # A group is named after its strongest member, which may differ from one response to the next.
    same = shown.members.map(lambda members: str(sorted(members.split(", "))))
    shown = shown.assign(finding=shown.finding.groupby(same).transform("first")).drop_duplicates(
        ["finding", "response"]
    )
    # The findings that most responses share are kept, and each then stands by the first response that has it.
    common = shown.groupby("finding", sort=False).probability.sum().nlargest(_MOST_FINDINGS).index
    findings = shown.finding[shown.finding.isin(common)].unique()
    effects, directions = (
        shown.pivot(index="finding", columns="response", values=name)
        .reindex(index=findings, columns=responses)
        .rename(index=short_names(list(findings), 2 * LIMIT), columns=short_names(list(responses)))
        for name in ("comparable", "direction")
    )
    family, wording = runs.first.problem.family, runs.first.wording
    label = f"Change in {wording.effect_axis}" if family.is_latent else "Effect, in SDs of the response"
    quantity = Quantity(family.ratio.label, logged=True) if family.ratio else Quantity(label)
    caption = (
        f"Each marked cell is a finding, at a false discovery rate of {fdr:g} over {counted(len(runs), 'response')}. "
        "Its colour is the average effect per standard deviation (SD) of the predictor, or of all a group's members at "
        "once. An empty cell is no finding, which does not show that there is no effect."
    )
    caption += " Responses with no finding are left out." * (rows.response.nunique() < len(runs))
    if omitted := len(rows) - int(np.isfinite(effects.to_numpy(float)).sum()):
        caption += f" Left out for room: {counted(omitted, 'finding')}, which the table has."
    return [
        CaptionedFigure(
            "responses", "Responses by findings", caption, partial(draw_heat_map, effects, directions, quantity)
        )
    ]
