"""A response as it is read from a table, and the labels that say whether an event happened."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.common.labels import lookalikes, same_label
from verge_cli.common.wording import listed, quoted, suggestion
from verge_cli.errors import InputError
from verge_cli.families.events import NON_EVENTS

POSITIVE_KEY = "data.response.positive"


class ResponseColumn(Protocol):
    """A table's column, as a family reads it. Its `str` names the file and the column, for use in messages."""

    @property
    def name(self) -> str:
        """Return the column's heading."""

    @property
    def has_numbers(self) -> bool:
        """Return whether any cell is a number."""

    @property
    def looks_like_dates(self) -> bool:
        """Return whether most of the distinct cells are written like dates."""

    def numbers(self, remedy: str = "") -> Floats:
        """Return the cells as numbers. If one is not a number, raise `InputError` with `remedy` in its message."""

    def labels(self) -> tuple[tuple[str, ...], Ints]:
        """Return the distinct levels, and each sample's position among them."""

    def place(self, sample: int) -> str:
        """Return the file, line and column of a sample's cell, as text for a message."""


class Labels(NamedTuple):
    """The levels that count as the event and the others, or the levels of an ordinal response from the lowest."""

    positive: tuple[str, ...] = ()
    negative: tuple[str, ...] = ()
    order: tuple[str, ...] = ()


class ResponseSource(NamedTuple):
    """The columns and settings from which a family reads its response.

    event, positive, levels: the column and the levels that these keys of `data.response` name.
    known: the training data's labels, when new data are being read.
    """

    column: ResponseColumn
    event: ResponseColumn | None = None
    positive: Sequence[str] | None = None
    known: Labels | None = None
    levels: Sequence[str] | None = None


class Response(NamedTuple):
    """The observed response of n rows.

    y: (n,) the values, in the user's units. An ordinal level is its position.
    event: (n,) whether y was observed rather than censored, if it can be censored.
    labels: the levels that the values stand for.
    exposure: (n,) the quantity to which a count's mean is proportional, if one is given.
    """

    y: Floats
    event: Bools | None = None
    labels: Labels = Labels()
    exposure: Floats | None = None

    @property
    def observed(self) -> Bools:
        """Return whether each value was observed rather than censored, shape (n,)."""
        return np.ones(len(self.y), np.bool_) if self.event is None else self.event

    @property
    def log_exposure(self) -> Floats:
        """Return the logarithm of each row's exposure, or zeros if there is none, shape (n,)."""
        return np.zeros(len(self.y)) if self.exposure is None else np.log(self.exposure)


def stated_labels(column: ResponseColumn, levels: Sequence[str], positive: Sequence[str]) -> Labels:
    """Return the column's levels split into those listed in `positive` and the rest.

    Raise `InputError` if a listed label is not a level, or if the list separates levels that differ only in case or
    spacing.
    """
    for label in positive:
        if same_label(label, levels) is None:
            raise InputError(
                f"{column} has no level {quoted(label)} ({POSITIVE_KEY}). {suggestion(label, levels, 'levels')}"
            )
    chosen = {same_label(label, levels) for label in positive}
    for group in lookalikes(levels):
        if len({level in chosen for level in group}) == 2:
            raise InputError(
                f"{column} has levels {listed(group)}, which differ only in case or spacing, and only some are in "
                f"{POSITIVE_KEY}. Spell them alike, or list them all."
            )
    return Labels(*(tuple(level for level in levels if (level in chosen) == side) for side in (True, False)))


def happened(column: ResponseColumn, labels: Labels) -> Bools:
    """Return whether each sample's level counts as the event. Raise `InputError` for an unknown level.

    If the training data had only events, a word that plainly means no event, such as "censored", is accepted too.
    """
    levels, codes = column.labels()
    known = [*labels.positive, *labels.negative]
    sides = []
    for code, level in enumerate(levels):
        match = same_label(level, known)
        if match is None and not (not labels.negative and level.casefold() in NON_EVENTS):
            raise InputError(
                f"{column.place(int((codes == code).argmax()))}: {quoted(level)} was not in the training data. "
                f"{suggestion(level, known, 'levels')}"
            )
        sides.append(match in labels.positive)
    return np.array(sides, dtype=np.bool_)[codes]
