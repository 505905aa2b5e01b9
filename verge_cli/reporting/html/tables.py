"""The report's tables, as text for reading and numbers for sorting."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from verge_cli.inputs.dataset import Variable
from verge_cli.inputs.transform.missing_cells import missing_counts
from verge_cli.posterior.contrasts import contrasts
from verge_cli.posterior.credible_sets import SET_LEVEL
from verge_cli.posterior.effect_tables import effect_columns
from verge_cli.posterior.mixture import Band
from verge_cli.reporting.results import Results
from verge_cli.reporting.text.values import unit_text
from verge_cli.reporting.text.wording import figure, with_minus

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
    return with_minus(f"{value:.3f}")


def _percent(value: float) -> str:
    return with_minus(f"{value:z.1%}")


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


def _estimate(results: Results) -> Layout:
    ratio = results.family.ratio
    names = [ratio.column + end for end in ("", "_lower", "_upper")] if ratio else ["effect", "lower", "upper"]
    headings = ratio.label if ratio else "Effect", "Lower", "Upper"
    return {name: (heading, figure) for name, heading in zip(names, headings, strict=True)}


_PREDICTOR: Layout = {"predictor": ("Predictor", None)}
_PPI: Layout = {"ppi": ("PPI", _fixed)}
_SELECTION: Layout = {**_PPI, "mcse": ("Standard error", _fixed), "selected": ("Selected", None)}


def _treatment(results: Results) -> Iterator[PageTable]:
    if not results.comparisons:
        return
    run, intervals = results.run, f"with {results.percent} credible intervals"
    rows = [
        (f"{one.effect.name} {unit_text(run.problem, one.effect)}", *one.average, one.probability)
        for one in results.comparisons
    ]
    frame = _with_ratios(results, pd.DataFrame(rows, columns=["name", "effect", "lower", "upper", "probability"]))
    layout = {"name": ("Comparison", None), **_estimate(results), "probability": ("Probability of an increase", _fixed)}
    note = f"Effects on {run.wording.outcome}, averaged over the subjects, {intervals}."
    yield _table("treatment", "The treatment's effects", note, frame, layout)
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
    estimate = dict(_estimate(results))
    estimate[next(iter(estimate))] = "Ratio" if results.family.ratio else "Difference", figure
    return _table(
        name, title, note, frame, {**layout, "value": ("At", None), "reference": ("Against", None), **estimate}
    )


def _with_ratios(results: Results, frame: pd.DataFrame) -> pd.DataFrame:
    band = Band(*frame[["effect", "lower", "upper"]].to_numpy(float).T)
    return frame.assign(**effect_columns(results.run.problem, band))


def _finding_table(results: Results) -> PageTable:
    run, rows = results.run, results.run.findings(results.fdr, results.interval)
    opposite = rows.direction != rows.groupby("finding").direction.transform("first")
    members = (rows.predictor + np.where(opposite, " (" + rows.direction + ")", "")).groupby(rows.finding, sort=False)
    frame = rows.drop_duplicates("finding").assign(
        number=range(1, len(results.found) + 1),
        members=members.agg(", ".join).to_numpy(),
        per=[unit_text(run.problem, one.effect) for one in results.found],
    )
    layout: Layout = {"number": ("No.", _measured), "members": ("Members", None), "direction": ("Direction", None)}
    layout = {**layout, "probability": ("Probability", _fixed), **_estimate(results), "per": ("Unit", None)}
    layout = {**layout, **({"modifiers": ("Varies with", None)} if results.covariates else {})}
    note = (
        f"Effects on {run.wording.outcome}, averaged over the subjects, with {results.percent} credible intervals. "
        "A member whose direction is not its group's has its own in brackets."
    )
    return _table("findings", "Findings", note, frame, layout)


def _findings(results: Results) -> Iterator[PageTable]:
    run, intervals = results.run, f"with {results.percent} credible intervals"
    if results.found:
        yield _finding_table(results)
    if pairs := [(one.effect, modifier.covariate) for one in results.profiles for modifier, _ in one.modifiers]:
        frame = pd.DataFrame(contrasts(run.whole, pairs, None, None, results.interval))
        note = f"A finding's effect at one value of a modifier, set against that at another, {intervals}."
        yield _contrast_table(results, "contrasts", "How the findings' effects differ", note, frame)
    note = f"The share of the variance in {run.wording.outcome} that each part of the model explains, {intervals}."
    frame = pd.DataFrame([(part, *map(float, band)) for part, band in results.explained.items()], columns=list("pslu"))
    layout = {name: (heading, _percent) for name, heading in zip("slu", ("Share", "Lower", "Upper"), strict=True)}
    yield _table("explained", "Variance explained", note, frame, {"p": ("Part", None), **layout})


def _selected(results: Results) -> PageTable:
    frame, problem = _with_ratios(results, results.stepped), results.run.problem
    frame["per"] = [unit_text(problem, results.alone(results.position[name])) for name in frame.predictor]
    layout = {**_PREDICTOR, **_PPI, **_estimate(results), "per": ("Unit", None)}
    if results.covariates:
        chosen = results.covariate_ppi[results.covariate_ppi.selected].groupby("predictor").covariate.agg(", ".join)
        frame, layout["covariates"] = frame.assign(covariates=frame.predictor.map(chosen)), ("Varies with", None)
    note = (
        f"These probably have a sizeable effect of their own. Effects are on {results.run.wording.outcome}, "
        f"averaged over the subjects, with {results.percent} credible intervals."
    )
    return _table("selected", "Selected predictors", note, frame, layout)


def _curves(results: Results) -> Iterator[PageTable]:
    if len(results.curve_ppi):
        note = "The probability that a selected predictor's effect bends in the predictor's own value."
        layout = {**_PREDICTOR, "prior": ("Prior", _fixed), **_SELECTION}
        yield _table("curves", "Curved effects", note, results.curve_ppi, layout)
    if results.curved:
        frame = results.run.curve_effects(results.interval, predictors=list(results.curved), whole=True)
        note = (
            f"The change in {results.run.wording.outcome} from where the predictor is at its mean, averaged over the "
            f"subjects' covariates, with {results.percent} credible intervals."
        )
        layout = {**_PREDICTOR, "value": ("Value", figure), **_estimate(results)}
        yield _table("curve-values", "Along the curves", note, frame.rename(columns={"contribution": "effect"}), layout)


def result_tables(results: Results) -> Iterator[PageTable]:
    """Yield the tables of results that the run has: those of the treatment and the findings, then of selection."""
    yield from (*_treatment(results), *_findings(results))
    if len(results.averages):
        yield _selected(results)
    note = "The posterior probability of inclusion (PPI), and its Monte Carlo standard error."
    ranked = results.ppi.sort_values("ppi", ascending=False, kind="stable")
    lineage: Layout = {"lineage": ("Lineage", None)} if "lineage" in ranked else {}
    if len(ranked):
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
            "adjustments", "Adjustment variables", note, results.adjustments, layout | dict(_estimate(results))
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
    encoding = results.run.dataset.encoding
    roles = {"treatment": encoding.adjust[len(encoding.adjustments) :], "covariate": encoding.covariates}
    roles["adjustment"] = encoding.adjustments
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
