"""The checks for rows that are not independent: repeated measures, replicates and matched sets."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import counted, quoted
from verge_cli.config.spec import Spec
from verge_cli.config.write import inline
from verge_cli.families import CONDITIONAL
from verge_cli.inputs.checks.clusters import Sets, likeness, possible_sets, set_codes
from verge_cli.inputs.checks.stop import Stop
from verge_cli.inputs.layout.ids import Certainty
from verge_cli.inputs.typing.groupings import pair_count
from verge_cli.inputs.typing.open_cells import with_medians
from verge_cli.inputs.typing.raw import RawData
from verge_cli.inputs.typing.training import Typed

_PROBE_PREDICTORS, _FEWEST_SETS = 40, 8
# A subject seldom belongs to more than one of these.
_NAMES_A_SITE = re.compile(
    "site|cent(er|re)|clinic|hospital|country|cohort|study|school|family|litter|cage", re.IGNORECASE
)


class _Values(NamedTuple):
    """What is compared within sets, with no value missing: some predictors, the other variables and the response."""

    x: Floats
    variables: Floats
    y: Floats

    @staticmethod
    def of(raw: RawData) -> "_Values":
        assert raw.y is not None
        x = raw.x[:, :: max(raw.x.shape[1] // _PROBE_PREDICTORS, 1)]
        variables = np.array([one.values for one in (*raw.covariates, *raw.adjust)]).reshape(-1, len(raw)).T
        return _Values(with_medians(x, np.isnan(x)), with_medians(variables, np.isnan(variables)), raw.y[:, None])

    def share_a_variable(self, sets: Sets) -> bool:
        """Return whether some covariate or adjustment variable is all but constant within the sets, as sex is."""
        return any(likeness(column[:, None], sets, 0.8, beyond_trend=False) for column in self.variables.T)


def _are_many_and_small(sets: Sets) -> bool:
    return bool((sets.sizes > 1).sum() >= _FEWEST_SETS and len(sets.sizes) ** 2 >= len(sets.codes))


def _clustering(sets: Sets, values: _Values) -> float:
    """Return how alike the rows of these sets are, from 0 to 2, or 0 if they do not look like repeats.

    False discoveries arise where both the predictors and the response are alike within sets, so both are usually
    required. A few large sets are more often sites or diagnoses, and a part of an ID may mean anything, so those must
    be more alike. Where the sets are many and small, any one of these is enough: the predictors are very alike, they
    are a little alike and the rows share a covariate, or the response is alike and the sets are of about one size.
    """
    sizes, is_column = sets.sizes, bool(sets.column)
    if (repeated := int((sizes > 1).sum())) < 4 or sizes.max() > len(sets.codes) / 3:
        return 0.0
    are_small = _are_many_and_small(sets)
    least = 0.1 if are_small and is_column else 0.3 if repeated >= _FEWEST_SETS else 0.5
    # Few shuffles are enough for the response, since a stricter test must also pass.
    of_y = likeness(values.y, sets, max(least, 0.2), beyond_trend=False, shuffles=30)
    if of_y and (of_x := likeness(values.x, sets, least)):
        return of_x + of_y
    if not are_small:
        return 0.0
    of_x = likeness(values.x, sets, 0.03 if is_column and values.share_a_variable(sets) else 0.5)
    are_even = sizes.max() <= 2 * np.median(sizes) or (is_column and sizes.mean() <= 4)
    return of_x or (likeness(values.y, sets, 0.25) if of_y and are_even else 0.0)


def _named_repeats(typed: Typed) -> Iterator[tuple[Sets, bool]]:
    """Yield the sets of each column that is named as the subjects' and repeats, and whether it holds small numbers."""
    alignment = typed.roles.alignment
    for one in (one for own in alignment.candidates.values() for one in own if one.certainty >= Certainty.NAMED):
        ids = [name or "" for name in alignment.ids_in(one)] if one.repeated else []
        if (codes := set_codes(ids)) is not None and codes.max() < len(codes) - 1:
            yield Sets(codes, str(one), one.name), all(name.isdecimal() and len(name) < 4 for name in ids)


def _scored_sets(typed: Typed, values: _Values) -> Iterator[tuple[float, Sets]]:
    """Yield the sets that look like repeats, each with its score, but for those that a variable already allows for."""
    raw = typed.raw
    levels = [one.values for one in (*raw.covariates, *raw.adjust) if one.kind == "categorical"]
    fitted = [Sets(np.nan_to_num(own, nan=-1).astype(np.int64) + 1, "") for own in levels]
    for sets in possible_sets(typed, typed.column_names):
        if not any(own.divides(sets.codes) for own in fitted) and (score := _clustering(sets, values)):
            yield score, sets
    # The column with the most values changes fastest, so that neighbouring sets differ only a little, and in that.
    keys = np.array(sorted([*values.y.T, *values.variables.T], key=lambda own: -len(np.unique(own))))
    order, codes = np.lexsort(keys), np.zeros(len(raw), dtype=np.int64)
    codes[order[1:]] = np.cumsum(np.diff(keys[:, order]).any(axis=0))
    sets = Sets(codes, "their response and covariates")
    if _are_many_and_small(sets) and (score := likeness(values.x, sets, 0.5)):
        yield score, sets


def _likeliest_sets(scored: list[tuple[float, Sets]]) -> tuple[float, Sets]:
    """Return the sets that are most likely the subjects, with their score.

    A division that only merges a few sets of another is passed over, as age merges the subjects who were born in one
    year. Of the rest that score near the best, the one with the fewest sets is taken, so that subjects win over their
    visits. If two tie, a column wins over a part of the IDs.
    """

    def joins_a_few(sets: Sets) -> bool:
        count = len(sets.sizes)
        return any(count < len(other.sizes) < 2 * count and other.divides(sets.codes) for _, other in scored)

    scored = [(score, sets) for score, sets in scored if not joins_a_few(sets)]
    strong = [(score, sets) for score, sets in scored if score >= 0.6 * max(score for score, _ in scored)]
    return min(strong, key=lambda pair: (len(pair[1].sizes), not pair[1].column))


def _stop(typed: Typed, sets: Sets, how: str, is_plain: bool) -> Stop:
    cause = (
        f"The {counted(len(typed.raw), 'row')} in use fall into {len(sets.sizes):,} sets that share {sets.shared}"
        f"{how}. They seem to be repeated measures or replicates. Counted as independent, such rows give false "
        "discoveries."
    )
    if sets.column:
        return Stop(cause, {"data.group": inline(sets.column)}, is_plain=is_plain)
    return Stop(cause, advice="Add a column that says whose row each is, and name it in data.group.")


def repeats(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if rows seem to be repeated measures or replicates, and `data.group` does not name their subjects."""
    named, values = sorted(_named_repeats(typed), key=lambda pair: -len(pair[0].sizes)), _Values.of(typed.raw)
    if (group := typed.raw.group) is not None:
        for sets, _ in named:
            if len(sets.sizes) > len(typed.raw.groups) and not sets.divides(group) and _clustering(sets, values):
                yield _stop(typed, sets, f", and that data.group: {typed.raw.group_name} splits", False)
                return
    elif named:
        # Each site may number its own subjects from 1.
        sets, are_numbers = named[0]
        is_plain = not are_numbers or bool(_clustering(sets, values) or values.share_a_variable(sets))
        yield _stop(typed, sets, "", is_plain)
    elif scored := list(_scored_sets(typed, values)):
        score, sets = _likeliest_sets(scored)
        yield _stop(typed, sets, ", and are alike within them", score > 0.8)


def _as_matched(typed: Typed, spec: Spec, sets: Sets) -> Iterator[Stop]:
    """Yield a stop unless the model will compare the samples within these matched sets."""
    raw, cases = typed.raw, np.bincount(sets.codes, typed.raw.y)
    cause = (
        f"The samples fall into {len(sets.sizes):,} sets that share {sets.shared}, each with "
        f"{counted(int(np.median(cases)), 'event')}, as in a matched design. Unless they are compared within their "
        "sets, real effects would be missed."
    )
    if crowded := int((cases > 1).sum()):
        advice = f"That needs at most one case in a set, and {crowded:,} have more. Split those, giving each case some"
        yield Stop(cause, advice=f"{advice} of its controls, and name the sets' column in data.group.")
    elif not sets.column:
        yield Stop(cause, advice="Add a column that gives each sample's set, and name it in data.group.")
    elif sets.column != raw.group_name:
        is_free = sets.column not in typed.column_names and raw.group is None
        advice = "" if is_free else "The sets must be the finest grouping, and their column may have no other role."
        yield Stop(cause, {"data.group": inline(sets.column)}, advice, is_plain=is_free and not spec.data.group)
    elif not (spec.may_be_matched or spec.model.link == CONDITIONAL):
        yield Stop(cause, {"model.link": CONDITIONAL}, "That needs the default preset.")


def matched(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if a binary response's samples come in matched sets of cases and controls that the model would ignore.

    Cases and controls are often just numbered alike, so sets that the config does not use must be alike within too.
    """
    raw = typed.raw
    if not raw.is_binary or raw.y is None:
        return
    from verge_cli.families.matched import cases_in_each  # Other responses should not wait for SciPy.

    if raw.group is not None and cases_in_each(raw.group, raw.y):
        yield from _as_matched(typed, spec, Sets(raw.group, quoted(str(raw.group_name)), str(raw.group_name)))
        return
    values = _Values.of(raw)
    for sets in (sets for sets in possible_sets(typed, [raw.response]) if cases_in_each(sets.codes, raw.y)):
        if sets.column in typed.column_names or likeness(values.x, sets, 0.1) or values.share_a_variable(sets):
            yield from _as_matched(typed, spec, sets)
            return


def nesting(typed: Typed, spec: Spec) -> Iterator[Stop]:
    """Stop if the subjects' labels recur across a grouping that is named like a site, where each may count from 1."""
    raw = typed.raw
    if raw.group is None:
        return
    for site in (one for one in raw.adjust if one.is_group and _NAMES_A_SITE.search(one.name)):
        if (pairs := pair_count(raw.group, site.values.astype(np.int64))) > 1.5 * len(raw.groups):
            yield Stop(
                f"The {len(raw.groups):,} labels of {quoted(str(raw.group_name))} make {pairs:,} pairs with those of "
                f"{quoted(site.name)}, so the two would be fitted as crossed: one label is one subject everywhere.",
                advice=f"If each {site.name} numbers its own subjects, give every subject a label of its own, such as "
                f"{site.levels[0]}-{raw.groups[0]}.",
            )
