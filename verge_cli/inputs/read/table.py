"""A table that has been read: its names, and its cells as text or as numbers."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import quoted, suggestion
from verge_cli.errors import InputError, Note
from verge_cli.inputs.memory import require_memory
from verge_cli.inputs.read.numbers import NumberStyle
from verge_cli.inputs.read.records import Record, clean

# Small enough to stay in the cache.
_BLOCK_CELLS = 100_000
_NEAR_THE_START = 60


class Cells(ABC):
    style = NumberStyle()

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def cell(self, row: int, column: int) -> str: ...

    @abstractmethod
    def numbers(self, columns: Sequence[int]) -> Floats:
        """(rows, len(columns)), with NaN for whatever is not a number."""

    def place(self, row: int) -> str:
        return f"row {row + 1}"

    def written_at(self, row: int, column: int, title: str) -> str:
        """Where a cell is in the file. title: what messages call its column."""
        return f"{self.place(row)}, {title}"

    def column(self, column: int) -> list[str]:
        return [self.cell(row, column) for row in range(len(self))]

    def gather(self, places: Sequence[tuple[int, int]]) -> list[str]:
        """Many cells, by row and column."""
        return [self.cell(row, column) for row, column in places]

    def row(self, row: int, columns: Sequence[int]) -> list[str]:
        return self.gather([(row, column) for column in columns])


@dataclass
class TextCells(Cells):
    """Records of `width` cells each. `unit` is what the file's own numbering counts: lines, or a sheet's rows."""

    records: list[Record]
    width: int
    style: NumberStyle
    unit: str = "line"

    def __len__(self) -> int:
        return len(self.records)

    def place(self, row: int) -> str:
        return f"{self.unit} {self.records[row].line}"

    def cell(self, row: int, column: int) -> str:
        text, after = self.records[row].text, self.width - 1 - column
        if not column and after:  # the usual place for IDs, so it pays not to copy the rest of the row
            return clean(text[: text.index(",")])
        return clean(text.split(",", column + 1)[column] if column <= after else text.rsplit(",", after + 1)[1])

    def column(self, column: int) -> list[str]:
        if column > _NEAR_THE_START:
            return super().column(column)
        # Unlike `split`, a pattern does not copy the rest of each row.
        find = re.compile(f"(?:[^,]*,){{{column}}}([^,]*)").match
        return [clean(match[1]) for record in self.records if (match := find(record.text))]

    def gather(self, places: Sequence[tuple[int, int]]) -> list[str]:
        found: dict[tuple[int, int], str] = {}
        for row, group in groupby(sorted(places), key=lambda place: place[0]):
            wanted = list(group)
            cells = self.records[row].text.split(",", wanted[-1][1] + 1)
            found |= {place: clean(cells[place[1]]) for place in wanted}
        return [found[place] for place in places]

    def row(self, row: int, columns: Sequence[int]) -> list[str]:
        cells = self.records[row].text.split(",")
        return [clean(cells[column]) for column in columns]

    def numbers(self, columns: Sequence[int]) -> Floats:
        wanted = np.asarray(columns)
        values, step = np.empty((len(self), len(wanted))), max(_BLOCK_CELLS // self.width, 1)
        for start in range(0, len(self), step):
            texts = [record.text for record in self.records[start : start + step]]
            values[start : start + step] = self.style.parse_rows(texts, wanted)
        return values


@dataclass
class ArrayCells(Cells):
    """Cells that arrive as numbers. values: (rows, columns). text: a cell's text, by row and column."""

    values: Floats
    text: Callable[[int, int], str]

    def __len__(self) -> int:
        return len(self.values)

    def cell(self, row: int, column: int) -> str:
        return self.text(row, column)

    def numbers(self, columns: Sequence[int]) -> Floats:
        return self.values.take(columns, axis=1)


@dataclass(frozen=True, eq=False)
class Table:
    """label: what messages call it. key: the config section whose keys say how to read it.

    names: "" for a column without one. used: the columns that hold something or have a name.
    row_names: a column that labels the rows and is not data.
    types: "categorical" or "numeric", for the columns whose type the file itself declares.
    blank_lines: for each blank line among the rows, how many rows come before it.
    declared_missing: by column, the texts that the file itself says are missing.
    lineages: by feature, where the file has a taxonomy.
    was_turned: whether the file has its samples in columns.
    decoys: the features that the file marks as decoys or contaminants.
    sample_facts: what the file says of its samples beside the table: by variable, then by sample ID.
    why_blank: what to tell a user who looks in the file for a blank that only its rearrangement made.
    level_orders: by column, the order that the file gives its levels.
    labelled: the columns whose cells are value labels, and whose numbers are the codes behind those.
    """

    label: str
    key: str
    names: tuple[str, ...]
    cells: Cells
    used: tuple[int, ...]
    row_names: int | None = None
    types: dict[str, str] = field(default_factory=dict)
    blank_lines: tuple[int, ...] = ()
    notes: tuple[Note, ...] = ()
    declared_missing: Mapping[str, frozenset[str]] = field(default_factory=dict)
    lineages: Mapping[str, str] = field(default_factory=dict)
    was_turned: bool = False
    decoys: frozenset[str] = frozenset()
    sample_facts: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    why_blank: str = ""
    level_orders: Mapping[str, Sequence[str]] = field(default_factory=dict)
    labelled: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            if name:
                positions.setdefault(name, []).append(column)
        return positions

    def column(self, column: int) -> list[str]:
        if column not in self.memo:
            self.memo[column] = self.cells.column(column)
        return self.memo[column]

    @cached_property
    def memo(self) -> dict[object, Any]:
        """The columns that have been read, by position, and what else would be slow to find a second time."""
        return {}

    def numbers(self, columns: Sequence[int]) -> Floats:
        """(rows, len(columns)), with NaN for whatever is not a number."""
        purpose = f"Reading the {len(self):,} × {len(columns):,} numbers of {self.label}"
        require_memory(24 * len(self) * len(columns), purpose, "Use fewer columns, or a machine with more memory.")
        values = self.cells.numbers(columns)
        values += 0.0  # -0 and 0 are the same number, and must be the same bits
        return values

    def is_numeric(self, cell: str) -> bool:
        return not math.isnan(self.cells.style.parse(cell))

    def column_text(self, column: int) -> str:
        """What messages call a column."""
        if self.names[column]:
            return f"column {quoted(self.names[column])}"
        return "the row names" if column == self.row_names else f"column {column + 1}"

    def name_problem(self, name: str) -> str | None:
        """Why this name does not mean exactly one column, if it does not."""
        columns = self.positions.get(name, [])
        if len(columns) > 1:
            where = f"columns {columns[0] + 1} and {columns[1] + 1}"
            return f"{self.label} has more than one column named {quoted(name)} ({where}). Rename one."
        if columns:
            return None
        hint = f" It was read as one column; check {self.key}.separator." if len(self.used) == 1 else ""
        return f"{self.label} has no column {quoted(name)}. {suggestion(name, self.names, 'columns')}{hint}"

    def find(self, name: str) -> int:
        if problem := self.name_problem(name):
            raise InputError(problem)
        return self.positions[name][0]

    def place(self, row: int, column: int) -> str:
        return f"{self.label}, {self.cells.written_at(row, column, self.column_text(column))}"

    def noting(self, text: str, warning: bool = False) -> "Table":
        return replace(self, notes=(*self.notes, Note(f"{self.label}: {text}", warning)))


@dataclass(frozen=True)
class TableLabel:
    """A table's label and config key, for the messages that arise before there is a `Table`."""

    label: str
    key: str
    unit: str = "line"

    def at(self, line: int) -> str:
        return f"{self.label}, {self.unit} {line}"
