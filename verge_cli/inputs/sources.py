"""The table behind each role, each read once and turned the right way round."""

import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from verge_cli.config.mistakes import Key, Mistake, quoted, suggestion
from verge_cli.config.spec import DataSpec, Source
from verge_cli.errors import InputError, Note
from verge_cli.inputs.ids import IdColumn, Strength, id_columns
from verge_cli.inputs.links import Candidates
from verge_cli.inputs.orient import has_samples_in_columns, transposed
from verge_cli.inputs.tables.read import read_table
from verge_cli.inputs.tables.table import Table

_SHARED_KEYS = [name for name in Source.model_fields if name != "file"]


def column_mistakes(table: Table, name: str, key: Key) -> Iterator[Mistake]:
    """What keeps this name from meaning exactly one column."""
    columns = table.positions.get(name, [])
    if len(columns) > 1:
        yield Mistake(key, repeated_name_text(table, name))
    elif not columns:
        hint = f" It was read as one column; check {table.key}.separator." if len(table.used) == 1 else ""
        yield Mistake(
            key, f"{table.label} has no column {quoted(name)}. {suggestion(name, table.names, 'columns')}{hint}"
        )


def repeated_name_text(table: Table, name: str) -> str:
    first, second = (column + 1 for column in table.positions[name][:2])
    return f"{table.label} has more than one column named {quoted(name)} (columns {first} and {second}). Rename one."


def find_column(table: Table, name: str) -> int:
    for mistake in column_mistakes(table, name, ()):
        raise InputError(mistake.text)
    return table.positions[name][0]


@dataclass(frozen=True)
class Sources:
    """tables: by role, the predictors' first; roles that share a file share a table. settings: how each was read."""

    tables: dict[str, Table]
    settings: dict[Table, Source]

    @property
    def distinct(self) -> list[Table]:
        return list(dict.fromkeys(self.tables.values()))

    @property
    def notes(self) -> list[Note]:
        return [note for table in self.distinct for note in table.notes]

    def holding(self, name: str | None) -> Table | None:
        """The table to take a column from when any could have it: one with a row for every measurement."""
        tables = [table for table in reversed(self.distinct) if name in table.positions]
        return max(tables, key=len, default=None)

    def id_mistakes(self, data: DataSpec) -> Iterator[Mistake]:
        for table, source in self.settings.items():
            if source.id:
                yield from column_mistakes(table, source.id, (*table.key.split("."), "id"))
            elif data.id and (data.id in table.positions or not self._can_do_without(table, data)):
                yield from column_mistakes(table, data.id, ("data", "id"))

    def _can_do_without(self, table: Table, data: DataSpec) -> bool:
        """Row names, or the header of a table of features, hold IDs under no name or another one."""
        own = any(one.strength >= Strength.LIKELY and not one.is_row_number for one in id_columns(table, (), ()))
        by_subject = data.id == data.group or data.group in table.positions
        return self.holding(data.id) is not None and (own or by_subject or data.match != "auto")

    def id_candidates(self, data: DataSpec, taken: Collection[str]) -> Candidates:
        """taken: the columns that have another role."""
        candidates = {}
        for table, source in self.settings.items():
            stated = source.id or (data.id if data.id != data.group else None)
            if stated and stated in table.positions:
                found = [IdColumn(table, table.positions[stated][0], Strength.STATED)]
            else:
                shared = {name for other in self.settings if other is not table for name in other.positions}
                found = id_columns(table, {*taken, data.group or "\0"}, shared)
            if data.group and data.group in table.positions:
                found.append(IdColumn(table, table.positions[data.group][0], Strength.NAMED))
            candidates[table] = found
        return candidates


def _merged(settings: Mapping[str, Source]) -> Source:
    """How to read a file need be said under only one of the roles that use it."""
    merged: dict[str, Any] = {}
    for role, source in settings.items():
        for key in _SHARED_KEYS:
            if (value := getattr(source, key)) is not None and merged.setdefault(key, value) != value:
                raise InputError(
                    f"data.{role}.{key} is {value}, but another role reads the same table with {merged[key]}. "
                    "Give it once."
                )
    return Source(**merged)


def open_sources(
    given: Mapping[str, Any], settings: Mapping[str, Source], wanted: Mapping[str, Collection[str]]
) -> Sources:
    """given: each role's path or frame, the predictors' first. wanted: names that each role expects to find."""
    sharing: dict[object, list[str]] = {}
    for role, source in given.items():
        is_path = isinstance(source, str | os.PathLike)
        sharing.setdefault((os.path.realpath(source), settings[role].sheet) if is_path else id(source), []).append(role)
    groups = [(roles, _merged({role: settings[role] for role in roles})) for roles in sharing.values()]
    tables = [read_table(given[roles[0]], merged, roles[0]) for roles, merged in groups]
    for table in tables:
        if not len(table) or not table.used:
            raise InputError(f"{table.label} has a header but no rows. Check that it was saved whole.")
    # The predictors come last: theirs is the table most often turned, and the others' IDs are what shows it.
    for at in reversed(range(len(tables))):
        roles, merged = groups[at]
        names = {name for role in roles for name in wanted.get(role, ())}
        turned = merged.samples == "columns"
        if turned or (merged.samples is None and has_samples_in_columns(tables[at], names, tables[at + 1 :])):
            tables[at] = transposed(tables[at])
    by_role = {role: table for (roles, _), table in zip(groups, tables, strict=True) for role in roles}
    merged_settings = {table: merged for (_, merged), table in zip(groups, tables, strict=True)}
    return Sources({role: by_role[role] for role in given}, merged_settings)
