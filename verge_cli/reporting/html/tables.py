"""The report's tables of selection, of diagnostics and of the data."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from verge_cli.inputs.dataset import Variable
from verge_cli.inputs.transform.missing_cells import missing_counts
from verge_cli.posterior.credible_sets import SET_LEVEL
from verge_cli.reporting.html.answer_tables import answer_tables
from verge_cli.reporting.html.page_table import (
    Layout,
    PageTable,
    decimals,
    estimate_layout,
    measurement,
    page_table,
    with_ratios,
)
from verge_cli.reporting.results import Results
from verge_cli.reporting.text.values import unit_text
from verge_cli.reporting.text.wording import figure

_MOST_LEVELS = 30
_MEASURES = {"rhat": "R-hat", "ess": "ESS", "mcse": "largest standard error"}
_PREDICTOR: Layout = {"predictor": ("Predictor", None)}
_PPI: Layout = {"ppi": ("PPI", decimals)}
_SELECTION: Layout = {**_PPI, "mcse": ("Standard error", decimals), "selected": ("Selected", None)}


def _selected(results: Results) -> PageTable:
    frame, problem = with_ratios(results, results.stepped), results.run.problem
    frame["per"] = [unit_text(problem, results.alone(results.position[name])) for name in frame.predictor]
    layout = {**_PREDICTOR, **_PPI, **estimate_layout(results), "per": ("Unit", None)}
    if results.covariates:
        chosen = results.covariate_ppi[results.covariate_ppi.selected].groupby("predictor").covariate.agg(", ".join)
        frame, layout["covariates"] = frame.assign(covariates=frame.predictor.map(chosen)), ("Varies with", None)
    note = (
        f"These probably have a sizeable effect of their own. Effects are on {results.run.wording.outcome}, "
        f"averaged over the subjects, with {results.percent} credible intervals."
    )
    return page_table("selected", "Selected predictors", note, frame, layout)


def _curves(results: Results) -> Iterator[PageTable]:
    if len(results.curve_ppi):
        note = "The probability that a selected predictor's effect bends in the predictor's own value."
        layout = {**_PREDICTOR, "prior": ("Prior", decimals), **_SELECTION}
        yield page_table("curves", "Curved effects", note, results.curve_ppi, layout)
    if results.curved:
        frame = results.run.curve_effects(results.interval, predictors=list(results.curved), whole=True)
        note = (
            f"The change in {results.run.wording.outcome} from where the predictor is at its mean, averaged over the "
            f"subjects' covariates, with {results.percent} credible intervals."
        )
        layout = {**_PREDICTOR, "value": ("Value", figure), **estimate_layout(results)}
        yield page_table(
            "curve-values", "Along the curves", note, frame.rename(columns={"contribution": "effect"}), layout
        )


def result_tables(results: Results) -> Iterator[PageTable]:
    """Yield the tables of results that the run has: those of the treatment and the findings, then of selection."""
    yield from answer_tables(results)
    if len(results.averages):
        yield _selected(results)
    note = "The posterior probability of inclusion (PPI), and its Monte Carlo standard error."
    ranked = results.ppi.sort_values("ppi", ascending=False, kind="stable")
    lineage: Layout = {"lineage": ("Lineage", None)} if "lineage" in ranked else {}
    if len(ranked):
        yield page_table("predictors", "All predictors", note, ranked, {**_PREDICTOR, **_SELECTION, **lineage})
    if parts := [
        rows for rows in (*map(results.candidates, results.averages.predictor), results.baseline_ppi) if len(rows)
    ]:
        note = "The probability that a covariate modifies an effect, given that the predictor is included. "
        note += "Near its prior, the data say little."
        note += " The baseline's rows are for direct effects." * bool(len(results.baseline_ppi))
        layout = {**_PREDICTOR, "covariate": ("Covariate", None), "prior": ("Prior", decimals), **_SELECTION}
        yield page_table("covariates", "Covariates", note, pd.concat(parts), layout)
    yield from _curves(results)
    if not results.ppi.kept.all():
        note = (
            f"Each set holds at least one predictor that matters, with a probability of {SET_LEVEL:g} or more. "
            "Its members are correlated, so the data may not say which."
        )
        layout = {"set": ("Set", measurement), **_PREDICTOR, **_PPI, "set_probability": ("Set's probability", decimals)}
        yield page_table(
            "sets", "Credible sets", note, results.sets, layout | {"min_correlation": ("Least correlation", decimals)}
        )
    if len(results.adjustments):
        note = f"Effects per unit, or of a level against the reference, with {results.percent} credible intervals."
        layout = {name: (name.capitalize(), None) for name in ("variable", "level", "reference")}
        yield page_table(
            "adjustments", "Adjustment variables", note, results.adjustments, layout | dict(estimate_layout(results))
        )
    if results.run.spec.model.graph != "none":
        layout, note = {"source": ("Predictor", None), "target": ("Neighbour", None)}, "The network that was given."
        if results.run.spec.model.graph == "learn":
            layout |= {**_PPI, "partial_correlation": ("Partial correlation", decimals)}
            note = "The median graph: every edge with a PPI above 0.5."
        yield page_table("edges", "Edges", note, results.edges, layout)


def diagnostic_tables(results: Results) -> Iterator[PageTable]:
    """Yield the table of convergence checks, and then that of the sampler's statistics, which have no limits."""
    frame = results.run.diagnostics()
    frame["measure"] = frame.measure.replace(_MEASURES)
    layout: Layout = {
        "quantity": ("Quantity", None),
        "item": ("Item", None),
        "measure": ("Measure", None),
        "value": ("Value", measurement),
    }
    note = (
        "R-hat and standard errors must be at most their limit, and the effective sample size (ESS) at least its own."
    )
    verdict: Layout = {"limit": ("Limit", measurement), "passed": ("Passed", None)}
    yield page_table("checks", "Checks of convergence", note, frame[frame.passed.notna()], {**layout, **verdict})
    yield page_table("sampler", "The sampler", "These inform, and have no limit.", frame[frame.passed.isna()], layout)


def _values(variable: Variable) -> str:
    if variable.levels:
        return ", ".join(variable.levels[:_MOST_LEVELS]) + ", …" * (len(variable.levels) > _MOST_LEVELS)
    ends = (variable.low, variable.high)
    return " to ".join(str(np.datetime64(int(end), "D")) if variable.kind == "date" else f"{end:g}" for end in ends)


def _text_table(name: str, title: str, note: str, rows: list[tuple[str, ...]], headings: list[str]) -> PageTable:
    return page_table(
        name, title, note, pd.DataFrame(rows, columns=headings), {text: (text, None) for text in headings}
    )


def variable_table(results: Results) -> PageTable:
    """Return the table of covariates and adjustment variables, with each one's type and its levels or range."""
    encoding = results.run.dataset.encoding
    roles = {"treatment": encoding.adjust[-1:] if encoding.treatment else (), "covariate": encoding.covariates}
    roles |= {"adjustment": encoding.adjustments, "group": tuple(encoding.groupings.values())}
    rows: list[tuple[str, ...]] = [
        (v.name, role, v.kind, _values(v)) for role, variables in roles.items() for v in variables
    ]
    return _text_table("variables", "Variables", "As they were understood.", rows, ["Name", "Role", "Type", "Values"])


def label_table(results: Results) -> PageTable:
    """Return the table of the names that the figures shorten, each beside its label."""
    rows: list[tuple[str, ...]] = [(label, name) for name, label in results.labels.items() if label != name]
    return _text_table(
        "labels",
        "Shortened names",
        "The label that each long name has wherever a figure shows it.",
        rows,
        ["Label", "Name"],
    )


def imputation_table(results: Results) -> PageTable:
    """Return the table of imputed columns, with their counts of values missing and below a detection limit."""
    frame = pd.DataFrame(missing_counts(results.run.dataset), columns=["column", "missing", "censored"])
    frame["share"] = (frame.missing + frame.censored) / len(results.run.dataset.x)
    count, percent = "{:,.0f}".format, "{:.0%}".format
    layout: Layout = {
        "column": ("Column", None),
        "missing": ("Missing", count),
        "censored": ("Below a detection limit", count),
        "share": ("Share of the rows", percent),
    }
    return page_table("imputed", "Imputed cells", "Each draw has values of its own in these cells.", frame, layout)
