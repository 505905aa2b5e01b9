"""Data frames that other programs saved: Parquet, Feather, R, SPSS, Stata and SAS.

Each library parses its format as data, and runs nothing that a file holds. Each is imported only when it is needed.
"""

import io
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from verge_cli.common.wording import listed, quoted
from verge_cli.config.data_spec import Layout
from verge_cli.errors import InputError
from verge_cli.inputs.read.archives import check_bytes
from verge_cli.inputs.read.frames import frame_table, value_text
from verge_cli.inputs.read.records import clean
from verge_cli.inputs.read.sizes import check_dimensions
from verge_cli.inputs.read.table import ArrayCells, Table, TableLabel
from verge_cli.inputs.read.vocabulary import is_unnamed, means_no_answer

# By column, the label of each coded value.
ValueLabels = Mapping[str, Mapping[Any, str]]


def _parquet(data: bytes, layout: Layout, where: TableLabel) -> tuple[Any, ValueLabels]:
    from pyarrow import BufferReader, parquet

    file = parquet.ParquetFile(BufferReader(data))
    about = file.metadata
    check_dimensions(about.num_rows, about.num_columns, where)
    check_bytes(sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups)), where.label)
    return file.read(use_threads=False).to_pandas(use_threads=False), {}


def _feather(data: bytes, layout: Layout, where: TableLabel) -> tuple[Any, ValueLabels]:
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
    return table.to_pandas(use_threads=False), {}


def _old_feather(data: bytes, layout: Layout, where: TableLabel) -> tuple[Any, ValueLabels]:
    """Read version 1 of Feather. It has no compression, so it is no larger in memory than on disk."""
    from pyarrow import BufferReader, feather

    table = feather.read_table(BufferReader(data), use_threads=False)
    check_dimensions(table.num_rows, table.num_columns, where)
    table.validate(full=True)
    return table.to_pandas(use_threads=False), {}


def _statistical(kind: str, data: bytes, layout: Layout, where: TableLabel) -> tuple[Any, ValueLabels]:
    """Read an SPSS, Stata or SAS file with pyreadstat's `read_<kind>`. Values that it declares missing become NaN."""
    import pyreadstat

    read = partial(getattr(pyreadstat, f"read_{kind}"), **({} if kind == "por" else {"encoding": layout.encoding}))
    about = read(io.BytesIO(data), metadataonly=True)[1]
    # A SAS transport file does not state its length, but it is not compressed either.
    check_dimensions(about.number_rows or 0, about.number_columns, where)
    frame, about = read(io.BytesIO(data))
    check_dimensions(len(frame), frame.shape[1], where)
    return frame, about.variable_value_labels


def _r_objects(data: bytes, where: TableLabel) -> Any:
    import pandas as pd
    from rdata import conversion, parser

    def bounded(expand: Callable[[Any], Any], state: Any) -> Any:
        """Expand a sequence after checking its length, since R stores 1:n as three numbers whatever n is."""
        check_dimensions(int(state.value[0]), 1, where)
        return expand(state)

    def labelled(values: Any, about: Mapping[str, Any]) -> Any:
        """Return the codes of a column that R's haven read from SPSS or Stata, with its missing codes as NaN."""
        low, high = about.get("na_range", (np.inf, -np.inf))
        series = pd.Series(values)
        hidden = series.isin(np.asarray(about.get("na_values", ())))
        return series.mask(hidden | (series.between(low, high) if "na_range" in about else False)).to_numpy()

    sequences = dict(parser.DEFAULT_ALTREP_MAP)
    sequences |= {name: partial(bounded, sequences[name]) for name in (b"compact_intseq", b"compact_realseq")}
    classes: dict[Any, Any] = {
        **conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(np.ma.filled(np.ma.asarray(days, float), np.nan), unit="D"),
        "POSIXct": lambda seconds, _: pd.to_datetime(np.asarray(seconds, float), unit="s"),
        "haven_labelled": labelled,
    }
    return conversion.convert(parser.parse_data(data, altrep_constructor_dict=sequences), classes)


def _r(data: bytes, layout: Layout, where: TableLabel) -> tuple[Any, ValueLabels]:
    """Read the data frame or matrix that saveRDS wrote, or one of those that R's `save` put in a file."""
    import pandas as pd

    saved = _r_objects(data, where)
    objects = saved if isinstance(saved, dict) else {"": saved}
    frames = {
        str(name): value.to_pandas() if hasattr(value, "coords") else value
        for name, value in objects.items()
        if isinstance(value, pd.DataFrame) or (hasattr(value, "coords") and value.ndim == 2)
    }
    if not frames:
        raise InputError(
            f"{where.label} holds no data frame, and no matrix with names. In R, take the table out of the object "
            "(otu_table or assay, say), and save as.data.frame of it with saveRDS."
        )
    name = layout.sheet or next(iter(frames))
    if name not in frames or (len(frames) > 1 and not layout.sheet):
        raise InputError(f"{where.label} holds the tables {listed(list(frames))}. Choose one with {where.key}.sheet.")
    check_dimensions(len(frames[name]), frames[name].shape[1], where)
    return frames[name].rename_axis(index=None, columns=None), {}


class Container(NamedTuple):
    """A binary format that holds a data frame.

    start: a regular expression for the file's first bytes.
    name: what messages call such a file.
    read: a function from the file's bytes to its data frame and its value labels.
    has_sheets: whether a file can hold several tables, among which the key `sheet` chooses.
    """

    start: bytes
    name: str
    read: Callable[[bytes, Layout, TableLabel], tuple[Any, ValueLabels]]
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


def _apply_labels(frame: Any, labels: ValueLabels) -> tuple[dict[str, Any], list[str]]:
    """Replace codes in `frame` by their value labels, in place, in each column whose values all have a label.

    A column with labels on only some of its values is a measurement, whose labels mark the ends of a scale or missing
    codes. It keeps its numbers, and those that are labelled as no answer become missing.

    Return the codes of the columns that became levels, and the names of the measurements that lost values as missing.
    """
    import pandas as pd

    levels, measured = {}, []
    for name, meanings in labels.items():
        codes = [code for code, label in meanings.items() if means_no_answer(label)]
        present = set(frame[name].dropna()) - {""}
        if present <= set(meanings) and present - set(codes):
            levels[name] = frame[name].mask(frame[name].isin(codes))
            order = list(dict.fromkeys(meanings[code] for code in sorted(present)))
            frame[name] = pd.Categorical(frame[name].map(meanings), order)
        elif present & set(codes):
            frame[name] = frame[name].mask(frame[name].isin(codes))
            measured.append(name)
    return levels, measured


def _with_row_names(frame: Any, layout: Layout) -> Any:
    """Return the frame with its first column as the index, if that column holds row names.

    It does if the config says so, or if its name is what a CSV's blank header becomes, such as "Unnamed: 0".
    """
    stated = is_unnamed(str(frame.columns[0])) if layout.row_names is None else layout.row_names
    counted = frame.index.name is None and frame.index.dtype.kind == "i"
    return frame.set_index(frame.columns[0]).rename_axis(index=None) if stated and counted else frame


def _with_declarations(table: Table, frame: Any, codes: Mapping[str, Any]) -> Table:
    """Return the table with the order of each factor's levels, and with the labelled columns' codes as numbers."""
    numeric = {clean(name): own for name, own in codes.items() if own.dtype.kind in "fiu"}
    assert isinstance(table.cells, ArrayCells)
    for name, own in numeric.items():
        table.cells.values[:, table.positions[name][0]] = own
    factors = {clean(value_text(name)): own.cat.categories for name, own in frame.items() if own.dtype == "category"}
    orders = {name: [clean(value_text(level)) for level in levels] for name, levels in factors.items()}
    return replace(table, level_orders=orders, labelled=frozenset(numeric))


def container_table(container: Container, data: bytes, layout: Layout, where: TableLabel) -> Table:
    """Return the table in a file of this format, with its value labels applied unless `layout` turns them off.

    Raise `InputError` if the file is damaged, or if the package that reads it is not installed.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frame, labels = container.read(data, layout, where)
            levels, measured = _apply_labels(frame, labels if layout.value_labels is not False else {})
            frame = _with_row_names(frame, layout)
            table = _with_declarations(frame_table(frame, where), frame, levels)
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
        # The library numbered the rows. The file has no such column.
        table = replace(table, used=table.used[1:], row_names=None)
    if levels:
        text = f"read {listed(list(levels))} by the value labels, and by the codes where numbers are needed."
        table = table.noting(f"{text} For the codes alone, set {where.key}.value_labels: false.")
    return table.noting(f"values labelled as no answer are missing in {listed(measured)}.") if measured else table
