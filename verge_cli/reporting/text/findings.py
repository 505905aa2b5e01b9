"""What a run found, in plain words. The sentences speak of associations, since the model cannot show causes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from verge_cli.common.wording import counted
from verge_cli.posterior import effects
from verge_cli.posterior.credible_sets import SET_LEVEL
from verge_cli.posterior.selection import EVIDENCE, bayes_factor
from verge_cli.reporting.results import Results
from verge_cli.reporting.text.allowances import allowances, matter_together
from verge_cli.reporting.text.ranges import WELL_OBSERVED, effect_range, value_text
from verge_cli.reporting.text.wording import figure, in_prose, ppi_text, rule_text

_MOST_DESCRIBED, _MOST_MODIFIERS = 12, 3


class Statement(NamedTuple):
    """A short paragraph: `lead` holds its opening words, which the report sets in bold, and `text` the rest."""

    lead: str
    text: str


class Findings(NamedTuple):
    """The report's findings: a headline, a statement on each leading predictor, and paragraphs on everything else."""

    headline: str
    predictors: list[Statement]
    context: list[str]


def cautions(results: Results) -> list[Statement]:
    """Return the warnings that a reader needs before any result, such as that the run has not converged."""
    run, found = results.run, []
    if not run.converged:
        text = "These results may change with more sampling, and should not be reported yet. `verge diagnose` says why."
        found.append(Statement("This run has not converged.", text))
    return found + [Statement("Warning.", note.text) for note in (*run.warnings, *run.limits)]


def _size(results: Results, effect: float) -> str:
    return figure(float(np.exp(effect)) if results.family.ratio else effect)


def _direction(results: Results, row: Any) -> str:
    wording = results.run.wording
    target, measure = wording.higher if row.effect_per_sd > 0 else wording.lower, wording.measure
    estimate = (
        f"{measure}{_size(results, row.effect_per_sd)} per standard deviation "
        f"({results.percent} interval {_size(results, row.lower_per_sd)} to {_size(results, row.upper_per_sd)})"
    )
    if row.sign == "mixed":
        return f"Averaged over the subjects, the association has no clear direction: {estimate}."
    return f"On average, higher values go with {target}: {estimate}."


def _extremes(results: Results, predictor: str, k: int) -> str:
    variable = results.covariates[k]
    if (found := effect_range(results.run.thinned, results.position[predictor], k, results.interval)) is None:
        if variable.levels:
            return ", though the predictor changes within too few of its levels to estimate how"
        return ", though nearly all subjects share one value of it"
    low, high = (value_text(variable, point.value) for point in (found.lowest, found.highest))
    if variable.kind == "numeric":
        low, high = low.replace("-", "−"), high.replace("-", "−")
    return (
        f"{' and changes direction' * found.reverses}: it peaks at {results.run.wording.measure}"
        f"{_size(results, found.highest.effect)} per standard deviation where {variable.name} is {high}, and falls to "
        f"{_size(results, found.lowest.effect)} where it is {low}"
    )


def _has_evidence(rows: pd.DataFrame) -> pd.Series:
    return rows.selected & (bayes_factor(rows.ppi, rows.prior) >= EVIDENCE)


def _variation(results: Results, predictor: str) -> Iterator[str]:
    rows = results.candidates(predictor)
    evident, imposed = _has_evidence(rows), rows.prior == 1
    for row in rows[evident].head(_MOST_MODIFIERS).itertuples():
        extremes = _extremes(results, predictor, row.Index)
        yield f"The association varies with {row.covariate} ({ppi_text(row.ppi)}){extremes}."
    if more := list(rows.covariate[evident])[_MOST_MODIFIERS:]:
        yield f"It also varies with {in_prose(more)}."
    if imposed.any():
        yield f"The model was set to let it vary with {in_prose(list(rows.covariate[imposed]))}."
    if weak := list(rows.covariate[rows.selected & ~evident & ~imposed]):
        yield f"It may vary with {in_prose(weak)}, but the data say little beyond the prior."


def _curvature(results: Results, predictor: str) -> Iterator[str]:
    if predictor not in results.curved:
        return
    term = results.position[predictor]
    x = np.unique(np.quantile(results.run.dataset.x[:, term], WELL_OBSERVED))
    mean, encoding = (
        effects.contributions(results.run.thinned, term, x, results.interval).mean,
        results.run.dataset.encoding,
    )
    turns = [
        f"{word} near {figure(encoding.means[term] + encoding.sds[term] * x[at])}"
        for word, at in (("lowest", mean.argmin()), ("highest", mean.argmax()))
        if 0 < at < len(x) - 1
    ]
    shape = f", with the response {in_prose(turns)}" if turns else ""
    yield f"The association is curved ({ppi_text(results.curved[predictor])}){shape}, so no one slope describes it."


def _sets(results: Results) -> Iterator[str]:
    groups = [rows for _, rows in results.sets.groupby("set") if len(rows) > 1]
    for rows in groups[:_MOST_MODIFIERS]:
        yield (
            f"At least one of the correlated predictors {in_prose(list(rows.predictor))} is associated, with a "
            f"probability of at least {SET_LEVEL:g}, but the data cannot say which."
        )
    if more := len(groups[_MOST_MODIFIERS:]):
        yield f"The table of credible sets has {counted(more, 'more such group')}."


def _headline(results: Results) -> str:
    free, target = results.ppi[~results.ppi.kept], results.run.wording.target
    if free.empty:
        return f"Every predictor was kept in the model of {target}, so nothing was selected."
    found, others = free[free.selected], " other" * bool(results.ppi.kept.any())
    rule = rule_text(results.rule).replace("PPI", "posterior probability of inclusion (PPI)")
    if found.empty and matter_together(results.run):
        return f"The predictors are associated with {target} together, but no single one was selected, at {rule}."
    if found.empty:
        return (
            f"No{others} predictor was selected as associated with {target}, at {rule}. "
            "That does not show that there is no association: a weak one could be missed with this many subjects."
        )
    return (
        f"{len(found):,} of {counted(len(free), f'{others} predictor'.strip())} {'was' if len(found) == 1 else 'were'} "
        f"selected as associated with {target}, at {rule}. Under the model, the expected share of false selections "
        f"is {f'{false:.0%}' if (false := 1 - found.ppi.mean()) >= 0.01 else 'below 1%'}."
    )


def _context(results: Results) -> Iterator[str]:
    if (more := len(results.averages) - _MOST_DESCRIBED) > 0:
        yield f"The table of selected predictors has {more:,} more."
    yield from _sets(results)
    if results.covariates and (
        steady := sum(not results.candidates(name).selected.any() for name in results.averages.predictor)
    ):
        which = (
            f"the other {counted(steady, 'association').removeprefix('1 ')}"
            if steady < len(results.averages)
            else "any selected association"
        )
        yield f"No covariate was found to change {which}, though a small change could be missed."
    others = results.ppi[~results.ppi.selected & (results.ppi.ppi >= 0.1)].nlargest(3, "ppi")
    if len(others):
        names = in_prose([f"{row.predictor} ({ppi_text(row.ppi)})" for row in others.itertuples()])
        yield f"Most probable among those not selected: {names}."
    if len(direct := results.baseline_ppi[_has_evidence(results.baseline_ppi)]):
        names = in_prose([f"{row.covariate} ({ppi_text(row.ppi)})" for row in direct.itertuples()])
        yield f"Apart from the predictors, {results.run.dataset.encoding.response} is associated with {names}."
    if results.run.spec.model.graph == "learn" and len(results.ppi) > 1:
        selected = results.averages.predictor
        among = int((results.edges.source.isin(selected) & results.edges.target.isin(selected)).sum())
        pairs = counted(len(results.edges), "pair")
        text = f"The network links {pairs} of predictors that are related given all the others"
        yield (
            text
            + f", {among or 'none'} of them between selected predictors"
            * bool(len(results.edges) and len(selected) > 1)
            + "."
        )
    if allowed := " ".join(allowances(results.run, results.interval)):
        yield allowed
    if len(results.averages):
        adjusted = [variable.name for variable in results.run.problem.fixed.variables]
        yield (
            f"These are associations, given {in_prose(['the other predictors', *adjusted])}; they do "
            "not show causes. A selected predictor may stand in for one that is closely correlated with it."
        )


def findings(results: Results) -> Findings:
    """Return the findings in prose, with a statement for each of the first `_MOST_DESCRIBED` selected predictors."""
    statements = []
    for row in results.averages.head(_MOST_DESCRIBED).itertuples():
        status = "kept in the model" if results.ppi.kept[results.position[row.predictor]] else ppi_text(row.ppi)
        average = [_direction(results, row), *_curvature(results, row.predictor)]
        variation = list(_variation(results, row.predictor))
        leads = _has_evidence(results.candidates(row.predictor)).any()
        sentences = [f"({status}).", *(variation + average if leads else average + variation)]
        statements.append(Statement(row.predictor, " ".join(sentences)))
    return Findings(_headline(results), statements, list(_context(results)))
