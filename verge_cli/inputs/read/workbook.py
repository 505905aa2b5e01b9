"""One sheet of a spreadsheet workbook."""

import io
import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from verge_cli.common.wording import counted, listed, quoted, suggestion
from verge_cli.config.data_spec import Layout
from verge_cli.config.values import DECIMAL_MARKS
from verge_cli.errors import InputError
from verge_cli.inputs.memory import require_memory
from verge_cli.inputs.read.archives import ZIP, check_bytes, open_zip, read_member
from verge_cli.inputs.read.body import build_table
from verge_cli.inputs.read.frames import value_text
from verge_cli.inputs.read.header import find_header
from verge_cli.inputs.read.numbers import NumberStyle, choose_style
from verge_cli.inputs.read.records import Record, join_cells
from verge_cli.inputs.read.sheet_cells import CellRange, Rows, column_number, fill_merged, put_cell, uncomputed_formulas
from verge_cli.inputs.read.table import Table, TableLabel
from verge_cli.inputs.read.vocabulary import UNCOMPUTED, UNCOMPUTED_ADVICE

MAX_WORKBOOK_BYTES = 1_000_000_000
MAX_SHEET_CELLS = 50_000_000


def check_workbook(archive: zipfile.ZipFile, label: str) -> None:
    """Raise `InputError` if a workbook is too large when unpacked, or has a sheet with too many cells.

    A sheet is read as a full rectangle, so one stray value in a far corner can ask for any amount of memory.
    """
    check_bytes(sum(member.file_size for member in archive.infolist()), label, MAX_WORKBOOK_BYTES)
    for name in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            continue
        filled = re.findall(rb'c r="([A-Z]{1,3})([0-9]{1,7})"[^>/]*>', read_member(archive, name, label))
        letters = max({letters for letters, _ in filled}, key=lambda text: (len(text), text), default=b"")
        rows = max(map(int, {row for _, row in filled}), default=0)
        cells = rows * column_number(letters.decode())
        if cells > MAX_SHEET_CELLS:
            raise InputError(
                f"{label} has a sheet that reaches cell {letters.decode()}{rows}; the limit is {MAX_SHEET_CELLS:,} "
                "cells. Delete any stray values outside the table, or save the table as CSV."
            )
        require_memory(100 * cells, f"Reading {label}", "Save the table as CSV.")


def _choose_sheet(book: Any, wanted: str | None, where: TableLabel) -> str:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None:
        numbered = {str(position + 1): name for position, name in enumerate(names)}
        if (name := wanted if wanted in names else numbered.get(wanted)) is None:
            advice = suggestion(wanted, names, "sheets")
            raise InputError(f"{where.label} has no sheet {quoted(wanted)} ({where.key}.sheet). {advice}")
        return name
    hidden = {sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible}
    visible = [name for name in names if name not in hidden]
    filled = [name for name in visible if book.get_sheet_by_name(name, load_merged_cells=False).height]
    if len(filled) > 1:
        raise InputError(f"{where.label} has several sheets: {listed(filled)}. Choose one with {where.key}.sheet.")
    return str((filled or book.sheet_names)[0])


def _read_sheet(book: Any, name: str) -> tuple[Rows, Sequence[CellRange]]:
    """Return a sheet's cells and its merged ranges. The library cannot give those of an OpenDocument workbook."""
    from python_calamine import MergedCellsNotSupported

    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    except MergedCellsNotSupported:
        return book.get_sheet_by_name(name, load_merged_cells=False).to_python(skip_empty_area=False), []
    return sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges


def _records(rows: Rows, text: Callable[[Any], str] = value_text) -> list[Record]:
    records = (Record(line, join_cells(list(map(text, row)))) for line, row in enumerate(rows, start=1))
    return [record for record in records if not record.is_blank]


def _mark_uncomputed(data: bytes, sheet: str, rows: Rows, where: TableLabel) -> None:
    """Put UNCOMPUTED in each cell whose formula has no value. Such a cell is refused later, and only if it is used."""
    try:
        cells = uncomputed_formulas(open_zip(data, where.label), sheet, where.label) if data.startswith(ZIP) else []
    except (SyntaxError, KeyError, ValueError, StopIteration):
        raise InputError(f"{where.label} is a damaged workbook. Save it again as .xlsx, or as CSV.") from None
    for row, column in cells:
        put_cell(rows, row, column, UNCOMPUTED)


def _unmerge(rows: Rows, ranges: Sequence[CellRange], layout: Layout) -> int:
    """Copy values across the merged cells of the header and the data, and return how many ranges the data had.

    Titles and footnotes are merged across a table from its first column, and stay as they are. A header may have two
    tiers: then the upper one, which names groups of columns, is made blank.
    """
    fill_merged(rows, [(first, last) for first, last in ranges if first[1] == last[1]])
    if not (records := _records(rows)):
        return 0
    header = (records[find_header(records)].line if layout.header_line is None else layout.header_line) - 1
    across = [(first, last) for first, last in ranges if first[1] < last[1]]
    has_groups = any(first[0] == last[0] == header for first, last in across)
    below = rows[header + 1] if header + 1 < len(rows) else [0]
    if has_groups and layout.header_line is None and all(isinstance(cell, str) for cell in below):
        below[:] = [own or above for own, above in zip(below, rows[header], strict=True)]
        rows[header], header = [""] * len(below), header + 1
    fill_merged(rows, [(first, last) for first, last in across if first[0] > header and first[1] > 0])
    return sum(first[0] > header and (first[1] == last[1] or first[1] > 0) for first, last in ranges)


def workbook_table(data: bytes, layout: Layout, where: TableLabel) -> Table:
    """Return the table in one sheet of a workbook: that in `layout.sheet`, or the only visible one with contents."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheet = _choose_sheet(book, layout.sheet, where)
        rows, ranges = _read_sheet(book, sheet)
    except (CalamineError, OSError) as error:
        raise InputError(
            f"{where.label} cannot be read as a workbook ({error}). Save it again as .xlsx with no password, or as CSV."
        ) from None
    _mark_uncomputed(data, sheet, rows, where)
    merged = _unmerge(rows, ranges, layout) if ranges else 0
    mark = DECIMAL_MARKS.get(layout.decimal or "")

    def text(value: Any) -> str:
        return value_text(value).replace(".", mark or ".") if isinstance(value, float) else value_text(value)

    def style_of(texts: list[str]) -> NumberStyle:
        # The sheet's true numbers were written with a point just now, and numbers stored as text cannot outvote them.
        fractions = any(isinstance(value, float) and not value.is_integer() for row in rows for value in row)
        return NumberStyle() if fractions and not mark else choose_style(texts, ";", mark)

    label = f"{where.label} (sheet {quoted(sheet)})" if len(book.sheet_names) > 1 else where.label
    where = replace(where, label=label, unit="row")
    table = build_table(_records(rows, text), layout, where, style_of, tabs=False)
    if UNCOMPUTED in table.names:
        raise InputError(f"{label}, column {table.names.index(UNCOMPUTED) + 1}: the header {UNCOMPUTED_ADVICE}")
    note = f"each cell of {counted(merged, 'merged range')} was given the value shown across it."
    return table.noting(note) if merged else table
