"""Data frames and matrices in R's own files, read as `write.csv` would write them.

rdata parses the file into a tree of R objects. Its conversion of that tree is used only for bare vectors, since it
merges columns that have the same name and does not know classes such as integer64.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from verge_cli.common.wording import listed, quoted
from verge_cli.errors import InputError
from verge_cli.inputs.read.frames import value_text
from verge_cli.inputs.read.short_floats import widened_if_once_short
from verge_cli.inputs.read.sizes import check_dimensions
from verge_cli.inputs.read.table import TableLabel
from verge_cli.inputs.read.value_labels import ValueLabels

_VECTORS = ("LGL", "INT", "REAL", "CPLX", "STR")


@dataclass
class _Object:
    """An R object. `node` is rdata's parse of it, and `encoding` is that of the texts that do not state their own."""

    node: Any
    encoding: str | None

    @property
    def type(self) -> str:
        """Return R's internal type, such as REAL, STR, VEC for a list, or LIST for a pairlist."""
        return str(self.node.info.type.name)

    def bare(self) -> Any:
        """Return a vector's values as a flat array, without regard to its attributes. An integer NA becomes NaN."""
        from rdata.conversion import convert

        values = convert(replace(self.node, attributes=None), default_encoding=self.encoding)
        if np.ma.isMaskedArray(values):
            blank: Any = None if self.type == "LGL" else np.nan
            return np.where(np.ma.getmaskarray(values), blank, values.data)
        return values

    def items(self) -> Iterator[tuple[str, "_Object"]]:
        """Yield the name and the value of each element of a list or a pairlist."""
        if self.type == "VEC":
            for name, node in zip(self.get("names", [""] * len(self.node.value)), self.node.value, strict=True):
                yield value_text(name), _Object(node, self.encoding)
        rest = self
        while rest.type == "LIST":
            first, following = (_Object(node, self.encoding) for node in rest.node.value)
            yield _Object(rest.node.tag, self.encoding).bare(), first
            rest = following

    @cached_property
    def attributes(self) -> dict[str, "_Object"]:
        """Return the object's attributes, by name."""
        return dict(_Object(self.node.attributes, self.encoding).items()) if self.node.attributes else {}

    def get(self, attribute: str, default: Any = ()) -> Any:
        """Return the values of an attribute, or `default` if the object has no such vector."""
        found = self.attributes.get(attribute)
        return found.bare().tolist() if found and found.type in _VECTORS else default

    @property
    def is_frame(self) -> bool:
        """Return whether it is a data frame, which a tibble or a data.table also is."""
        return self.type == "VEC" and "data.frame" in self.get("class")

    @property
    def dimnames(self) -> list[Any]:
        """Return a matrix's row names and column names, with None for those that it lacks."""
        given = self.attributes.get("dimnames")
        return [names.bare() for _, names in given.items()] if given else [None, None]


def _list_cells(column: _Object) -> Any:
    """Return the cells of a column that is a list. One that is not a single value gets a text that says so."""
    import pandas as pd

    if "POSIXlt" in column.get("class"):
        second, minute, hour, day, month, year = (part.bare() for _, part in list(column.items())[:6])
        days = pd.to_datetime({"year": year + 1900, "month": month + 1, "day": day}, errors="coerce")
        return (days + pd.to_timedelta(3600 * hour + 60 * minute + second, unit="s")).to_numpy()
    cells: list[Any] = [_cells(cell) if cell.type in _VECTORS else [] for _, cell in column.items()]
    return np.array([cell[0] if len(cell) == 1 else "(a list)" for cell in cells], dtype=object)


def _cells(vector: _Object) -> Any:
    """Return the values of a vector or a matrix as a flat array, as its class defines them.

    A class that only decorates its numbers or texts, such as difftime or AsIs, needs nothing.
    """
    import pandas as pd

    if vector.type == "VEC":
        return _list_cells(vector)
    values, classes = vector.bare(), vector.get("class")
    if "factor" in classes:
        levels = vector.get("levels")
        texts = np.array([None, *levels], dtype=object)[np.nan_to_num(values).astype(np.int64)]
        return pd.Categorical(texts, [level for level in dict.fromkeys(levels) if level is not None])
    if "integer64" in classes:  # bit64 keeps an integer's bits in a double, and its NA is the smallest integer.
        whole = values.view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, None, whole)
    if vector.type == "REAL":  # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
        values = np.where(np.isnan(values), np.nan, values)
    if "Date" in classes or "POSIXct" in classes:
        return pd.to_datetime(values.astype(float), unit="D" if "Date" in classes else "s").to_numpy()
    # haven keeps the values that SPSS declares missing, and lists them in these two attributes.
    if codes := vector.get("na_values"):
        values = np.where(np.isin(values, codes), None if vector.type == "STR" else np.nan, values)
    if ends := vector.get("na_range"):
        values = np.where((ends[0] <= values) & (values <= ends[1]), np.nan, values)
    return widened_if_once_short(values) if vector.type == "REAL" else values


def _value_labels(column: _Object) -> dict[Any, str]:
    """Return the label of each code, which haven keeps as a named vector. Stata's labelled NAs are left out."""
    names = column.attributes["labels"].get("names") if "labels" in column.attributes else ()
    pairs = zip(column.get("labels"), names, strict=False)
    return {code: value_text(label) for code, label in pairs if value_text(code)}


def _columns(frame: _Object, prefix: str = "") -> Iterator[tuple[str, Any, dict[Any, str]]]:
    """Yield each column's name, cells and value labels. A column that is a matrix or a frame is split up."""
    for name, column in frame.items():
        rows, count = shape if len(shape := column.get("dim")) == 2 else (0, 1)
        if column.is_frame:
            yield from _columns(column, f"{prefix}{name}.")
        elif count == 1:
            yield prefix + name, _cells(column), _value_labels(column)
        else:
            cells, parts = _cells(column), column.dimnames[1]
            for at, part in enumerate(range(1, count + 1) if parts is None else parts):
                yield f"{prefix}{name}.{part}", cells[at * rows : (at + 1) * rows], {}


def _data_frame(table: _Object, where: TableLabel) -> tuple[Any, ValueLabels]:
    """Return a data frame or a matrix as a pandas data frame, with its value labels."""
    import pandas as pd

    if not table.is_frame:
        (rows, count), (index, names) = table.get("dim"), table.dimnames
        check_dimensions(rows, count, where)
        values = np.asarray(_cells(table)).reshape((rows, count), order="F")
        return pd.DataFrame(values, range(1, rows + 1) if index is None else index, names), {}
    index, columns = table.get("row.names"), list(_columns(table))
    if len(index) == 2 and index[0] != index[0]:  # R stores the row names 1 to n as NA and -n.
        index = range(1, abs(int(index[1])) + 1)
    check_dimensions(len(index), len(columns), where)
    frame = pd.DataFrame({at: cells for at, (_, cells, _) in enumerate(columns)}, index)
    frame.columns = [name for name, _, _ in columns]
    return frame, {at: labels for at, (_, _, labels) in enumerate(columns) if labels}


def _parse(data: bytes, where: TableLabel) -> _Object:
    from rdata import parser

    def bounded(expand: Callable[[Any], Any], state: Any) -> Any:
        """Expand a sequence after checking its length, since R stores 1:n as three numbers whatever n is."""
        check_dimensions(int(state.value[0]), 1, where)
        return expand(state)

    sequences = dict(parser.DEFAULT_ALTREP_MAP)
    sequences |= {name: partial(bounded, sequences[name]) for name in (b"compact_intseq", b"compact_realseq")}
    parsed = parser.parse_data(data, altrep_constructor_dict=sequences)
    return _Object(parsed.object, parsed.extra.encoding)


def _is_table(one: _Object) -> bool:
    return one.is_frame or (one.type in _VECTORS and len(one.get("dim")) == 2 and "dimnames" in one.attributes)


def r_frame(data: bytes, sheet: str | None, where: TableLabel) -> tuple[Any, ValueLabels]:
    """Return the data frame or matrix that saveRDS wrote, with its value labels.

    sheet: the name of the table to read, if the file holds a list of them or was written by R's `save`.
    """
    saved = _parse(data, where)
    tables = [("", saved)] if _is_table(saved) else [(name, one) for name, one in saved.items() if _is_table(one)]
    if not tables:
        raise InputError(
            f"{where.label} holds no data frame, and no matrix with names. In R, take the table out of the object "
            "(otu_table or assay, say), and save as.data.frame of it with saveRDS."
        )
    names = [name for name, _ in tables]
    chosen = sheet or names[0]
    if names.count(chosen) > 1:
        called = f"named {quoted(chosen)}" if chosen else "with no name"
        raise InputError(f"{where.label} holds several tables {called}. In R, save the one to use with saveRDS.")
    if chosen not in names or (len(names) > 1 and not sheet):
        raise InputError(f"{where.label} holds the tables {listed(names)}. Choose one with {where.key}.sheet.")
    return _data_frame(tables[names.index(chosen)][1], where)
