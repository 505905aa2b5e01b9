"""One sheet of a spreadsheet workbook."""

import io
import re
import zipfile
from dataclasses import replace
from typing import Any

from verge_cli.config.mistakes import listed, quoted, suggestion
from verge_cli.config.spec import Layout
from verge_cli.config.values import DECIMAL_MARKS
from verge_cli.errors import InputError
from verge_cli.inputs.memory import require_memory
from verge_cli.inputs.tables.archives import check_bytes, read_member
from verge_cli.inputs.tables.body import build_table
from verge_cli.inputs.tables.frames import value_text
from verge_cli.inputs.tables.numbers import NumberStyle, choose_style
from verge_cli.inputs.tables.records import Record, join_cells
from verge_cli.inputs.tables.table import Table, Where

MAX_WORKBOOK_BYTES = 1_000_000_000
MAX_SHEET_CELLS = 50_000_000


def check_workbook(archive: zipfile.ZipFile, label: str) -> None:
    """A sheet is read as a full rectangle, so one stray value in a far corner can ask for any amount of memory."""
    check_bytes(sum(member.file_size for member in archive.infolist()), label, MAX_WORKBOOK_BYTES)
    for name in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            continue
        filled = re.findall(rb'c r="([A-Z]{1,3})([0-9]{1,7})"[^>/]*>', read_member(archive, name, label))
        letters = max({letters for letters, _ in filled}, key=lambda text: (len(text), text), default=b"")
        rows = max(map(int, {row for _, row in filled}), default=0)
        cells = rows * sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
        if cells > MAX_SHEET_CELLS:
            raise InputError(
                f"{label} has a sheet that reaches cell {letters.decode()}{rows}; the limit is {MAX_SHEET_CELLS:,} "
                "cells. Delete any stray values outside the table, or save the table as CSV."
            )
        require_memory(100 * cells, f"Reading {label}", "Save the table as CSV.")


def _choose_sheet(book: Any, wanted: str | None, where: Where) -> Any:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None:
        numbered = {str(position + 1): name for position, name in enumerate(names)}
        if (name := wanted if wanted in names else numbered.get(wanted)) is None:
            advice = suggestion(wanted, names, "sheets")
            raise InputError(f"{where.label} has no sheet {quoted(wanted)} ({where.key}.sheet). {advice}")
        return book.get_sheet_by_name(name)
    hidden = {sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible}
    sheets = [sheet for name in names if name not in hidden and (sheet := book.get_sheet_by_name(name)).height]
    if len(sheets) > 1:
        choices = listed([sheet.name for sheet in sheets])
        raise InputError(f"{where.label} has several sheets: {choices}. Choose one with {where.key}.sheet.")
    return sheets[0] if sheets else book.get_sheet_by_index(0)


def workbook_table(data: bytes, layout: Layout, where: Where) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheet = _choose_sheet(book, layout.sheet, where)
        rows = sheet.to_python(skip_empty_area=False)
    except (CalamineError, OSError) as error:
        raise InputError(
            f"{where.label} cannot be read as a workbook ({error}). Save it again as .xlsx with no password, or as CSV."
        ) from None
    mark = DECIMAL_MARKS.get(layout.decimal or "")

    def text(value: Any) -> str:
        return value_text(value).replace(".", mark or ".") if isinstance(value, float) else value_text(value)

    def style_of(texts: list[str]) -> NumberStyle:
        # The sheet's true numbers were written with a point just now, and numbers stored as text cannot outvote them.
        fractions = any(isinstance(value, float) and not value.is_integer() for row in rows for value in row)
        return NumberStyle() if fractions and not mark else choose_style(texts, ";", mark)

    records = [Record(line, join_cells(map(text, row))) for line, row in enumerate(rows, start=1)]
    label = f"{where.label} (sheet {quoted(sheet.name)})" if len(book.sheet_names) > 1 else where.label
    where = replace(where, label=label, unit="row")
    return build_table([record for record in records if not record.is_blank], layout, where, style_of, tabs=False)
