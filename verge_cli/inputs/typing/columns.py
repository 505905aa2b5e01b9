"""One column's cells for the aligned samples, as numbers or as labels."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.common.labels import PLAIN_NUMBER
from verge_cli.common.wording import quoted
from verge_cli.errors import InputError
from verge_cli.inputs.read.numbers import is_ambiguous, is_number
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.vocabulary import UNCOMPUTED, UNCOMPUTED_ADVICE, means_beyond_a_limit, means_no_answer
from verge_cli.inputs.typing.missing_values import MissingValues, codes_text

# Squares of larger values, summed, would overflow.
LARGEST = 1e100
_INFINITY = re.compile(r"[-+−]?(inf|infinity|∞)", re.IGNORECASE)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_LOOKS_LIKE_DATE = re.compile(
    rf"(\d{{1,4}}([-/.]) ?\d{{1,2}}\2 ?\d{{1,4}}|(\d{{1,2}}[-/. ]*)?{_MONTH}[-/ ]*(\d{{1,2}},? )?\d{{2,4}})([T ,].*)?"
    r"|(19|20)\d\d-(0[1-9]|1[0-2])",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


def refuse_cell(table: Table, row: int, column: int, others: int, remedy: str = "", role: str = "") -> NoReturn:
    """Raise an `InputError` that says why a cell is not a usable number, and what to do about it.

    others: how many more cells are like it.
    remedy: further advice, for a cell that holds text.
    role: the column's role, since predictors have further remedies.
    """
    cell = table.cells.cell(row, column)
    # Codes for a column or a role add to the usual words, where a plain data.missing_values would replace them.
    listing = f"list it in data.missing_values for its {table.noun}: {codes_text({table.names[column]: [cell]})}"
    if role == "predictors":
        listing += f", or for all the predictors in data.predictors.missing_values: {codes_text([cell])}"
    if cell == UNCOMPUTED:
        raise InputError(f"{table.place(row, column)} {UNCOMPUTED_ADVICE}")
    if _INFINITY.fullmatch(cell) or table.is_numeric(cell):
        why = "is infinite or too large. Correct it; the log of 0 is a common cause."
    elif is_ambiguous(cell):
        why = f"could have a decimal mark or a thousands separator. Set {table.key}.decimal: point, or comma."
    elif is_number(cell):
        why = f"is not written like the table's other numbers. Correct it, or set {table.key}.decimal: point, or comma."
    elif means_beyond_a_limit(cell):
        lost = "highest" if cell.startswith(">") else "lowest"
        why = (
            f"is not a number. Put a value in its place, or {listing}. With data.missing: drop, that leaves out the "
            f"samples with the {lost} values, which can bias the effects.{remedy}"
        )
        if lost == "lowest" and role == "predictors":
            why += " Or set data.missing: impute, which takes a cell such as <0.5 or <LOD to be low."
    else:
        why = f"is not a number. Write just the number, or if it is missing, {listing}.{remedy}"
    more = f" There {'is 1 more such cell' if others == 1 else f'are {others:,} more such cells'}." if others else ""
    raise InputError(f"{table.place(row, column)}: {quoted(cell)} {why}{more}")


def _in_parts(label: str) -> list[int | str]:
    return [int(part) if at % 2 else part for at, part in enumerate(re.split("([0-9]{1,18})", label))]


def _natural_order(label: str) -> tuple[object, ...]:
    return (0, float(label), label) if PLAIN_NUMBER.fullmatch(label) else (1, _in_parts(label.casefold()), label)


def _is_a_default_order(levels: Sequence[str]) -> bool:
    """Return whether levels are merely sorted: by code point (pandas), ignoring case (R), or by number (AnnData)."""
    return any(list(levels) == sorted(levels, key=key) for key in (str, str.casefold, _in_parts))


@dataclass(frozen=True)
class SampleColumn:
    """One column of a table, in the order of the n aligned samples.

    rows: (n,) each sample's row in the table.
    """

    table: Table
    column: int
    rows: Ints

    def __str__(self) -> str:
        return f"{self.table.label}, {self.table.column_text(self.column)}"

    @property
    def name(self) -> str:
        """Return the column's header."""
        return self.table.names[self.column]

    @cached_property
    def cells(self) -> list[str]:
        """Return each sample's text. Raise `InputError` if one is a formula whose value was never computed."""
        written = self.table.column(self.column)
        cells = [written[row] for row in self.rows.tolist()]
        if UNCOMPUTED in cells:
            refuse_cell(self.table, int(self.rows[cells.index(UNCOMPUTED)]), self.column, 0)
        return cells

    @cached_property
    def parsed(self) -> dict[str, float]:
        """Return the number that each distinct text stands for, or NaN if it is not a number."""
        return {cell: self.table.cells.style.parse(cell) + 0.0 for cell in dict.fromkeys(self.cells)}

    @property
    def parsed_cells(self) -> Floats:
        """Return each sample's number, shape (n,), with NaN for a cell that is not a number. Nothing is refused."""
        return np.array([self.parsed[cell] for cell in self.cells])

    def place(self, sample: int) -> str:
        """Return where the cell of the sample at this position is in the file, in words for a message."""
        return self.table.place(int(self.rows[sample]), self.column)

    def place_of(self, cell: str) -> str:
        """Return where this text first occurs in the column, followed by the text in quotes, for a message."""
        return f"{self.place(self.cells.index(cell))}: {quoted(cell)}"

    def keep(self, kept: Bools) -> "SampleColumn":
        """Return the column for only the samples in which the mask `kept` is true."""
        return replace(self, rows=self.rows[kept])

    def missing(self, values: MissingValues, labels: bool = False) -> Bools:
        """Return whether each sample's value is missing, shape (n,).

        labels: whether the column is known to hold labels, whatever they look like. Words such as "none" are missing
        only in a column of numbers. A cell with a value label is missing if its label or its code is listed.
        """
        present = [cell for cell in self.parsed if not values.covers(cell, True)]
        numeric = not labels and any(map(is_number, present))
        if self.name in self.table.value_labels:
            return self._missing_labels(values, numeric)
        absent = {
            cell for cell, number in self.parsed.items() if values.covers(cell, numeric) or number in values.numbers
        }
        return np.array([cell in absent for cell in self.cells], dtype=np.bool_)

    def _missing_labels(self, values: MissingValues, numeric: bool) -> Bools:
        """Return `missing` for a column that is read by its value labels."""
        absent = {cell for cell in self.parsed if values.covers(cell, numeric and means_no_answer(cell))}
        listed = [label for code, label in self.table.value_labels[self.name].items() if values.lists(code)]
        codes = self.table.numbers([self.column])[self.rows, 0]
        # Several codes can share a label, so the label decides only where a cell has no number.
        by_code = np.where(np.isnan(codes), np.isin(self.cells, listed), np.isin(codes, values.numbers))
        return by_code | np.isin(self.cells, list(absent))

    @property
    def has_numbers(self) -> bool:
        """Return whether any cell is a number, in any style, or an infinity."""
        return any(is_number(cell) or _INFINITY.fullmatch(cell) for cell in self.parsed)

    @property
    def looks_like_dates(self) -> bool:
        """Return whether most of the distinct texts look like dates, or all have the form 20240131."""
        dates = sum(_LOOKS_LIKE_DATE.fullmatch(cell) is not None for cell in self.parsed)
        return 2 * dates > len(self.parsed) or all(map(_COMPACT.fullmatch, self.parsed))

    def numbers(self, remedy: str = "") -> Floats:
        """Return each sample's number, shape (n,). A column with value labels gives the codes behind them.

        Raise `InputError` if a cell is not a usable number, with `remedy` as further advice.
        """
        if self.name in self.table.labelled:
            values = self.table.numbers([self.column])[self.rows, 0]
        else:
            values = self.parsed_cells
        if len(bad := np.flatnonzero(~(np.abs(values) < LARGEST))):
            refuse_cell(self.table, int(self.rows[bad[0]]), self.column, len(bad) - 1, remedy)
        return values

    def _label(self, cell: str) -> str:
        """Return a cell as a level. The code 2 may be written 2.0 or 2,0, but 007 and 1.10 are not 7 and 1.1."""
        if math.isnan(self.parsed[cell]) or not re.fullmatch(r"-?[0-9]+[.,][0-9]+", cell):
            return cell
        return re.sub(r"\.0+$", "", cell.replace(self.table.cells.style.mark, "."))

    def labels(self) -> tuple[tuple[str, ...], Ints]:
        """Return the column's levels, and each sample's position among them, shape (n,).

        The levels are in the order that the file declares, or else in natural order, in which A2 comes before A10. An
        order that a program gives by default declares nothing.
        """
        label = {cell: self._label(cell) for cell in self.parsed}
        order = self.table.level_orders.get(self.name, ())
        declared = {} if _is_a_default_order(order) else {label.get(cell, cell): at for at, cell in enumerate(order)}
        levels = tuple(sorted(set(label.values()), key=lambda one: (declared.get(one, -1), _natural_order(one))))
        codes = {level: code for code, level in enumerate(levels)}
        return levels, np.array([codes[label[cell]] for cell in self.cells], dtype=np.int64)
