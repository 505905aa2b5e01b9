"""Feature tables in the BIOM format (biom-format.org): version 1 in JSON, and version 2 in HDF5."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from verge_cli.errors import InputError
from verge_cli.inputs.lineages import lineages_from_ranks
from verge_cli.inputs.read.frames import labelled_table, value_text
from verge_cli.inputs.read.hdf5 import array, texts
from verge_cli.inputs.read.records import clean
from verge_cli.inputs.read.sizes import check_dimensions
from verge_cli.inputs.read.table import Table, TableLabel
from verge_cli.inputs.read.vocabulary import names_a_lineage

Metadata = Mapping[str, Sequence[str]]


def feature_lineages(features: Sequence[str], about: Metadata) -> dict[str, str]:
    """Return each feature's lineage from the features' metadata, or an empty dict if that holds no taxonomy.

    about: the metadata by column, with either one column of lineages or a column for each rank.
    """
    whole = [cells for name, cells in about.items() if names_a_lineage(name)]
    lineages = whole[0] if whole else lineages_from_ranks(about)
    return dict(zip(features, lineages, strict=True)) if lineages and any(lineages) else {}


def _with_metadata(table: Table, about_features: Metadata, about_samples: Metadata) -> Table:
    facts = {name: dict(zip(table.names[1:], cells, strict=True)) for name, cells in about_samples.items()}
    return replace(table, lineages=feature_lineages(table.column(0), about_features), sample_facts=facts)


def _dense(shape: tuple[int, int], rows: Any, columns: Any, counts: Any) -> Any:
    if len(counts) and min(rows.min(), columns.min()) < 0:
        raise ValueError("a negative index")
    values = np.zeros(shape)
    np.add.at(values, (rows.astype(np.int64), columns.astype(np.int64)), counts)
    return values


def _hdf5_metadata(axis: Any, count: int, where: TableLabel) -> Metadata:
    columns = axis.get("metadata", {}).items()
    return {clean(name): texts(node, where) for name, node in columns if getattr(node, "shape", ())[:1] == (count,)}


def biom2_table(file: Any, where: TableLabel) -> Table:
    """Return the table in an open BIOM 2 (HDF5) file, with a row for each feature, and with its metadata.

    The file stores the matrix as compressed sparse rows.
    """
    features, samples = (texts(file[f"{axis}/ids"], where) for axis in ("observation", "sample"))
    check_dimensions(len(features), len(samples), where)
    counts, columns, starts = (
        array(file[f"observation/matrix/{part}"], where) for part in ("data", "indices", "indptr")
    )
    if starts[-1] != len(counts):
        raise ValueError("the rows' starts do not fit the values")
    values = _dense(
        (len(features), len(samples)), np.repeat(np.arange(len(features)), np.diff(starts)), columns, counts
    )
    return _with_metadata(
        labelled_table("#OTU ID", features, samples, values, where),
        _hdf5_metadata(file["observation"], len(features), where),
        _hdf5_metadata(file["sample"], len(samples), where),
    )


def _json_metadata(entries: Sequence[Mapping[str, Any]]) -> Metadata:
    def text(value: Any) -> str:
        return "; ".join(map(text, value)) if isinstance(value, list) else clean(value_text(value))

    # phyloseq's writer gives a bare list for the taxonomy.
    given = [entry.get("metadata") or {} for entry in entries]
    each = [one if isinstance(one, dict) else {"taxonomy": one} for one in given]
    return {name: [text(one.get(name)) for one in each] for name in dict.fromkeys(key for one in each for key in one)}


def _biom1(document: Mapping[str, Any], where: TableLabel) -> Table:
    features, samples = ([clean(value_text(entry["id"])) for entry in document[axis]] for axis in ("rows", "columns"))
    shape = len(features), len(samples)
    check_dimensions(*shape, where)
    values = np.array(document["data"], dtype=np.float64)
    if document["matrix_type"] == "sparse":
        values = _dense(shape, *values.reshape(len(values), 3).T)
    if values.shape != shape or tuple(document.get("shape", shape)) != shape:
        raise ValueError("the values do not fit the rows and columns")
    table = labelled_table("#OTU ID", features, samples, values, where)
    return _with_metadata(table, _json_metadata(document["rows"]), _json_metadata(document["columns"]))


def biom1_table(data: bytes, where: TableLabel) -> Table:
    """Return the table in a BIOM 1 (JSON) file, with a row for each feature, and with its metadata."""
    try:
        return _biom1(json.loads(data), where)
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError, OverflowError):
        raise InputError(
            f"{where.label} is JSON, but not a whole BIOM 1 table. Save the table as CSV; "
            "`biom convert --to-tsv` does so for a BIOM file."
        ) from None
