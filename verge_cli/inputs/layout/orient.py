"""Working out whether a table has its samples in rows or in columns."""

from collections.abc import Collection, Sequence

from verge_cli.errors import InputError
from verge_cli.inputs.layout.ids import Certainty, IdColumn, id_columns, loose
from verge_cli.inputs.lineages import is_lineage
from verge_cli.inputs.read.numbers import is_number
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.vocabulary import (
    QIIME_FEATURE_HEADERS,
    names_features,
    names_samples,
)


def _similarity(first: Collection[str], second: Collection[str]) -> float:
    return len(set(first) & set(second)) / max(len({*first, *second}), 1)


def sample_ids(table: Table) -> list[IdColumn]:
    """Return the columns that are likely to hold real IDs, rather than the rows' numbers."""
    return [one for one in id_columns(table, (), ()) if one.certainty >= Certainty.LIKELY and not one.is_row_number]


def _ids_say_columns(table: Table, others: Sequence[Table], declared: bool) -> bool | None:
    """Return whether the other tables' IDs are in the header rather than in a column, or None if in neither.

    declared: whether the first header is QIIME 2's for features. QIIME 2 keeps that header when it transposes a table.
    """
    if not (known := [one for other in others for one in sample_ids(other)]):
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
    """Return whether the table has a column for each sample, and so must be transposed.

    The evidence is where the IDs of the `others` are, then where the `wanted` names are, and then the first header.
    `wanted` holds the names that the config or the fitted model expects the table to have.
    """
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


def names_its_rows(table: Table, named: Collection[str], wanted: Collection[str], others: Sequence[Table]) -> bool:
    """Return whether the first column holds the samples or the subjects, even under a header such as `gene`.

    It does if the config names it as such (in `named`), or if another table repeats its values under the same header.
    But a table with `sample` in its corner may have the samples along the header, so the names there and below it are
    checked.
    """
    corner, labels = table.names[table.used[0]], table.column(table.used[0])
    theirs = [other.column(other.positions[corner][0]) for other in others if corner in other.positions]
    repeated = any(len(set(cells)) < len(cells) and _similarity(labels, cells) > 0.5 for cells in theirs)
    if not (corner in named or repeated) or (set(wanted) - set(table.names)) & set(labels):
        return False
    header = set(table.names) - {corner}
    rivals = [*theirs, *(other.names for other in others), *(one.ids for other in others for one in sample_ids(other))]
    if any(_similarity(labels, cells) > 0.5 for cells in theirs):
        return True
    return not any(len(header.intersection(cells)) > 0.5 * min(len(header), len(set(cells))) for cells in rivals)


def has_variables_in_rows(table: Table, wanted: Collection[str], others: Sequence[Table]) -> bool:
    """Return whether the first column names variables, although its header may be `sample`, as in a PCL file."""
    labels, header = table.column(table.used[0]), [table.names[column] for column in table.used[1:]]
    folded = {name.casefold() for name in wanted if not is_number(name)}
    if len(header) < 2 or folded & {name.casefold() for name in header}:
        return False
    if folded & {label.casefold() for label in labels} or 2 * sum(map(is_lineage, labels[:200])) > len(labels[:200]):
        return True
    if any(map(is_number, labels[:200])) or all(map(is_number, header[:200])):
        return False
    for other in others:
        first = other.column(other.used[0])
        if not set(labels) & set(first) and max(_similarity(header, first), _similarity(header, other.names)) > 0.5:
            return len(header) > len(labels) or _similarity(header, first) > 0.5
    return False


def has_a_variable_for_header(table: Table, variables: Collection[str]) -> bool:
    """Return whether the first line holds the values of one of `variables`, as LEfSe's line of classes does."""
    corner, *header = (table.names[column] for column in table.used)
    if corner not in variables or len(header) < 4:
        return False
    labels = table.column(table.used[0])
    # A column of a response or a covariate has repeats, numbers or dates. The names of rows have none.
    are_names = len(set(labels)) == len(labels) and not any(is_number(one) or one[:1].isdigit() for one in labels[:200])
    return are_names and (2 * len(set(header)) <= len(header) or all(map(is_number, header)))
