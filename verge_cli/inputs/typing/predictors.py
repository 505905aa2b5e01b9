"""The numbers of the predictors' columns, and the cells that cannot be used."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.common.wording import listed, quoted
from verge_cli.errors import InputError
from verge_cli.inputs.layout.ids import holds_ids
from verge_cli.inputs.read.numbers import is_number
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.vocabulary import UNCOMPUTED, names_an_id
from verge_cli.inputs.typing.columns import LARGEST, SampleColumn, refuse_cell
from verge_cli.inputs.typing.incomplete import MissingCells
from verge_cli.inputs.typing.missing_values import MissingRules, MissingValues

# More columns than this that are named like IDs are features with such names.
_MOST_ID_COLUMNS = 5


def named_as_ids(table: Table, columns: Sequence[int]) -> list[int]:
    """Return those of the columns whose header and values look like IDs, or none if over five have such headers."""
    named = [column for column in columns if names_an_id(table.names[column])]
    return [column for column in named if holds_ids(table.column(column))] if len(named) <= _MOST_ID_COLUMNS else []


def text_columns(table: Table, columns: Sequence[int], missing: MissingValues) -> list[int]:
    """Return those of the columns that hold words and no number at all. Words for a missing value do not count."""
    top = table.cells.row(0, columns)
    suspects = {
        column: set(table.column(column)) for column, cell in zip(columns, top, strict=True) if not is_number(cell)
    }
    return [
        column
        for column, cells in suspects.items()
        if not any(map(is_number, cells))
        and UNCOMPUTED not in cells
        and table.names[column] not in table.labelled
        and not all(missing.covers(cell, True) for cell in cells)
    ]


def _counts_rows(values: Floats) -> bool:
    return len(values) > 3 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _is_unnamed_id(x: Floats) -> bool:
    """Return whether the first column holds serial numbers.

    They are whole numbers that rise throughout, or are the row numbers shuffled while the next column is not.
    """
    if len(x) < 10 or x.shape[1] < 2 or not (x[:, 0] == np.round(x[:, 0])).all():
        return False
    shuffled = _counts_rows(np.sort(x[:, 0])) and not _counts_rows(np.sort(x[:, 1]))
    return shuffled or bool((np.diff(x[:, 0]) > 0).all())


@dataclass(frozen=True)
class PredictorMatrix:
    """The numbers in some columns of the predictors' table, with each one's place in the table for messages.

    columns: the columns' positions in the table. Methods take and return positions in this list.
    rows: (n,) each sample's row in the table.
    x: (n, len(columns)) the values, with NaN where a cell is not a number.
    """

    table: Table
    columns: list[int]
    rows: Ints
    x: Floats

    @staticmethod
    def read(table: Table, columns: list[int]) -> "PredictorMatrix":
        """Return the matrix of these columns of the table, with all its rows in the file's order."""
        x = table.numbers(columns) if columns else np.empty((len(table), 0))
        return PredictorMatrix(table, columns, np.arange(len(table)), x)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Return the header of each of the matrix's columns."""
        return tuple(self.table.names[column] for column in self.columns)

    @cached_property
    def range(self) -> tuple[float, float]:
        """Return the smallest and the largest value. Both are NaN if any cell is NaN."""
        return float(self.x.min(initial=np.inf)), float(self.x.max(initial=-np.inf))

    def take(self, samples: Ints) -> "PredictorMatrix":
        """Return the matrix of the samples at these positions, in this order."""
        if np.array_equal(samples, np.arange(len(self.rows))):
            return self
        return replace(self, rows=self.rows[samples], x=self.x[samples])

    def without(self, positions: Collection[int]) -> "PredictorMatrix":
        """Return the matrix without the columns at these positions."""
        kept = [at for at in range(len(self.columns)) if at not in positions]
        return (
            replace(self, columns=[self.columns[at] for at in kept], x=self.x.take(kept, axis=1)) if positions else self
        )

    def row_counters(self) -> list[int]:
        """Return the positions of the columns that only number the rows. The rows must be in the file's order."""
        starts = np.flatnonzero(np.isin(self.x[0], (0, 1)) & (self.x[-1] - self.x[0] == len(self.x) - 1))
        counters = [int(at) for at in starts if _counts_rows(self.x[:, at])]
        leads = self.columns[:1] == [self.table.used[0]] and _is_unnamed_id(self.x)
        return sorted({*counters, *([0] if leads else [])})

    def missing_cells(self, rules: MissingRules) -> dict[int, MissingCells]:
        """Return which samples are missing in each column that has a missing value, by the column's position."""
        values = rules.of("predictors", self.table)
        own = {name.casefold() for name in (*rules.by_column, *self.table.declared_missing, *self.table.value_labels)}
        special = [at for at, name in enumerate(self.names) if name.casefold() in own] if own else []
        if not values.numbers and not special and not np.isnan(self.range[0]):
            return {}
        samples, positions = np.nonzero(np.isnan(self.x))
        places = zip(self.rows[samples].tolist(), np.array(self.columns)[positions].tolist(), strict=True)
        cells = self.table.cells.gather(list(places))
        missing = np.isin(self.x, values.numbers) if values.numbers else np.zeros(self.x.shape, dtype=np.bool_)
        missing[samples, positions] = [values.covers(cell, True) for cell in cells]
        for at in special:
            missing[:, at] |= self.column(at).missing(rules.of("predictors", self.table, self.names[at]))
        return {
            at: MissingCells(self.column(at), missing[:, at]) for at in np.flatnonzero(missing.any(axis=0)).tolist()
        }

    def empty_columns(self, rules: MissingRules) -> list[int]:
        """Return the positions of the columns in which every value is missing."""
        suspects = list(self.take(np.arange(min(len(self.rows), 1))).missing_cells(rules))
        few = replace(self, columns=[self.columns[at] for at in suspects], x=self.x.take(suspects, axis=1))
        return [suspects[at] for at, one in few.missing_cells(rules).items() if one.missing.all()]

    def column(self, at: int) -> SampleColumn:
        """Return the column at this position as a `SampleColumn`, which gives its cells' texts and places."""
        return SampleColumn(self.table, self.columns[at], self.rows)

    def _first(self, bad: Bools) -> tuple[int, int]:
        sample, at = np.unravel_index(bad.argmax(), bad.shape)
        return int(self.rows[sample]), self.columns[at]

    def refuse_non_numbers(self) -> None:
        """Raise `InputError` if any cell is not a number, or is infinite or too large."""
        if self.range[0] > -LARGEST and self.range[1] < LARGEST:
            return
        bad = ~(np.abs(self.x) < LARGEST)
        wordy = [self.columns[at] for at in np.flatnonzero(bad.all(axis=0))[:50]]
        if words := text_columns(self.table, wordy, MissingValues()) if len(self.x) > 1 else []:
            row, names = int(self.rows[0]), [self.table.names[column] for column in words]
            raise InputError(
                f"{self.table.place(row, words[0])}: {quoted(self.table.cells.cell(row, words[0]))} is text, but "
                f"predictors are numbers. Put {listed(names)} in data.predictors.exclude, or list the predictors in "
                "data.predictors.columns."
            )
        refuse_cell(self.table, *self._first(bad), int(bad.sum()) - 1, role="predictors")

    def refuse_below(self, floor: float, inclusive: bool, reason: str) -> None:
        """Raise `InputError` if a value is below `floor`, or equal to it if `inclusive`. `reason` ends the message."""
        if self.range[0] < floor or (inclusive and self.range[0] == floor):
            row, column = self._first(self.x <= floor if inclusive else self.x < floor)
            raise InputError(f"{self.table.place(row, column)}: {quoted(self.table.cells.cell(row, column))} {reason}")

    def refuse_empty_samples(self, ids: Sequence[str]) -> None:
        """Raise `InputError` if every predictor is 0 in some sample, which then has no composition for clr."""
        if len(empty := np.flatnonzero(~self.x.any(axis=1))):
            names = listed([ids[sample] for sample in empty.tolist()])
            raise InputError(
                f"{self.table.label}, {self.table.cells.place(int(self.rows[empty[0]]))}: every predictor is 0, so the "
                f"sample has no composition. Remove {names}, or set data.missing: drop."
            )
