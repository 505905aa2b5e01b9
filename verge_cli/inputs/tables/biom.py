"""A BIOM 2 feature table in HDF5 (biom-format.org), as it is written: one row for each feature."""

import io

import numpy as np

from verge_cli.errors import InputError
from verge_cli.inputs.memory import require_memory
from verge_cli.inputs.tables.archives import check_bytes
from verge_cli.inputs.tables.numbers import number_text
from verge_cli.inputs.tables.records import clean
from verge_cli.inputs.tables.table import ArrayCells, Table, Where

HDF5 = b"\x89HDF\r\n\x1a\n"
_PARTS = ("observation/ids", "sample/ids", *(f"observation/matrix/{part}" for part in ("data", "indices", "indptr")))


def biom_table(data: bytes, where: Where) -> Table:
    import h5py

    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            check_bytes(sum(file[part].nbytes for part in _PARTS), where.label)
            features, samples = ([clean(name) for name in file[part].asstr("utf-8")[:]] for part in _PARTS[:2])
            counts, columns, starts = (file[part][:] for part in _PARTS[2:])
        shape = (len(features), len(samples) + 1)
        purpose = f"Reading the {len(features):,} features of {len(samples):,} samples in {where.label}"
        require_memory(32 * shape[0] * shape[1], purpose, "Remove rare features, or collapse them to genera, first.")
        # The matrix is in compressed sparse rows. Column 0 is kept for the features' names.
        values = np.zeros(shape)
        np.add.at(values, (np.repeat(np.arange(shape[0]), np.diff(starts)), columns.astype(np.int64) + 1), counts)
    except (OSError, KeyError, ValueError, TypeError, IndexError, AttributeError, RuntimeError):
        raise InputError(
            f"{where.label} is an HDF5 file, but not a whole BIOM 2 table. Check the path, or export the table again."
        ) from None
    values[:, 0] = np.nan
    cells = ArrayCells(values, lambda row, column: number_text(float(values[row, column])) if column else features[row])
    return Table(where.label, where.key, ("#OTU ID", *samples), cells, tuple(range(shape[1])))
