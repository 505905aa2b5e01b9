"""The limits on a table's shape, for the forms that state their shape before they are read."""

from verge_cli.errors import InputError
from verge_cli.inputs.memory import require_memory
from verge_cli.inputs.read import body
from verge_cli.inputs.read.table import TableLabel


def check_dimensions(rows: int, columns: int, where: TableLabel) -> None:
    """Raise `InputError` if a table of this shape exceeds the limits on rows and columns, or the available memory.

    The file's size does not show this, since a small file can stand for a huge table if it is sparse or compressed.
    """
    for count, limit, what in ((rows, body.MAX_RECORDS, "rows"), (columns, body.MAX_COLUMNS, "columns")):
        if count > limit:
            raise InputError(f"{where.label} has {count:,} {what}; the limit is {limit:,}. Keep fewer.")
    purpose = f"Reading the {rows:,} × {columns:,} values of {where.label}"
    require_memory(32 * rows * columns, purpose, "Remove rare features, or the columns that you do not need, first.")
