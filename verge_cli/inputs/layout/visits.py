"""Tables in which a subject's values are spread over a row for each visit, as REDCap exports them."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from verge_cli.common.arrays import Ints
from verge_cli.common.wording import listed, quoted, suggestion
from verge_cli.errors import InputError
from verge_cli.inputs.layout.long import Grouping
from verge_cli.inputs.layout.views import AmendedCells, GatheredCells
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.vocabulary import MISSING, names_visits


def _filled_rows(table: Table, column: int) -> Ints:
    return np.flatnonzero([cell.casefold() not in MISSING for cell in table.column(column)])


def _one_row_each(subjects: Grouping, rows: Ints) -> Ints:
    """Return, for each subject, the first of these rows that is theirs, or -1 if none is."""
    chosen = np.full(len(subjects.levels), -1, dtype=np.int64)
    chosen[subjects.codes[rows[::-1]]] = rows[::-1]
    return chosen


def _disagreement(table: Table, column: int, subjects: Grouping, rows: Ints) -> int | None:
    """Return the first of these rows whose value differs from that in its subject's first, or None if none does."""
    cells, first = table.column(column), _one_row_each(subjects, rows)[subjects.codes]
    return next((row for row in rows.tolist() if cells[row] != cells[first[row]]), None)


def _visit_column(table: Table, stated: str | None) -> int | None:
    named = [column for column in table.used if names_visits(table.names[column])]
    if stated is None:
        return next(iter(named), None)
    if (found := next((at for at in named or table.used if stated in table.column(at)), None)) is None:
        visits = list(dict.fromkeys(table.column(named[0]))) if named else []
        advice = suggestion(stated, visits, "visits")
        raise InputError(f"{table.label} has no visit {quoted(stated)} ({table.key}.visit). {advice}")
    return found


def _refusal(table: Table, row: int, column: int, visit: int) -> InputError:
    visits = list(dict.fromkeys(table.column(visit)[at] for at in _filled_rows(table, column)))
    return InputError(
        f"{table.place(row, column)}: the subject has another value in an earlier row, so its rows cannot be merged "
        f"into one. Set {table.key}.visit to one of {listed(visits)}. If they are repeated measures, name the "
        "subjects' column in data.group."
    )


def _merged(table: Table, subjects: Grouping, columns: Sequence[int], rows: Sequence[Ints], how: str) -> Table:
    merged = replace(
        table,
        names=tuple(table.names[column] for column in columns),
        cells=GatheredCells(table, np.column_stack(rows), columns),
        used=tuple(range(len(columns))),
        row_names=0,
        blank_lines=(),
    )
    return merged.noting(
        f"each subject's values are spread over several rows. The {len(table):,} rows were merged into "
        f"{len(subjects.levels):,}{how}."
    )


def merge_visits(table: Table, subject: int, wanted: Collection[str] | None, stated: str | None) -> Table:
    """Return the table with each subject's rows merged into one, or unchanged if its rows do not look like visits.

    Each column in use must have one value for each subject. If one has several, raise `InputError` where a column names
    the visits, and otherwise return the table unchanged.

    subject: the position of the subjects' column.
    wanted: the names of the columns in use, or None for all.
    stated: the visit to take a column from, where it has several values.
    """
    subjects, visit = Grouping.of(table.column(subject)), _visit_column(table, stated)
    if "" in subjects.levels:
        return table
    others = [at for at in table.used if at not in (subject, table.row_names) and not names_visits(table.names[at])]
    in_use = [column for column in others if wanted is None or table.names[column] in wanted]
    # Rows that are simply repeated are a mistake for the join to report. The rows of visits have blanks.
    has_blanks = any(len(_filled_rows(table, column)) <= 0.75 * len(table) for column in in_use[:200])
    is_redcap = visit is not None and table.names[visit].startswith("redcap_")
    if stated is None and not (has_blanks or (in_use and is_redcap)):
        return table
    at_visit = np.array(table.column(visit)) == stated if visit is not None else np.zeros(len(table), np.bool_)
    columns, rows = [subject], [subjects.first]
    for column in in_use:
        filled = _filled_rows(table, column)
        # A column that was recorded at the stated visit is taken from there, even for a subject who missed it.
        filled = filled[at_visit[filled]] if at_visit[filled].any() else filled
        if (row := _disagreement(table, column, subjects, filled)) is not None:
            if visit is None:
                return table
            raise _refusal(table, row, column, visit)
        columns.append(column)
        rows.append(_one_row_each(subjects, filled))
    # The other columns stay only so that a message can suggest them.
    spare = [column for column in others if column not in columns]
    rows += [_one_row_each(subjects, _filled_rows(table, column)) for column in spare]
    return _merged(table, subjects, columns + spare, rows, f", at visit {quoted(stated)}" if stated else "")


def carry_to_visits(table: Table, subject: int, wanted: Collection[str]) -> Table:
    """Return the table with each wanted column that was recorded at only one visit copied to the subject's other rows.

    This is for repeated measures, whose rows stay apart. `subject` is the position of the subjects' column.
    """
    if (visit := _visit_column(table, None)) is None:
        return table
    subjects, visits = Grouping.of(table.column(subject)), np.array(table.column(visit))
    carried, codes = {}, {}
    for column in (column for column in table.used if table.names[column] in wanted):
        filled = _filled_rows(table, column)
        once = len(set(visits[filled])) == 1 < len(set(visits))
        if once and _disagreement(table, column, subjects, filled) is None:
            sources = _one_row_each(subjects, filled)[subjects.codes]
            carried[column] = [table.column(column)[row] if row >= 0 else "" for row in sources.tolist()]
            if table.names[column] in table.labelled:
                codes[column] = np.where(sources >= 0, table.numbers([column])[sources, 0], np.nan)
    if not carried:
        return table
    names = listed([table.names[column] for column in carried])
    text = f"the values of {names} were recorded at one visit, and were copied to each subject's other rows."
    return replace(table, cells=AmendedCells(table.cells, carried, codes)).noting(text)
