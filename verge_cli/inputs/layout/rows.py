"""A table without some of its rows. Nothing is copied, and messages still give places in the file."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from verge_cli.common.arrays import Floats
from verge_cli.inputs.read.table import Cells, Table


@dataclass
class SomeRows(Cells):
    """The cells of `base` in the rows at the positions `rows`."""

    base: Cells
    rows: list[int]

    def __post_init__(self) -> None:
        self.style = self.base.style

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> str:
        """Return where the row is in the file."""
        return self.base.place(self.rows[row])

    def line_of(self, column: int) -> str | None:
        """Return where the column is, if the file has it as a row."""
        return self.base.line_of(column)

    def written_at(self, row: int, column: int, title: str) -> str:
        """Return where a cell is in the file."""
        return self.base.written_at(self.rows[row], column, title)

    def cell(self, row: int, column: int) -> str:
        """Return one cell's text."""
        return self.base.cell(self.rows[row], column)

    def gather(self, places: Sequence[tuple[int, int]]) -> list[str]:
        """Return the texts at these places, fetched from `base` in one call."""
        return self.base.gather([(self.rows[row], column) for row, column in places])

    def column(self, column: int) -> list[str]:
        """Return a column's texts."""
        return list(map(self.base.column(column).__getitem__, self.rows))

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Return these columns as numbers."""
        return self.base.numbers(columns)[self.rows]


def without_rows(table: Table, rows: Collection[int]) -> Table:
    """Return the table without the rows at these positions."""
    kept = [row for row in range(len(table)) if row not in rows]
    return replace(table, cells=SomeRows(table.cells, kept), blank_lines=()) if rows else table
