"""An AnnData file (.h5ad), as the "On-disk format" page of anndata's manual describes it.

It is read with h5py, since only three of its parts are needed, and each one's size is checked before it is loaded.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from verge_cli.common.wording import listed, quoted
from verge_cli.errors import InputError
from verge_cli.inputs.read.biom import feature_lineages
from verge_cli.inputs.read.frames import labelled_table
from verge_cli.inputs.read.hdf5 import array, texts
from verge_cli.inputs.read.sizes import check_dimensions
from verge_cli.inputs.read.table import Table, TableLabel


def _column(frame: Any, name: str, where: TableLabel) -> tuple[list[str], list[str]]:
    """Return the cells of a column of `obs` or `var`, and its levels in their order if it is categorical."""
    node = frame[name]
    if "categories" in node.attrs:  # as written before anndata 0.8
        levels, codes = texts(frame[f"__categories/{name}"], where), array(node, where)
    elif hasattr(node, "shape"):
        return texts(node, where), []
    elif "mask" in node:
        cells = zip(texts(node["values"], where), array(node["mask"], where), strict=True)
        return ["" if hidden else cell for cell, hidden in cells], []
    else:
        levels, codes = _column(node, "categories", where)[0], array(node["codes"], where)
    return [levels[code] if code >= 0 else "" for code in codes.tolist()], levels


def _annotations(frame: Any, where: TableLabel) -> tuple[list[str], dict[str, tuple[list[str], list[str]]]]:
    """Return the index and the columns of `obs` or of `var`."""
    index = _column(frame, frame.attrs["_index"], where)[0]
    return index, {str(name): _column(frame, name, where) for name in frame.attrs["column-order"]}


def _matrix(node: Any, shape: tuple[int, int], where: TableLabel) -> np.ndarray:
    from scipy import sparse

    if hasattr(node, "shape"):
        return array(node, where)
    kind = {"csr_matrix": sparse.csr_array, "csc_matrix": sparse.csc_array}[node.attrs["encoding-type"]]
    matrix = kind(tuple(array(node[part], where) for part in ("data", "indices", "indptr")), shape=shape)
    matrix.check_format(full_check=True)
    return matrix.toarray()


def anndata_table(file: Any, layer: str | None, where: TableLabel) -> Table:
    """Return an AnnData file's matrix as a table with samples in rows, and with `obs` as its `sample_facts`.

    file: an open HDF5 file.
    layer: the matrix to read in place of X.
    """
    layers = list(file.get("layers", ()))
    if (layer is None and "X" not in file) or (layer is not None and layer not in layers):
        choices = f"Set {where.key}.sheet to one of its layers: {listed(layers)}." if layers else "It has no layers."
        raise InputError(f"{where.label} has no matrix {quoted(layer or 'X')}. {choices}")
    (samples, obs), (features, var) = (_annotations(file[part], where) for part in ("obs", "var"))
    check_dimensions(len(samples), len(features), where)
    values = _matrix(file["layers"][layer] if layer else file["X"], (len(samples), len(features)), where)
    orders = {name: levels for name, (_, levels) in obs.items() if levels}
    table = replace(
        labelled_table("", samples, features, values, where),
        row_names=0,
        has_samples_in_rows=True,
        types=dict.fromkeys(orders, "categorical"),
        level_orders=orders,
        lineages=feature_lineages(features, {name: cells for name, (cells, _) in var.items()}),
        sample_facts={name: dict(zip(samples, cells, strict=True)) for name, (cells, _) in obs.items()},
    )
    if layers and layer is None:
        return table.noting(f"X was read. {where.key}.sheet can choose a layer instead: {listed(layers)}.")
    return table
