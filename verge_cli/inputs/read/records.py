"""Lines of any dialect to records: the cells joined by commas, with no quoting.

A record stays one string, because a large table has too many cells to hold each as an object.
"""

import csv
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

# Stands for a comma inside a cell. Text files that hold this character are refused before they get here.
INNER_COMMA = "\0"

_PADDING = " \t\r\n\f\v\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"
_MOST_LINES_IN_A_CELL = 200
# A quote inside a cell is doubled, except by R's write.table, which puts a backslash before it. A record on one line
# may also have text after a closing quote. Across lines, that would join the rows between two stray quotes.
_DIALECTS: tuple[dict[str, Any], ...] = ({"strict": True}, {"strict": True, "escapechar": "\\"})
# From about this length, NumPy counts a character faster than str.count does.
_LONG_LINE = 1500
_BLANK = re.compile(f"[,{_PADDING}]*")


class Record(NamedTuple):
    """One row of a table: the number of the line on which it starts, and its cells joined by commas."""

    line: int
    text: str

    def cells(self, most: int = -1) -> list[str]:
        """Return the cleaned cells: all of them, or the first `most`."""
        cells = self.text.split(",", most)
        return [clean(cell) for cell in (cells if most < 0 else cells[:most])]

    @property
    def width(self) -> int:
        """Return the number of cells."""
        if len(self.text) < _LONG_LINE:
            return self.text.count(",") + 1
        return int(np.count_nonzero(np.frombuffer(self.text.encode(errors="replace"), np.uint8) == ord(","))) + 1

    @property
    def trailing_blanks(self) -> int:
        """Return the number of empty cells that the record ends with."""
        return self.text.count(",", len(self.text.rstrip("," + _PADDING)))

    @property
    def is_blank(self) -> bool:
        """Return whether every cell is empty."""
        return _BLANK.fullmatch(self.text) is not None


class UnclosedQuote(ValueError):
    """A quote is never closed. The argument is the number of the line that opens it."""


def clean(cell: str) -> str:
    """Return a cell on one line and without padding. Spaces and accents that look the same are made the same."""
    if cell.isascii() and cell.isalnum():
        return cell
    text = cell.strip(_PADDING).replace(INNER_COMMA, ",").replace("\n", " ")
    if text.startswith('="') and text.endswith('"'):  # how exports keep Excel from dropping leading zeros
        text = text[2:-1]
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def join_cells(cells: Sequence[str]) -> str:
    """Return the text of a record that has these cells."""
    text = ",".join(cells)
    return text if text.count(",") < len(cells) else ",".join(cell.replace(",", INNER_COMMA) for cell in cells)


def _unquoted(line: str, separator: str) -> str:
    if separator == ",":
        return line
    line = line.replace(",", INNER_COMMA)
    return ",".join(line.split()) if separator == " " else line.replace(separator, ",")


def _split_quoted(text: str, separator: str) -> str | None:
    """Return the record that this text holds, or None if a quote in it is not closed.

    `csv` reads only as far as the last quote. In a large table that is usually the end of a row's name.
    """
    text = text.strip() if separator == " " else text
    end = text.find(separator, text.rindex('"'))
    quoted, rest = (text, "") if end < 0 else (text[:end], "," + _unquoted(text[end + 1 :], separator))
    for dialect in _DIALECTS if "\n" in text else (*_DIALECTS, {}):
        with suppress(csv.Error):
            # The added separator gives an empty last cell, unless it falls inside a quote.
            *cells, last = next(csv.reader([quoted + separator], delimiter=separator, skipinitialspace=True, **dialect))
            if not last:
                return join_cells(cells) + rest
    return None


def _quoted_record(lines: Sequence[str], start: int, separator: str) -> tuple[str, int] | None:
    """Return the record that begins at this line, and how many lines it takes. None if a quote is never closed."""
    most = 1 if lines[start].startswith("#") else _MOST_LINES_IN_A_CELL
    for end in range(start, min(start + most, len(lines))):
        if '"' in lines[end] and (text := _split_quoted("\n".join(lines[start : end + 1]), separator)) is not None:
            return text, end + 1 - start
    return None


def split_records(lines: Sequence[str], separator: str, start: int = 0, strict: bool = True) -> list[Record]:
    """Return every record that is not blank, from the line at position `start`.

    A quote that is never closed raises `UnclosedQuote` if `strict`, and is otherwise kept as text.
    """
    records, position = [], start
    while position < len(lines):
        line = lines[position]
        parsed = _quoted_record(lines, position, separator) if '"' in line else (_unquoted(line, separator), 1)
        if parsed is None and strict and not line.startswith("#"):
            raise UnclosedQuote(position + 1)
        text, taken = parsed or (_unquoted(line, separator), 1)
        if not (record := Record(position + 1, text)).is_blank:
            records.append(record)
        position += taken
    return records
