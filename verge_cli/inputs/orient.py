"""Whether a table has its samples in rows or in columns."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from verge_cli.config.mistakes import counted, listed
from verge_cli.errors import InputError
from verge_cli.inputs.ids import IdColumn, Strength, id_columns, loose
from verge_cli.inputs.tables.numbers import is_number
from verge_cli.inputs.tables.table import Table, TransposedCells
from verge_cli.inputs.tables.vocabulary import (
    MISSING_NUMBER,
    QIIME_FEATURE_HEADERS,
    names_features,
    names_samples,
)

_ANNOTATIONS = ("taxonomy", "consensus lineage", "consensuslineage")


def _similarity(first: Collection[str], second: Collection[str]) -> float:
    return len(set(first) & set(second)) / max(len({*first, *second}), 1)


def _sample_ids(table: Table) -> list[IdColumn]:
    return [one for one in id_columns(table, (), ()) if one.strength >= Strength.LIKELY and not one.is_row_number]


def _ids_say_columns(table: Table, others: Sequence[Table], declared: bool) -> bool | None:
    """Whether the other tables' IDs are in the header. None if they are nowhere.

    declared: whether the corner says that rows are features, which it still does once QIIME 2 has transposed a table.
    """
    if not (known := [one for other in others for one in _sample_ids(other)]):
        return None
    own = id_columns(table, (), {one.name for one in known})
    header = {loose(table.names[column]) for column in table.used[1:]}
    across = max(_similarity(header, one.keys) for one in known)
    down = max((_similarity(mine.keys, one.keys) for mine in own for one in known), default=0.0)
    named = any(mine.name and mine.name == one.name for mine in own for one in known)
    if declared:
        return down <= max(across, 0.5)
    if named or not across:
        return False if named or down else None
    # Numbered columns overlap numbered samples by chance, so with numbers only a close match counts.
    numbered = all(map(str.isdecimal, header))
    if down and across > 0.8 and down > 0.8 * across and (numbered or down == across):
        raise InputError(
            f"{table.label}: both its header and its first column match the samples' IDs. "
            f"Say where the samples are with {table.key}.samples: rows, or columns."
        )
    return across > down and (not numbered or across > 0.5)


def has_samples_in_columns(table: Table, wanted: Collection[str], others: Sequence[Table]) -> bool:
    """wanted: names that the config or the fitted model expects the table to have."""
    corner = table.names[table.used[0]]
    declared = corner.casefold() in QIIME_FEATURE_HEADERS
    if len(table.used) < 2:
        return False
    across = len(set(wanted) & set(table.names))
    down = len(set(wanted) & set(table.column(table.used[0]))) if across < len(wanted) else 0
    if (by_ids := _ids_say_columns(table, others, declared)) is not None and not (across and not down):
        return by_ids
    if across or down:
        return down > across and not names_samples(corner)
    return declared or (names_features(corner) and not any(map(is_number, table.column(table.used[0]))))


def _is_annotation(table: Table, column: int, top: str) -> bool:
    """A column of words among samples of numbers, such as BIOM's taxonomy."""
    if table.names[column].casefold() in _ANNOTATIONS:
        return True
    if is_number(top):
        return False
    cells = table.column(column)
    return not any(map(is_number, cells)) and any(cell.casefold() not in MISSING_NUMBER for cell in cells)


def transposed(table: Table) -> Table:
    label, *columns = table.used
    top = table.cells.row(0, columns)
    extra = [column for column, cell in zip(columns, top, strict=True) if _is_annotation(table, column, cell)]
    extra = extra if len(extra) < len(columns) else []
    samples = sorted(set(columns) - set(extra))
    if not samples:
        raise InputError(f"{table.label} has no columns of samples. Check {table.key}.samples and the separator.")
    cells = TransposedCells(table.cells, samples, [table.names[column] for column in samples])
    names = ("", *table.column(label))
    turned = replace(table, names=names, cells=cells, used=tuple(range(len(names))), row_names=0, types={}, gaps=())
    ignored = f" Not samples: {listed([table.names[column] for column in extra])}." if extra else ""
    return turned.noting(
        f"{counted(len(table), 'feature')} in rows, {counted(len(samples), 'sample')} in columns.{ignored}"
    )
