"""The summary of a run that `verge summarize` prints, which fits on one screen."""

from collections.abc import Iterator

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import counted, listed
from verge_cli.posterior import diagnostics, effect_tables
from verge_cli.posterior.credible_sets import SET_LEVEL, credible_sets
from verge_cli.posterior.mixture import tails
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import EVIDENCE, Rule
from verge_cli.reporting.text.allowances import allowances
from verge_cli.reporting.text.summary_tables import (
    MOST_NAMED,
    effect_cells,
    estimate,
    modifiers,
    selected_tables,
    wrapped,
)

_OWNERS = {"predictor PPI": "predictors", "covariate PPI": "covariates", "graph edge PPI": "edges"}


def _sampled(values: Floats, interval: float) -> str:
    return estimate(float(np.median(values)), *np.quantile(values, tails(interval)))


def _heading(run: Run) -> Iterator[str]:
    dataset, encoding = run.dataset, run.dataset.encoding
    response, size = run.wording.heading, counted(len(dataset.x), "subject")
    if encoding.group:
        size = f"{len(dataset.x):,} rows from {counted(len(encoding.groups), 'subject')}"
    covariates = listed([variable.name for variable in encoding.covariates], 6, show=str)
    yield from wrapped(
        f"{response} on {counted(len(encoding.predictors), 'predictor')}; {size}; "
        + (f"covariates {covariates}." if covariates else "no covariates.")
    )
    if dataset.missing is not None:
        cells, rows = len(dataset.missing), len(np.unique(dataset.missing[:, 0]))
        share = cells / (len(dataset.x) * len(encoding.inputs))
        yield f"Imputed in each draw: {counted(cells, 'cell')} ({share:.1%}) in {counted(rows, 'row')}."
    draws = counted(sum(len(record.draws) for record in run.records), "draw")
    state = ", partial" if run.partial else ""
    yield f"Preset {run.spec.model.preset}; {draws} from {counted(len(run.records), 'chain')}{state}."


def _selection(run: Run, rule: Rule, interval: float) -> Iterator[str]:
    probability, names, forced = run.predictor_probabilities, run.dataset.encoding.predictors, run.problem.forced[:-1]
    terms = run.inclusion.ranked(rule)
    found = terms[~forced[terms]]
    if forced.all():
        yield "Every predictor is kept in the model: there is no selection."
    elif len(found):
        rate = f"expected false discovery rate {1 - probability[found].mean():.2f}"
        yield f"Selected {len(found):,} of {counted(int((~forced).sum()), 'predictor')} at {rule}; {rate}."
    else:
        yield f"No predictor is selected at {rule}{', beyond those kept in the model' if forced.any() else ''}."
    others = [j for j in np.argsort(-probability, kind="stable")[len(terms) :][:MOST_NAMED] if probability[j] >= 0.005]
    if others:
        lead = "Next most probable" if len(found) else "The most probable"
        yield from wrapped(f"{lead}: {', '.join(f'{names[j]} {probability[j]:.2f}' for j in others)}.")
    if len(terms):
        # Among equally probable predictors the largest effects lead, which matters when not all fit on the screen.
        total = np.bincount(run.draws.term, run.draws.term_effect, len(names))[terms]
        yield ""
        yield from selected_tables(run, terms[np.lexsort((-np.abs(total), -probability[terms]))], rule, interval)


def _curves(run: Run, rule: Rule) -> Iterator[str]:
    if len(terms := np.flatnonzero(run.inclusion.selected_curves(rule))):
        names, probability = run.dataset.encoding.predictors, run.inclusion.theta_probability[:, -1]
        items = [f"{names[j]} {probability[j]:.2f}" for j in terms[np.argsort(-probability[terms], kind="stable")]]
        yield from wrapped(
            f"Curved effects (PPI): {listed(items, 6, show=str)}. One slope describes these poorly: "
            "`verge effects --curves` gives their shapes."
        )


def _sets(run: Run) -> Iterator[str]:
    """Yield the lines on credible sets. A set of one predictor is left out, as it adds nothing to the table."""
    names, probability = run.dataset.encoding.predictors, run.predictor_probabilities
    if not (found := [one for one in credible_sets(run.inclusion, SET_LEVEL) if len(one.members) > 1]):
        return
    yield ""
    yield f"Credible sets: correlated predictors (PPI), one of which matters with probability {SET_LEVEL:g} or more."
    for one in found[:MOST_NAMED]:
        members = listed([f"{names[j]} {probability[j]:.2f}" for j in one.members], MOST_NAMED, show=str)
        yield from (f"  {line}" for line in wrapped(f"{one.probability:.2f}: {members}"))
    if len(found) > MOST_NAMED:
        yield f"... and {len(found) - MOST_NAMED:,} more: `verge sets` lists them all."


def _covariate_notes(run: Run, rule: Rule) -> Iterator[str]:
    baseline = bool(run.problem.forced[-1]) and not run.problem.always_adjusts
    if not run.dataset.encoding.covariates or not (baseline or len(run.inclusion.ranked(rule))):
        return
    priors = np.unique(run.problem.covariate_probability[: -1 if run.problem.always_adjusts else None])
    prior = f"prior of {priors[0]:g}" if len(priors) == 1 else "prior"
    if not len(run.inclusion.ranked(rule)):
        yield ""
    yield from wrapped(
        f"A covariate in [brackets] stays near its {prior}: the data say little either way (Bayes factor "
        f"1/{EVIDENCE:g} to {EVIDENCE:g}). One that is not listed has evidence against it, or was ruled out."
    )
    if baseline:
        direct = modifiers(run, -1, run.inclusion.selected_covariates(rule)[-1])
        yield ""
        yield from wrapped(f"Direct effects of covariates (PPI): {direct.replace('-', 'none', direct[0] == '-')}.")


def _adjusted_covariates(run: Run) -> Iterator[str]:
    if run.problem.always_adjusts and (names := [variable.name for variable in run.dataset.encoding.covariates]):
        yield ""
        yield from wrapped(f"Every covariate was adjusted for: {listed(names, MOST_NAMED, show=str)}.")


def _adjustments(run: Run, interval: float) -> Iterator[str]:
    if not run.dataset.encoding.adjust:
        return
    columns, items = effect_tables.adjustments(run.thinned, interval), []
    ratio = run.problem.family.ratio
    between = f", {ratio.label.lower()} " if ratio else ""
    dates = {variable.name for variable in run.dataset.encoding.adjust if variable.kind == "date"}
    for row, (name, level, reference) in enumerate(zip(*list(columns.values())[:3], strict=True)):
        label = (
            f"{name} per {'day' if name in dates else 'unit'}"
            if level is None
            else f"{name} {level} against {reference}"
        )
        items.append(f"{label} {between.join(effect_cells(columns, ratio, row, False))}")
    yield from wrapped(f"Adjusted for: {listed(items, MOST_NAMED, show=str, separator='; ')}.")


def _graph(run: Run, rule: Rule) -> Iterator[str]:
    if run.spec.model.graph == "none" or run.problem.predictors == 1:
        return
    edges, names = run.inclusion.selected_edges(Rule()), run.dataset.encoding.predictors
    selected, learned = run.inclusion.selected(rule), run.spec.model.graph == "learn"
    among = edges.take(selected[edges.source] & selected[edges.target])
    items = [
        f"{names[i]} -- {names[j]}" + (f" ({ppi:.2f}, {correlation:+.2f})" if learned else "")
        for i, j, ppi, correlation in zip(*among, strict=True)
    ]
    text = f"The {'median' if learned else 'known'} graph has {counted(len(edges.source), 'edge')}"
    if items:
        key = " (PPI, partial correlation)" if learned else ""
        text += f"; among the selected predictors{key}: {listed(items, 6, show=str)}"
    elif len(edges.source) and selected.sum() > 1:
        text += ", none of them between selected predictors"
    yield from wrapped(f"{text}.")


def _variances(run: Run, interval: float) -> Iterator[str]:
    draws, parts = run.draws, []
    if not run.problem.forced[:-1].all():
        lower, upper = np.quantile(draws.model_size, tails(interval), method="inverted_cdf")
        parts.append(f"Predictors in the model: {draws.model_size.mean():.1f} ({lower}, {upper}).")
    if run.problem.family.has_noise_variance:
        parts.append(f"Noise SD: {_sampled(np.sqrt(draws.noise_variance), interval)}.")
    if "dispersion" in draws:
        parts.append(f"Dispersion: {_sampled(draws.dispersion, interval)}.")
    if run.dataset.encoding.group:
        parts.append(f"SD between subjects: {_sampled(np.sqrt(draws.group_variance), interval)}.")
    yield from wrapped(" ".join(parts))


def verdict_text(run: Run, most: int = 2) -> str:
    """Return the verdict on convergence: the worst diagnostics if it passed, or else the failures and a remedy.

    Only the `most` worst failures are named.
    """
    assessment = run.assessment
    if not assessment.converged:
        failures = listed(assessment.failures, most, show=str, separator="; ")
        return "\n".join(
            [*wrapped(f"NOT CONVERGED: {failures}."), *wrapped(diagnostics.remedy(run.records, assessment))]
        )
    forms = {"rhat": (max, "largest R-hat {:.3f}"), "ess": (min, "smallest ESS {:,.0f}")}
    values = {measure: [check.value for check in assessment.checks if check.measure == measure] for measure in forms}
    figures = [form.format(worst(values[measure])) for measure, (worst, form) in forms.items() if values[measure]]
    errors = [f"{_OWNERS[check.quantity]} {check.value:.3f}" for check in assessment.checks if check.measure == "mcse"]
    mixing = ", ".join(figures) or "every probability is precise"
    return f"Converged: {mixing}.\nLargest standard error of a PPI: {', '.join(errors)}."


def summary_text(run: Run, threshold: float | None = None, fdr: float | None = None, interval: float = 0.95) -> str:
    """Return the findings and the verdict on convergence. Callers print `run.warnings` too, on standard error."""
    rule, lines = Rule(threshold, fdr), [*_heading(run), ""]
    if not run.has_draws:
        return "\n".join([*lines, "No draws yet: every chain is still in warm-up."])
    lines += [
        *_selection(run, rule, interval),
        *_covariate_notes(run, rule),
        *_adjusted_covariates(run),
        *_curves(run, rule),
    ]
    lines += [*_adjustments(run, interval), *_graph(run, rule), *_variances(run, interval)]
    lines += [*wrapped(" ".join(allowances(run, interval))), *_sets(run)]
    return "\n".join([*lines, "", verdict_text(run)])
