"""Which columns tie one table's rows to another's."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from verge_cli.config.mistakes import listed
from verge_cli.errors import InputError
from verge_cli.inputs.ids import IdColumn, Strength, loose
from verge_cli.inputs.tables.table import Table

Candidates = Mapping[Table, Sequence[IdColumn]]


class Link(NamedTuple):
    """anchor: in a table whose rows are already placed. joining: in the table to be placed."""

    anchor: IdColumn
    joining: IdColumn

    @property
    def overlap(self) -> float:
        first, second = self.anchor.keys, self.joining.keys
        return len(first & second) / max(min(len(first), len(second)), 1)

    @property
    def same_name(self) -> bool:
        return bool(self.anchor.name) and self.anchor.name.casefold() == self.joining.name.casefold()

    @property
    def is_sure(self) -> bool:
        return min(self.anchor.strength, self.joining.strength) >= Strength.LIKELY

    @property
    def is_plausible(self) -> bool:
        if self.anchor.is_index != self.joining.is_index:
            return self.overlap >= 0.9
        return self.overlap > (0 if self.is_sure else 0.5 if self.same_name else 0.9)

    @property
    def rank(self) -> tuple[float, ...]:
        real = not self.anchor.is_index and not self.joining.is_index
        distinct = not self.joining.repeated and not self.anchor.repeated
        strength = self.anchor.strength + self.joining.strength
        return real, self.is_sure or self.same_name, distinct, self.overlap, self.same_name, strength

    def pairing(self) -> list[int | None]:
        rows = {loose(name): row for row, name in enumerate(self.joining.ids)}
        return [rows.get(loose(name)) for name in self.anchor.ids]

    @property
    def keeps_order(self) -> bool:
        return list(map(loose, self.anchor.ids)) == list(map(loose, self.joining.ids))


def _pairs(placed: Sequence[Table], table: Table, candidates: Candidates) -> list[Link]:
    return [Link(anchor, own) for other in placed for anchor in candidates[other] for own in candidates[table]]


def find_link(
    placed: Sequence[Table], table: Table, candidates: Candidates, group: str | None, row_numbers: bool
) -> Link | None:
    """row_numbers: whether they may serve as IDs. A subjects' column that repeats cannot pick out a row."""
    links = [
        link
        for link in _pairs(placed, table, candidates)
        if (row_numbers or not (link.anchor.is_row_number or link.joining.is_row_number))
        and not (link.joining.name == group and link.joining.repeated)
        and link.is_plausible
    ]
    if not links:
        return None
    best = max(links, key=lambda link: link.rank)
    for rival in links:
        tied = rival is not best and rival.rank == best.rank and rival.anchor.table is best.anchor.table
        if tied and rival.pairing() != best.pairing():
            raise InputError(
                f"{table.label} could be joined on {table.column_text(best.joining.column)} or on "
                f"{table.column_text(rival.joining.column)}, which pair its rows differently with those of "
                f"{best.anchor.table.label}. Name the ID column in data.id, or for one file in {table.key}.id."
            )
    return best


def _refuse_renumbering(link: Link) -> None:
    """Row numbers 1, 2, 3 against 3, 1, 2: either one file was sorted, or both were and one was numbered afresh."""
    for numbered, other in (link, link[::-1]):
        if not numbered.is_row_number or other.is_row_number or other.strength < Strength.LIKELY:
            continue
        if other.keys <= numbered.keys and not link.keeps_order and not other.repeated:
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


def refuse_doubtful_position(placed: Sequence[Table], table: Table, candidates: Candidates, group: str | None) -> None:
    """Rows are matched by position only if nothing in the tables speaks against it."""
    for link in _pairs(placed, table, candidates):
        _refuse_renumbering(link)
        if link.is_sure and not any(one.is_index or one.name == group for one in link):
            raise InputError(
                f"No ID in {link.anchor} ({listed(link.anchor.ids, 3)}) is also in {link.joining} "
                f"({listed(link.joining.ids, 3)}). Name the ID column in data.id, or for one file in {table.key}.id. "
                "If the rows correspond one for one, set data.match: position."
            )
    for other in placed:
        _refuse_reordered_columns(other, table, group)
