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
from verge_cli.common.wording import listed, quoted, suggestion
from verge_cli.errors import InputError, Note
from verge_cli.inputs.memory import require_memory
from verge_cli.inputs.read.numbers import NumberStyle
from verge_cli.inputs.read.records import Record, clean

# Numbers are parsed in blocks of this many cells, which are small enough to stay in the processor's cache.
_BLOCK_CELLS = 30_000
_NEAR_THE_START = 60


class Cells(ABC):
    """The cells below a table's header, which can be read as text or as numbers. Rows and columns count from 0.

    `style` says how the numbers are written.
    """

    style = NumberStyle()

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def cell(self, row: int, column: int) -> str:
        """Return the text of one cell."""

    @abstractmethod
    def numbers(self, columns: Sequence[int]) -> Floats:
        """Return these columns as numbers, shape (rows, len(columns)), with NaN for a cell that is not a number."""

    def place(self, row: int) -> str:
        """Return where a row is in the file, in words for a message, such as "row 3"."""
        return f"row {row + 1}"

    def line_of(self, column: int) -> str | None:
        """Return where a column is, such as "line 5", if the file has it as a row. Otherwise return None."""
        return None

    def written_at(self, row: int, column: int, title: str) -> str:
        """Return where a cell is in the file, in words for a message. `title` is what messages call its column."""
        return f"{self.place(row)}, {title}"

    def column(self, column: int) -> list[str]:
        """Return the text of every cell in a column."""
        return [self.cell(row, column) for row in range(len(self))]

    def gather(self, places: Sequence[tuple[int, int]]) -> list[str]:
        """Return the text of the cell at each (row, column) in `places`."""
        return [self.cell(row, column) for row, column in places]

    def row(self, row: int, columns: Sequence[int]) -> list[str]:
        """Return the text of one row's cells in these columns."""
        return self.gather([(row, column) for column in columns])


@dataclass
class TextCells(Cells):
    """The cells of a text file or a sheet, kept as records of `width` cells each and split only when needed.

    `unit` is what the file's own numbering counts: "line", or "row" for a sheet.
    """

    records: list[Record]
    width: int
    style: NumberStyle
    unit: str = "line"

    def __len__(self) -> int:
        return len(self.records)

    def place(self, row: int) -> str:
        """Return the row's line in the file, or its row in the sheet, such as "line 12"."""
        return f"{self.unit} {self.records[row].line}"

    def cell(self, row: int, column: int) -> str:
        """Return one cell's text, splitting its record from the nearer end."""
        text, after = self.records[row].text, self.width - 1 - column
        if not column and after:  # the usual place for IDs, so it pays not to copy the rest of the row
            return clean(text[: text.index(",")])
        return clean(text.split(",", column + 1)[column] if column <= after else text.rsplit(",", after + 1)[1])

    def column(self, column: int) -> list[str]:
        """Return a column's texts, by a faster route if it is among the first columns."""
        if column > _NEAR_THE_START:
            return super().column(column)
        # Unlike `split`, a pattern does not copy the rest of each row.
        find = re.compile(f"(?:[^,]*,){{{column}}}([^,]*)").match
        return [clean(match[1]) for record in self.records if (match := find(record.text))]

    def gather(self, places: Sequence[tuple[int, int]]) -> list[str]:
        """Return the texts at these places, splitting each record only once."""
        found: dict[tuple[int, int], str] = {}
        for row, group in groupby(sorted(places), key=lambda place: place[0]):
            wanted = list(group)
            cells = self.records[row].text.split(",", wanted[-1][1] + 1)
            found |= {place: clean(cells[place[1]]) for place in wanted}
        return [found[place] for place in places]

    def row(self, row: int, columns: Sequence[int]) -> list[str]:
        """Return one row's texts in these columns, splitting its record only once."""
        cells = self.records[row].text.split(",")
        return [clean(cells[column]) for column in columns]

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Return these columns as numbers, parsed a block of rows at a time."""
        count, first, after = len(columns), columns[0], self.width - 1 - columns[-1]
        adjacent = list(columns) == list(range(first, first + count))

        def wanted(text: str) -> str:
            if not adjacent:
                return ",".join(map(text.split(",").__getitem__, columns))
            return text.split(",", first)[-1].rsplit(",", after)[0]

        values, step = np.empty((len(self), count)), max(_BLOCK_CELLS // count, 1)
        for start in range(0, len(self), step):
            text = ",".join(wanted(record.text) for record in self.records[start : start + step])
            values[start : start + step] = self.style.parse_cells(text).reshape(-1, count)
        return values


@dataclass
class ArrayCells(Cells):
    """Cells that arrive as numbers, from a data frame or a binary file.

    values: (rows, columns) the numbers, with NaN for a cell that is not one.
    text: a function that returns a cell's text, given its row and column.
    """

    values: Floats
    text: Callable[[int, int], str]

    def __len__(self) -> int:
        return len(self.values)

    def cell(self, row: int, column: int) -> str:
        """Return one cell's text, which is made only when it is asked for."""
        return self.text(row, column)

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Return a copy of these columns of `values`, with no parsing."""
        return self.values.take(columns, axis=1)


@dataclass(frozen=True, eq=False)
class Table:
    """A table's column names and cells, with what its file says about them.

    label: what messages call the table.
    key: the config section whose keys say how to read it, such as "data.predictors".
    names: each column's name, or "" for a column without one.
    used: the positions of the columns that hold something or have a name.
    row_names: the position of a column that labels the rows and is not data. It need not be in `used`.
    types: "categorical" or "numeric", for the columns whose type the file itself declares.
    blank_lines: for each blank line among the rows, how many rows come before it.
    declared_missing: by column, the texts that the file itself says are missing.
    lineages: each feature's lineage, where the file has a taxonomy.
    was_turned: whether the file has its samples in columns, and so was transposed.
    decoys: the features that the file marks as decoys or contaminants.
    technical: the columns that the file shows not to be features, such as control assays, each with what it is.
    sample_facts: the samples' metadata that the file holds beside the table, by variable and then by sample ID.
    why_blank: a sentence for messages that explains the blank cells that come from rearranging the table, and that the
    user will not find in the file.
    level_orders: by column, the order that the file gives its levels.
    labelled: the columns whose cells are value labels, and whose numbers are the codes behind those.
    value_labels: for each column that is read by its value labels, the label of each code.
    has_samples_in_rows: whether the format itself says that the rows are the samples, as AnnData's does.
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
    technical: Mapping[str, str] = field(default_factory=dict)
    sample_facts: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    why_blank: str = ""
    level_orders: Mapping[str, Sequence[str]] = field(default_factory=dict)
    labelled: frozenset[str] = frozenset()
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    has_samples_in_rows: bool = False

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def positions(self) -> dict[str, list[int]]:
        """Return the positions of the columns that have each name. A name that is repeated has several."""
        positions: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            if name:
                positions.setdefault(name, []).append(column)
        return positions

    def column(self, column: int) -> list[str]:
        """Return the text of every cell in a column. The list is cached, so the caller must not change it."""
        if column not in self.memo:
            self.memo[column] = self.cells.column(column)
        return self.memo[column]

    @cached_property
    def memo(self) -> dict[object, Any]:
        """Return this table's cache: the columns read so far, by position, and other results that are slow to find."""
        return {}

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Return these columns as numbers, shape (rows, len(columns)), with NaN for a cell that is not a number."""
        purpose = f"Reading the {len(self):,} × {len(columns):,} numbers of {self.label}"
        require_memory(24 * len(self) * len(columns), purpose, "Use fewer columns, or a machine with more memory.")
        values = self.cells.numbers(columns)
        values += 0.0  # -0 and 0 are the same number, and must be the same bits
        return values

    def is_numeric(self, cell: str) -> bool:
        """Return whether a text is a number in this table's style, with its decimal mark."""
        return not math.isnan(self.cells.style.parse(cell))

    @property
    def noun(self) -> str:
        """Return what one of the table's columns is in the user's file: "column", or "row" if the table was turned."""
        return "row" if self.was_turned else "column"

    def _title(self, column: int) -> str:
        if self.names[column]:
            return f"column {quoted(self.names[column])}"
        return "the row names" if column == self.row_names else f"column {column + 1}"

    def column_text(self, column: int) -> str:
        """Return what messages call a column: by its name or its number, or by its line if the table was turned."""
        if line := self.cells.line_of(column):
            return f"{line} ({quoted(self.names[column])})" if column and self.names[column] else line
        return self._title(column)

    def column_place(self, column: int) -> str:
        """Return where a column is in the file: "column 5", or "line 5" if the table was turned."""
        first = int(not isinstance(self.cells, ArrayCells) or bool(self.names[0]))  # Row labels are not counted.
        return self.cells.line_of(column) or f"column {column + first}"

    def columns_place(self, columns: Sequence[int]) -> str:
        """Return where several columns are in the file, such as "columns 5 and 9" or "lines 5 and 9"."""
        places = [self.column_place(column) for column in columns]
        units, _, numbers = zip(*(place.partition(" ") for place in places), strict=True)
        if len(places) == 1 or len(set(units)) > 1:
            return listed(places, show=str, last=" and ")
        return f"{units[0]}s {listed(numbers, show=str, last=' and ')}"

    def name_problem(self, name: str) -> str | None:
        """Return a message if no column or several columns have this name, or None if exactly one has."""
        columns, noun = self.positions.get(name, []), self.noun
        if len(columns) > 1:
            where = self.columns_place(columns)
            return f"{self.label} has more than one {noun} named {quoted(name)} ({where}). Rename one."
        if columns:
            return None
        hint = f" It was read as one column; check {self.key}.separator." if len(self.used) == 1 else ""
        return f"{self.label} has no {noun} {quoted(name)}. {suggestion(name, self.names, f'{noun}s')}{hint}"

    def find(self, name: str) -> int:
        """Return the position of the column with this name. Raise `InputError` unless there is exactly one."""
        if problem := self.name_problem(name):
            raise InputError(problem)
        return self.positions[name][0]

    def place(self, row: int, column: int) -> str:
        """Return where a cell is, in words for a message, such as "data.csv, line 3, column 'age'"."""
        return f"{self.label}, {self.cells.written_at(row, column, self._title(column))}"

    def noting(self, text: str, warning: bool = False) -> "Table":
        """Return a copy of the table with one more note for the user, which starts with the table's label."""
        return replace(self, notes=(*self.notes, Note(f"{self.label}: {text}", warning)))


@dataclass(frozen=True)
class TableLabel:
    """A table's label and config key, for the messages that arise before there is a `Table`."""

    label: str
    key: str
    unit: str = "line"

    def at(self, line: int) -> str:
        """Return the table's label with a line's number, such as "data.csv, line 3"."""
        return f"{self.label}, {self.unit} {line}"
