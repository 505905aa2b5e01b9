"""Views of a table's cells in another arrangement. Nothing is copied, and messages still give places in the file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.common.wording import quoted
from verge_cli.inputs.read.table import Cells, Table


@dataclass
class TransposedCells(Cells):
    """The cells of a table that was written with its samples in columns, seen with its samples in rows.

    Column 0 holds `ids`, and column j + 1 is row j of `written`. Row i is column samples[i] of `written`.
    """

    written: Cells
    samples: list[int]
    ids: list[str]

    def __post_init__(self) -> None:
        self.style = self.written.style

    def __len__(self) -> int:
        return len(self.samples)

    def place(self, row: int) -> str:
        """Return the sample's column in the file, such as "column 5"."""
        return f"column {self.samples[row] + 1}"

    def line_of(self, column: int) -> str | None:
        """Return the feature's line in the file, or "the header" for the samples' IDs."""
        if column > len(self.written):
            return None  # It was added from the file's metadata.
        return self.written.place(column - 1) if column else "the header"

    def written_at(self, row: int, column: int, title: str) -> str:
        """Return where a cell is in the file, by its feature's line and its sample's column."""
        if not column:
            return f"the header, {self.place(row)}"
        return f"{self.written.place(column - 1)} ({title.removeprefix('column ')}), column {quoted(self.ids[row])}"

    def cell(self, row: int, column: int) -> str:
        """Return the sample's ID for column 0, and otherwise the written cell with row and column exchanged."""
        return self.written.cell(column - 1, self.samples[row]) if column else self.ids[row]

    def gather(self, places: Sequence[tuple[int, int]]) -> list[str]:
        """Return the texts at these places, fetched from the written table in one call."""
        cells = iter(self.written.gather([(column - 1, self.samples[row]) for row, column in places if column]))
        return [next(cells) if column else self.ids[row] for row, column in places]

    def row(self, row: int, columns: Sequence[int]) -> list[str]:
        """Return one sample's texts, reading its whole written column if most of that is wanted."""
        if len(columns) < len(self.written) / 2:
            return super().row(row, columns)
        cells = [self.ids[row], *self.written.column(self.samples[row])]
        return [cells[column] for column in columns]

    def column(self, column: int) -> list[str]:
        """Return the IDs for column 0, and otherwise one feature's texts, which are a written row."""
        return self.written.row(column - 1, self.samples) if column else self.ids

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Return these features as numbers. For more than one, the whole table is parsed and then transposed."""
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
    """The cells of `base`, with some columns replaced or added.

    texts: those columns, by position.
    codes: the numbers of those among them whose texts are value labels.
    """

    base: Cells
    texts: Mapping[int, list[str]]
    codes: Mapping[int, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.style = self.base.style

    def __len__(self) -> int:
        return len(self.base)

    def place(self, row: int) -> str:
        """Return where the row of `base` is in the file."""
        return self.base.place(row)

    def line_of(self, column: int) -> str | None:
        """Return where the column of `base` is, if the file has it as a row."""
        return self.base.line_of(column)

    def written_at(self, row: int, column: int, title: str) -> str:
        """Return where a cell is in the file. A cell of an amended column is placed by its row and `title`."""
        return (
            super().written_at(row, column, title) if column in self.texts else self.base.written_at(row, column, title)
        )

    def cell(self, row: int, column: int) -> str:
        """Return one cell's text, from `texts` if its column is amended and otherwise from `base`."""
        return self.texts[column][row] if column in self.texts else self.base.cell(row, column)

    def gather(self, places: Sequence[tuple[int, int]]) -> list[str]:
        """Return the texts at these places, fetching those that are not amended from `base` in one call."""
        cells = iter(self.base.gather([place for place in places if place[1] not in self.texts]))
        return [self.texts[column][row] if column in self.texts else next(cells) for row, column in places]

    def column(self, column: int) -> list[str]:
        """Return a column from `texts` if it is amended, and otherwise from `base`."""
        return self.texts[column] if column in self.texts else self.base.column(column)

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Return these columns as numbers, parsing the amended ones from their texts unless they have codes."""
        kept = [at for at, column in enumerate(columns) if column not in self.texts]
        if len(kept) == len(columns):
            return self.base.numbers(columns)
        values = np.empty((len(self), len(columns)))
        if kept:
            values[:, kept] = self.base.numbers([columns[at] for at in kept])
        for at, column in enumerate(columns):
            if column in self.codes:
                values[:, at] = self.codes[column]
            elif column in self.texts:
                values[:, at] = [self.style.parse(cell) for cell in self.texts[column]]
        return values


@dataclass
class GatheredCells(Cells):
    """Rows that are each put together from several rows of a table, as when it is widened or visits are merged.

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
        """Return the place in the file of the written row that this row's first cell came from."""
        return self.written.cells.place(int(self.rows[row, 0]))

    def written_at(self, row: int, column: int, title: str) -> str:
        """Return the place of the written row that a cell came from, or of its row's first cell if it is absent."""
        source = int(self.rows[row, column])
        return f"{self.written.cells.place(source) if source >= 0 else self.place(row)}, {title}"

    def cell(self, row: int, column: int) -> str:
        """Return the text of the written cell that this one came from, or `absent` if there is none."""
        source = self.rows[row, column]
        return self.written.cells.cell(source, self.columns[column]) if source >= 0 else self.absent

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Return these columns as numbers, parsing each written column only once."""
        sources, inverse = np.unique([self.columns[column] for column in columns], return_inverse=True)
        written = self.written.numbers(sources.tolist())
        rows = self.rows.take(columns, axis=1)
        return np.where(rows >= 0, written[rows, inverse], self.style.parse(self.absent))
