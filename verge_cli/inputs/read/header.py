"""Finding a table's header among its records, and refusing one that looks like a row of data."""

import re
from collections.abc import Sequence
from statistics import median_high

from verge_cli.common.wording import listed
from verge_cli.errors import InputError
from verge_cli.inputs.read.numbers import NumberStyle, is_number
from verge_cli.inputs.read.records import Record
from verge_cli.inputs.read.table import TableLabel
from verge_cli.inputs.read.vocabulary import (
    MISSING_NUMBER,
    QIIME_FEATURE_HEADERS,
    QIIME_SAMPLE_HEADERS,
    is_unnamed,
    names_an_id,
    names_features,
)

_SAMPLE_RECORDS, _SAMPLE_COLUMNS = 120, 60


class _TopCorner:
    """The top left of a table, which is all that it takes to find the header."""

    def __init__(self, records: Sequence[Record]) -> None:
        self.lines = [record.line for record in records]
        self.cells = [self._visible(record) for record in records]
        self.filled = [sum(map(bool, cells)) for cells in self.cells]
        self.comments = [record.text.startswith("#") for record in records]
        plain = [at for at, comment in enumerate(self.comments) if not comment] or list(range(len(records)))
        self.body = plain[len(plain) // 2 :]
        self.usual = median_high(self.filled[at] for at in self.body)
        self.has_numbers = any(is_number(cell) for at in self.body for cell in self.cells[at])

    @staticmethod
    def _visible(record: Record) -> list[str]:
        return record.cells(_SAMPLE_COLUMNS) if any(record.cells(_SAMPLE_COLUMNS)) else record.cells()

    def has_only_words(self, at: int) -> bool:
        return not any(cell and (is_number(cell) or cell.casefold() in MISSING_NUMBER) for cell in self.cells[at])

    def is_set_apart(self, at: int) -> bool:
        """Return whether a blank line follows this record, in a table that is not double-spaced."""
        return self.lines[at + 1] - self.lines[at] > 1 and self.lines[-1] - self.lines[-2] == 1

    def is_header_comment(self, at: int) -> bool:
        """Return whether a line that starts with # is the header: it fits the table, and data follow at once."""
        if self.cells[at][0].casefold() in QIIME_SAMPLE_HEADERS | QIIME_FEATURE_HEADERS:
            return True
        fits = self.filled[at] >= max(self.usual - 1, min(self.usual, 2))
        return fits and self.has_numbers and not self.comments[at + 1] and not self.has_only_words(at + 1)

    def is_title(self, at: int) -> bool:
        if self.comments[at]:
            return not self.is_header_comment(at)
        if self.usual > 2 and 2 * self.filled[at] <= self.usual:
            return True
        if not self.has_numbers:
            lone = self.filled[at] == 1 and bool(self.cells[at][0])
            sentence = self.usual > 1 and (" " in self.cells[at][0] or len(self.cells[at]) > 1)
            return lone and (sentence or self.is_set_apart(at))
        return self._better_header_follows(at)

    def _is_like_the_rows_below(self, at: int) -> bool:
        below = {(column, _shape(cell)) for cells in self.cells[at + 1 :] for column, cell in enumerate(cells) if cell}
        return any((column, _shape(cell)) in below for column, cell in enumerate(self.cells[at]))

    def _better_header_follows(self, at: int) -> bool:
        """Return whether a later line is the header. In a narrow table, width alone does not show a title."""
        apart = False
        for later in range(at + 1, len(self.lines) - 1):
            apart = apart or self.is_set_apart(later - 1)
            if not (self.has_only_words(later) or apart and not self.has_only_words(at) and len(self.cells[at]) == 1):
                return False
            # Under a header with a blank corner, every row of data has one cell more, as has a row of classes.
            are_classes = 2 * len(set(self.cells[later])) < len(set(self.cells[at]))
            corner = not self.cells[at][0] and (are_classes or self._is_like_the_rows_below(later))
            misfit = self.filled[later] > self.filled[at] + corner or len(self.cells[at]) > len(self.cells[-1])
            sentence = self.usual == 1 and " " in self.cells[at][0]
            if not self.comments[later] and (apart or misfit or sentence):
                return True
        return False


def find_header(records: Sequence[Record]) -> int:
    """Return the header's position among the records. The records before it are titles and comments."""
    comments = next((at for at, record in enumerate(records) if not record.text.startswith("#")), 0)
    start = max(comments - _SAMPLE_RECORDS // 2, 0)
    top = _TopCorner(records[start : start + _SAMPLE_RECORDS])
    last = len(top.lines) - 1
    return start + next((at for at in range(last) if not top.is_title(at)), last if top.comments[0] else 0)


def _shape(cell: str) -> str:
    return re.sub("[0-9]+", "0", cell)


def _is_like_its_column(name: str, cells: list[str], style: NumberStyle) -> bool | None:
    """Return whether a header cell could be one more of its column's values, or None if there is no evidence."""
    present = [cell for cell in cells if cell.casefold() not in MISSING_NUMBER]
    if not present or name.casefold() in MISSING_NUMBER:
        return None
    if not all(map(is_number, present)):
        return name in present or _shape(name) in map(_shape, present)
    if not is_number(name):
        return False
    value, values = style.parse(name), [style.parse(cell) for cell in present]
    if value.is_integer() and len(values) > 3 and not any(other.is_integer() for other in values):
        return False
    span = max(values) - min(values)
    return not (len(values) > 3 and value.is_integer() and not min(values) - span <= value <= max(values) + span)


def refuse_data_as_header(
    names: Sequence[str], records: Sequence[Record], style: NumberStyle, where: TableLabel
) -> None:
    """Raise `InputError` if the header looks like a row of data, since a file with no header would lose a sample.

    Numbers can also be names, such as OTU numbers or wavelengths, so each is compared with the values below it.
    `records` starts with the header.
    """
    shown, first = names[:_SAMPLE_COLUMNS], names[0]
    numbers = [style.parse(name) for name in shown if is_number(name)]
    if not numbers or is_unnamed(first) or names_an_id(first) or names_features(first):
        return
    if len(numbers) > 5 and sorted(set(numbers)) in (numbers, numbers[::-1]):
        return
    rows = [record.cells(_SAMPLE_COLUMNS) for record in records[1:_SAMPLE_RECORDS]]
    columns = [[row[at] for row in rows if at < len(row)] for at in range(len(shown))]
    pairs = list(zip(shown, columns, strict=True))
    if any(
        not is_number(name) and name.casefold() not in MISSING_NUMBER and any(map(is_number, c)) for name, c in pairs
    ):
        return
    verdicts = [_is_like_its_column(name, cells, style) for name, cells in pairs]
    if verdicts.count(True) > verdicts.count(False) or not all(number.is_integer() for number in numbers):
        line = records[0].line
        raise InputError(
            f"{where.at(line)}: the header ({listed(names, 4)}) looks like a row of data. If the table has no header, "
            f"add one or set {where.key}.header_line: 0. If these are the names, set {where.key}.header_line: {line}."
        )
