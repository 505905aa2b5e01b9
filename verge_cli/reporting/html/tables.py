"""The report's tables, as text for reading and numbers for sorting."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from verge_cli.inputs.dataset import Variable
from verge_cli.inputs.transform.missing_cells import missing_counts
from verge_cli.posterior.credible_sets import SET_LEVEL
from verge_cli.reporting.results import Results
from verge_cli.reporting.text.wording import figure, unit_text

# A browser sorts this many rows at once. The commands give longer tables in full.
MOST_ROWS = 10_000
_MOST_LEVELS = 30
_MEASURES = {"rhat": "R-hat", "ess": "ESS", "mcse": "largest standard error"}

# Maps a data frame's column to its heading and the function that writes its numbers, which is None for text.
Layout = Mapping[str, tuple[str, Callable[[float], str] | None]]


class PageTable(NamedTuple):
    """One table of the report, ready for the template. `name` makes its HTML id, and `note` stands below its title.

    Each column is a pair of its heading and whether it is numeric. Each cell is a pair of its text and the value that
    it sorts by, which is None in a column of text.
    """

    name: str
    title: str
    note: str
    columns: list[tuple[str, bool]]
    rows: list[list[tuple[str, str | None]]]


def _fixed(value: float) -> str:
    return f"{value:.3f}".replace("-", "−")


def _measured(value: float) -> str:
    return (
        f"{value:,.0f}" if value >= 100 or value == int(value) else _fixed(value) if value >= 0.001 else figure(value)
    )


def _cell(value: Any, write: Callable[[float], str] | None) -> tuple[str, str | None]:
    if pd.isna(value):
        return "–", None if write is None else ""
    if write is None:
        return ("yes" if value else "no") if isinstance(value, bool | np.bool_) else str(value), None
    return write(value), f"{value:.7g}"


def _table(name: str, title: str, note: str, frame: pd.DataFrame, layout: Layout) -> PageTable:
    if len(frame) > MOST_ROWS:
        note += f" Only the first {MOST_ROWS:,} of {len(frame):,} rows are here; `verge summarize --out` writes all."
    writers = [write for _, write in layout.values()]
    rows = [list(map(_cell, row, writers)) for row in frame[list(layout)].head(MOST_ROWS).itertuples(index=False)]
    return PageTable(name, title, note, [(heading, write is not None) for heading, write in layout.values()], rows)


def _estimate(results: Results, per: str, suffix: str = "") -> Layout:
    ratio = results.family.ratio
    names = [ratio.column + end for end in ("", "_lower", "_upper")] if ratio else ["effect", "lower", "upper"]
    headings = f"{ratio.label if ratio else 'Effect'} {per}".strip(), "Lower", "Upper"
    return {name + suffix: (heading, figure) for name, heading in zip(names, headings, strict=True)}


_PREDICTOR: Layout = {"predictor": ("Predictor", None)}
_PPI: Layout = {"ppi": ("PPI", _fixed)}
_SELECTION: Layout = {**_PPI, "mcse": ("Standard error", _fixed), "selected": ("Selected", None)}


def _selected(results: Results) -> PageTable:
    layout, frame = (
        {**_PREDICTOR, **_PPI, **_estimate(results, "per unit"), **_estimate(results, "per SD", "_per_sd")},
        results.averages,
    )
    if results.covariates:
        chosen = results.covariate_ppi[results.covariate_ppi.selected].groupby("predictor").covariate.agg(", ".join)
        frame, layout["covariates"] = frame.assign(covariates=frame.predictor.map(chosen)), ("Varies with", None)
    note = (
        f"Effects on {results.run.wording.outcome}, {unit_text(results)} and per standard deviation (SD), "
        "averaged over the subjects and given that the predictor is included, "
        f"with {results.percent} credible intervals."
    )
    return _table("selected", "Selected predictors", note, frame, layout)


def _curves(results: Results) -> Iterator[PageTable]:
    if len(results.curve_ppi):
        note = "The probability that a selected predictor's effect bends in the predictor's own value."
        layout = {**_PREDICTOR, "prior": ("Prior", _fixed), **_SELECTION}
        yield _table("curves", "Curved effects", note, results.curve_ppi, layout)
    if results.curved:
        frame = results.run.curve_effects(results.interval, predictors=list(results.curved))
        note = (
            f"The change in {results.run.wording.outcome} from where the predictor is at its mean, averaged over the "
            f"subjects' covariates, with {results.percent} credible intervals."
        )
        layout = {**_PREDICTOR, "value": ("Value", figure), **_estimate(results, "")}
        yield _table("curve-values", "Along the curves", note, frame.rename(columns={"contribution": "effect"}), layout)


def result_tables(results: Results) -> Iterator[PageTable]:
    """Yield the tables of predictors, covariates, curves, credible sets, adjustments and edges that the run has."""
    if len(results.averages):
        yield _selected(results)
    note = "The posterior probability of inclusion (PPI), and its Monte Carlo standard error."
    ranked = results.ppi.sort_values("ppi", ascending=False, kind="stable")
    lineage: Layout = {"lineage": ("Lineage", None)} if "lineage" in ranked else {}
    yield _table("predictors", "All predictors", note, ranked, {**_PREDICTOR, **_SELECTION, **lineage})
    if parts := [
        rows for rows in (*map(results.candidates, results.averages.predictor), results.baseline_ppi) if len(rows)
    ]:
        note = "The probability that a covariate modifies an effect. Near its prior, the data say little."
        note += " The baseline's rows are for direct effects." * bool(len(results.baseline_ppi))
        layout = {**_PREDICTOR, "covariate": ("Covariate", None), "prior": ("Prior", _fixed), **_SELECTION}
        yield _table("covariates", "Covariates", note, pd.concat(parts), layout)
    yield from _curves(results)
    if not results.ppi.kept.all():
        note = (
            f"Each set holds at least one predictor that matters, with a probability of {SET_LEVEL:g} or more. "
            "Its members are correlated, so the data may not say which."
        )
        layout = {"set": ("Set", _measured), **_PREDICTOR, **_PPI, "set_probability": ("Set's probability", _fixed)}
        yield _table(
            "sets", "Credible sets", note, results.sets, layout | {"min_correlation": ("Least correlation", _fixed)}
        )
    if len(results.adjustments):
        note = f"Effects per unit, or of a level against the reference, with {results.percent} credible intervals."
        layout = {name: (name.capitalize(), None) for name in ("variable", "level", "reference")}
        yield _table(
            "adjustments", "Adjustment variables", note, results.adjustments, layout | dict(_estimate(results, ""))
        )
    if results.run.spec.model.graph != "none":
        layout, note = {"source": ("Predictor", None), "target": ("Neighbour", None)}, "The network that was given."
        if results.run.spec.model.graph == "learn":
            layout |= {**_PPI, "partial_correlation": ("Partial correlation", _fixed)}
            note = "The median graph: every edge with a PPI above 0.5."
        yield _table("edges", "Edges", note, results.edges, layout)


def diagnostic_tables(results: Results) -> Iterator[PageTable]:
    """Yield the table of convergence checks, and then that of the sampler's statistics, which have no limits."""
    frame = results.run.diagnostics()
    frame["measure"] = frame.measure.replace(_MEASURES)
    layout: Layout = {
        "quantity": ("Quantity", None),
        "item": ("Item", None),
        "measure": ("Measure", None),
        "value": ("Value", _measured),
    }
    note = (
        "R-hat and standard errors must be at most their limit, and the effective sample size (ESS) at least its own."
    )
    verdict: Layout = {"limit": ("Limit", _measured), "passed": ("Passed", None)}
    yield _table("checks", "Checks of convergence", note, frame[frame.passed.notna()], {**layout, **verdict})
    yield _table("sampler", "The sampler", "These inform, and have no limit.", frame[frame.passed.isna()], layout)


def _values(variable: Variable) -> str:
    if variable.levels:
        return ", ".join(variable.levels[:_MOST_LEVELS]) + ", …" * (len(variable.levels) > _MOST_LEVELS)
    ends = (variable.low, variable.high)
    return " to ".join(str(np.datetime64(int(end), "D")) if variable.kind == "date" else f"{end:g}" for end in ends)


def _text_table(name: str, title: str, note: str, rows: list[tuple[str, ...]], headings: list[str]) -> PageTable:
    return _table(name, title, note, pd.DataFrame(rows, columns=headings), {text: (text, None) for text in headings})


def variable_table(results: Results) -> PageTable:
    """Return the table of covariates and adjustment variables, with each one's type and its levels or range."""
    roles = {"covariate": results.covariates, "adjustment": results.run.dataset.encoding.adjust}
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
    return _table("imputed", "Imputed cells", "Each draw has values of its own in these cells.", frame, layout)
