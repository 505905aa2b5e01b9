"""One column's cells for the aligned samples, as numbers or as labels."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from verge_cli.arrays import Bools, Floats, Ints
from verge_cli.config.mistakes import quoted
from verge_cli.errors import InputError
from verge_cli.inputs.tables.numbers import is_ambiguous, is_number
from verge_cli.inputs.tables.table import Table
from verge_cli.inputs.tables.vocabulary import MISSING, MISSING_NUMBER

# Squares of larger values, summed, would overflow.
LARGEST = 1e100
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_INFINITY = re.compile(r"[-+−]?(inf|infinity|∞)", re.IGNORECASE)


@dataclass(frozen=True)
class MissingValues:
    """stated: `data.missing_values`, which replaces the usual words. A blank is always missing."""

    stated: Collection[str] | None = None

    def covers(self, cell: str, among_numbers: bool) -> bool:
        if self.stated is None:
            return cell.casefold() in (MISSING_NUMBER if among_numbers else MISSING)
        return not cell or cell in self.stated

    @cached_property
    def numbers(self) -> list[float]:
        """Codes such as -999, which are missing also when written -999.0."""
        return [float(code) for code in self.stated or () if _PLAIN_NUMBER.fullmatch(code)]


def refuse_cell(table: Table, row: int, column: int, others: int, remedy: str = "") -> NoReturn:
    """Say why a cell is not a usable number. others: how many more are like it."""
    cell = table.cells.cell(row, column)
    if _INFINITY.fullmatch(cell) or table.is_numeric(cell):
        why = "is infinite or too large. Correct it; the log of 0 is a common cause."
    elif is_ambiguous(cell):
        why = f"could have a decimal mark or a thousands separator. Set {table.key}.decimal: point, or comma."
    elif is_number(cell):
        why = f"is not written like the table's other numbers. Correct it, or set {table.key}.decimal: point, or comma."
    elif cell.startswith(("<", ">")) or cell.casefold() in ("nd", "n.d.", "lod", "bdl", "bql", "lloq"):
        why = f"is not a number. Put a value in its place, or list it in data.missing_values.{remedy}"
    else:
        why = f"is not a number. Write just the number, or list it in data.missing_values if it is missing.{remedy}"
    more = f" There {'is 1 more such cell' if others == 1 else f'are {others:,} more such cells'}." if others else ""
    raise InputError(f"{table.place(row, column)}: {quoted(cell)} {why}{more}")


def _natural_order(label: str) -> tuple[object, ...]:
    if _PLAIN_NUMBER.fullmatch(label):
        return 0, float(label), label
    parts = re.split("([0-9]{1,18})", label.casefold())
    return 1, [int(part) if at % 2 else part for at, part in enumerate(parts)], label


def _meaning(label: str) -> str | float:
    if _PLAIN_NUMBER.fullmatch(label):
        return float(label)
    return label.casefold() if label.casefold() in ("true", "false") else label


def same_label(label: str, choices: Sequence[str]) -> str | None:
    """The choice that a label stands for. Programs differ in how they write the same: TRUE or True, 1.5 or 1.50."""
    if label in choices:
        return label
    matches = [choice for choice in choices if _meaning(choice) == _meaning(label)]
    return matches[0] if len(matches) == 1 else None


def lookalikes(levels: Sequence[str]) -> list[list[str]]:
    """Sets of levels that differ only in case or spacing."""
    groups: dict[str, list[str]] = {}
    for level in levels:
        groups.setdefault("".join(level.casefold().split()), []).append(level)
    return [group for group in groups.values() if len(group) > 1]


@dataclass(frozen=True)
class Column:
    """rows: (n,) each sample's row in the table."""

    table: Table
    column: int
    rows: Ints

    def __str__(self) -> str:
        return f"{self.table.label}, {self.table.column_text(self.column)}"

    @property
    def name(self) -> str:
        return self.table.names[self.column]

    @cached_property
    def cells(self) -> list[str]:
        cells = self.table.column(self.column)
        return [cells[row] for row in self.rows.tolist()]

    @cached_property
    def parsed(self) -> dict[str, float]:
        """Each distinct cell with its number, or NaN."""
        return {cell: self.table.cells.style.parse(cell) + 0.0 for cell in dict.fromkeys(self.cells)}

    def place(self, sample: int) -> str:
        return self.table.place(int(self.rows[sample]), self.column)

    def place_of(self, cell: str) -> str:
        return f"{self.place(self.cells.index(cell))}: {quoted(cell)}"

    def keep(self, kept: Bools) -> "Column":
        return replace(self, rows=self.rows[kept])

    def missing(self, values: MissingValues, labels: bool = False) -> Bools:
        """labels: whether the column is known to hold labels, whatever they look like."""
        present = [cell for cell in self.parsed if not values.covers(cell, True)]
        numeric = not labels and any(map(is_number, present))
        absent = {
            cell for cell, number in self.parsed.items() if values.covers(cell, numeric) or number in values.numbers
        }
        return np.array([cell in absent for cell in self.cells], dtype=np.bool_)

    @property
    def has_numbers(self) -> bool:
        return any(is_number(cell) or _INFINITY.fullmatch(cell) for cell in self.parsed)

    def numbers(self, remedy: str = "") -> Floats:
        values = np.array([self.parsed[cell] for cell in self.cells])
        if len(bad := np.flatnonzero(~(np.abs(values) < LARGEST))):
            refuse_cell(self.table, int(self.rows[bad[0]]), self.column, len(bad) - 1, remedy)
        return values

    def _label(self, cell: str) -> str:
        """Software writes the code 2 as 2.0 or 2,0. But 007 and 1.10 are not 7 and 1.1."""
        if math.isnan(self.parsed[cell]) or not re.fullmatch(r"-?[0-9]+[.,][0-9]+", cell):
            return cell
        return re.sub(r"\.0+$", "", cell.replace(self.table.cells.style.mark, "."))

    def labels(self) -> tuple[tuple[str, ...], Ints]:
        """The levels in their natural order, and each sample's position among them."""
        label = {cell: self._label(cell) for cell in self.parsed}
        levels = tuple(sorted(set(label.values()), key=_natural_order))
        codes = {level: code for code, level in enumerate(levels)}
        return levels, np.array([codes[label[cell]] for cell in self.cells], dtype=np.int64)
