"""The cells of a sheet that do not hold what they show: formulas that were never computed, and merged cells."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

from verge_cli.inputs.read.archives import read_member

Rows = list[list[Any]]
# The first and the last cell, each as (row, column) from 0.
CellRange = tuple[tuple[int, int], tuple[int, int]]


def column_number(letters: str) -> int:
    """Return the number of a spreadsheet column from its letters: 1 for A, and 27 for AA."""
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _sheet_member(archive: zipfile.ZipFile, book: bytes, sheet: str, label: str) -> str:
    entry = next(one for one in ElementTree.fromstring(book).iterfind(".//{*}sheet") if one.get("name") == sheet)
    key = next(value for name, value in entry.attrib.items() if name.endswith("}id"))
    relations = ElementTree.fromstring(read_member(archive, "xl/_rels/workbook.xml.rels", label))
    target = next(one.attrib["Target"] for one in relations if one.get("Id") == key)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _formulas(xml: bytes) -> Iterator[tuple[int, int, str | None]]:
    """Yield the row, column and stored result of each formula, with None for no result. Empty text is a result."""
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_number(letters) - 1 if letters else column + 1
            if cell.find("{*}f") is not None:
                result = cell.findtext("{*}v")
                yield row, column, result if result or cell.get("t") == "str" else None
        element.clear()


def uncomputed_formulas(archive: zipfile.ZipFile, sheet: str, label: str) -> list[tuple[int, int]]:
    """Return the row and column, from 0, of each formula in an .xlsx sheet whose value was never computed.

    Libraries that write formulas cannot compute them. openpyxl stores no result. XlsxWriter stores 0 for every one, and
    asks the spreadsheet to compute all on loading.
    """
    if "xl/workbook.xml" not in archive.namelist():
        return []
    book = read_member(archive, "xl/workbook.xml", label)
    xml = read_member(archive, _sheet_member(archive, book, sheet, label), label)
    formulas = list(_formulas(xml)) if re.search(rb"<(\w+:)?f[ >/]", xml) else []
    asks = re.search(rb'fullCalcOnLoad="(1|true)"', book) is not None
    placeholders = asks and all(result in (None, "0") for _, _, result in formulas)
    return [(row, column) for row, column, result in formulas if result is None or placeholders]


def put_cell(rows: Rows, row: int, column: int, value: Any) -> None:
    """Set one cell of `rows` in place, adding empty rows and columns if it lies beyond them.

    It may, because the workbook reader leaves off the empty rows and columns at the end of a sheet.
    """
    width = len(rows[0]) if rows else 0
    if column >= width:
        for cells in rows:
            cells += [""] * (column + 1 - width)
    rows += [[""] * max(width, column + 1) for _ in range(row + 1 - len(rows))]
    rows[row][column] = value


def fill_merged(rows: Rows, ranges: Sequence[CellRange]) -> None:
    """Copy the value of each merged range, which is stored only in its first cell, to all its cells, in place."""
    for (top, left), (bottom, right) in ranges:
        if top < len(rows) and left < len(rows[top]):
            for cells in rows[top : bottom + 1]:
                cells[left : right + 1] = [rows[top][left]] * len(cells[left : right + 1])
