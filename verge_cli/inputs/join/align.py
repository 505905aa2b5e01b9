"""Matching the tables' rows, by ID or by position, so that every table gives the same samples in the same order."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from verge_cli.common.arrays import Bools, Ints
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.config.data_spec import DataSpec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.join.pairs import IdCandidates, IdPair, best_pair, refuse_doubtful_position
from verge_cli.inputs.layout.ids import BLANK_IDS, Certainty, IdColumn, likely_cause, loose
from verge_cli.inputs.read.table import Table


class ExtraSamples(InputError):
    """The error raised when one table has all of another's samples, and more."""


@dataclass
class Alignment:
    """Which row of each table belongs to each of the n samples.

    rows: for each table, each sample's row, shape (n,). During the join it is -1 for a sample that the table lacks.
    ids: the samples' names.
    id_columns: the columns that identify samples, and so are not data.
    joins: the pairs of columns on which tables were joined.
    by_position: the tables whose rows were paired with the first table's by position.
    candidates: the columns that could hold each table's IDs.
    """

    rows: dict[Table, Ints]
    candidates: IdCandidates
    joins: list[IdPair] = field(default_factory=list)
    by_position: list[Table] = field(default_factory=list)
    ids: list[str] = field(default_factory=list)
    id_columns: list[IdColumn] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def keep(self, kept: Bools) -> None:
        """Keep only the samples for which the mask `kept` is true, in place."""
        self.rows = {table: rows[kept] for table, rows in self.rows.items()}
        self.ids = [name for name, wanted in zip(self.ids, kept, strict=True) if wanted]

    def ids_in(self, column: IdColumn) -> list[str | None]:
        """Return each sample's ID in this column, or None for a sample that has no row in the column's table."""
        ids = column.ids
        return [ids[row] if row >= 0 else None for row in self.rows[column.table].tolist()]


def _keys(column: IdColumn, data: DataSpec) -> dict[str, str]:
    """Return the text by which each ID is matched: the ID itself, or its `loose` form under `data.match: loose`."""
    keys = {name: loose(name) if data.match == "loose" else name for name in column.ids if name not in BLANK_IDS}
    if len(set(keys.values())) < len(keys):
        owners = {key: name for name, key in keys.items()}
        name = next(name for name, key in keys.items() if owners[key] != name)
        raise InputError(
            f"Under data.match: loose, {quoted(name)} and {quoted(owners[keys[name]])} in {column} are the same ID. "
            "Make the files' IDs agree exactly, and remove data.match."
        )
    return keys


def _unmatched_text(pair: IdPair, only_placed: Sequence[str], only_joining: Sequence[str]) -> str:
    lines = []
    for names, own, other in ((only_placed, *pair), (only_joining, *pair[::-1])):
        if present := [name for name in names if name not in BLANK_IDS]:
            lines.append(
                f"{counted(len(present), 'ID')} in {own.table.label} but not {other.table.label}: {listed(present)}"
            )
        if blank := [name for name in names if name in BLANK_IDS]:
            lines.append(f"{own.table.place(own.ids.index(blank[0]), own.column)} has no ID")
    theirs = {loose(name): name for name in only_joining if name not in BLANK_IDS}
    if first := next((name for name in only_placed if loose(name) in theirs), None):
        second = theirs[loose(first)]
        lines.append(
            f"{quoted(first)} and {quoted(second)} look like one sample: {likely_cause(first, second)}. "
            "To match such IDs, set data.match: loose."
        )
    return "".join(f"\n  {line}" for line in lines)


def _join(alignment: Alignment, pair: IdPair, data: DataSpec, allow_extra: bool) -> None:
    pair.joining.refuse_repeats()
    if pair.placed.name != data.subject:
        pair.placed.refuse_repeats()
    ours, theirs = _keys(pair.placed, data), _keys(pair.joining, data)
    places = {theirs[name]: row for row, name in enumerate(pair.joining.ids) if name in theirs}
    wanted = alignment.ids_in(pair.placed)
    rows = [places.get(ours[name], -1) if name in ours else -1 for name in wanted]
    alignment.rows[pair.joining.table] = np.array(rows, dtype=np.int64)
    alignment.id_columns += pair
    alignment.joins.append(pair)
    known = set(ours.values())
    only_placed = list(
        dict.fromkeys(name for name, row in zip(wanted, rows, strict=True) if row < 0 and name is not None)
    )
    only_joining = [name for name in pair.joining.ids if theirs.get(name) not in known]
    how = ", ignoring case, leading zeros and punctuation" if data.match == "loose" else ""
    alignment.notes.append(Note(f"Rows were joined on IDs{how}: {pair.placed} with {pair.joining}."))
    if only_placed or (only_joining and not allow_extra):
        text = _unmatched_text(pair, only_placed, only_joining)
        if data.missing == "error":
            both = len(set(ours.values()) & set(theirs.values()))
            drop = f", or set data.missing: drop to use only the {both:,} that are in both"
            raise (InputError if only_placed and only_joining else ExtraSamples)(
                f"The IDs in {pair.placed} and {pair.joining} do not all match:{text}\n"
                f"Correct them{drop if 2 * both >= min(len(ours), len(theirs)) else ''}."
            )
        alignment.notes.append(Note(f"Dropped the samples that are not in both tables:{text}", warning=True))


def _with_blank_lines(table: Table) -> Ints:
    """Return the positions of the table's rows, with -1 inserted for each blank line among them."""
    return np.insert(np.arange(len(table)), np.array(table.blank_lines, dtype=np.int64), -1)


def _rows_by_position(first: Table, table: Table, data: DataSpec) -> tuple[Ints, list[Note]]:
    """Return the row of `table` that matches each row of `first` by position, and notes on any samples dropped.

    A blank line may be mere spacing, or a sample with no values.
    """
    ours, theirs = _with_blank_lines(first), _with_blank_lines(table)
    if len(first) == len(table):
        if len(ours) == len(theirs) and first.blank_lines != table.blank_lines and data.match != "position":
            raise InputError(
                f"{first.label} and {table.label} share no IDs and have blank lines in different places, so it is not "
                "clear which rows correspond. Write NA in rows that are samples, or set data.match: position to "
                "skip blank lines."
            )
        return np.arange(len(table)), []
    if len(ours) != len(theirs):
        shared = [quoted(name) for name in first.names if name and name in table.positions][:1]
        raise InputError(
            f"{first.label} has {counted(len(first), 'row')} and {table.label} has {len(table):,}. They share no IDs, "
            "so their rows are matched by position and must be equal in number. Add a column of IDs to both, or name "
            f"it in data.id. If the samples are in columns, set {first.key}.samples: columns."
            + "".join(f" If {name} names subjects with several rows each, set data.group to it." for name in shared)
        )
    spaced = max(first, table, key=lambda one: len(one.blank_lines))
    text = (
        f"{spaced.label} has a blank line above {spaced.cells.place(spaced.blank_lines[0])}, where a sample should be"
    )
    if data.missing == "error":
        raise InputError(f"{text}. Fill it in, or set data.missing: drop to leave that sample out.")
    lost = (np.flatnonzero((ours < 0) != (theirs < 0)) + 1).tolist()
    return theirs[ours >= 0], [Note(f"{text}. Dropped the samples in positions {listed(lost)}.", warning=True)]


def _join_by_position(alignment: Alignment, table: Table, data: DataSpec) -> None:
    placed = list(alignment.rows)
    if data.match in ("id", "loose"):
        raise InputError(
            f"{table.label} shares no column of IDs with {placed[0].label}, which data.match: {data.match} needs. "
            f"Name it in data.id or {table.key}.id, or remove data.match."
        )
    if data.match == "auto":
        refuse_doubtful_position(placed, table, alignment.candidates, data.subject)
    alignment.by_position.append(table)
    alignment.rows[table], notes = _rows_by_position(placed[0], table, data)
    text = f"Rows of {table.label} were matched with those of {placed[0].label} by position"
    reason = "." if data.match == "position" else ", as they share no IDs. If that is right, set data.match: position."
    alignment.notes += [Note(text + reason, warning=data.match == "auto"), *notes]


def _leading_table(tables: Sequence[Table], candidates: IdCandidates, group: str | None) -> Table:
    """Return the table whose rows are the samples and set their order.

    It is the predictors', unless that has one row for each subject and another table has several.
    """
    columns = [one for table in tables for one in candidates[table] if one.name == group]
    subjects = max(columns, key=lambda one: len(one.ids), default=None)
    if subjects is None or not subjects.repeated or len(subjects.table) <= len(tables[0]):
        return tables[0]
    per_subject = any(not one.repeated and IdPair(subjects, one).overlap > 0.5 for one in candidates[tables[0]])
    return subjects.table if per_subject else tables[0]


def _name_samples(alignment: Alignment, group: str | None) -> None:
    """Name each sample by the best IDs that there are, or else by its position."""
    first, candidates = next(iter(alignment.rows)), alignment.candidates
    sure = [one for table in alignment.rows for one in candidates[table] if one.certainty >= Certainty.LIKELY]
    options = [one for one in (*alignment.id_columns[:1], *sure) if not one.is_row_number]
    options = [one for one in options if len(one.table) >= len(first) or one.table is first]
    distinct = [one for one in options if not one.repeated]
    for one in options:
        if one.repeated and one.name != group and one.certainty >= Certainty.NAMED and group is None:
            if one.certainty == Certainty.STATED or (not distinct and len(alignment.rows) > 1):
                one.refuse_repeats()
            alignment.id_columns += [] if distinct else [one]
    names = alignment.ids_in(distinct[0]) if distinct else [None] * len(first)
    alignment.ids = [name or str(row + 1) for row, name in enumerate(names)]
    alignment.id_columns += distinct[:1] + [one for one in sure if one.certainty == Certainty.STATED]
    if distinct and len(alignment.rows) == 1:
        alignment.notes.append(Note(f"Samples are named by {distinct[0]}."))


def align(tables: Sequence[Table], candidates: IdCandidates, data: DataSpec, allow_extra: bool = False) -> Alignment:
    """Match the tables' rows, by ID where possible and otherwise by position, and return the samples that all have.

    tables: the tables, the predictors' first.
    candidates: the columns that could hold each table's IDs.
    allow_extra: whether the other tables may have samples that the predictors' lacks.
    """
    first = _leading_table(tables, candidates, data.subject)
    alignment = Alignment({first: np.arange(len(first))}, candidates)
    waiting, by_position = [table for table in tables if table is not first], alignment.by_position
    while waiting:
        placed = list(alignment.rows)
        joinable = [] if data.match == "position" else waiting
        pairs = (best_pair(placed, table, candidates, data.subject, data.match != "auto") for table in joinable)
        if pair := next(filter(None, pairs), None):
            _join(alignment, pair, data, allow_extra)
        else:
            _join_by_position(alignment, waiting[0], data)
        waiting = [table for table in waiting if table not in alignment.rows]
    reordering = [pair for pair in alignment.joins if not pair.placed.repeated and pair.placed.ids != pair.joining.ids]
    if by_position and reordering:
        earlier, later = reordering[0]
        nameless = by_position[0] if by_position[0] not in (earlier.table, later.table) else first
        raise InputError(
            f"{nameless.label} has no IDs, and {earlier.table.label} and {later.table.label} list their samples "
            "differently, so it is not clear which of them it follows. Add a column of IDs to it."
        )
    _name_samples(alignment, data.subject)
    alignment.keep(np.all([rows >= 0 for rows in alignment.rows.values()], axis=0))
    return alignment
