"""Cells to numbers. Every route rounds correctly, so a value does not depend on how it was written."""

import math
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pydantic_core import SchemaValidator, core_schema

from verge_cli.common.arrays import Floats
from verge_cli.inputs.read.records import INNER_COMMA, clean

_EXPONENT = r"(?:[eEdD][-+]?[0-9]+)?"
_SPACERS = " '’\u00a0\u2009\u202f"
_AMBIGUOUS = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_COMMONEST = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_FIRST = frozenset("-+−–.,0123456789")
_PLAIN_CHARACTERS = re.compile(r"[0-9eE.+\-, ]*")
_NORMAL = str.maketrans({"−": "-", "–": "-", "d": "e", "D": "e", ",": "."})
_ENOUGH_EVIDENCE, _MOST_EXAMINED = 200, 50_000
_JSON = SchemaValidator(core_schema.list_schema(core_schema.float_schema(strict=True)))


def _patterns(mark: str, other: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    # A bare 1d2 is more likely a well or a label than Fortran's 100.
    plain = rf"[-+−–]?(?:(?:[0-9]+[{mark}][0-9]*|[{mark}][0-9]+){_EXPONENT}|[0-9]+(?:[eE][-+]?[0-9]+)?)"
    grouped = rf"[-+−–]?[1-9][0-9]{{0,2}}([{other}{_SPACERS}])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]*)?"
    return re.compile(plain), re.compile(grouped)


_PATTERNS = {".": _patterns(".", ","), ",": _patterns(",", ".")}


class NumberStyle(NamedTuple):
    """grouped: whether 1,234 with the other mark is surely thousands. doubtful: whether neither mark is sure."""

    mark: str = "."
    grouped: bool = False
    doubtful: bool = False

    def parse(self, cell: str) -> float:
        """NaN for anything but a number in this style."""
        plain, grouped = _PATTERNS[self.mark]
        if self.doubtful and is_ambiguous(cell):
            return math.nan
        if plain.fullmatch(cell):
            return float(cell if _COMMONEST.fullmatch(cell) else cell.translate(_NORMAL))
        if (match := grouped.fullmatch(cell)) and (self.grouped or not is_ambiguous(cell)):
            return float(cell.replace(match[1], "").translate(_NORMAL))
        return math.nan

    def parse_row(self, text: str, count: int) -> list[float]:
        """The `count` cells of part of a record."""
        if not ("." in text and (self.doubtful or self.mark == ",")):
            pointed = text.replace(INNER_COMMA, ".") if self.mark == "," else text
            # A row of plain numbers is a JSON array, which pydantic parses four times as fast as float() does.
            with suppress(ValueError):
                if len(values := _JSON.validate_json(f"[{pointed}]")) == count:
                    return values
            if _PLAIN_CHARACTERS.fullmatch(pointed):
                with suppress(ValueError):
                    return list(map(float, pointed.split(",")))
        cells = text.split(",")
        if "" in cells or "NA" in cells:
            return self.parse_row(",".join("NaN" if cell in ("", "NA") else cell for cell in cells), count)
        if count <= 32:
            return [self.parse(clean(cell)) for cell in cells]
        # One odd cell should not send a thousand sound cells down the slow route.
        parts = [cells[start : start + 32] for start in range(0, count, 32)]
        return [value for part in parts for value in self.parse_row(",".join(part), len(part))]

    def parse_rows(self, texts: Sequence[str], count: int) -> Floats:
        """(len(texts), count)"""
        values = _counts(",".join(texts)) if texts[0][:500].replace(",", "").isdigit() else None
        if values is None:
            # struct turns a list into doubles in a third of NumPy's time.
            pack = struct.Struct(f"{count}d").pack
            values = np.frombuffer(b"".join([pack(*self.parse_row(text, count)) for text in texts]))
        return values.reshape(len(texts), count)


def _counts(text: str) -> Floats | None:
    """Cells that are all plain digits, summed place by place for all at once. Up to 15 digits that is exact."""
    codes = np.frombuffer(f"{text},".encode(errors="replace"), dtype=np.uint8)
    ends, digits = np.flatnonzero(codes == ord(",")), codes - ord("0")
    lengths = ends.copy()
    lengths[1:] -= ends[:-1] + 1
    if np.count_nonzero(digits < 10) + len(ends) < len(codes) or lengths.min() < 1 or lengths.max() > 15:
        return None
    values = digits[ends - 1].astype(np.float64)
    longer = np.flatnonzero(lengths > 1)
    for place in range(1, lengths.max()):
        longer = longer if place == 1 else longer[lengths[longer] > place]
        values[longer] += digits[ends[longer] - 1 - place] * 10.0**place
    return values


def is_ambiguous(cell: str) -> bool:
    return _AMBIGUOUS.fullmatch(cell) is not None


def fits(cell: str, mark: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _PATTERNS[mark])


def is_number(cell: str) -> bool:
    """In any style."""
    return _COMMONEST.fullmatch(cell) is not None or (cell[:1] in _FIRST and (fits(cell, ".") or fits(cell, ",")))


def number_text(value: float) -> str:
    return str(int(value)) if value.is_integer() and abs(value) < 1e18 else repr(value)


def _marked_cells(records: Sequence[str]) -> Iterator[str]:
    for record in records:
        if "." in record or INNER_COMMA in record:
            for match in re.finditer(f"[.{INNER_COMMA}][^,]*", record):
                yield clean(record[record.rfind(",", 0, match.start()) + 1 : match.end()])


def choose_style(records: Sequence[str], separator: str, mark: str | None) -> NumberStyle:
    """The decimal mark is the one shown by cells that can be read in only one way, such as 0,5 or 1,234.5."""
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
