"""Arrays and texts from an HDF5 file that somebody else wrote."""

from typing import Any

import numpy as np

from verge_cli.errors import InputError
from verge_cli.inputs.read.archives import check_bytes
from verge_cli.inputs.read.frames import value_text
from verge_cli.inputs.read.records import clean
from verge_cli.inputs.read.table import TableLabel

HDF5 = b"\x89HDF\r\n\x1a\n"


def array(node: Any, where: TableLabel) -> np.ndarray:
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
    """One text for each row. A row of several, such as the ranks of a lineage, is joined with semicolons."""
    return [_text(value) for value in array(node, where)]
