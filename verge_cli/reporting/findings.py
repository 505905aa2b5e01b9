"""What a run found, in plain words. They speak of associations: the model cannot show causes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from verge_cli.posterior import effects
from verge_cli.posterior.selection import EVIDENCE, bayes_factor
from verge_cli.reporting.tables import number
from verge_cli.reporting.view import View, decoded
from verge_cli.reporting.wording import counted, event_text, figure, listed, ppi_text, rule_text

_MOST_DESCRIBED, _MOST_MODIFIERS = 12, 3
# A curve is described between these quantiles of its covariate, because its ends rest on few subjects.
_WELL_OBSERVED = np.linspace(0.05, 0.95, 19)


class Statement(NamedTuple):
    lead: str
    text: str


class Findings(NamedTuple):
    headline: str
    predictors: list[Statement]
    context: list[str]


def cautions(view: View) -> list[Statement]:
    """What a reader must know before any result."""
    run, found = view.run, []
    if not run.converged:
        text = "These results may change with more sampling, and should not be reported yet. `verge diagnose` says why."
        found.append(Statement("This run has not converged.", text))
    return found + [Statement("Warning.", note.text) for note in run.warnings]


def _size(view: View, effect: float) -> str:
    return figure(float(np.exp(effect)) if view.family == "survival" else effect)


def _direction(view: View, row: Any) -> str:
    response, up = view.run.dataset.encoding.response, row.effect_per_sd > 0
    target, measure = {
        "gaussian": (f"{'higher' if up else 'lower'} {response}", ""),
        "binary": (f"a {'higher' if up else 'lower'} probability of {event_text(view)}", "a change in probit of "),
        "survival": (f"{'longer' if up else 'shorter'} {response}", "a time ratio of "),
    }[view.family]
    estimate = (
        f"{measure}{_size(view, row.effect_per_sd)} per standard deviation "
        f"({view.percent} interval {_size(view, row.lower_per_sd)} to {_size(view, row.upper_per_sd)})"
    )
    if row.sign == "mixed":
        return f"Averaged over the subjects, the association has no clear direction: {estimate}."
    return f"On average, higher values go with {target}: {estimate}."


def _value(view: View, k: int, coded: float) -> str:
    variable = view.covariates[k]
    value = float(decoded(variable, np.array(coded)))
    if variable.levels:
        return variable.levels[int(value)]
    if variable.kind == "date":
        return str(np.datetime64(round(value), "D"))
    # Enough digits to tell two values apart, also for a covariate such as the year.
    digits = 3 + max(0, int(np.log10(max(abs(variable.low), abs(variable.high)) / (variable.high - variable.low))))
    return (f"{value:.0f}" if abs(value - round(value)) < 1e-9 else number(value, digits)).replace("-", "−")


def _extremes(view: View, predictor: str, k: int) -> str:
    z, name = view.run.dataset.z[:, k], view.covariates[k].name
    grid = np.unique(z if view.covariates[k].levels else np.quantile(z, _WELL_OBSERVED, method="nearest"))
    if len(grid) == 1:
        return ", though nearly all subjects share one value of it"
    mean, lower, upper = effects.curves(view.run.thinned, view.position[predictor], {k: grid}, view.interval)[k]
    first, second = sorted([mean.argmin(), mean.argmax()])
    reverses = lower.max() > 0 > upper.min()
    return (
        f"{' and changes direction' * bool(reverses)}, from {_size(view, mean[first])} where {name} is "
        f"{_value(view, k, grid[first])} to {_size(view, mean[second])} where it is {_value(view, k, grid[second])}"
    )


def _has_evidence(rows: pd.DataFrame) -> pd.Series:
    return rows.selected & (bayes_factor(rows.ppi, rows.prior) >= EVIDENCE)


def _variation(view: View, predictor: str) -> Iterator[str]:
    rows = view.candidates(predictor)
    evident, imposed = _has_evidence(rows), rows.prior == 1
    for row in rows[evident].head(_MOST_MODIFIERS).itertuples():
        yield f"It varies with {row.covariate} ({ppi_text(row.ppi)}){_extremes(view, predictor, row.Index)}."
    if more := list(rows.covariate[evident])[_MOST_MODIFIERS:]:
        yield f"It also varies with {listed(more)}."
    if imposed.any():
        yield f"The model was set to let it vary with {listed(list(rows.covariate[imposed]))}."
    if weak := list(rows.covariate[rows.selected & ~evident & ~imposed]):
        yield f"It may vary with {listed(weak)}, but the data say little beyond the prior."


def _headline(view: View) -> str:
    free, target = view.ppi[~view.ppi.kept], view.run.dataset.encoding.response
    target = event_text(view) if view.family == "binary" else target
    if free.empty:
        return f"Every predictor was kept in the model of {target}, so nothing was selected."
    found, others = free[free.selected], " other" * bool(view.ppi.kept.any())
    rule = rule_text(view.rule).replace("PPI", "posterior probability of inclusion (PPI)")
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


def _context(view: View) -> Iterator[str]:
    if (more := len(view.averages) - _MOST_DESCRIBED) > 0:
        yield f"The table of selected predictors has {more:,} more."
    if view.covariates and (
        steady := sum(not view.candidates(name).selected.any() for name in view.averages.predictor)
    ):
        which = (
            f"the other {counted(steady, 'association').removeprefix('1 ')}"
            if steady < len(view.averages)
            else "any selected association"
        )
        yield f"No covariate was found to change {which}, though a small change could be missed."
    others = view.ppi[~view.ppi.selected & (view.ppi.ppi >= 0.1)].nlargest(3, "ppi")
    if len(others):
        names = listed([f"{row.predictor} ({ppi_text(row.ppi)})" for row in others.itertuples()])
        yield f"Most probable among those not selected: {names}."
    if len(direct := view.baseline_ppi[_has_evidence(view.baseline_ppi)]):
        names = listed([f"{row.covariate} ({ppi_text(row.ppi)})" for row in direct.itertuples()])
        yield f"Apart from the predictors, {view.run.dataset.encoding.response} is associated with {names}."
    if view.run.spec.model.graph == "learn" and len(view.ppi) > 1:
        selected = view.averages.predictor
        among = int((view.edges.source.isin(selected) & view.edges.target.isin(selected)).sum())
        text = (
            f"The network links {counted(len(view.edges), 'pair')} of predictors that are related given all the others"
        )
        yield (
            text
            + f", {among or 'none'} of them between selected predictors" * bool(len(view.edges) and len(selected) > 1)
            + "."
        )
    if len(view.averages):
        adjusted = [variable.name for variable in view.run.dataset.encoding.adjust]
        yield (
            f"These are associations, given {listed(['the other predictors', *adjusted])}; they do "
            "not show causes. A selected predictor may stand in for one that is closely correlated with it."
        )


def findings(view: View) -> Findings:
    statements = []
    for row in view.averages.head(_MOST_DESCRIBED).itertuples():
        status = "kept in the model" if view.ppi.kept[view.position[row.predictor]] else ppi_text(row.ppi)
        sentences = [f"({status}).", _direction(view, row), *_variation(view, row.predictor)]
        statements.append(Statement(row.predictor, " ".join(sentences)))
    return Findings(_headline(view), statements, list(_context(view)))
