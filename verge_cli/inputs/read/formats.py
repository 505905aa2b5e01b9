"""Reading a table in any format. The format is told from the file's first bytes, since extensions are often wrong."""

import io
import os
import re
from pathlib import Path
from typing import Any

from verge_cli.common.wording import listed, shown
from verge_cli.config.data_spec import Layout
from verge_cli.errors import InputError
from verge_cli.inputs.read.adat import adat_table, is_adat
from verge_cli.inputs.read.anndata import anndata_table
from verge_cli.inputs.read.archives import ZIP, open_zip, read_bytes, read_member
from verge_cli.inputs.read.biom import biom1_table, biom2_table
from verge_cli.inputs.read.containers import container_table, find_container
from verge_cli.inputs.read.frames import frame_table
from verge_cli.inputs.read.hdf5 import HDF5
from verge_cli.inputs.read.table import Table, TableLabel
from verge_cli.inputs.read.text import read_lines, text_table
from verge_cli.inputs.read.workbook import check_workbook, workbook_table

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"')
_ARTIFACTS = (
    ("data/feature-table.biom", "a feature table. Give one of type FeatureTable"),
    ("data/taxonomy.tsv", "a taxonomy. Give one of type FeatureData[Taxonomy]"),
)
_OTHER_FORMS = (
    (rb"(?i:\s*<(!doctype|html|\?xml))", "a web page or XML", "Download the raw file, or save it as CSV"),
    (rb"version https://git-lfs", "a Git LFS pointer", "Run `git lfs pull`"),
    (rb"\x80[\x02-\x05]", "a pickle, which can run code when it is loaded", "Save the table as Parquet or CSV"),
    (rb"%PDF-", "a PDF", "Save the table as CSV"),
)


def _table_member(names: list[str], where: TableLabel) -> str:
    """Return the name of the table's file among the names in a zip archive.

    A QIIME 2 artifact keeps its contents under data/. Any other archive must hold just the table.
    """
    label = where.label
    if any(re.fullmatch(r"[^/]+/metadata\.yaml", name) for name in names):
        member, kind = _ARTIFACTS[where.key.endswith(".taxonomy")]
        if tables := [name for name in names if name.partition("/")[2] == member]:
            return tables[0]
        raise InputError(f"{label} is a QIIME 2 artifact, but not {kind}.")
    files = [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if len(files) != 1:
        raise InputError(f"{label} is an archive of {len(files)} files ({listed(files, 4)}). Unpack it and name one.")
    return files[0]


def _unzipped(data: bytes, where: TableLabel) -> bytes:
    """Return the bytes of the table in a zip file. A workbook is a zip file too, and is returned as it is."""
    label = where.label
    archive = open_zip(data, label)
    names = archive.namelist()
    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(names):
        check_workbook(archive, label)
        return data
    member = read_member(archive, _table_member(names, where), label)
    if member.startswith(ZIP):
        raise InputError(f"{label} holds a workbook or another archive. Unpack it first.")
    return member


def _refuse_other_forms(start: bytes, layout: Layout, where: TableLabel) -> None:
    if layout.sheet is not None:
        raise InputError(f"{where.label} is not a workbook, so it has no sheets. Remove {where.key}.sheet.")
    for pattern, form, remedy in _OTHER_FORMS:
        if re.match(pattern, start):
            raise InputError(f"{where.label} is {form}, not a table that verge reads. {remedy}.")


def _hdf5_table(data: bytes, layout: Layout, where: TableLabel) -> Table:
    import h5py

    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            if "obs" in file and "var" in file:
                return anndata_table(file, layout.sheet, where)
            _refuse_other_forms(b"", layout, where)
            return biom2_table(file, where)
    except (OSError, KeyError, ValueError, TypeError, IndexError, AttributeError, RuntimeError):
        raise InputError(
            f"{where.label} is an HDF5 file, but not a whole BIOM 2 table or AnnData. Check the path, or export the "
            "table again."
        ) from None


def _file_table(path: Path, layout: Layout, where: TableLabel) -> Table:
    data = read_bytes(path, where.label)
    if data.startswith(ZIP):
        data = _unzipped(data, where)
    if data.startswith((ZIP, _OLD_EXCEL)):
        return workbook_table(data, layout, where)
    if data.startswith(HDF5):
        return _hdf5_table(data, layout, where)
    container = find_container(data[:200])
    if not (container and container.has_sheets):
        _refuse_other_forms(data[:200], layout, where)
    if container:
        return container_table(container, data, layout, where)
    if _JSON.match(data[:200]):
        return biom1_table(data, where)
    lines, warning = read_lines(data, layout, where)
    del data
    table = (adat_table if is_adat(lines) else text_table)(lines, layout, where)
    return table.noting(warning, warning=True) if warning else table


def read_table(source: Any, layout: Layout, role: str) -> Table:
    """Return the table in `source`, which is a path or a data frame. `role` is its key under `data`, for messages."""
    if isinstance(source, str | os.PathLike):
        return _file_table(Path(source), layout, TableLabel(shown(Path(source)), f"data.{role}"))
    return frame_table(source, TableLabel(f"the {role} frame", f"data.{role}"))
