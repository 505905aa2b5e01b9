"""The report of many responses: the heat map, every finding, the leading responses in words, and the methods."""

from typing import Any

import numpy as np

from verge_cli.common.wording import counted
from verge_cli.posterior.responses.discovery import empty_share
from verge_cli.posterior.responses.runs import Runs
from verge_cli.posterior.selection import Rule
from verge_cli.reporting.figures.captions import captioned_figures
from verge_cli.reporting.html.page_table import Layout, PageTable, decimals, estimate_layout, measurement, page_table
from verge_cli.reporting.html.report import embedded, filled
from verge_cli.reporting.privacy import for_sharing
from verge_cli.reporting.responses import summary
from verge_cli.reporting.responses.figures import finding_rows, heat_map
from verge_cli.reporting.results import Results
from verge_cli.reporting.text import methods
from verge_cli.reporting.text.findings import Statement, cautions, prose

# Each takes a few seconds to describe and draw, and about a tenth of a megabyte.
_MOST_DESCRIBED = 20


def _methods(runs: Runs, first: Results) -> list[str]:
    share = empty_share(np.array([one.evidence.for_nothing for one in runs.digests.values() if one.evidence]))
    graph = (
        " A graph over the predictors was learned once, from the predictors alone, and its edges with a probability "
        "above 0.5 were every response's known network."
    )
    text = (
        f"We fitted each of {counted(len(runs), 'response')} separately, on the samples in which it was observed."
        f"{graph * bool(runs.graph_run)} Findings were chosen at one false discovery rate of {first.fdr:g} over all "
        "of them. For that, we estimated by maximum likelihood the share of responses with no effects beyond those "
        f"that the prior expects ({share:.0%}), and multiplied each candidate's probability by the posterior "
        "probability that its response was not among them. What follows describes the fit of "
        f"{first.run.dataset.encoding.response}. The others differed only in their samples, seeds and lengths, "
        "and in the settings that follow from the response, such as the priors' scale."
    )
    return [text, *methods.methods(first)]


def _response_table(runs: Runs, fdr: float) -> PageTable:
    frame = runs.responses(fdr).astype({"rows": float, "findings": float})
    layout: Layout = {
        "response": ("Response", None),
        "rows": ("Rows", measurement),
        "findings": ("Findings", measurement),
    }
    note = "For everything about one response, run verge report on its own folder, which is under responses."
    return page_table("responses", "The responses", note, frame, {**layout, "state": ("Fit", None)})


def _described(results: Results, first_number: int) -> dict[str, Any]:
    """Return the words and the leading figures of one response, for the template."""
    wanted = ("treatment", "findings", *["effects"] * any(one.modifiers for one in results.profiles))
    figures = [figure for figure in captioned_figures(results) if figure.name in wanted]
    named = [figure._replace(name=f"{figure.name}-of-{first_number}") for figure in figures]
    return {
        "name": results.run.dataset.encoding.response,
        "warnings": cautions(results),
        "prose": prose(results),
        "figures": [embedded(number, figure) for number, figure in enumerate(named, first_number)],
    }


def render_responses(runs: Runs, rule: Rule, interval: float, ids: bool) -> str:
    """Return the report as the text of one HTML page. Only with `ids` does it name subjects."""
    first = Results(for_sharing(runs.first, ids), rule, interval)
    rows, names = finding_rows(runs, first.fdr, interval), summary.leading(runs, first.fdr)
    names += [name for name in runs if name not in names] * bool(first.run.dataset.encoding.treatment)
    figures, described = [embedded(1, figure) for figure in heat_map(runs, rows, first.fdr)], list[dict[str, Any]]()
    for name in names[:_MOST_DESCRIBED]:
        number = 1 + len(figures) + sum(len(one["figures"]) for one in described)
        described.append(_described(Results(for_sharing(runs[name], ids), rule, interval), number))
    layout: Layout = {"response": ("Response", None), "members": ("Members", None), "direction": ("Direction", None)}
    layout = {**layout, "probability": ("Probability", decimals), **estimate_layout(first)}
    has_steps = bool((rows.per == "difference").any())
    layout = {**layout, **({"per": ("Unit", None)} if has_steps else {}), "modifiers": ("Varies with", None)}
    rows = rows.assign(per=rows.per.map({"sd": "per SD", "difference": "between its two values"}))
    unit = "" if has_steps else "per SD, "
    note = f"Effects are {unit}averaged over the subjects, with {first.percent} credible intervals."
    return filled(
        "responses.html",
        title=f"Associations with {counted(len(runs.digests), 'response')}",
        subtitle=summary.size_text(runs),
        warnings=[Statement("Warning.", note.text) for note in runs.warnings],
        headline=summary.headline(runs, first.fdr),
        figures=figures,
        findings=page_table("findings", "Every finding", note, rows, layout),
        described=described,
        undescribed=len(names) - len(described),
        verdict=summary.verdict(runs),
        responses=_response_table(runs, first.fdr),
        first=first.run.dataset.encoding.response,
        notes=methods.data_notes(first),
        methods=_methods(runs, first),
    )
