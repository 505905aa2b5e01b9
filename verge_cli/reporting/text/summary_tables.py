"""The summary's tables of the selected predictors."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from verge_cli.common.arrays import Ints
from verge_cli.common.wording import listed
from verge_cli.families.base import Ratio
from verge_cli.posterior import effect_tables
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import EVIDENCE, Rule, bayes_factor
from verge_cli.posterior.selection_tables import Columns
from verge_cli.posterior.summaries import Thinned
from verge_cli.reporting.text.ranges import effect_range, observed_values, value_text
from verge_cli.reporting.text.tables import align, number, printable

MOST_NAMED = 4
_WIDTH, _MOST_ROWS, _MOST_RANGES = 100, 15, 3
# Peaks and troughs are printed to two digits, so 8 to 32 draws suffice. Rows times draws is kept near _RANGE_CELLS.
_RANGE_DRAWS, _RANGE_CELLS = (8, 32), 400_000


def wrapped(text: str) -> list[str]:
    """Return the text as lines of the summary's width, with control characters replaced by spaces."""
    return textwrap.wrap(printable(text), _WIDTH, break_on_hyphens=False, break_long_words=False)


def estimate(mean: float, lower: float, upper: float) -> str:
    """Return an estimate and its interval as text, such as "1.20 (1.10, 1.31)"."""
    return f"{number(mean)} ({number(lower)}, {number(upper)})"


def modifiers(run: Run, term: int, selected: np.ndarray, told: Sequence[int] = ()) -> str:
    """Return the covariates that may modify a term's effect, with their PPIs, as the text of one cell.

    Those that a Bayes factor supports or the config imposes come first, or "-" if there are none. Those that the data
    leave near their prior follow in brackets. `selected` marks the term's selected covariates, shape (K,), and `told`
    holds the positions of covariates to leave out because they are shown already.
    """
    probability, prior = run.inclusion.covariate_probability[term], run.problem.covariate_probability[term]
    factor = bayes_factor(probability, prior)
    evident, undecided = [], []
    for k in np.argsort(-probability, kind="stable"):
        name = run.dataset.encoding.covariates[k].name
        if k in told:
            continue
        if prior[k] == 1:
            evident.append(f"{name} (imposed)")
        elif factor[k] >= EVIDENCE:
            evident.append(f"{name} {probability[k]:.2f}{'' if selected[k] else ' (not selected)'}")
        elif factor[k] > 1 / EVIDENCE or selected[k]:
            undecided.append(f"{name} {probability[k]:.2f}")
    return " ".join(
        [listed(evident, MOST_NAMED, show=str) or "-", *([f"[{listed(undecided, 3, show=str)}]"] if undecided else [])]
    )


def effect_cells(columns: Columns, ratio: Ratio | None, row: int, per_sd: bool) -> list[str]:
    """Return one row's effect and interval as text, then the same as a ratio (of odds, say) if the family has one."""
    suffix = "_per_sd" if per_sd else ""
    groups = [["effect", "lower", "upper"]] + (
        [[ratio.column + end for end in ("", "_lower", "_upper")]] if ratio else []
    )
    return [estimate(*(columns[name + suffix][row] for name in names)) for names in groups]


def _ppi(run: Run, term: int) -> str:
    return "kept" if run.problem.forced[term] else f"{run.inclusion.probability[term]:.2f}"


def _evident(run: Run, term: int, selected: np.ndarray) -> list[int]:
    """Return the covariates along which to give a term's range: the selected ones that have evidence or are imposed."""
    probability, prior = run.inclusion.covariate_probability[term], run.problem.covariate_probability[term]
    evident = selected & ((bayes_factor(probability, prior) >= EVIDENCE) | (prior == 1))
    found = [int(k) for k in np.argsort(-probability, kind="stable") if evident[k]]
    return [k for k in found if len(observed_values(run.problem, term, k)) > 1][:_MOST_RANGES]


def _range_cells(run: Run, thinned: Thinned, term: int, k: int) -> list[str]:
    variable, found = run.dataset.encoding.covariates[k], effect_range(thinned, term, k, 0.95)
    assert found
    imposed, ppi = run.problem.covariate_probability[term, k] == 1, run.inclusion.covariate_probability[term, k]
    ends = (
        f"{number(np.exp(effect)) if run.problem.family.ratio else number(effect, 2)} at {value_text(variable, value)}"
        for value, effect in (found.highest, found.lowest)
    )
    return [f"{variable.name} {'(imposed)' if imposed else f'{ppi:.2f}'}", *ends]


def _varying_table(run: Run, covariates: dict[int, list[int]], rule: Rule, interval: float) -> Iterator[str]:
    names, ratio, chosen = (
        run.dataset.encoding.predictors,
        run.problem.family.ratio,
        run.inclusion.selected_covariates(rule),
    )
    columns = effect_tables.averages(run.inclusion, np.array(list(covariates)), interval)
    draws = int(np.clip(_RANGE_CELLS // len(run.dataset.x), *_RANGE_DRAWS))
    thinned = run.thinned if run.draws.has_weights else run.thinned_to(min(draws, run.max_draws))
    rows = [["Predictor", "PPI", "Varies with (PPI)", "Peak", "Trough", "Average"]]
    for row, (term, along) in enumerate(covariates.items()):
        lines = [_range_cells(run, thinned, term, k) for k in along]
        if (rest := modifiers(run, term, chosen[term], along)) != "-":
            lines.append([rest.removeprefix("- "), "", ""])
        rows.append([names[term], _ppi(run, term), *lines[0], effect_cells(columns, ratio, row, True)[-1]])
        rows += [["", "", *line, ""] for line in lines[1:]]
    yield f"{ratio.label if ratio else 'Effect'}s that vary, per SD of the predictor:"
    yield from align(rows, right=(1, 5))


def _average_table(run: Run, terms: Ints, rule: Rule, interval: float) -> Iterator[str]:
    encoding, ratio = run.dataset.encoding, run.problem.family.ratio
    columns, chosen = effect_tables.averages(run.inclusion, terms, interval), run.inclusion.selected_covariates(rule)
    rows = [
        ["Predictor", "PPI", "Effect per unit", f"{ratio.label} per SD" if ratio else "Per SD", "Varies with (PPI)"]
    ]
    for row, term in enumerate(terms):
        per_sd = effect_cells(columns, ratio, row, True)[-1] if ratio else number(columns["effect_per_sd"][row])
        per_unit = effect_cells(columns, ratio, row, False)[0]
        rows.append([encoding.predictors[term], _ppi(run, term), per_unit, per_sd, modifiers(run, term, chosen[term])])
    yield from align([row if encoding.covariates else row[:-1] for row in rows], right=(1, 2, 3))


def selected_tables(run: Run, terms: Ints, rule: Rule, interval: float) -> Iterator[str]:
    """Yield the lines of the tables of these terms' effects, and a note on how to read them.

    Effects that vary with a covariate come first, with their peak and trough, as their averages say little.
    """
    transform, chosen = run.dataset.encoding.transform, run.inclusion.selected_covariates(rule)
    varying = dict(islice(((int(j), along) for j in terms if (along := _evident(run, j, chosen[j]))), _MOST_ROWS))
    others = terms[~np.isin(terms, list(varying))][: _MOST_ROWS - len(varying)]
    if varying:
        yield from _varying_table(run, varying, rule, interval)
    if varying and len(others):
        yield from ("", "The other effects:")
    if len(others):
        yield from _average_table(run, others, rule, interval)
    if len(terms) > _MOST_ROWS:
        yield f"... and {len(terms) - _MOST_ROWS:,} more: `verge effects --average` lists them all."
    unit = "" if transform == "none" else f" Units are those of the {transform}-transformed predictors."
    given = "averaged over the subjects and given that the predictor is included, with"
    more = " One that varies can average near 0: `verge effects` gives its curve." * bool(chosen[terms].any())
    if varying:
        given = "given that the predictor is included. Averages are over the subjects, with"
        more = " Peaks and troughs are at values in the middle 90% of the data: `verge effects` gives whole curves."
    yield ""
    yield from wrapped(
        f"Effects are on {run.wording.scale}, {given} {interval * 100:g}% credible intervals.{unit}{more}"
    )
