"""The report's sentences on the treatment."""

from collections.abc import Iterator

import numpy as np

from verge_cli.common.wording import listed
from verge_cli.posterior.mixture import Band, sample_band
from verge_cli.posterior.treatment import by_subject, dose_response, treatment_modification, treatment_of
from verge_cli.reporting.answer import Answer
from verge_cli.reporting.text.sentences import along, illustrated, measured, outcome_of, size
from verge_cli.reporting.text.values import changes_most, probability_text, value_text
from verge_cli.reporting.text.wording import in_prose

# A subject is counted as helped or harmed once that has this probability.
_SURE = 0.95


def _is_clear(band: Band) -> bool:
    return bool(band.lower > 0 or band.upper < 0)


def treatment_headline(answer: Answer) -> str:
    """Return a sentence with the treatment's average effects, the largest clear one first."""
    variable, target = treatment_of(answer.run.problem), answer.run.wording.target
    first, *others = sorted(
        answer.against_reference, key=lambda one: (not _is_clear(one.average), -abs(one.average.mean))
    )
    arm, lead = f"each unit of {variable.name}", "On average"
    if first.effect.levels:
        arm, lead = f"{variable.name} {variable.levels[first.effect.levels[0]]}", f"Compared with {variable.levels[0]}"
    result = (
        f"goes with {outcome_of(answer, first.average)}"
        if _is_clear(first.average)
        else f"makes no clear difference to {target}"
    )
    rest = [
        f"{size(answer, one.average)} for {variable.levels[one.effect.levels[0]]}"
        for one in others
        if one.effect.levels
    ]
    sentence = f"{lead}, {arm} {result}: {measured(answer, first.average)}{illustrated(answer, first.average)}."
    return sentence + f" The same comparison gives {in_prose(rest, 12)}." * bool(rest)


def _arms(answer: Answer) -> Iterator[str]:
    variable, given = treatment_of(answer.run.problem), answer.run.dataset.adjust[:, -1]
    if variable.levels:
        sizes = [f"{level} {np.count_nonzero(given == code):,}" for code, level in enumerate(variable.levels)]
        rows = "observations" if answer.run.dataset.encoding.group else "subjects"
        yield f"The numbers of {rows} were: {in_prose(sizes, 12)}."
    if others := answer.comparisons[len(answer.against_reference) :]:
        rest = in_prose([f"{size(answer, one.average)} for {one.effect.name}" for one in others], 6)
        yield f"The other comparisons give {rest}."
    if not variable.levels:
        whole = size(answer, sample_band(dose_response(answer.run.whole.finer, np.ones(1), 0.0)[:, 0], answer.interval))
        ends = f"From {value_text(variable, 0)} to {value_text(variable, 1)}, the range of {variable.name}"
        yield f"{ends}, the effect is {whole}."
    if answer.dose_curves:
        yield "The response to the dose is curved, so no one slope describes it."


def _modifiers(answer: Answer) -> Iterator[str]:
    covariates = answer.run.dataset.encoding.covariates
    for effect, modifier, probability, is_evident in answer.treatment_modifiers:
        name, chance = covariates[modifier.covariate].name, probability_text(probability)
        claim = f"{'varies' if is_evident else 'may vary'} with {name} (probability {chance})"
        claim = f"was set to vary with {name}" if modifier.is_imposed else claim
        which = f"that of {effect.name}, {changes_most(modifier)}," if len(answer.comparisons) > 1 else "it"
        yield f"The effect {claim}: {which} is {along(answer, modifier)}."
    modifying = {one.modifier.covariate for one in answer.treatment_modifiers}
    chances = treatment_modification(answer.run.whole.inclusion).probability
    if steady := [k for k in range(len(covariates)) if k not in modifying]:
        names = listed(
            [f"{covariates[k].name} (probability {probability_text(chances[k])})" for k in steady],
            show=str,
            last=" or ",
        )
        yield f"It was not found to vary with {names}, though a small change could be missed."


def _subjects(answer: Answer) -> Iterator[str]:
    """Yield a sentence on the shares of subjects whom each level surely helps, or surely moves up or down."""
    treatment = answer.run.spec.data.treatment
    if not answer.treatment_modifiers or treatment is None:
        return
    table, count = by_subject(answer.run.whole, answer.interval, None), len(answer.against_reference)
    words = ("a benefit", "a harm") if treatment.better else ("an increase", "a decrease")
    chances = table["benefit" if treatment.better else "probability"].reshape(count, -1)
    clauses = [
        f"{one.effect.name} gives {words[0]} in {(own >= _SURE).mean():.0%} "
        f"and {words[1]} in {(own <= 1 - _SURE).mean():.0%}"
        for one, own in zip(answer.against_reference, chances, strict=True)
    ]
    yield (
        f"Counting the subjects at whose covariates the average effect has that sign with a probability of {_SURE:g} "
        f"or more, {'; '.join(clauses)}."
    )


def treatment_paragraphs(answer: Answer) -> list[str]:
    """Return the paragraphs on the treatment that follow the headline."""
    caution = (
        "These are causal effects only if the treatment was assigned at random, or if everything that influenced "
        "both it and the response was adjusted for."
    )
    paragraphs = [*_arms(answer), caution], [*_modifiers(answer), *_subjects(answer)]
    return [" ".join(sentences) for sentences in paragraphs if sentences]
