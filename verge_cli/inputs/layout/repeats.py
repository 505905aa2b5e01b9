"""Columns that stand in a table twice, as happens when exports are pasted together."""

from dataclasses import replace

from verge_cli.common.wording import listed
from verge_cli.inputs.lineages import is_lineage
from verge_cli.inputs.read.table import Table

# With more repeated names than this, none is compared. Each comparison reads the whole table, and so many repeats are
# different features that need other names.
_MOST_REPEATED = 50


def without_repeated_columns(table: Table) -> Table:
    """Return the table without the columns that have the same name and cells as an earlier one, with a warning.

    Columns that are named by a lineage stay, since different features may share one.
    """
    repeated = [same for name, same in table.positions.items() if len(same) > 1 and not is_lineage(name)]
    if sum(map(len, repeated)) > 2 * _MOST_REPEATED:
        return table
    copies = {at for first, *rest in repeated for at in rest if table.column(at) == table.column(first)}
    if not copies:
        return table
    text = f"{listed(list(dict.fromkeys(table.names[at] for at in sorted(copies))))} is repeated with the same values"
    return replace(
        table,
        names=tuple("" if at in copies else name for at, name in enumerate(table.names)),
        used=tuple(at for at in table.used if at not in copies),
    ).noting(f"{text}, and was read once.", warning=True)
