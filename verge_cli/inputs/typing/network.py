"""A known network: a table of edges between predictors."""

from collections.abc import Collection, Sequence

from verge_cli.common.wording import listed, quoted, suggestion
from verge_cli.config.data_spec import NetworkSpec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.read.table import Table

Edges = tuple[tuple[str, str], ...]
_HEADERS = (("source", "target"), ("from", "to"), ("node1", "node2"), ("#node1", "node2"))


def _ends(table: Table, known: Collection[str]) -> list[int]:
    folded = {name.casefold(): name for name in table.positions}
    for pair in _HEADERS:
        if all(name in folded for name in pair):
            return [table.find(folded[name]) for name in pair]
    columns = [column for column in table.used if column != table.row_names]
    if len(columns) == 2 and not any(table.names[column] in known for column in columns):
        return columns
    raise InputError(
        f"{table.label} needs the columns source and target, with one edge in each row; its header is "
        f"{listed(table.names, 4)}. Add that header, or turn a matrix into a list of edges."
    )


def _unknown(table: Table, columns: Sequence[int], known: Collection[str], ignore: bool) -> list[Note]:
    cells = ((row, column, cell) for column in columns for row, cell in enumerate(table.column(column)))
    if not (strangers := sorted(place for place in cells if place[2] not in known)):
        return []
    row, column, name = strangers[0]
    names = list(dict.fromkeys(name for _, _, name in strangers))
    if ignore and len({row for row, _, _ in strangers}) < len(table):
        return [Note(f"{table.label}: left out the edges of names that are not predictors: {listed(names)}.", True)]
    more = f" Nor are {listed(names[1:])}." if names[1:] else ""
    remedy = (
        "No edge joins two predictors." if ignore else "To leave out such edges, set data.network.ignore_unknown: true."
    )
    raise InputError(
        f"{table.place(row, column)}: {quoted(name)} is not a predictor. "
        f"{suggestion(name, sorted(known), 'predictors')}{more} {remedy}"
    )


def read_edges(table: Table, settings: NetworkSpec, known: Collection[str]) -> tuple[Edges, list[Note]]:
    """Return the network's edges as pairs of names, one for each row of its table, and notes on how it was read.

    known: every column of the predictors' table, used or not, so that narrowing the predictors needs no new network.
    Any other name is refused, unless `settings.ignore_unknown` is set.
    """
    columns = _ends(table, known)
    notes = [*table.notes, *_unknown(table, columns, known, settings.ignore_unknown)]
    if others := [table.names[column] for column in table.used if column not in (*columns, table.row_names)]:
        notes.append(Note(f"{table.label}: every row is an edge, whatever is in {listed(others)}."))
    sources, targets = map(table.column, columns)
    return tuple(zip(sources, targets, strict=True)), notes
