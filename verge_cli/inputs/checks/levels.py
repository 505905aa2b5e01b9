"""Checks of what labels and codes mean: a binary response's event, and levels that are coded as numbers."""

import math
import re
from collections.abc import Iterator

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import listed, quoted
from verge_cli.config.data_spec import VARIABLE_ROLES
from verge_cli.config.spec import Spec
from verge_cli.config.write import inline
from verge_cli.families.events import plain_event
from verge_cli.families.response import POSITIVE_KEY
from verge_cli.inputs.checks.clusters import EVIDENCE, ranks
from verge_cli.inputs.checks.stop import Stop
from verge_cli.inputs.read.vocabulary import names_samples, plain_words
from verge_cli.inputs.typing.raw import RawData
from verge_cli.inputs.typing.training import Typed

_NAMES_LEVELS = re.compile(
    r"(?:[a-z]+ )?(site|cent(er|re)|clinic|hospital|lab|region|country|batch|plate|run|lane|chip|cohort|study|cage"
    r"|race|ethnicity)( ?(id|code|no|num|number))?"
)
_MOST_LEVELS = 20
_HARM = "As numbers they would get a slope or a curve, and differences between them could pass for effects."


def event(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if the config does not name a binary response's event, and the labels do not make it plain."""
    raw = typed.raw
    if raw.is_binary and not spec.data.response.positive and not plain_event(levels := raw.negative + raw.positive):
        yield Stop(
            f"{typed.columns['response'][0]} has the labels {listed(levels, last=' and ')}, which do not say which is "
            f"the event. Taking the wrong one would reverse every effect, and verge would take {quoted(levels[1])}.",
            advice=f"Set {POSITIVE_KEY}: {inline(levels[1])}, or {POSITIVE_KEY}: {inline(levels[0])}.",
        )


def _levels_of(values: Floats) -> int:
    """Return the number of distinct values if they are a few whole numbers that each recur, or else 0."""
    distinct = np.unique(values)
    return len(distinct) if (distinct == distinct.round()).all() and 2 < len(distinct) <= len(values) / 3 else 0


def _is_named_as_levels(name: str) -> bool:
    words = plain_words(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))
    return bool(_NAMES_LEVELS.fullmatch(words))


def _zigzags(values: Floats, y: Floats, degree: int) -> bool:
    """Return whether the response's mean at each value departs from a polynomial, by enough to matter."""
    distinct, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    scores = ranks(y)
    means, spare = np.bincount(codes, scores) / counts, len(distinct) - degree - 1
    curve = np.polynomial.Polynomial.fit(distinct, means, degree, w=np.sqrt(counts))
    misfit = counts @ (means - curve(distinct)) ** 2
    noise = ((scores - means[codes]) ** 2).sum() / (len(y) - len(means))
    # Laurent and Massart's (2000) bound on the upper tail of a chi-squared variable.
    by_chance = spare + 2 * math.sqrt(spare * EVIDENCE) + 2 * EVIDENCE
    return bool(misfit > max(by_chance * noise, 0.03 * len(y) * scores.var()))


def _coded_predictors(raw: RawData, spec: Spec) -> Iterator[Stop]:
    asked = {*spec.data.predictors.keep, *(spec.data.predictors.columns or ())}
    ends = sorted({*range(len(raw.predictors))[:_MOST_LEVELS], *range(len(raw.predictors))[-_MOST_LEVELS:]})
    suspects = [at for at in ends if raw.predictors[at] not in asked and _is_named_as_levels(raw.predictors[at])]
    if names := [raw.predictors[at] for at in suspects if _levels_of(raw.x[:, at])]:
        yield Stop(
            f"The predictor {listed(names)} in {raw.origin} has a few whole numbers, and is named like a site or a "
            f"batch, so they seem to be codes for levels. {_HARM}",
            advice="To adjust for it, list it in data.adjust.columns and in data.adjust.categorical, with that table "
            "as data.adjust.file. Otherwise put it in data.predictors.exclude, or in data.predictors.keep if it is a "
            "quantity.",
        )


def coded_levels(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if a variable that would be fitted as a number seems to hold codes for levels, such as sites.

    Either its name says so, or the response jumps from one value to the next. An adjustment variable gets one slope,
    so it is enough that a line does not fit. A covariate gets a curve, so no polynomial of moderate degree may fit. It
    is judged this way only without `data.group`, and if it has 4 to 12 values that are spaced like codes.
    """
    raw = typed.raw
    assert raw.y is not None
    for role in VARIABLE_ROLES:
        section, named, found = spec.data.variables(role), [], []
        declared = {*section.numeric, *(one.name for one in typed.columns[role] if one.name in one.table.types)}
        declared |= {one.name for one in typed.columns["treatment"]}
        for one in (one for one in getattr(raw, role) if one.kind == "numeric" and one.name not in declared):
            values, y = one.values[seen := ~np.isnan(one.values)], raw.y[seen]
            if not (levels := _levels_of(values)):
                continue
            # Days 0, 1, 3, 7 are a time course, whereas 101, 102, 205 are more likely codes.
            is_uneven = np.ptp(values) >= levels and (values.min() < 100 or np.diff(np.unique(values)).min() > 1)
            could_curve = role == "covariates" and (raw.group is not None or is_uneven or not 4 <= levels <= 12)
            if names_samples(one.name):
                cause = f"{quoted(one.name)} in data.{role} holds the subjects' numbers, which repeat. {_HARM}"
                yield Stop(cause, advice=f"Take it out of data.{role}.columns, and name it in data.group.")
            elif _is_named_as_levels(one.name):
                named.append(one.name)
            elif levels <= _MOST_LEVELS and not could_curve:
                found += [one.name] * _zigzags(values, y, 1 if role == "adjust" else levels // 2)
        if named or found:
            why = "is named like a site or a batch" if named else "the response jumps from one to the next"
            yield Stop(
                f"{listed(named + found)} in data.{role} has a few whole numbers, and {why}, so they seem to be codes "
                f"for levels. {_HARM}",
                {f"data.{role}.categorical": inline([*section.categorical, *named, *found])},
                f"If they are quantities, list the column in data.{role}.numeric.",
                is_plain=not found,
            )
    yield from _coded_predictors(raw, spec)
