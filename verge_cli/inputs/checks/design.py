"""Checks of the study's design: the event, repeated subjects, matched sets, and levels that are coded as numbers."""

import math
import re
from collections.abc import Iterator

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.config.data_spec import VARIABLE_ROLES
from verge_cli.config.spec import Spec
from verge_cli.config.write import inline
from verge_cli.families.events import plain_event
from verge_cli.families.response import POSITIVE_KEY
from verge_cli.inputs.checks.clusters import Sets, likeness, possible_sets, ranks
from verge_cli.inputs.checks.stop import Stop
from verge_cli.inputs.layout.ids import BLANK_IDS, Certainty
from verge_cli.inputs.read.vocabulary import names_samples
from verge_cli.inputs.typing.open_cells import with_medians
from verge_cli.inputs.typing.training import Typed

_PROBE_PREDICTORS, _FEWEST_SETS = 40, 8
_NAMES_LEVELS = re.compile(
    r"(?:[a-z]+ )?(site|cent(er|re)|clinic|hospital|lab|region|country|batch|plate|run|lane|chip|cohort|study|cage"
    r"|race|ethnicity)( ?(id|code|no|num|number))?"
)
_MOST_LEVELS = 20
# The evidence that a pattern in the values needs: chance gives it less than once in e to this power, about 1,000.
_EVIDENCE = 7


def _is_binary(typed: Typed) -> bool:
    return bool(typed.raw.positive) and typed.raw.event is None


def event(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if the config does not name a binary response's event, and the labels do not make it plain."""
    raw = typed.raw
    if _is_binary(typed) and not spec.data.response.positive and not plain_event(levels := raw.negative + raw.positive):
        yield Stop(
            f"{typed.columns['response'][0]} has the labels {listed(levels, last=' and ')}, which do not say which is "
            f"the event. Taking the wrong one would reverse every effect, and verge would take {quoted(levels[1])}.",
            advice=f"Set {POSITIVE_KEY}: {inline(levels[1])}, or {POSITIVE_KEY}: {inline(levels[0])}.",
        )


def _clustering(sets: Sets, x: Floats, y: Floats | None) -> float:
    """Return how alike the rows of these sets are, from 0 to 2, or 0 if they do not look like repeats.

    False discoveries come where both the predictors and the response are alike within sets. Among many small sets,
    either alone is enough if it is plain. A few large sets are more often groups, such as sites or diagnoses, so there
    both must be plain. `y` is None for sets that were made from the response.
    """
    sizes, n = sets.sizes, len(x)
    repeated = sizes[sizes > 1]
    if len(repeated) < 4 or sizes.max() > n / 3:
        return 0.0
    are_small = len(repeated) >= _FEWEST_SETS and len(sizes) ** 2 >= n
    of_y = 0.0 if y is None else likeness(y[:, None], sets, 0.2 if are_small else 0.5, beyond_trend=False)
    if (of_y or are_small) and (of_x := likeness(x, sets, 0.1 if of_y and are_small else 0.5)):
        return of_x + of_y
    are_even = are_small and sizes.max() <= 2 * np.median(sizes)
    return likeness(y[:, None], sets, 0.25) if of_y and are_even and y is not None else 0.0


def _named_repeats(typed: Typed) -> Iterator[tuple[str, str, int]]:
    """Yield the name, the description and the number of distinct values of each column of IDs that repeat."""
    alignment = typed.roles.alignment
    for one in (one for own in alignment.candidates.values() for one in own if one.certainty >= Certainty.NAMED):
        ids = [name for name in alignment.ids_in(one) if name not in (None, *BLANK_IDS)] if one.repeated else []
        if 1 < len(set(ids)) < len(ids):
            yield one.name, str(one), len(set(ids))


def repeats(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if rows seem to be repeated measures or replicates, and there is no `data.group`."""
    raw = typed.raw
    if spec.data.group or raw.y is None:
        return
    x = raw.x[:, :: max(raw.x.shape[1] // _PROBE_PREDICTORS, 1)]
    x, variables = with_medians(x, np.isnan(x)), (*raw.covariates, *raw.adjust)
    options = possible_sets(typed, [column.name for own in typed.columns.values() for column in own])
    scored = [(_clustering(sets, x, raw.y), sets) for sets in options]
    same = np.unique(np.nan_to_num([raw.y, *(one.values for one in variables)]).T, axis=0, return_inverse=True)[1]
    scored += [(_clustering(sets := Sets(same.ravel(), "their response and covariates"), x, None), sets)]
    found = max(scored, key=lambda pair: (pair[0] > 0, bool(pair[1].column), pair[0]))
    harm = "Counted as independent, such rows give false discoveries."
    if named := max(_named_repeats(typed), key=lambda one: one[2], default=None):
        column, cause = named[0], f"The {len(raw):,} rows have only {named[2]:,} different IDs in {named[1]}."
    elif found[0] > 0:
        column, count = found[1].column, int(found[1].codes.max()) + 1
        cause = (
            f"The {len(raw):,} rows fall into {count:,} sets that share {found[1].shared}, and are alike within them."
        )
    else:
        return
    cause = f"{cause} They seem to be repeated measures or replicates. {harm}"
    if column:
        yield Stop(cause, {"data.group": inline(column)}, is_plain=bool(named) or found[0] > 1)
    else:
        yield Stop(cause, advice="Add a column that says whose row each is, and name it in data.group.")


def _are_matched(sets: Sets, y: Floats) -> bool:
    """Return whether nearly every set has the same number of events, and some samples without, beyond chance."""
    sizes, events, rate = sets.sizes, np.bincount(sets.codes, y).astype(np.int64), float(y.mean())
    usual = int(np.bincount(events).argmax())
    fits = (events == usual) & (sizes > usual)
    if not usual or fits.mean() < 0.8 or np.median(sizes) > 10:
        return False
    chance = math.comb(size := int(np.median(sizes[fits])), usual) * rate**usual * (1 - rate) ** (size - usual)
    share = min(float(fits.mean()), 1 - 1e-9)
    divergence = share * math.log(share / chance) + (1 - share) * math.log((1 - share) / (1 - chance))
    return share > chance and len(sizes) * divergence > _EVIDENCE


def matched(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if a binary response's samples come in matched sets of cases and controls."""
    if not _is_binary(typed) or (y := typed.raw.y) is None:
        return
    if sets := next((one for one in possible_sets(typed, [typed.raw.response]) if _are_matched(one, y)), None):
        usual = int(np.median(np.bincount(sets.codes, y)))
        yield Stop(
            f"The samples fall into {len(sets.sizes):,} sets that share {sets.shared}, each with "
            f"{counted(usual, 'event')}, as in a matched design. Neither a random intercept nor an adjustment compares "
            "samples within their sets, so real effects would be missed.",
            advice="For pairs, give one row for each pair, without data.group: the first member's predictors less the "
            "second's, and as the response whether the first is the case. Put the case first in half of the pairs. "
            "Larger sets need conditional logistic regression, which verge does not have.",
        )


def _levels_of(values: Floats) -> int:
    """Return the number of distinct values if they are a few whole numbers that each recur, or else 0."""
    distinct = np.unique(values)
    return len(distinct) if (distinct == distinct.round()).all() and 2 < len(distinct) <= len(values) / 3 else 0


def _is_named_as_levels(name: str) -> bool:
    words = " ".join(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold()))
    return bool(_NAMES_LEVELS.fullmatch(words)) or names_samples(name)


def _zigzags(values: Floats, y: Floats, degree: int) -> bool:
    """Return whether the response's mean at each value departs from a polynomial, by enough to matter."""
    distinct, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    scores = ranks(y)
    means, spare = np.bincount(codes, scores) / counts, len(distinct) - degree - 1
    curve = np.polynomial.Polynomial.fit(distinct, means, degree, w=np.sqrt(counts))
    misfit, noise = (
        counts @ (means - curve(distinct)) ** 2,
        ((scores - means[codes]) ** 2).sum() / (len(y) - len(means)),
    )
    # Laurent and Massart's (2000) bound on the upper tail of a chi-squared variable.
    by_chance = spare + 2 * math.sqrt(spare * _EVIDENCE) + 2 * _EVIDENCE
    return bool(misfit > max(by_chance * noise, 0.03 * len(y) * scores.var()))


def coded_levels(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if a variable that would be fitted as a number seems to hold codes for levels, such as sites.

    Either its name says so, or the response jumps from one value to the next. An adjustment variable gets one slope,
    but a covariate gets a curve, so there the values must be consecutive and no smooth curve may fit.
    """
    raw = typed.raw
    assert raw.y is not None
    harm = "As numbers they would get a slope or a curve, and differences between them could pass for effects."
    for role in VARIABLE_ROLES:
        section, named, found = spec.data.variables(role), [], []
        declared = {*section.numeric, *(one.name for one in typed.columns[role] if one.name in one.table.types)}
        for one in (one for one in getattr(raw, role) if one.kind == "numeric" and one.name not in declared):
            values, y = one.values[seen := ~np.isnan(one.values)], raw.y[seen]
            if not (levels := _levels_of(values)):
                continue
            could_curve = role == "covariates" and (raw.group is not None or np.ptp(values) >= levels or levels < 4)
            if _is_named_as_levels(one.name):
                named.append(one.name)
            elif levels <= _MOST_LEVELS and not could_curve:
                found += [one.name] * _zigzags(values, y, 1 if role == "adjust" else levels // 2)
        if named or found:
            why = "is named like a site or a batch" if named else "the response jumps from one to the next"
            yield Stop(
                f"{listed(named + found)} in data.{role} has a few whole numbers, and {why}, so they seem to be codes "
                f"for levels. {harm}",
                {f"data.{role}.categorical": inline([*section.categorical, *named, *found])},
                f"If they are quantities, list the column in data.{role}.numeric.",
                is_plain=not found,
            )
    asked = {*spec.data.predictors.keep, *(spec.data.predictors.columns or ())}
    ends = sorted({*range(len(raw.predictors))[:_MOST_LEVELS], *range(len(raw.predictors))[-_MOST_LEVELS:]})
    suspects = [at for at in ends if raw.predictors[at] not in asked and _is_named_as_levels(raw.predictors[at])]
    if names := [raw.predictors[at] for at in suspects if _levels_of(raw.x[:, at])]:
        yield Stop(
            f"The predictor {listed(names)} in {raw.origin} has a few whole numbers, and is named like a site or a "
            f"batch, so they seem to be codes for levels. {harm}",
            advice="To adjust for it, list it in data.adjust.columns and in data.adjust.categorical. Otherwise put it "
            "in data.predictors.exclude, or in data.predictors.keep if it is a quantity.",
        )
