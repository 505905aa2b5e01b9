"""A table's cells in another arrangement. Nothing is copied, and messages still give places in the file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.common.wording import quoted
from verge_cli.inputs.read.table import Cells, Table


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

    def written_at(self, row: int, column: int, title: str) -> str:
        if not column:
            return super().written_at(row, column, title)
        return f"{self.written.place(column - 1)} ({title.removeprefix('column ')}), column {quoted(self.ids[row])}"

    def cell(self, row: int, column: int) -> str:
        return self.written.cell(column - 1, self.samples[row]) if column else self.ids[row]

    def gather(self, places: Sequence[tuple[int, int]]) -> list[str]:
        cells = iter(self.written.gather([(column - 1, self.samples[row]) for row, column in places if column]))
        return [next(cells) if column else self.ids[row] for row, column in places]

    def row(self, row: int, columns: Sequence[int]) -> list[str]:
        if len(columns) < len(self.written) / 2:
            return super().row(row, columns)
        cells = [self.ids[row], *self.written.column(self.samples[row])]
        return [cells[column] for column in columns]

    def column(self, column: int) -> list[str]:
        return self.written.row(column - 1, self.samples) if column else self.ids

    def numbers(self, columns: Sequence[int]) -> Floats:
        if len(columns) == 1:
            return np.array([[self.style.parse(cell)] for cell in self.column(columns[0])])
        written, values = self.written.numbers(self.samples), np.empty((len(self), len(columns)))
        # In blocks that fit the cache, which is several times as fast as one large transposition.
        for start in range(0, len(columns), 256):
            values[:, start : start + 256] = written[np.array(columns[start : start + 256]) - 1].T
        if 0 in columns:
            values[:, list(columns).index(0)] = [self.style.parse(cell) for cell in self.ids]
        return values


@dataclass
class AmendedCells(Cells):
    """Other cells, with some columns replaced or added."""

    base: Cells
    texts: Mapping[int, list[str]]

    def __post_init__(self) -> None:
        self.style = self.base.style

    def __len__(self) -> int:
        return len(self.base)

    def place(self, row: int) -> str:
        return self.base.place(row)

    def written_at(self, row: int, column: int, title: str) -> str:
        return (
            super().written_at(row, column, title) if column in self.texts else self.base.written_at(row, column, title)
        )

    def cell(self, row: int, column: int) -> str:
        return self.texts[column][row] if column in self.texts else self.base.cell(row, column)

    def gather(self, places: Sequence[tuple[int, int]]) -> list[str]:
        cells = iter(self.base.gather([place for place in places if place[1] not in self.texts]))
        return [self.texts[column][row] if column in self.texts else next(cells) for row, column in places]

    def column(self, column: int) -> list[str]:
        return self.texts[column] if column in self.texts else self.base.column(column)

    def numbers(self, columns: Sequence[int]) -> Floats:
        kept = [at for at, column in enumerate(columns) if column not in self.texts]
        if len(kept) == len(columns):
            return self.base.numbers(columns)
        values = np.empty((len(self), len(columns)))
        if kept:
            values[:, kept] = self.base.numbers([columns[at] for at in kept])
        for at, column in enumerate(columns):
            if column in self.texts:
                values[:, at] = [self.style.parse(cell) for cell in self.texts[column]]
        return values


@dataclass
class GatheredCells(Cells):
    """Rows that are put together from several rows of a table.

    Cell (i, j) is the one in row rows[i, j] and column columns[j] of `written`. Where that row is -1, it is `absent`.
    """

    written: Table
    rows: Ints
    columns: Sequence[int]
    absent: str = ""

    def __post_init__(self) -> None:
        self.style = self.written.cells.style

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> str:
        return self.written.cells.place(int(self.rows[row, 0]))

    def written_at(self, row: int, column: int, title: str) -> str:
        source = int(self.rows[row, column])
        return f"{self.written.cells.place(source) if source >= 0 else self.place(row)}, {title}"

    def cell(self, row: int, column: int) -> str:
        source = self.rows[row, column]
        return self.written.cells.cell(source, self.columns[column]) if source >= 0 else self.absent

    def numbers(self, columns: Sequence[int]) -> Floats:
        sources, inverse = np.unique([self.columns[column] for column in columns], return_inverse=True)
        written = self.written.numbers(sources.tolist())
        rows = self.rows.take(columns, axis=1)
        return np.where(rows >= 0, written[rows, inverse], self.style.parse(self.absent))
