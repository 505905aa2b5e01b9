"""Reading arrays and texts from a user's HDF5 file, with checks on their size and on where they are stored."""

from typing import Any

import numpy as np

from verge_cli.errors import InputError
from verge_cli.inputs.read.archives import check_bytes
from verge_cli.inputs.read.frames import value_text
from verge_cli.inputs.read.records import clean
from verge_cli.inputs.read.table import TableLabel

HDF5 = b"\x89HDF\r\n\x1a\n"


def array(node: Any, where: TableLabel) -> np.ndarray:
    """Return an HDF5 dataset as an array. Raise `InputError` if it is too large, or is stored in another file."""
    if node.external or node.is_virtual:
        raise InputError(
            f"{where.label} keeps {node.name} in another file, which verge does not open. Export it whole."
        )
    check_bytes(node.nbytes, where.label)
    return np.asarray(node[()])


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return "; ".join(map(_text, value))
    return clean(value.decode() if isinstance(value, bytes) else value_text(value))


def texts(node: Any, where: TableLabel) -> list[str]:
    """Return each row of an HDF5 dataset as text. Several values, such as a lineage's ranks, are joined by "; "."""
    return [_text(value) for value in array(node, where)]
