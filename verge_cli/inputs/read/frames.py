"""Making a table from a data frame or an array, so that it is read as the same table in a file would be."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from verge_cli.errors import InputError
from verge_cli.inputs.read.numbers import NumberStyle, number_text
from verge_cli.inputs.read.records import clean
from verge_cli.inputs.read.short_floats import widened
from verge_cli.inputs.read.table import ArrayCells, Table, TableLabel


def value_text(value: Any) -> str:
    """Return a Python or NumPy value as the text that a file would have for it. None and NaN become ""."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating):
        return "" if value != value else number_text(float(str(value) if isinstance(value, np.float32) else value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)


def _values(column: Any) -> Any:
    """Return a column as an array: of numbers if it is plainly numeric, or else of objects with None for missing."""
    if column.dtype == "category":
        return np.array([*_values(column.dtype.categories), None], dtype=object)[column.array.codes]
    if column.dtype.kind == "f":
        return widened(column.to_numpy(na_value=np.nan))
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu":
        return column.to_numpy()
    return np.where(np.asarray(column.isna()), None, column.astype(object).to_numpy())


def _texts(column: Any) -> list[str]:
    return [clean(value_text(cell)) for cell in _values(column)]


def _is_a_column_too(level: Any, frame: Any) -> bool:
    """Return whether a level of the index was made from a column which is still there, with the same values."""
    namesakes = (frame.iloc[:, at] for at, name in enumerate(frame.columns) if name == level.name)
    return level.name is not None and any(_texts(column) == _texts(level) for column in namesakes)


def frame_table(frame: Any, where: TableLabel) -> Table:
    """Return a pandas data frame or series as a table, whose first columns are the frame's index."""
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame("y" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{where.label} is of type {type(frame).__name__}. Give a pandas DataFrame or a path.")
    if frame.columns.nlevels > 1:
        raise InputError(f"{where.label} has several levels of column names. Flatten them to one.")
    index = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    index = [level for level in index if not _is_a_column_too(level, frame)]
    labelled = [(level.name, level) for level in index] + list(frame.items())
    names = tuple(clean(value_text(name)) for name, _ in labelled)
    columns = [_values(column) for _, column in labelled]
    values, style = np.empty((len(columns), len(frame))), NumberStyle()
    for at, column in enumerate(columns):
        values[at] = [style.parse(clean(value_text(cell))) for cell in column] if column.dtype == object else column
    pairs = zip(names, labelled, strict=True)
    orders = {name: _texts(column.dtype.categories) for name, (_, column) in pairs if column.dtype == "category"}
    return Table(
        where.label,
        where.key,
        names,
        ArrayCells(values.T, lambda row, column: clean(value_text(columns[column][row]))),
        used=tuple(range(len(names))),
        row_names=0 if len(index) == 1 else None,
        types=dict.fromkeys(orders, "categorical"),
        level_orders=orders,
    )


def labelled_table(corner: str, rows: Sequence[str], columns: Sequence[str], values: Any, where: TableLabel) -> Table:
    """Return a matrix of numbers as a table, with the names of its rows as a first column headed `corner`."""
    if values.shape != (len(rows), len(columns)):
        raise ValueError("the values do not fit their labels")
    padded = np.full((len(rows), len(columns) + 1), np.nan)
    padded[:, 1:] = widened(values)
    cells = ArrayCells(padded, lambda row, column: value_text(padded[row, column]) if column else rows[row])
    return Table(where.label, where.key, (corner, *columns), cells, tuple(range(len(columns) + 1)))
