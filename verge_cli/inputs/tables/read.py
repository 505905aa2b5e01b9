"""The one reader. A file's form is told by its first bytes, since extensions are often wrong."""

import os
import re
from pathlib import Path
from typing import Any

from verge_cli.config.mistakes import listed, shown
from verge_cli.config.spec import Layout
from verge_cli.errors import InputError
from verge_cli.inputs.tables.archives import ZIP, open_zip, opened, read_bytes, read_member
from verge_cli.inputs.tables.biom import HDF5, biom_table
from verge_cli.inputs.tables.frames import frame_table
from verge_cli.inputs.tables.table import Table, Where
from verge_cli.inputs.tables.text import plain_lines, read_lines, text_table
from verge_cli.inputs.tables.workbook import check_workbook, workbook_table

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_OTHER_FORMS = (
    (rb'\s*\{\s*"', "JSON (BIOM 1, perhaps)", "Save it as CSV; `biom convert --to-tsv` does so for a BIOM file"),
    (rb"RD[XAB][23]\n|X\n\x00\x00", "one of R's own files", "Save the table with write.csv"),
    (rb"\$FL[23]|<stata_dta>|HEADER RECORD\*", "an SPSS, Stata or SAS file", "Save it as CSV"),
    (rb"PAR1\x15|ARROW1\x00", "a Parquet or Arrow file", "Save it as CSV, or pass a data frame from Python"),
    (rb"(?i:\s*<(!doctype|html|\?xml))", "a web page or XML", "Download the raw file, or save it as CSV"),
    (rb"version https://git-lfs", "a Git LFS pointer", "Run `git lfs pull`"),
    (rb"%PDF-", "a PDF", "Save the table as CSV"),
)


def _table_member(names: list[str], label: str) -> str:
    """A QIIME 2 artifact keeps its contents under data/. Any other archive must hold just the table."""
    if any(re.fullmatch(r"[^/]+/metadata\.yaml", name) for name in names):
        if tables := [name for name in names if re.fullmatch(r"[^/]+/data/feature-table\.biom", name)]:
            return tables[0]
        raise InputError(f"{label} is a QIIME 2 artifact, but not a feature table. Give one of type FeatureTable.")
    files = [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if len(files) != 1:
        raise InputError(f"{label} is an archive of {len(files)} files ({listed(files, 4)}). Unpack it and name one.")
    return files[0]


def _unzipped(data: bytes, label: str) -> bytes:
    """The table in a zip file; a workbook is one too, and stays as it is."""
    archive = open_zip(data, label)
    names = archive.namelist()
    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(names):
        check_workbook(archive, label)
        return data
    member = read_member(archive, _table_member(names, label), label)
    if member.startswith(ZIP):
        raise InputError(f"{label} holds a workbook or another archive. Unpack it first.")
    return member


def _refuse_other_forms(start: bytes, layout: Layout, where: Where) -> None:
    if layout.sheet is not None:
        raise InputError(f"{where.label} is not a workbook, so it has no sheets. Remove {where.key}.sheet.")
    for pattern, form, remedy in _OTHER_FORMS:
        if re.match(pattern, start):
            raise InputError(f"{where.label} is {form}, not a table that verge reads. {remedy}.")


def _file_table(path: Path, layout: Layout, where: Where) -> Table:
    with opened(path, where.label) as file:
        if file.seekable() and layout.encoding is None:
            start = file.peek()[:200]
            if lines := plain_lines(file):
                _refuse_other_forms(start, layout, where)
                return text_table(lines, layout, where)
            file.seek(0)
        data = read_bytes(file, where.label)
    if data.startswith(ZIP):
        data = _unzipped(data, where.label)
    if data.startswith((ZIP, _OLD_EXCEL)):
        return workbook_table(data, layout, where)
    _refuse_other_forms(data[:200], layout, where)
    if data.startswith(HDF5):
        return biom_table(data, where)
    lines, warning = read_lines(data, layout, where)
    del data
    table = text_table(lines, layout, where)
    return table.noting(warning, warning=True) if warning else table


def read_table(source: Any, layout: Layout, role: str) -> Table:
    """`source` is a path or a data frame. `role` is its key under `data`."""
    if isinstance(source, str | os.PathLike):
        return _file_table(Path(source), layout, Where(shown(Path(source)), f"data.{role}"))
    return frame_table(source, Where(f"the {role} frame", f"data.{role}"))
