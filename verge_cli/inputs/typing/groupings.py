"""The columns of `data.group`: which one names the subjects, and how the others lie across or around them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from verge_cli.common.arrays import Ints
from verge_cli.common.wording import quoted
from verge_cli.errors import InputError, Note
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.raw import RawData, RawVariable


def pair_count(first: Ints, second: Ints) -> int:
    """Return the number of distinct pairs of codes in two groupings of the same rows."""
    return len(np.unique(first * (second.max() + 1) + second))


def _sizes(codes: Ints) -> str:
    sizes = np.bincount(codes)
    return f"with {' to '.join(map(str, sorted({sizes.min(), sizes.max()})))} rows each"


def _relations(column: SampleColumn, finer: Sequence[SampleColumn]) -> Iterator[str]:
    """Yield a clause on how each finer grouping lies in this one. Raise `InputError` if the two are the same."""
    labels, codes = column.labels()
    for other in finer:
        if (pairs := pair_count(codes, other.labels()[1])) == len(labels):
            raise InputError(
                f"{column} divides the rows just as {quoted(other.name)} does. Keep only one of them in data.group."
            )
        yield f"; {quoted(other.name)} is {'nested in' if pairs == len(other.labels()[0]) else 'crossed with'} it"


def with_groupings(raw: RawData, columns: Sequence[SampleColumn]) -> RawData:
    """Return the data with the grouping that has the most levels as their subjects, and the rest after `adjust`.

    If that one has a level for every row, the rows are the subjects, and have no effects of their own.
    """
    finest, *others = ordered = sorted(columns, key=lambda column: len(column.labels()[0]))[::-1]
    for column in ordered:
        if (count := len(column.labels()[0])) == 1 or (count == len(raw) and not others):
            what = "a single subject" if count == 1 else "a different subject in every row"
            raise InputError(
                f"{column} has {what}, so a random intercept cannot be estimated. Remove or change data.group."
            )
    groups, codes = finest.labels()
    if len(groups) < len(raw):
        raw = replace(raw, group=codes, groups=groups, group_name=finest.name)
        notes = [Note(f"Repeated measures: {len(groups):,} subjects in {quoted(finest.name)}, {_sizes(codes)}.")]
    else:
        notes = [Note(f"{quoted(finest.name)} has one row for each subject, and so gets no random intercept.")]
    for at, column in enumerate(others, 1):
        (levels, codes), relations = column.labels(), "".join(_relations(column, ordered[:at]))
        notes.append(Note(f"Groups: {len(levels):,} in {quoted(column.name)}, {_sizes(codes)}{relations}."))
        variable = RawVariable(column.name, "categorical", codes.astype(np.float64), levels, is_group=True)
        raw = replace(raw, adjust=(*raw.adjust, variable))
    return replace(raw, notes=(*raw.notes, *notes))
