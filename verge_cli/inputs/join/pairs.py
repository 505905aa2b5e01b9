"""Choosing the two columns of IDs on which one table is joined to another."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from verge_cli.common.wording import listed
from verge_cli.errors import InputError
from verge_cli.inputs.layout.ids import Certainty, IdColumn, loose
from verge_cli.inputs.read.table import Table

IdCandidates = Mapping[Table, Sequence[IdColumn]]


class IdPair(NamedTuple):
    """Two columns of IDs on which two tables could be joined.

    placed: the IDs of a table whose rows are already matched.
    joining: those of the table to be matched next.
    """

    placed: IdColumn
    joining: IdColumn

    @property
    def overlap(self) -> float:
        """Return the share of the smaller set of IDs that is also in the other, comparing their `loose` forms."""
        first, second = self.placed.keys, self.joining.keys
        return len(first & second) / max(min(len(first), len(second)), 1)

    @property
    def same_name(self) -> bool:
        """Return whether both columns have a header, and it is the same apart from case."""
        return bool(self.placed.name) and self.placed.name.casefold() == self.joining.name.casefold()

    @property
    def is_sure(self) -> bool:
        """Return whether both columns are at least likely to hold IDs."""
        return min(self.placed.certainty, self.joining.certainty) >= Certainty.LIKELY

    @property
    def is_plausible(self) -> bool:
        """Return whether the columns share enough IDs for a join. The less sure they are, the more they must share."""
        if self.placed.is_index != self.joining.is_index:
            return self.overlap >= 0.9
        return self.overlap > (0 if self.is_sure else 0.5 if self.same_name else 0.9)

    @property
    def rank(self) -> tuple[float, ...]:
        """Return a key for sorting, which is largest for the best pair to join on.

        In order, it favours real IDs over row numbers, sure columns, no repeats, overlap, equal headers and certainty.
        """
        real = not self.placed.is_index and not self.joining.is_index
        distinct = not self.joining.repeated and not self.placed.repeated
        certainty = self.placed.certainty + self.joining.certainty
        return real, self.is_sure or (self.same_name and distinct), distinct, self.overlap, self.same_name, certainty

    def pairing(self) -> list[int | None]:
        """Return the joining table's row for each row of the placed table, or None where it lacks that ID."""
        rows = {loose(name): row for row, name in enumerate(self.joining.ids)}
        return [rows.get(loose(name)) for name in self.placed.ids]

    @property
    def keeps_order(self) -> bool:
        """Return whether the two columns have the same IDs in the same order, comparing their `loose` forms."""
        return list(map(loose, self.placed.ids)) == list(map(loose, self.joining.ids))


def _pairs(placed: Sequence[Table], table: Table, candidates: IdCandidates) -> list[IdPair]:
    return [IdPair(theirs, own) for other in placed for theirs in candidates[other] for own in candidates[table]]


def best_pair(
    placed: Sequence[Table], table: Table, candidates: IdCandidates, group: str | None, row_numbers: bool
) -> IdPair | None:
    """Return the best pair of ID columns for joining `table` to one of the `placed` tables, or None if none will do.

    Raise `InputError` if two pairs are equally good but match the rows differently.

    group: the name of the subjects' column.
    row_numbers: whether columns that only number the rows may serve as IDs.
    """
    pairs = [
        pair
        for pair in _pairs(placed, table, candidates)
        if (row_numbers or not (pair.placed.is_row_number or pair.joining.is_row_number))
        and not (pair.joining.name == group and pair.joining.repeated)
        and pair.is_plausible
    ]
    if not pairs:
        return None
    best = max(pairs, key=lambda pair: pair.rank)
    for rival in pairs:
        tied = rival is not best and rival.rank == best.rank and rival.placed.table is best.placed.table
        if tied and rival.pairing() != best.pairing():
            raise InputError(
                f"{table.label} could be joined on {table.column_text(best.joining.column)} or on "
                f"{table.column_text(rival.joining.column)}, which pair its rows differently with those of "
                f"{best.placed.table.label}. Name the ID column in data.id, or for one file in {table.key}.id."
            )
    return best


def _refuse_renumbering(pair: IdPair) -> None:
    """Refuse row numbers 1, 2, 3 in one table against 3, 1, 2 in the other, since they could mean two things.

    Either one file was sorted, or both were and one was numbered afresh.
    """
    for numbered, other in (pair, pair[::-1]):
        if not numbered.is_row_number or other.is_row_number or other.certainty < Certainty.LIKELY:
            continue
        if other.keys <= numbered.keys and not pair.keeps_order and not other.repeated:
            raise InputError(
                f"{numbered.table.label} has only row numbers, and {other} has the same numbers, but not row for row "
                f"({listed(other.ids, 3)}). If they are the samples' IDs, set data.match: id. If the rows of the two "
                "already correspond, set data.match: position."
            )


def _refuse_reordered_columns(first: Table, second: Table, group: str | None) -> None:
    shared = [name for name in second.positions if name in first.positions]
    for name in sorted(shared, key=lambda name: name != group)[:20]:
        ours, theirs = (table.column(table.positions[name][0]) for table in (first, second))
        if len(ours) == len(theirs) and ours != theirs and (name == group or sorted(ours) == sorted(theirs)):
            row = next(row for row, (one, other) in enumerate(zip(ours, theirs, strict=True)) if one != other)
            raise InputError(
                f"{first.label} and {second.label} share no ID for each row, and seem to be in different orders: "
                f"{second.place(row, second.positions[name][0])} differs between them. Add a column of sample IDs to "
                "both. If the rows do correspond, set data.match: position."
            )


def refuse_doubtful_position(
    placed: Sequence[Table], table: Table, candidates: IdCandidates, group: str | None
) -> None:
    """Raise `InputError` if anything in the tables speaks against matching their rows by position.

    That is so if both have IDs and none agree, or if their row numbers or a shared column are in different orders.
    """
    for pair in _pairs(placed, table, candidates):
        _refuse_renumbering(pair)
        if pair.is_sure and not any(one.is_index or one.name == group for one in pair):
            raise InputError(
                f"No ID in {pair.placed} ({listed(pair.placed.ids, 3)}) is also in {pair.joining} "
                f"({listed(pair.joining.ids, 3)}). Name the ID column in data.id, or for one file in {table.key}.id. "
                "If the rows correspond one for one, set data.match: position. If the IDs have something around them, "
                "give it in id_prefix or id_suffix."
            )
    for other in placed:
        _refuse_reordered_columns(other, table, group)
