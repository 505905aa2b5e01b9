"""A known network: a table of edges between predictors."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from verge_cli.arrays import Ints
from verge_cli.config.mistakes import counted, listed, quoted, suggestion
from verge_cli.config.spec import NetworkSpec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.sources import find_column
from verge_cli.inputs.tables.read import read_table
from verge_cli.inputs.tables.table import Table

Edges = tuple[tuple[str, str], ...]
_HEADERS = (("source", "target"), ("from", "to"), ("node1", "node2"), ("#node1", "node2"))


def _ends(table: Table, known: Collection[str]) -> list[int]:
    folded = {name.casefold(): name for name in table.positions}
    for pair in _HEADERS:
        if all(name in folded for name in pair):
            return [find_column(table, folded[name]) for name in pair]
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


def read_network(source: Any, settings: NetworkSpec, known: Collection[str]) -> tuple[Edges, list[Note]]:
    """known: every column of the predictors' table, so that narrowing the predictors needs no new network."""
    table = read_table(source, settings, "network")
    columns = _ends(table, known)
    notes = [*table.notes, *_unknown(table, columns, known, settings.ignore_unknown)]
    if others := [table.names[column] for column in table.used if column not in (*columns, table.row_names)]:
        notes.append(Note(f"{table.label}: every row is an edge, whatever is in {listed(others)}."))
    sources, targets = map(table.column, columns)
    return tuple(zip(sources, targets, strict=True)), notes


def edge_positions(edges: Edges, predictors: Sequence[str], learned: bool) -> tuple[Ints, Note]:
    """The distinct edges among these predictors, as in `Dataset.network`."""
    position = {name: at for at, name in enumerate(predictors)}
    ends = [(position[one], position[other]) for one, other in edges if one in position and other in position]
    pairs = sorted({(min(pair), max(pair)) for pair in ends if pair[0] != pair[1]})
    rest = f" The other {counted(len(edges) - len(pairs), 'row')}: repeats, loops, or edges of unused predictors."
    use = "whose prior probability is raised" if learned else "and is the graph"
    note = Note(f"The known network has {counted(len(pairs), 'edge')}, {use}.{rest if len(pairs) < len(edges) else ''}")
    return np.array(pairs, dtype=np.int64).reshape(-1, 2), note
