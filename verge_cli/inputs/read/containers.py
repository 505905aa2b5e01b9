"""Data frames that other programs saved: Parquet, Feather, R, SPSS, Stata and SAS.

Each library parses its format as data, and runs nothing that a file holds. Each is imported only when it is needed.
"""

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from verge_cli.common.wording import quoted
from verge_cli.config.data_spec import Layout
from verge_cli.errors import InputError
from verge_cli.inputs.read.archives import check_bytes
from verge_cli.inputs.read.r_objects import r_frame
from verge_cli.inputs.read.short_floats import untruncated, widened_if_once_short
from verge_cli.inputs.read.sizes import check_dimensions
from verge_cli.inputs.read.table import Table, TableLabel
from verge_cli.inputs.read.value_labels import ValueLabels, table_with_labels
from verge_cli.inputs.read.vocabulary import is_unnamed


class Saved(NamedTuple):
    """The data frame in a file.

    has_row_labels: whether its index comes from the file, and not from the library that read it.
    """

    frame: Any
    labels: ValueLabels
    has_row_labels: bool


def _from_arrow(table: Any) -> Saved:
    has_row_labels = bool((table.schema.pandas_metadata or {}).get("index_columns"))
    return Saved(table.to_pandas(use_threads=False), {}, has_row_labels)


def _parquet(data: bytes, layout: Layout, where: TableLabel) -> Saved:
    from pyarrow import BufferReader, parquet

    file = parquet.ParquetFile(BufferReader(data))
    about = file.metadata
    check_dimensions(about.num_rows, about.num_columns, where)
    check_bytes(sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups)), where.label)
    return _from_arrow(file.read(use_threads=False))


def _feather(data: bytes, layout: Layout, where: TableLabel) -> Saved:
    import pyarrow

    file, batches = pyarrow.ipc.open_file(pyarrow.BufferReader(data)), []
    rows = size = 0
    for at in range(file.num_record_batches):
        batches.append(file.get_batch(at))
        rows, size = rows + batches[-1].num_rows, size + batches[-1].nbytes
        check_dimensions(rows, len(file.schema), where)
        check_bytes(size, where.label)
    table = pyarrow.Table.from_batches(batches, file.schema)
    table.validate(full=True)
    return _from_arrow(table)


def _old_feather(data: bytes, layout: Layout, where: TableLabel) -> Saved:
    """Read version 1 of Feather. It has no compression, so it is no larger in memory than on disk."""
    from pyarrow import BufferReader, feather

    table = feather.read_table(BufferReader(data), use_threads=False)
    check_dimensions(table.num_rows, table.num_columns, where)
    table.validate(full=True)
    return _from_arrow(table)


def _as_typed(column: Any, kind: str, about: Any) -> Any:
    """Return a column with the decimals that were typed. pyreadstat gives 64 bits, however few the file stored."""
    if column.dtype != np.float64:
        return column
    if about.readstat_variable_types[column.name] == "float":
        return column.astype(np.float32)
    if kind in ("xport", "sas7bdat") and (width := about.variable_storage_width[column.name]) < 8:
        return untruncated(column.to_numpy(), width, transport=kind == "xport")
    return widened_if_once_short(column.to_numpy())


def _statistical(kind: str, data: bytes, layout: Layout, where: TableLabel) -> Saved:
    """Read an SPSS, Stata or SAS file with pyreadstat's `read_<kind>`. Values that it declares missing become NaN."""
    import pandas as pd
    import pyreadstat

    read = partial(getattr(pyreadstat, f"read_{kind}"), **({} if kind == "por" else {"encoding": layout.encoding}))
    about = read(io.BytesIO(data), metadataonly=True)[1]
    # A SAS transport file does not state its length, but it is not compressed either.
    check_dimensions(about.number_rows or 0, about.number_columns, where)
    frame, about = read(io.BytesIO(data))
    check_dimensions(len(frame), frame.shape[1], where)
    frame = pd.DataFrame({name: _as_typed(column, kind, about) for name, column in frame.items()})
    return Saved(frame, {frame.columns.get_loc(name): own for name, own in about.variable_value_labels.items()}, False)


def _r(data: bytes, layout: Layout, where: TableLabel) -> Saved:
    return Saved(*r_frame(data, layout.sheet, where), has_row_labels=True)


class Container(NamedTuple):
    """A binary format that holds a data frame.

    start: a regular expression for the file's first bytes.
    name: what messages call such a file.
    read: a function from the file's bytes to its data frame.
    has_sheets: whether a file can hold several tables, among which the key `sheet` chooses.
    """

    start: bytes
    name: str
    read: Callable[[bytes, Layout, TableLabel], Saved]
    has_sheets: bool = False


_CONTAINERS = (
    Container(rb"PAR1[\x15\x00-\x08]", "a Parquet file", _parquet),
    Container(rb"ARROW1\x00", "a Feather file", _feather),
    Container(rb"FEA1\x00", "a Feather file", _old_feather),
    Container(
        rb"RD[XAB][23]\n|X\n\x00\x00|B\n[\x02\x03]\x00\x00\x00|A\n[23]\n[0-9]{6}\n",
        "one of R's own files",
        _r,
        has_sheets=True,
    ),
    Container(rb"\$FL[23]", "an SPSS file", partial(_statistical, "sav")),
    Container(rb"(?s:.{40})ASCII SPSS PORT FILE", "an SPSS portable file", partial(_statistical, "por")),
    Container(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "a Stata file", partial(_statistical, "dta")),
    Container(rb"HEADER RECORD\*", "a SAS transport file", partial(_statistical, "xport")),
    Container(rb"\x00{12}\xc2\xea\x81\x60", "a SAS file", partial(_statistical, "sas7bdat")),
)


def find_container(start: bytes) -> Container | None:
    """Return the format of a file that starts with these bytes, or None if it is not one of this module's."""
    return next((container for container in _CONTAINERS if re.match(container.start, start)), None)


def _with_row_names(saved: Saved, layout: Layout) -> Saved:
    """Return the frame with its first column as the index, if that column holds row names.

    It does if the config says so, or if its name is what a CSV's blank header becomes, such as "Unnamed: 0".
    """
    frame = saved.frame
    stated = is_unnamed(str(frame.columns[0])) if layout.row_names is None else layout.row_names
    if not stated or frame.index.name is not None or frame.index.dtype.kind != "i":
        return saved
    labels = {at - 1: own for at, own in saved.labels.items() if at}
    return Saved(frame.iloc[:, 1:].set_axis(frame.iloc[:, 0].rename(None)), labels, True)


def container_table(container: Container, data: bytes, layout: Layout, where: TableLabel) -> Table:
    """Return the table in a file of this format, with its value labels applied unless `layout` turns them off.

    Raise `InputError` if the file is damaged, or if the package that reads it is not installed.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frame, labels, has_row_labels = _with_row_names(container.read(data, layout, where), layout)
            table = table_with_labels(frame, labels if layout.value_labels is not False else {}, where)
    except InputError:
        raise
    except ImportError as error:
        package = (error.name or "").split(".")[0]
        raise InputError(f"{where.label} is {container.name}. To read it, run `pip install {package}`.") from None
    except Exception as error:  # What a parser raises depends on where in the file the damage lies.
        raise InputError(
            f"{where.label} is {container.name}, but cannot be read ({quoted(error)}). Copy or export it again, or "
            "save the table as CSV."
        ) from None
    if frame.index.name is None and list(frame.index) in (list(range(len(frame))), list(range(1, len(frame) + 1))):
        # Default labels matter only to the join, where another table may have them in another order. They are left out
        # of `used`, so that the user's first column is still the first.
        return replace(table, used=table.used[1:], row_names=0 if has_row_labels else None)
    return table
