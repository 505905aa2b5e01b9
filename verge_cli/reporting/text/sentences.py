"""Sentences on one effect, for the report. Their subject is an association, since the model cannot show causes."""

from collections.abc import Iterator

from verge_cli.common.wording import counted
from verge_cli.posterior.drawn.whole import Effect
from verge_cli.posterior.mixture import Band
from verge_cli.posterior.modifiers import Modifier, Profile
from verge_cli.reporting.answer import Answer
from verge_cli.reporting.text.values import probability_text, shown_sizes, two_values, value_text
from verge_cli.reporting.text.wording import figure, in_prose, with_minus

_MOST_MODIFIERS, _MOST_MEMBERS = 3, 12
_SCALES = {"log": " on the log scale", "clr": " on the scale of centred log-ratios"}


def size(answer: Answer, band: Band, named: bool = False) -> str:
    """Return an effect with its interval, such as "0.30 (0.10 to 0.52)". If `named`, the interval's level is given."""
    mean, lower, upper = map(with_minus, shown_sizes(answer.run.problem, band))
    return f"{mean} ({f'{answer.percent} interval ' * named}{lower} to {upper})"


def measured(answer: Answer, band: Band) -> str:
    """Return an effect with what it measures, such as "an odds ratio of 1.5 (95% interval 1.1 to 2.0)"."""
    return f"{answer.run.wording.measure or 'a difference of '}{size(answer, band, named=True)}"


def illustrated(answer: Answer, band: Band) -> str:
    """Return a clause that makes an effect on an unfamiliar scale concrete, or "" if the scale is a familiar one."""
    return answer.run.problem.family.illustration(answer.run.dataset.response, float(band.mean))


def along(answer: Answer, modifier: Modifier) -> str:
    """Return a clause with the effect at two values of a modifier, and the contrast between the two."""
    variable, ratio = answer.run.dataset.encoding.covariates[modifier.covariate], answer.run.problem.family.ratio
    clauses = []
    for band, value, turn in modifier.points:
        text = value_text(variable, value)
        place = f"where {variable.name} is {with_minus(text) if variable.kind == 'numeric' else text}"
        clauses.append(f"{size(answer, band)}{f' at its {turn}' * bool(turn)} {place}")
    return f"{' and '.join(clauses)}, a {'ratio' if ratio else 'difference'} of {size(answer, modifier.difference)}"


def _change(answer: Answer, effect: Effect) -> str:
    """Return the change in the predictors that an effect is for."""
    problem, encoding = answer.run.problem, answer.run.dataset.encoding
    two_valued, first = problem.two_valued[effect.terms], effect.terms[0]
    if len(effect.terms) == 1:
        scale = _SCALES.get(encoding.part_of(first).encoding.transform, "")
        sd = f"per standard deviation ({figure(encoding.sds[first])}{scale})"
        return f"for {with_minus(two_values(problem, first))}" if two_valued[0] else sd
    switch = "from one of its two values to the other"
    step = switch if two_valued.all() else "by one standard deviation" + f", or {switch}" * bool(two_valued.any())
    return f"when every member {'rises' if (effect.weights > 0).all() else 'moves in that way'} {step}"


def subject_of(answer: Answer, effect: Effect) -> str:
    """Return the words for a rise in a finding, such as "higher values of Lactobacillus (5 members)"."""
    names = answer.run.dataset.encoding.predictors
    return (
        f"higher values of {effect.name}"
        if (effect.weights > 0).all()
        else (
            f"higher values of {names[effect.terms[0]]}, with changes in "
            f"{counted(len(effect.terms) - 1, 'correlated predictor')},"
        )
    )


def outcome_of(answer: Answer, average: Band) -> str:
    """Return what a rise goes with on average, such as "lower ph"."""
    return answer.run.wording.higher if average.mean > 0 else answer.run.wording.lower


def _members(answer: Answer, effect: Effect) -> Iterator[str]:
    names = answer.run.dataset.encoding.predictors
    same, opposite = ([names[j] for j in effect.terms[side]] for side in (effect.weights > 0, effect.weights < 0))
    if opposite:
        rising, falling = in_prose(same, _MOST_MEMBERS), in_prose(opposite, _MOST_MEMBERS)
        yield f"This group is a rise in {rising} with a fall in {falling}."
    elif effect.name != " and ".join(same):
        yield f"Its members are {in_prose(same, _MOST_MEMBERS)}."


def _average(answer: Answer, one: Profile, is_finding: bool) -> str:
    estimate = f"{measured(answer, one.average)} {_change(answer, one.effect)}"
    if one.average.lower <= 0 <= one.average.upper and (one.direction == "varies" or not is_finding):
        return f"Averaged over the subjects, the association has no clear direction: {estimate}."
    rise = "higher values go" if (one.effect.weights > 0).all() else "it goes"
    return f"On average, {rise} with {outcome_of(answer, one.average)}: {estimate}{illustrated(answer, one.average)}."


def _variation(answer: Answer, one: Profile) -> Iterator[str]:
    encoding, first = answer.run.dataset.encoding, one.effect.terms[0]
    for modifier, probability in one.modifiers[:_MOST_MODIFIERS]:
        name, reverses = encoding.covariates[modifier.covariate].name, " and changes direction" * modifier.reverses
        claim = f"varies with {name} (probability {probability_text(probability)})"
        claim = f"was set to vary with {name}" if modifier.is_imposed else claim
        yield f"The association {claim}{reverses}: it is {along(answer, modifier)}."
    if more := [encoding.covariates[modifier.covariate].name for modifier, _ in one.modifiers[_MOST_MODIFIERS:]]:
        yield f"It also varies with {in_prose(more)}."
    if one.curved:
        turns = [
            f"{word} near {figure(encoding.means[first] + encoding.sds[first] * x)}" for word, x in one.turns.items()
        ]
        shape = (
            f", with the response {in_prose(turns)}{_SCALES.get(encoding.part_of(first).encoding.transform, '')}"
            if turns
            else ""
        )
        chance = probability_text(one.curved)
        yield f"The association is curved (probability {chance}){shape}, so no one slope describes it."


def described(answer: Answer, one: Profile, is_finding: bool) -> str:
    """Return the sentences on a finding, or on a predictor that was kept in the model."""
    sentences = [*_members(answer, one.effect), _average(answer, one, is_finding), *_variation(answer, one)]
    return " ".join(sentences + ["The data cannot say which member matters."] * (len(one.effect.terms) > 1))
