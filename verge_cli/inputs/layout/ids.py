"""The columns that could identify a table's rows, and the ways in which software mangles IDs."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

from verge_cli.common.wording import listed, quoted
from verge_cli.errors import InputError
from verge_cli.inputs.read.numbers import is_number
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.vocabulary import MISSING_NUMBER, names_an_id, names_samples

BLANK_IDS = ("", "NA", "NaN", "#N/A")
_MOST_EXAMINED = 12
_PUNCTUATION = re.compile(r"\W")
_COUNTER_NAMES = ("x", "#", "row", "index", "obs", "no", "no.")


class Certainty(IntEnum):
    """How sure it is that a column holds IDs, from the least sure to the most.

    POSSIBLE: nearly all its values differ.
    LIKELY: it holds numeric row names, or has mostly different values and is named as an ID or is a first column of
    words.
    NAMED: it has a header such as sample_id, holds row names that are words or named as IDs, or is `data.group`.
    STATED: the config names it as the ID column.
    """

    POSSIBLE = 1
    LIKELY = 2
    NAMED = 3
    STATED = 4


def loose(name: str) -> str:
    """Return an ID without what Excel and R may change: case, leading zeros, R's X, and which punctuation it has."""
    text = name.casefold()
    if text.isalnum() and "a" <= text < "x":
        return text
    if text.startswith("x") and text[1:2] in tuple("0123456789_"):
        text = text[1:]
    if (digits := text.removesuffix(".0")).isdecimal():
        return digits.lstrip("0") or "0"
    return text if text.isalnum() else _PUNCTUATION.sub(".", text)


def likely_cause(first: str, second: str) -> str:
    """Return a phrase for a message that says why two IDs differ, although `loose` makes them equal."""
    if first.casefold() == second.casefold():
        return "they differ in letter case"
    if first.lstrip("0") == second.lstrip("0"):
        return "leading zeros were lost, as happens in Excel"
    if is_number(first) and is_number(second):
        return "one was written as a decimal number"
    if first.startswith("X") != second.startswith("X"):
        return "R puts an X before a name that starts with a digit, unless check.names = FALSE"
    return "R turns dashes and spaces in a name into dots, unless check.names = FALSE"


@dataclass(frozen=True, eq=False)
class IdColumn:
    """A column that may identify a table's rows, and how sure that is."""

    table: Table
    column: int
    certainty: Certainty

    def __str__(self) -> str:
        return f"{self.table.column_text(self.column)} of {self.table.label}"

    @property
    def name(self) -> str:
        """Return the column's header, or "" if it has none."""
        return self.table.names[self.column]

    @property
    def ids(self) -> list[str]:
        """Return each row's ID, as written."""
        return self.table.column(self.column)

    @cached_property
    def keys(self) -> frozenset[str]:
        """Return the distinct IDs in their `loose` form, without blanks, for comparison with another table's."""
        if (key := ("loose IDs", self.column)) not in self.table.memo:
            self.table.memo[key] = frozenset(map(loose, set(self.ids).difference(BLANK_IDS)))
        return self.table.memo[key]

    @cached_property
    def repeated(self) -> list[str]:
        """Return the IDs that are in more than one row, not counting blanks."""
        return [name for name, count in Counter(self.ids).items() if count > 1 and name not in BLANK_IDS]

    @cached_property
    def is_index(self) -> bool:
        """Return whether the column holds row numbers, perhaps from before the rows were sorted or filtered.

        Those are whole numbers under no header, or under one such as X or index, that the config does not name as IDs.
        """
        nameless = self.column == self.table.row_names and not names_an_id(self.name)
        counter = nameless or self.name.casefold() in _COUNTER_NAMES
        return self.certainty < Certainty.STATED and counter and all(map(str.isdecimal, self.ids))

    @cached_property
    def is_row_number(self) -> bool:
        """Return whether the column is an index that counts the rows in their present order, from 0 or 1."""
        first = int(self.ids[0] != "0")
        return self.is_index and self.ids == [str(number + first) for number in range(len(self.ids))]

    def refuse_repeats(self) -> None:
        """Raise `InputError` if any ID is in more than one row."""
        if not self.repeated:
            return
        places = [self.table.cells.place(row) for row, name in enumerate(self.ids) if name == self.repeated[0]]
        raise InputError(
            f"{self.table.label} has repeated IDs in {self.table.column_text(self.column)}: {listed(self.repeated)} "
            f"({quoted(self.repeated[0])} is on {' and '.join(places[:2])}). Remove the extra rows. If they are "
            "repeated measures, name the subjects' column in data.group; if other IDs tell rows apart, set data.id."
        )


def _is_word(cell: str) -> bool:
    return not is_number(cell) and cell.casefold() not in MISSING_NUMBER


def holds_ids(cells: Sequence[str]) -> bool:
    """Return whether the cells could be IDs: none has a sign or a fraction, although pandas may write 7 as 7.0."""
    return not any(is_number(cell) and not cell.removesuffix(".0").isdecimal() for cell in cells[:200])


def _holds_ranks(table: Table, column: int) -> bool:
    """Return whether a column holds ranks. They look like shuffled IDs, but the next column has the same values."""
    following = table.used[table.used.index(column) + 1 :][:1]
    return any(set(table.column(other)) == set(table.column(column)) for other in following)


def _certainty(table: Table, column: int) -> Certainty | None:
    name, cells = table.names[column], table.column(column)
    distinct, words = len(set(cells)) / len(cells), sum(map(_is_word, cells[:200])) / len(cells[:200])
    if column == table.row_names:
        return Certainty.NAMED if words > 0.5 or names_an_id(name) else Certainty.LIKELY
    if names_samples(name) and (column == table.used[0] or words > 0.5 or holds_ids(cells)):
        return Certainty.NAMED
    if words <= 0.5 and (not holds_ids(cells) or (_holds_ranks(table, column) and not names_an_id(name))):
        return None
    if distinct > 0.5 and (names_an_id(name) or (words > 0.5 and column == table.used[0])):
        return Certainty.LIKELY
    return Certainty.POSSIBLE if distinct > 0.9 and len(cells) > 3 else None


def id_columns(table: Table, taken: Collection[str], shared: Collection[str]) -> list[IdColumn]:
    """Return the columns that could hold the table's IDs, the surest first, and with row numbers last.

    taken: the names of the columns that have another role.
    shared: the names of the other tables' columns.
    """
    labels = [] if table.row_names is None or table.row_names in table.used else [table.row_names]
    if len(table.used) == 1:
        return [IdColumn(table, column, Certainty.LIKELY) for column in labels]
    if "ID suspects" not in table.memo:
        top = zip(table.used, table.cells.row(0, table.used), strict=True)
        named = [column for column in table.used if names_an_id(table.names[column])]
        table.memo["ID suspects"] = table.used[:1], named, [column for column, cell in top if _is_word(cell)]
    kinds = (
        labels,
        *table.memo["ID suspects"],
        [column for column in table.used if table.names[column] in shared],
    )
    columns = dict.fromkeys(column for kind in kinds for column in kind[:_MOST_EXAMINED])
    certainties = {column: _certainty(table, column) for column in columns if table.names[column] not in taken}
    found = [IdColumn(table, column, certainty) for column, certainty in certainties.items() if certainty]
    return sorted(found, key=lambda one: (one.is_index, one.certainty < Certainty.LIKELY, -one.certainty, one.column))
