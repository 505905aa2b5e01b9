"""Building a table from a file's records, by matching the names in its header with the cells of its rows."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

from verge_cli.common.wording import counted
from verge_cli.config.data_spec import Layout
from verge_cli.errors import InputError
from verge_cli.inputs.read.header import find_header, refuse_data_as_header
from verge_cli.inputs.read.numbers import NumberStyle, is_number
from verge_cli.inputs.read.records import Record
from verge_cli.inputs.read.remarks import set_aside
from verge_cli.inputs.read.table import Table, TableLabel, TextCells
from verge_cli.inputs.read.vocabulary import INSDC_TERMS, QIIME_SAMPLE_HEADERS, is_unnamed

MAX_RECORDS = 2_000_000
MAX_COLUMNS = 1_100_000


def _header_position(records: Sequence[Record], header_line: int | None, where: TableLabel) -> int:
    if header_line is None:
        return find_header(records)
    position = bisect_left(records, header_line, key=lambda record: record.line)
    if header_line and (position == len(records) or records[position].line != header_line):
        raise InputError(f"{where.at(header_line)} is blank or past the end. Correct {where.key}.header_line.")
    return position


def _are_fractions(cells: Sequence[str]) -> bool:
    return 2 * sum(is_number(cell) and not cell.removesuffix(".0").isdigit() for cell in cells) > len(cells)


def _could_name_rows(rows: Sequence[Record]) -> bool:
    firsts = [row.cells(1)[0] for row in rows]
    return len(set(firsts)) == len(firsts) and all(firsts) and not _are_fractions(firsts)


def _lacks_first_name(header: Record, rows: Sequence[Record], filled: Sequence[int], where: TableLabel) -> bool:
    """Return whether the header lacks a name for the first column, as R's write.table leaves it.

    A stray separator also makes a row longer than the header, but adds only an empty cell. `filled` is each row's width
    without its trailing empty cells.
    """
    named = header.width - header.trailing_blanks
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


def _names(
    header: Record, rows: Sequence[Record], filled: Sequence[int], layout: Layout, where: TableLabel
) -> list[str]:
    names = header.cells()[: header.width - header.trailing_blanks]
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


def _fitted(row: Record, cells: int, filled: int, width: int, where: TableLabel, pad: bool) -> Record:
    """Return the row with exactly `width` cells, by dropping empty ones at its end or, if `pad`, adding them.

    Any other row that is too short or too long is refused, since its values may be in the wrong columns.
    """
    if cells == width:
        return row
    if filled <= width < cells:
        return Record(row.line, row.text.rsplit(",", cells - width)[0])
    if pad and cells < width:
        return Record(row.line, row.text + "," * (width - cells))
    cause = "Put quotes around a cell that holds the separator" if cells > width else "Write NA for a missing value"
    raise InputError(
        f"{where.at(row.line)} has {counted(min(cells, max(filled, width)), 'cell')}, but the table has "
        f"{counted(width, 'column')}. {cause}, or remove the {where.unit} if it is not data. If the table was "
        f"misunderstood, set {where.key}.separator or {where.key}.header_line."
    )


def _blank_lines(header_line: int, rows: Sequence[Record], comments: Sequence[Record]) -> tuple[int, ...]:
    skipped = {comment.line for comment in comments}
    lines = pairwise([header_line, *(row.line for row in rows)])
    return tuple(
        at for at, (above, line) in enumerate(lines) for blank in range(above + 1, line) if blank not in skipped
    )


def _directive(name: str, names: Sequence[str], comments: Sequence[Record]) -> dict[str, str]:
    """Return what a line of QIIME 2 metadata, such as #q2:types, says of each column."""
    cells = next((comment.cells() for comment in comments if comment.text.startswith(name)), [])
    return {column: cell.casefold() for column, cell in zip(names[1:], cells[1:], strict=False) if cell}


def _with_columns(table: Table, layout: Layout) -> Table:
    """Return the table with its empty, nameless columns left out of `used`, and with its row names found."""
    used = tuple(at for at, name in enumerate(table.names) if name or any(table.column(at)))
    unnamed = is_unnamed(table.names[used[0]]) and len(used) > 1 and layout.row_names is None
    table = replace(table, used=used, row_names=used[0] if layout.row_names or unnamed else None)
    if unnamed and _are_fractions(table.column(used[0])[:200]):
        return table.noting("its first column has no name and was taken as row names. If it is data, name it.", True)
    return table


def build_table(
    records: list[Record], layout: Layout, where: TableLabel, style_of: Callable[[list[str]], NumberStyle], tabs: bool
) -> Table:
    """Return the table that these records hold, after finding the header and skipping the lines that are not data.

    style_of: a function that tells from the rows' texts how numbers are written.
    tabs: whether the cells were separated by tabs, as they are in QIIME 2 metadata.
    """
    if not records and not layout.header_line:
        raise InputError(f"{where.label} is empty. Check that it is the right file and that it was saved whole.")
    position = _header_position(records, layout.header_line, where)
    header, rows = records[position], records[position + 1 :]
    if header.width > MAX_COLUMNS:
        raise InputError(f"{where.label} has {header.width:,} columns; the limit is {MAX_COLUMNS:,}. Keep fewer.")
    if layout.header_line == 0:
        count = max(record.width - record.trailing_blanks for record in records)
        header, rows = Record(records[0].line - 1, ",".join(f"V{at + 1}" for at in range(count))), records
    corner = header.cells(1)[0].casefold()
    is_metadata = tabs and corner in QIIME_SAMPLE_HEADERS
    rows, skipped, notes = set_aside(header, rows, is_metadata, where)
    widths = [row.width for row in rows]
    filled = [width - row.trailing_blanks for width, row in zip(widths, rows, strict=True)]
    names = _names(header, rows, filled, layout, where)
    # QIIME 2 lets a row of metadata leave off its last empty cells. A bare "id" is too common a header to tell by.
    pad = is_metadata and corner != "id"
    rows = [_fitted(*row, len(names), where, pad) for row in zip(rows, widths, filled, strict=True)]
    style = style_of([row.text for row in rows])
    if layout.header_line is None:
        refuse_data_as_header(names, [header, *rows], style, where)
    cells, blank_lines = TextCells(rows, len(names), style, where.unit), _blank_lines(header.line, rows, skipped)
    table = Table(
        where.label,
        where.key,
        tuple(names),
        cells,
        (),
        None,
        _directive("#q2:types", names, skipped),
        blank_lines,
        notes,
    )
    schemes = _directive("#q2:missing", names, skipped)
    table = replace(table, declared_missing={name: INSDC_TERMS for name in schemes if schemes[name] == "insdc:missing"})
    if position:
        table = table.noting(f"the header is on {where.unit} {header.line}; what is above it was skipped.")
    if style.mark == ",":
        table = table.noting("numbers were read with a decimal comma.")
    return _with_columns(table, layout)
