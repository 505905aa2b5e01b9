"""The summary's tables of the treatment's effects and of the findings."""

import textwrap
from collections.abc import Iterator

from verge_cli.common.wording import counted, listed
from verge_cli.posterior.findings.table import member_directions
from verge_cli.posterior.mixture import Band
from verge_cli.posterior.modifiers import Modifier, Profile
from verge_cli.reporting.answer import Answer
from verge_cli.reporting.text.tables import align, number, printable
from verge_cli.reporting.text.values import changes_most, shown_sizes, unit_text, value_text

MOST_NAMED = 4
_WIDTH, _MOST_ROWS, _MOST_MODIFIERS, _LONGEST_NAME = 100, 12, 3, 36


def wrapped(text: str, indent: str = "") -> list[str]:
    """Return the text as lines of the summary's width, with control characters replaced by spaces."""
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=2 * indent,
        break_on_hyphens=False,
        break_long_words=False,
    )


def estimate(answer: Answer, band: Band) -> str:
    """Return an effect and its interval as text, such as "1.20 (1.10, 1.31)". It is a ratio if the family has one."""
    return "{} ({}, {})".format(*shown_sizes(answer.run.problem, band))


def _heading(answer: Answer) -> str:
    ratio = answer.run.problem.family.ratio
    return f"{ratio.label if ratio else 'Effect'} ({answer.percent} interval)"


def _chance(modifier: Modifier, probability: float) -> str:
    return "imposed" if modifier.is_imposed else f"probability {probability:.2f}"


def _along(answer: Answer, modifier: Modifier) -> str:
    """Return the effect at two values of a modifier, and the contrast between them."""
    problem = answer.run.problem
    variable = problem.dataset.encoding.covariates[modifier.covariate]
    ends = [
        f"{shown_sizes(problem, band)[0]} at {value_text(variable, value)}{f' (its {turn})' * bool(turn)}"
        for band, value, turn in modifier.points
    ]
    kind = "ratio" if problem.family.ratio else "difference"
    return f"{' and '.join(ends)}; {kind} {estimate(answer, modifier.difference)}"


def treatment_lines(answer: Answer) -> Iterator[str]:
    """Yield the table of the treatment's average effects, and a line on each covariate that probably modifies them."""
    encoding = answer.run.dataset.encoding
    shown = answer.comparisons if len(answer.comparisons) <= _MOST_ROWS else answer.against_reference
    rows = [[f"Treatment: {encoding.treatment}", _heading(answer), "Probability of an increase"]]
    for effect, average, probability in shown:
        name = f"{effect.name} {unit_text(answer.run.problem, effect)}"
        rows.append([name, estimate(answer, average), f"{probability:.2f}"])
    yield from align(rows, right=(1, 2))
    for effect, modifier, probability, is_evident in answer.treatment_modifiers:
        lead = f"{'Varies' if is_evident else 'May vary'} with {encoding.covariates[modifier.covariate].name}"
        which = f"{effect.name}, {changes_most(modifier)}, is " * (len(answer.comparisons) > 1)
        yield from wrapped(f"{lead} ({_chance(modifier, probability)}): {which}{_along(answer, modifier)}.", "  ")
    if answer.dose_curves:
        yield from wrapped("The dose's effect is curved: `verge effects --treatment` gives each dose's.", "  ")
    if encoding.covariates and not answer.treatment_modifiers:
        yield "  No covariate was found to change the treatment's effect."


def _details(answer: Answer, one: Profile) -> Iterator[str]:
    """Yield the sentences under a finding's row: its members, its modifiers and its curve."""
    encoding = answer.run.dataset.encoding
    if len(one.effect.terms) > 1 and one.effect.name != " and ".join(encoding.predictors[j] for j in one.effect.terms):
        pairs = zip(one.effect.terms, member_directions(one), strict=True)
        names = [encoding.predictors[j] + f" ({word})" * (word != one.direction) for j, word in pairs]
        yield f"Members: {listed(names, MOST_NAMED, show=str)}."
    for modifier, probability in one.modifiers[:_MOST_MODIFIERS]:
        name = encoding.covariates[modifier.covariate].name
        yield f"Varies with {name} ({_chance(modifier, probability)}): {_along(answer, modifier)}."
    if more := [encoding.covariates[modifier.covariate].name for modifier, _ in one.modifiers[_MOST_MODIFIERS:]]:
        yield f"Also varies with {listed(more, show=str)}."
    if one.curved:
        j = one.effect.terms[0]
        turns = [f", {word} near {number(encoding.means[j] + encoding.sds[j] * x)}" for word, x in one.turns.items()]
        yield f"Curved (probability {one.curved:.2f}){''.join(turns)}: `verge effects --curves` gives the shape."


def finding_lines(answer: Answer) -> Iterator[str]:
    """Yield the table of the findings and of the predictors kept in the model, with their details under each row."""
    labels = [f"{finding.probability:.2f}" for finding in answer.found[: len(answer.profiles)]]
    described = [*zip(answer.profiles, labels, strict=True), *((one, "kept") for one in answer.kept)][:_MOST_ROWS]
    if not described:
        return
    rows, names = [["Finding" if answer.found else "Predictor", "Probability", "Direction", _heading(answer), ""]], []
    for one, label in described:
        first, *rest = textwrap.wrap(
            one.effect.name, _LONGEST_NAME, break_long_words=False, break_on_hyphens=False
        ) or [""]
        direction, unit = "" if label == "kept" else one.direction, unit_text(answer.run.problem, one.effect)
        rows.append([first, label, direction, estimate(answer, one.average), unit])
        names.append(rest)
    heading, *lines = align(rows, right=(1, 3))
    yield heading
    for line, rest, (one, _) in zip(lines, names, described, strict=True):
        yield from (line, *map(printable, rest))
        yield from (part for sentence in _details(answer, one) for part in wrapped(sentence, "  "))
    if (more := len(answer.found) - _MOST_ROWS) > 0:
        yield f"... and {counted(more, 'more finding')}: `verge findings` lists them all."
    elif len(answer.found) + len(answer.kept) > _MOST_ROWS:
        yield "... and more that were kept in the model: `verge effects --average` lists them all."
