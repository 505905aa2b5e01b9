"""Records to a table: the header is matched with the rows, and what is not data is set aside."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

from verge_cli.config.mistakes import counted, quoted
from verge_cli.config.spec import Layout
from verge_cli.errors import InputError
from verge_cli.inputs.tables.header import find_header, refuse_data_as_header
from verge_cli.inputs.tables.numbers import NumberStyle, is_number
from verge_cli.inputs.tables.records import Record
from verge_cli.inputs.tables.table import Table, TextCells, Where
from verge_cli.inputs.tables.vocabulary import QIIME_FEATURE_HEADERS, QIIME_SAMPLE_HEADERS, is_unnamed

MAX_RECORDS = 2_000_000
MAX_COLUMNS = 1_100_000

_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")


def _header_position(records: Sequence[Record], header_line: int | None, where: Where) -> int:
    if header_line is None:
        return find_header(records)
    position = bisect_left(records, header_line, key=lambda record: record.line)
    if header_line and (position == len(records) or records[position].line != header_line):
        raise InputError(f"{where.at(header_line)} is blank or past the end. Correct {where.key}.header_line.")
    return position


def _set_aside_comments(header: Record, rows: list[Record], tabs: bool) -> tuple[list[Record], list[Record]]:
    """A name may start with #, so a full row that does is a comment only in QIIME 2 metadata, whose rule that is."""
    marked = [row for row in rows if row.text.startswith("#")]
    width = header.width - header.spare
    is_metadata = tabs and header.cells(1)[0].casefold() in QIIME_SAMPLE_HEADERS and len(marked) < len(rows)

    def is_comment(row: Record) -> bool:
        remark = row.text[1:2] in (" ", "#") and not any(map(is_number, row.cells(20)[1:]))
        narrow = row.width < width or (row.width - row.spare == 1 < width)
        return is_metadata or remark or narrow or row.text.startswith("#q2:")

    comments = {row.line: row for row in marked if is_comment(row)}
    return [row for row in rows if row.line not in comments], list(comments.values())


def _footer_length(rows: Sequence[Record], width: int) -> int:
    """Remarks under a table come after a blank line and are too short to be rows."""
    for count, (row, above) in enumerate(zip(rows[:-20:-1], rows[-2::-1], strict=False), start=1):
        cells = [cell for cell in row.cells() if cell]
        remark = len(cells) == 1 or (2 * len(cells) <= width and " " in cells[0])
        if not remark or is_number(cells[0]) or (width == 1 and not is_number(rows[0].cells()[0])):
            break
        if row.line - above.line > 1 and (" " in cells[0] or row.width < width):
            return count
    return 0


def _could_name_rows(rows: Sequence[Record]) -> bool:
    firsts = [row.cells(1)[0] for row in rows]
    fractions = sum(is_number(cell) and not cell.isdigit() for cell in firsts)
    return len(set(firsts)) == len(firsts) and all(firsts) and 2 * fractions < len(firsts)


def _lacks_first_name(header: Record, rows: Sequence[Record], filled: Sequence[int], where: Where) -> bool:
    """Whether the header is one short, as R's write.table leaves it. A stray separator adds only an empty cell."""
    named = header.width - header.spare
    longer = [row for row, count in zip(rows, filled, strict=True) if count > named]
    if not longer or 2 * sum(row.width > named for row in rows) <= len(rows) or max(filled) > named + 1:
        return False
    padded = all(row.width <= header.width for row in longer)
    likely = 2 * len(longer) > len(rows) and _could_name_rows(rows) and bool(header.cells(1)[0])
    if likely != padded:
        return likely
    raise InputError(
        f"{where.at(longer[0].line)} has {named + 1} cells, but the header has {counted(named, 'name')}. If the first "
        f"column holds row names and has no header, set {where.key}.row_names: true. If it is the last column that "
        f"has none, name it, or set {where.key}.row_names: false to ignore it."
    )


def _names(header: Record, rows: Sequence[Record], filled: Sequence[int], layout: Layout, where: Where) -> list[str]:
    names = header.cells()[: header.width - header.spare]
    if names[0].startswith("# "):  # NumPy's savetxt marks the header so
        names[0] = names[0][2:].strip()
    if layout.row_names is None:
        short = _lacks_first_name(header, rows, filled, where)
    else:
        short = layout.row_names and bool(names[0]) and max(filled, default=0) > len(names)
    if short:
        return ["", *names]
    room = max(header.width, len(names) + (layout.row_names is False))
    unnamed = [count for row, count in zip(rows, filled, strict=True) if count > len(names) and row.width <= room]
    return names + [""] * (max(unnamed, default=len(names)) - len(names))


def _fitted(row: Record, cells: int, filled: int, width: int, where: Where) -> Record:
    """The row with exactly `width` cells. One that is too short or too long has its values in the wrong columns."""
    if cells == width:
        return row
    if filled <= width < cells:
        return Record(row.line, row.text.rsplit(",", cells - width)[0])
    cause = "Put quotes around a cell that holds the separator" if cells > width else "Write NA for a missing value"
    raise InputError(
        f"{where.at(row.line)} has {counted(min(cells, max(filled, width)), 'cell')}, but the table has "
        f"{counted(width, 'column')}. {cause}, or remove the {where.unit} if it is not data. If the table was "
        f"misunderstood, set {where.key}.separator or {where.key}.header_line."
    )


def _gaps(header_line: int, rows: Sequence[Record], comments: Sequence[Record]) -> tuple[int, ...]:
    skipped = {comment.line for comment in comments}
    lines = pairwise([header_line, *(row.line for row in rows)])
    return tuple(
        at for at, (above, line) in enumerate(lines) for blank in range(above + 1, line) if blank not in skipped
    )


def _declared_types(names: Sequence[str], comments: Sequence[Record]) -> dict[str, str]:
    types = next((comment.cells() for comment in comments if comment.text.startswith("#q2:types")), [])
    return {name: kind.casefold() for name, kind in zip(names[1:], types[1:], strict=False) if kind}


def _with_columns(table: Table, layout: Layout) -> Table:
    """Leaves out the empty columns, and finds the row names."""
    used = tuple(at for at, name in enumerate(table.names) if name or any(table.column(at)))
    unnamed = is_unnamed(table.names[used[0]]) and len(used) > 1
    return replace(table, used=used, row_names=used[0] if layout.row_names or unnamed else None)


def build_table(
    records: list[Record], layout: Layout, where: Where, style_of: Callable[[list[str]], NumberStyle], tabs: bool
) -> Table:
    """`style_of` tells from the rows' texts how numbers are written."""
    if not records:
        raise InputError(f"{where.label} is empty. Check that it is the right file and that it was saved whole.")
    position = _header_position(records, layout.header_line, where)
    header, rows = records[position], records[position + 1 :]
    if header.width > MAX_COLUMNS:
        raise InputError(f"{where.label} has {header.width:,} columns; the limit is {MAX_COLUMNS:,}. Keep fewer.")
    if layout.header_line == 0:
        count = max(record.width - record.spare for record in records)
        header, rows = Record(records[0].line - 1, ",".join(f"V{at + 1}" for at in range(count))), records
    rows, comments = _set_aside_comments(header, rows, tabs)
    notes = [f"the header is on {where.unit} {header.line}; what is above it was skipped."] if position else []
    if footer := _footer_length(rows, header.width - header.spare):
        notes.append(f"the remarks under the table, from {where.unit} {rows[-footer].line}, were skipped.")
        rows = rows[:-footer]
    if remarks := [comment for comment in comments if not comment.text.startswith("#q2:")]:
        notes.append(f"skipped {counted(len(remarks), 'comment')} (#), the first on {where.unit} {remarks[0].line}.")
    widths = [row.width for row in rows]
    filled = [width - row.spare for width, row in zip(widths, rows, strict=True)]
    names = _names(header, rows, filled, layout, where)
    rows = [_fitted(*row, len(names), where) for row in zip(rows, widths, filled, strict=True)]
    total = rows.pop() if _ends_in_total(names, rows) else None
    style = style_of([row.text for row in rows])
    if layout.header_line is None:
        refuse_data_as_header(names, [header, *rows], style, where)
    cells, types = TextCells(rows, len(names), style, where.unit), _declared_types(names, comments)
    table = Table(where.label, where.key, tuple(names), cells, (), None, types, _gaps(header.line, rows, comments))
    for note in notes + _style_notes(style):
        table = table.noting(note)
    if total:
        table = table.noting(f"left out {where.unit} {total.line} ({quoted(total.cells(1)[0])}) as a summary.", True)
    return _with_columns(table, layout)


def _ends_in_total(names: Sequence[str], rows: Sequence[Record]) -> bool:
    if len(rows) < 3 or len(names) < 2 or (label := rows[-1].cells(1)[0]).casefold().rstrip(":") not in _TOTALS:
        return False
    is_level = Counter(row.cells(1)[0] for row in rows)[label] > 1
    return not is_level and names[0].casefold() not in QIIME_FEATURE_HEADERS | {"source"}


def _style_notes(style: NumberStyle) -> list[str]:
    return ["numbers were read with a decimal comma."] if style.mark == "," else []
