"""The summary of a run that `verge summarize` prints, which fits on one screen."""

from collections.abc import Iterator

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import counted, listed
from verge_cli.posterior import diagnostics, effects
from verge_cli.posterior.mixture import Band, tails
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import EVIDENCE, Rule, bayes_factor
from verge_cli.reporting.answer import Answer
from verge_cli.reporting.text.allowances import allowances
from verge_cli.reporting.text.summary_tables import MOST_NAMED, estimate, finding_lines, treatment_lines, wrapped
from verge_cli.reporting.text.tables import number
from verge_cli.reporting.text.values import share_text
from verge_cli.reporting.text.wording import subjects_text

_MOST_SELECTED = 8


def _sampled(values: Floats, interval: float) -> str:
    return "{} ({}, {})".format(*map(number, np.quantile(values, [0.5, *tails(interval)])))


def _heading(run: Run) -> Iterator[str]:
    dataset, encoding = run.dataset, run.dataset.encoding
    response, size = run.wording.heading, counted(len(dataset.x), "subject")
    if encoding.group:
        size = f"{len(dataset.x):,} rows from {subjects_text(run)}"
    causes = [encoding.treatment or ""] * bool(encoding.treatment)
    causes += [counted(len(encoding.predictors), "predictor")] * bool(encoding.predictors)
    covariates = listed([variable.name for variable in encoding.covariates], 6, show=str)
    yield from wrapped(
        f"{response} on {' and '.join(causes)}; {size}; "
        + (f"covariates {covariates}." if covariates else "no covariates.")
    )
    if dataset.missing is not None:
        cells, rows = len(dataset.missing), len(np.unique(dataset.missing[:, 0]))
        share = cells / (len(dataset.x) * len(encoding.inputs))
        yield f"Imputed in each draw: {counted(cells, 'cell')} ({share:.1%}) in {counted(rows, 'row')}."
    draws = counted(sum(len(record.draws) for record in run.records), "draw")
    state = ", partial" if run.partial else ""
    yield f"Preset {run.spec.model.preset}; {draws} from {counted(len(run.records), 'chain')}{state}."


def _findings(answer: Answer) -> Iterator[str]:
    rate = f"at a false discovery rate of {answer.fdr:g}"
    if answer.found:
        yield f"{counted(len(answer.found), 'finding')} {rate}:"
    elif answer.matter_together:
        yield f"The predictors matter together, but none stands out: there is no finding {rate}."
    else:
        yield f"There is no finding {rate}."
    yield from finding_lines(answer)


def _scale(answer: Answer) -> Iterator[str]:
    if not (answer.found or answer.kept or answer.comparisons):
        return
    encoding, ratio = answer.run.dataset.encoding, answer.run.problem.family.ratio
    kind = f"{ratio.label}s are" if ratio else f"Effects are on {answer.run.wording.scale},"
    logged = [(f" in {name}" * bool(name), one.transform) for name, one, _ in encoding.parts if one.is_logged]
    unit = "".join(f" An SD{where} is that of the {transform}-transformed predictor." for where, transform in logged)
    groups = [one.effect.terms for one in answer.found if len(one.effect.terms) > 1]
    if any(answer.run.problem.two_valued[terms].any() for terms in groups):
        unit += " A switch is from a member's lower value to its higher one, or back if it goes against its group."
    yield from ("", *wrapped(f"{kind} averaged over the subjects.{unit}"))


def _explained(answer: Answer) -> Iterator[str]:
    encoding = answer.run.dataset.encoding
    bands = list(answer.explained.items())[0 if encoding.covariates or encoding.adjustments else 1 :]
    names = {name: f"in the table {name}" for name in encoding.tables}
    names |= {"covariates": "covariates and adjustment variables"} if encoding.adjustments else {}
    parts = [f"{names.get(part, part)} {share_text(band)}" for part, band in bands]
    yield from wrapped(f"Variance explained: {'; '.join(parts[: None if len(parts) > 2 else 1])}.")


def _selection(run: Run, rule: Rule) -> Iterator[str]:
    probability, names, forced = run.predictor_probabilities, run.dataset.encoding.predictors, run.problem.forced[:-1]
    if forced.all():
        yield from ["Every predictor is kept in the model: there is no selection."] * bool(names)
        return
    order = [j for j in np.argsort(-probability, kind="stable") if not forced[j]]
    count = int((run.inclusion.selected(rule) & ~forced).sum())
    items = [f"{names[j]} {probability[j]:.2f}" for j in order[: count + MOST_NAMED]]
    text = f"No predictor is selected at {rule}{', beyond those kept in the model' * bool(forced.any())}."
    if count:
        chosen = listed(items[:count], _MOST_SELECTED, show=str)
        text = f"Selected {count:,} of {counted(len(order), 'predictor')} at {rule}: {chosen}."
    if others := [item for j, item in zip(order[count:], items[count:], strict=False) if probability[j] >= 0.005]:
        text += f" {'Next most probable' if count else 'The most probable'}: {', '.join(others)}."
    yield from wrapped(text)


def _covariates(run: Run) -> Iterator[str]:
    """Yield a line on the covariates' direct effects: that all were adjusted for, or which have evidence."""
    if not (names := [variable.name for variable in run.dataset.encoding.covariates]) or not run.problem.forced[-1]:
        return
    if run.problem.always_adjusts:
        yield from wrapped(f"Every covariate was adjusted for: {listed(names, MOST_NAMED, show=str)}.")
        return
    probability, prior = run.inclusion.covariate_probability[-1], run.problem.modifier_prior.covariate_probability[-1]
    evident = np.flatnonzero((bayes_factor(probability, prior) >= EVIDENCE) | (prior == 1))
    items = [f"{names[k]} {probability[k]:.2f}" for k in evident]
    yield from wrapped(f"Direct effects of covariates (PPI): {listed(items, MOST_NAMED, show=str) or 'none'}.")


def _adjustments(answer: Answer) -> Iterator[str]:
    encoding, ratio = answer.run.dataset.encoding, answer.run.problem.family.ratio
    if not encoding.adjustments:
        return
    dates, items = {variable.name for variable in encoding.adjust if variable.kind == "date"}, []
    labels, bands = effects.adjustment(answer.run.thinned, answer.interval)
    for (name, level, reference), *band in zip(labels, *bands, strict=True):
        unit = f"per {'day' if name in dates else 'unit'}" if level is None else f"{level} against {reference}"
        items.append(f"{name} {unit} {estimate(answer, Band(*band))}")
    kind = f" ({ratio.label.lower()}s)" if ratio else ""
    yield from wrapped(f"Adjusted for{kind}: {listed(items, MOST_NAMED, show=str, separator='; ')}.")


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
        text += ", but none between selected predictors"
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
    if run.dataset.encoding.group and not run.problem.is_matched:
        parts.append(f"SD between subjects: {_sampled(np.sqrt(draws.group_variance), interval)}.")
    for at, one in enumerate(run.dataset.encoding.groupings.values()):
        sd = _sampled(np.sqrt(draws.grouping_variances[:, at]), interval)
        parts.append(f"SD between the {len(one.levels):,} groups of {one.name}: {sd}.")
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
    errors = [f"{check.owners} {check.value:.3f}" for check in assessment.checks if check.measure == "mcse"]
    mixing = ", ".join(figures) or "every probability is precise"
    return "\n".join(
        [f"Converged: {mixing}.", *wrapped(f"Largest standard error of a probability: {', '.join(errors)}.")]
    )


def summary_text(run: Run, threshold: float | None = None, fdr: float | None = None, interval: float = 0.95) -> str:
    """Return the findings and the verdict on convergence. Callers print `run.warnings` too, on standard error."""
    rule, lines = Rule(threshold, fdr), [*_heading(run), ""]
    if not run.has_draws:
        return "\n".join([*lines, "No draws yet: every chain is still in warm-up."])
    answer = Answer(run, rule, interval)
    lines += treatment_lines(answer) if answer.comparisons else ()
    lines += [""] * bool(answer.comparisons and run.problem.predictors)
    lines += _findings(answer) if run.problem.predictors else ()
    lines += [*_scale(answer), "", *_explained(answer), *_selection(run, rule), *_covariates(run)]
    lines += [*_adjustments(answer), *_graph(run, rule), *_variances(run, interval)]
    return "\n".join([*lines, *wrapped(" ".join(allowances(run, interval))), "", verdict_text(run)])
