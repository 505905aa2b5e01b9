"""The lines under a header that are not data: comments, units, totals and footnotes. Each is reported."""

from collections.abc import Sequence

from verge_cli.common.wording import counted, quoted
from verge_cli.errors import Note
from verge_cli.inputs.read.numbers import is_number
from verge_cli.inputs.read.records import Record
from verge_cli.inputs.read.table import TableLabel
from verge_cli.inputs.read.vocabulary import MISSING_NUMBER

_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")


def _comments(rows: Sequence[Record], width: int, is_metadata: bool) -> list[Record]:
    """Return the rows that are comments. A name may start with #, so a full row is one only in QIIME 2 metadata."""
    marked = [row for row in rows if row.text.startswith("#") and row.cells(1)[0].casefold() not in MISSING_NUMBER]
    if is_metadata and len(marked) < len(rows):
        return marked

    def is_comment(row: Record) -> bool:
        remark = row.text[1:2] in (" ", "#") and not any(map(is_number, row.cells(20)[1:]))
        narrow = row.width < width or (row.width - row.trailing_blanks == 1 < width)
        return remark or narrow or row.text.startswith("#q2:")

    return list(filter(is_comment, marked))


def _starts_with_units(rows: Sequence[Record]) -> bool:
    """Return whether the first row holds units: text above numbers, either in brackets or with no row label."""
    if len(rows) < 3 or any(map(is_number, cells := rows[0].cells(200))):
        return False
    pairs = zip(cells, rows[1].cells(200), strict=False)
    units = [cell for cell, below in pairs if is_number(below) and cell.casefold() not in MISSING_NUMBER]
    return bool(units) and (not cells[0] or all(unit[0] in "([" for unit in units))


def _footer_length(rows: Sequence[Record], width: int) -> int:
    """Return how many of the last rows are remarks, which follow a blank line and are too short to be data."""
    for count, (row, above) in enumerate(zip(rows[:-20:-1], rows[-2::-1], strict=False), start=1):
        cells = [cell for cell in row.cells() if cell] or [""]
        remark = len(cells) == 1 or (2 * len(cells) <= width and " " in cells[0])
        if not remark or is_number(cells[0]) or (width == 1 and not is_number(rows[0].cells()[0])):
            break
        if row.line - above.line > 1 and (" " in cells[0] or row.width < width):
            return count
    return 0


def _ends_in_total(rows: Sequence[Record], width: int) -> bool:
    if len(rows) < 3 or width < 2 or (label := rows[-1].cells(1)[0]).casefold().rstrip(":") not in _TOTALS:
        return False
    return any(map(is_number, rows[-1].cells(200))) and sum(row.cells(1)[0] == label for row in rows) == 1


def set_aside(
    header: Record, rows: list[Record], is_metadata: bool, where: TableLabel
) -> tuple[list[Record], list[Record], tuple[Note, ...]]:
    """Separate the rows of data from comments, a row of units, closing remarks and a last row of totals.

    Return the rows of data, the comments and units that were skipped among them, and notes on what was left out.
    `is_metadata` says whether the file is QIIME 2 metadata.
    """
    width, notes = header.width - header.trailing_blanks, []
    skipped = _comments(rows, width, is_metadata)
    if remarks := [comment for comment in skipped if not comment.text.startswith("#q2:")]:
        notes.append(
            (f"skipped {counted(len(remarks), 'comment')} (#), the first on {where.unit} {remarks[0].line}", False)
        )
    lines = {comment.line for comment in skipped}
    rows = [row for row in rows if row.line not in lines]
    if _starts_with_units(rows):
        skipped.append(rows.pop(0))
        notes.append((f"skipped {where.unit} {skipped[-1].line} as a row of units", True))
    if footer := _footer_length(rows, width):
        notes.append((f"skipped the remarks under the table, from {where.unit} {rows[-footer].line}", False))
        del rows[-footer:]
    if _ends_in_total(rows, width):
        total = rows.pop()
        notes.append((f"left out {where.unit} {total.line} ({quoted(total.cells(1)[0])}) as a summary", True))
    return rows, skipped, tuple(Note(f"{where.label}: {text}.", warning) for text, warning in notes)
