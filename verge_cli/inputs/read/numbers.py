"""Cells to numbers. Every route rounds correctly, so a value does not depend on how it was written."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.inputs.read.records import INNER_COMMA, clean

_EXPONENT = r"(?:[eEdD][-+]?[0-9]+)?"
_SPACERS = " '’\u00a0\u2009\u202f"
_AMBIGUOUS = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_COMMONEST = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_FIRST = frozenset("-+−–.,0123456789")
_PLAIN = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"
_NORMAL = str.maketrans({"−": "-", "–": "-", "d": "e", "D": "e", ",": "."})
_ENOUGH_EVIDENCE, _MOST_EXAMINED = 200, 50_000


def _patterns(mark: str, other: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    # A bare 1d2 is more likely a well or a label than Fortran's 100.
    plain = rf"[-+−–]?(?:(?:[0-9]+[{mark}][0-9]*|[{mark}][0-9]+){_EXPONENT}|[0-9]+(?:[eE][-+]?[0-9]+)?)"
    grouped = rf"[-+−–]?[1-9][0-9]{{0,2}}([{other}{_SPACERS}])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]*)?"
    return re.compile(plain), re.compile(grouped)


_PATTERNS = {".": _patterns(".", ","), ",": _patterns(",", ".")}


class NumberStyle(NamedTuple):
    """How a table writes its numbers.

    mark: the decimal mark. grouped: whether the other mark in a cell such as 1,234 surely separates thousands.
    doubtful: whether no cell shows which mark is the decimal one.
    """

    mark: str = "."
    grouped: bool = False
    doubtful: bool = False

    def parse(self, cell: str) -> float:
        """Return a cell's number, or NaN if it is not a number in this style."""
        plain, grouped = _PATTERNS[self.mark]
        if self.doubtful and is_ambiguous(cell):
            return math.nan
        if plain.fullmatch(cell):
            return float(cell if _COMMONEST.fullmatch(cell) else cell.translate(_NORMAL))
        if (match := grouped.fullmatch(cell)) and (self.grouped or not is_ambiguous(cell)):
            return float(cell.replace(match[1], "").translate(_NORMAL))
        return math.nan

    def parse_cells(self, text: str) -> Floats:
        """Return what `parse` gives for each of many cells, which are joined by commas as in a record.

        Arrow converts the plain numbers. Each distinct cell that is left, such as NA or 1,234.5, goes to `parse`.
        """
        plain = text
        if self.mark == "," or self.doubtful:
            # Here a point may separate thousands, so Arrow must not take it for the decimal mark.
            plain = text.replace(".", "_").replace(INNER_COMMA, "_" if self.doubtful else ".")
        values = _plain_numbers(plain)
        if left := np.flatnonzero(~np.isfinite(values)).tolist():
            cells = text.split(",")
            parsed = {cell: self.parse(clean(cell)) for cell in {cells[at] for at in left}}
            values[left] = [parsed[cells[at]] for at in left]
        return values


def _plain_numbers(text: str) -> Floats:
    """Return the numbers between the commas, with NaN for each cell that is not plainly one."""
    import pyarrow as pa
    import pyarrow.compute as pc

    # Values pass to and from Arrow as buffers, since its other conversions import pandas, which takes half a second.
    data = text.encode()
    whole = pa.LargeStringArray.from_buffers(1, pa.py_buffer(np.array([0, len(data)], np.int64)), pa.py_buffer(data))
    cells = pc.split_pattern(whole, ",").values
    cells = pc.ascii_trim_whitespace(cells) if " " in text or "\t" in text else cells
    with suppress(pa.ArrowInvalid):
        return np.from_dlpack(cells.cast(pa.float64())).astype(np.float64)
    values, plain = np.full(len(cells), np.nan), pc.match_substring_regex(cells, _PLAIN)
    values[np.from_dlpack(plain.cast(pa.uint8())) > 0] = np.from_dlpack(cells.filter(plain).cast(pa.float64()))
    return values


def is_ambiguous(cell: str) -> bool:
    """Return whether a cell, such as 1,234, could have either a decimal mark or a thousands separator."""
    return _AMBIGUOUS.fullmatch(cell) is not None


def fits(cell: str, mark: str) -> bool:
    """Return whether a cell is a number when `mark` is the decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _PATTERNS[mark])


def is_number(cell: str) -> bool:
    """Return whether a cell is a number with either decimal mark."""
    return _COMMONEST.fullmatch(cell) is not None or (cell[:1] in _FIRST and (fits(cell, ".") or fits(cell, ",")))


def number_text(value: float) -> str:
    """Return the shortest text that reads back as this number. A whole number has no decimal point."""
    return str(int(value)) if value.is_integer() and abs(value) < 1e18 else repr(value)


def _marked_cells(records: Sequence[str]) -> Iterator[str]:
    for record in records:
        if "." in record or INNER_COMMA in record:
            for match in re.finditer(f"[.{INNER_COMMA}][^,]*", record):
                yield clean(record[record.rfind(",", 0, match.start()) + 1 : match.end()])


def choose_style(records: Sequence[str], separator: str, mark: str | None) -> NumberStyle:
    """Return the style of the records' numbers. `mark` is the decimal mark if the config states it.

    Otherwise it is the one shown by cells that can be read in only one way, such as 0,5 or 1,234.5.
    """
    if mark:
        return NumberStyle(mark, grouped=True)
    if separator != ";" and not any(INNER_COMMA in record for record in records):
        return NumberStyle()
    points = commas = 0
    for examined, cell in enumerate(_marked_cells(records)):
        as_point, as_comma = fits(cell, "."), fits(cell, ",")
        points, commas = points + (as_point and not as_comma), commas + (as_comma and not as_point)
        if points + commas >= _ENOUGH_EVIDENCE or examined >= _MOST_EXAMINED:
            break
    if not points and not commas:
        return NumberStyle(doubtful=separator == ";")
    return NumberStyle("," if commas > points else ".", grouped=not (points and commas))
