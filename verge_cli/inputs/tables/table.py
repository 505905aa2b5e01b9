"""A table that has been read: its names, and its cells as text or as numbers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from verge_cli.arrays import Floats
from verge_cli.config.mistakes import quoted
from verge_cli.errors import Note
from verge_cli.inputs.memory import require_memory
from verge_cli.inputs.tables.numbers import NumberStyle
from verge_cli.inputs.tables.records import Record, clean

# Small enough to stay in the cache.
_BLOCK_CELLS = 15_000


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

    def gather(self, places: Sequence[tuple[int, int]]) -> list[str]:
        found: dict[tuple[int, int], str] = {}
        for row, wanted in groupby(sorted(places), key=lambda place: place[0]):
            cells = self.records[row].text.split(",")
            found |= {place: clean(cells[place[1]]) for place in wanted}
        return [found[place] for place in places]

    def numbers(self, columns: Sequence[int]) -> Floats:
        count, first, after = len(columns), columns[0], self.width - 1 - columns[-1]
        adjacent = list(columns) == list(range(first, first + count))

        def wanted(text: str) -> str:
            if not adjacent:
                return ",".join(map(text.split(",").__getitem__, columns))
            text = text.split(",", first)[-1]
            return text.rsplit(",", after)[0]

        values, step = np.empty((len(self), count)), max(_BLOCK_CELLS // count, 1)
        for start in range(0, len(self), step):
            texts = [wanted(record.text) for record in self.records[start : start + step]]
            values[start : start + step] = self.style.parse_rows(texts, count)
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


@dataclass
class TransposedCells(Cells):
    """Column 0 holds the samples' IDs, and column j + 1 is row j of the table as it was written."""

    written: Cells
    samples: list[int]
    ids: list[str]

    def __post_init__(self) -> None:
        self.style = self.written.style

    def __len__(self) -> int:
        return len(self.samples)

    def place(self, row: int) -> str:
        return f"column {self.samples[row] + 1}"

    def cell(self, row: int, column: int) -> str:
        return self.written.cell(column - 1, self.samples[row]) if column else self.ids[row]

    def gather(self, places: Sequence[tuple[int, int]]) -> list[str]:
        cells = iter(self.written.gather([(column - 1, self.samples[row]) for row, column in places if column]))
        return [next(cells) if column else self.ids[row] for row, column in places]

    def column(self, column: int) -> list[str]:
        return self.written.row(column - 1, self.samples) if column else self.ids

    def numbers(self, columns: Sequence[int]) -> Floats:
        if len(columns) == 1:
            return np.array([[self.style.parse(cell)] for cell in self.column(columns[0])])
        ids = np.array([[self.style.parse(cell) for cell in self.ids]])
        return np.ascontiguousarray(np.vstack([ids, self.written.numbers(self.samples)])[list(columns)].T)


@dataclass(frozen=True, eq=False)
class Table:
    """label: what messages call it. key: the config section whose keys say how to read it.

    names: "" for a column without one. used: the columns that hold something or have a name.
    row_names: a column that labels the rows and is not data.
    types: "categorical" or "numeric", for the columns whose type the file itself declares.
    gaps: for each blank line among the rows, how many rows come before it.
    """

    label: str
    key: str
    names: tuple[str, ...]
    cells: Cells
    used: tuple[int, ...]
    row_names: int | None = None
    types: dict[str, str] = field(default_factory=dict)
    gaps: tuple[int, ...] = ()
    notes: tuple[Note, ...] = ()

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            if name:
                positions.setdefault(name, []).append(column)
        return positions

    @cached_property
    def _texts(self) -> dict[int, list[str]]:
        return {}

    def column(self, column: int) -> list[str]:
        if column not in self._texts:
            self._texts[column] = self.cells.column(column)
        return self._texts[column]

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

    def place(self, row: int, column: int) -> str:
        if isinstance(self.cells, TransposedCells) and column:
            line, sample = self.cells.written.place(column - 1), self.cells.ids[row]
            return f"{self.label}, {line} ({quoted(self.names[column])}), column {quoted(sample)}"
        return f"{self.label}, {self.cells.place(row)}, {self.column_text(column)}"

    def noting(self, text: str, warning: bool = False) -> "Table":
        return replace(self, notes=(*self.notes, Note(f"{self.label}: {text}", warning)))


@dataclass(frozen=True)
class Where:
    """A table's label and config key, for the messages that arise before there is a `Table`."""

    label: str
    key: str
    unit: str = "line"

    def at(self, line: int) -> str:
        return f"{self.label}, {self.unit} {line}"
