"""A study's results as one long table with a row for each statistic, and as the tables that people read."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from verge_cli.evaluation.metrics import CALIBRATION_EDGES
from verge_cli.evaluation.study.measure import Outcome
from verge_cli.evaluation.study.plan import Task
from verge_cli.families.survival import STUDY_TIME
from verge_cli.reporting.text.tables import align

# For each scenario and method, its outcomes by seed.
Outcomes = dict[tuple[str, str], dict[int, Outcome]]

POOLED = "(all)"
TITLES = {
    "predictors": "Predictor selection: mean (SD)",
    "covariates": "Covariate selection: mean (SD)",
    "curves": "Selection of curved effects: mean (SD)",
    "edges": "Edge selection: mean (SD)",
    "shapes": "TPR by the shape of the effect",
    "prediction": "Prediction of new subjects, with 95% intervals: mean (SD)",
    "calibration": f"Calibration of the probability of an event, or of surviving past {STUDY_TIME:g}",
    "fdr": "Predictors and modifiers selected at FDR {level:g}",
    "differences": "Each method less the scenario's first, on the same data: mean (SE)",
    "time": "CPU seconds for a fit: mean (SD)",
}
DIFFERENCES = {
    "predictor_mcc": ("predictors", "mcc"),
    "predictor_tpr": ("predictors", "tpr"),
    "false": ("predictors", "false"),
    "covariate_mcc": ("covariates", "mcc"),
    "pmse": ("prediction", "pmse"),
    "error": ("prediction", "error"),
    "log_loss": ("prediction", "log_loss"),
    "log_score": ("prediction", "log_score"),
    "concordance": ("prediction", "concordance"),
}
_SHAPES = (
    "constant",
    "sine",
    "quadratic",
    "linear",
    "cosine",
    "bumps",
    "levels",
    "surface",
    "step",
    "curved",
    "strong",
)
_LABELS = {"f1": "F1", "brier": "Brier"} | {word: word.upper() for word in ("tpr", "fpr", "mcc", "auc", "pmse", "fdr")}
_DECIMALS = {
    "false": 2,
    "found": 2,
    "modifiers": 2,
    "false_modifiers": 2,
    "selected": 2,
    "seconds": 1,
    "longest": 1,
    "converged": 2,
    "draws": 0,
    "rows": 0,
}


class Figure(NamedTuple):
    """One row of the long table: the mean, SD and standard error of a measure over the replicates.

    `range` names a bin of predicted probabilities, in the calibration table only. A statistic that is computed from all
    the replicates together has no SD or SE.
    """

    scenario: str
    method: str
    measure: str
    replicates: int
    mean: float
    sd: float = math.nan
    se: float = math.nan
    range: str = ""


def collect(tasks: Sequence[Task], outcomes: Sequence[Outcome | None]) -> Outcomes:
    """Return the outcomes grouped by scenario and method, and then by seed. Tasks with no outcome are left out."""
    results: Outcomes = {}
    for task, outcome in zip(tasks, outcomes, strict=True):
        if outcome is not None:
            results.setdefault((task.scenario, task.method), {})[task.seed] = outcome
    return results


def long_table(results: Outcomes, tables: Sequence[str]) -> pd.DataFrame:
    """Return the statistics of the named tables as one data frame.

    The columns are table, scenario, method, measure, replicates, mean, sd, se and range.
    """
    rows = [(table, *figure) for table in tables for figure in _BUILDERS.get(table, _means)(results, table)]
    return pd.DataFrame(rows, columns=["table", *Figure._fields])


def readable_tables(long: pd.DataFrame, fdr_level: float, markdown: bool) -> str:
    """Return the long table as titled tables with a column for each measure, in Markdown or as aligned text."""
    blocks = []
    for table, figures in long.groupby("table", sort=False):
        title, rows = TITLES[str(table)].format(level=fdr_level), _wide(str(table), figures)
        if markdown:
            lines = [f"| {' | '.join(row)} |" for row in (rows[0], ["---"] * len(rows[0]), *rows[1:])]
            blocks.append("\n".join([f"**{title}**", "", *lines]))
        else:
            blocks.append("\n".join([title, *align(rows, range(2, len(rows[0])))]))
    return "\n\n".join(blocks) + "\n"


def _summary(key: tuple[str, str], measure: str, values: Sequence[float]) -> Figure:
    sd = float(np.std(values, ddof=1)) if len(values) > 1 else math.nan
    return Figure(*key, measure, len(values), float(np.mean(values)), sd, sd / math.sqrt(len(values)))


def _column(outcomes: dict[int, Outcome], table: str, measure: str) -> dict[int, float]:
    """Map each seed to the measure's value, leaving out those where it is undefined."""
    found = {seed: outcome.measures.get(table, {}).get(measure) for seed, outcome in outcomes.items()}
    return {seed: value for seed, value in found.items() if value is not None}


def _means(results: Outcomes, table: str) -> Iterator[Figure]:
    for key, outcomes in results.items():
        for measure in dict.fromkeys(name for outcome in outcomes.values() for name in outcome.measures.get(table, {})):
            yield _summary(key, measure, list(_column(outcomes, table, measure).values()))


def _time(results: Outcomes, table: str) -> Iterator[Figure]:
    for key, outcomes in results.items():
        yield from _means({key: outcomes}, table)
        yield Figure(*key, "longest", len(outcomes), max(_column(outcomes, table, "seconds").values()))


def _fdr(results: Outcomes, table: str) -> Iterator[Figure]:
    """Yield the numbers of selections and false selections, and two estimates of the false discovery rate.

    `fdr` is the mean of each data set's share of false selections, taken as 0 if it selects nothing. `pooled_fdr` is
    the share among all data sets' selections together.
    """
    counts: dict[tuple[str, str], list[dict[str, float]]] = {}
    for key, outcomes in results.items():
        if found := [outcome.measures[table] for outcome in outcomes.values() if table in outcome.measures]:
            counts[key] = found
    for method in dict.fromkeys(method for _, method in list(counts)):
        if len(parts := [found for (_, other), found in counts.items() if other == method]) > 1:
            counts[POOLED, method] = [one for found in parts for one in found]
    for key, found in counts.items():
        for made, mistaken, rate in (("selected", "false", "fdr"), ("modifiers", "false_modifiers", "modifier_fdr")):
            selected, false = ([one[name] for one in found if name in one] for name in (made, mistaken))
            if selected:
                yield _summary(key, made, selected)
                yield _summary(key, mistaken, false)
                yield _summary(key, rate, [wrong / max(count, 1) for wrong, count in zip(false, selected, strict=True)])
                yield Figure(
                    *key, f"pooled_{rate}", len(selected), sum(false) / sum(selected) if sum(selected) else math.nan
                )


def _differences(results: Outcomes, table: str) -> Iterator[Figure]:
    firsts: dict[str, dict[int, Outcome]] = {}
    for key, outcomes in results.items():
        if (first := firsts.setdefault(key[0], outcomes)) is outcomes:
            continue
        for name, place in DIFFERENCES.items():
            these, those = _column(outcomes, *place), _column(first, *place)
            if differences := [value - those[seed] for seed, value in these.items() if seed in those]:
                yield _summary(key, name, differences)


def _calibration(results: Outcomes, table: str) -> Iterator[Figure]:
    for key, outcomes in results.items():
        if not (bins := [outcome.calibration for outcome in outcomes.values() if outcome.calibration]):
            continue
        for place, (rows, predicted, observed) in enumerate(np.sum(bins, axis=0).T):
            span = f"{CALIBRATION_EDGES[place]:g} to {CALIBRATION_EDGES[place + 1]:g}"
            if rows:
                figures = {"rows": rows, "predicted": predicted / rows, "observed": observed / rows}
                yield from (Figure(*key, name, len(bins), value, range=span) for name, value in figures.items())


_BUILDERS: dict[str, Callable[[Outcomes, str], Iterator[Figure]]] = {
    "time": _time,
    "fdr": _fdr,
    "differences": _differences,
    "calibration": _calibration,
}


def _cell(table: str, measure: str, figure: pd.Series) -> str:
    if math.isnan(figure["mean"]):
        return ""
    digits, variation = _DECIMALS.get(measure, 3), figure["se" if table == "differences" else "sd"]
    plain = math.isnan(variation) or table == "shapes" or measure in ("converged", "draws")
    return f"{figure['mean']:z.{digits}f}" + ("" if plain else f" ({variation:.{digits}f})")


def _wide(table: str, figures: pd.DataFrame) -> list[list[str]]:
    """The header and the rows, as text."""
    keys = ["scenario", "method", *(["range"] if table == "calibration" else [])]
    measures = list(dict.fromkeys(figures["measure"]))
    if table == "shapes":
        measures.sort(key=_SHAPES.index)
    labels = [" ".join(_LABELS.get(word, word) for word in measure.split("_")) for measure in measures]
    rows = [[*keys, "data sets", *labels]]
    for names, group in figures.groupby(keys, sort=False):
        cells = {figure["measure"]: _cell(table, figure["measure"], figure) for _, figure in group.iterrows()}
        rows.append([*map(str, names), str(group["replicates"].max()), *(cells.get(name, "") for name in measures)])
    return rows
