"""An assay's own controls, where a column marks them: wells such as blanks, and assays such as spike-ins."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from verge_cli.common.wording import counted, listed
from verge_cli.config.data_spec import VARIABLE_ROLES
from verge_cli.inputs.layout.affixes import held_ids
from verge_cli.inputs.layout.ids import IdColumn, loose
from verge_cli.inputs.layout.orient import sample_ids
from verge_cli.inputs.layout.rows import without_rows
from verge_cli.inputs.layout.wanted import Wanted
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.tables import Tables
from verge_cli.inputs.read.vocabulary import ABOUT_THE_RUN, MISSING_NUMBER, names_a_control_assay, plain_words

# All these patterns are matched against `plain_words`.
_KIND_OF_ASSAY = re.compile(r"((assay|probe|code|feature|reagent|analyte|target) ?)?(type|class)( ?name)?")
_KIND_OF_WELL = re.compile(r"((sample|well|injection|qc|run) ?)?(type|class|group|label|role|category|kind)")
_STUDY_SAMPLE = re.compile(r"((study|test|biological|experimental|clinical|true) ?)?sample|unknown|subject")
_WELL = re.compile(
    r"((pool(ed)? ?)?(qc|quality control)( ?(pool|sample))?|calibrat(or|ion)( standard)?|ntc|no template control"
    r"|(sample|plate|inter ?plate) (control|ctrl)|(extraction|process|solvent|reagent|method|pcr) blank)( ?[0-9]+)?"
)
# These could also be the arms of an experiment. A plain "control" is never taken for a well.
_WELL_OR_ARM = re.compile(r"(blank|buffer|standard|pool(ed)?|(neg|pos)(ative|itive)? ?(control|ctrl))( ?[0-9]+)?")
# The columns that describe the samples are at one end of a wide table.
_MOST_AT_AN_END = 60


def control_assays(table: Table, columns: Sequence[int]) -> set[int]:
    """Return the rows that one of these columns, such as Olink's AssayType, marks as control assays."""
    rows: set[int] = set()
    for column in (at for at in columns if _KIND_OF_ASSAY.fullmatch(plain_words(table.names[at]))):
        kinds = {cell: plain_words(cell) for cell in set(table.column(column))}
        # Positive and negative are NanoString's controls only beside its "endogenous". Elsewhere they are ion modes.
        bare = ("control", "ctrl", *(("positive", "negative") if "endogenous" in kinds.values() else ()))
        marks = {cell for cell, kind in kinds.items() if kind in bare or names_a_control_assay(kind)}
        rows.update(row for row, cell in enumerate(table.column(column)) if cell in marks)
    return rows


def _rows_with_a_response(table: Table, outcome: Collection[str]) -> set[int]:
    """Return the rows that have a value of the response, or all the rows if the table has no such column."""
    columns = [table.column(table.positions[name][0]) for name in outcome if name in table.positions]
    return {row for row in range(len(table)) if not columns or columns[0][row].casefold() not in MISSING_NUMBER}


def _keys(column: IdColumn, other: IdColumn) -> list[str]:
    """Return each row's ID in a form that matches those of the `other` column, despite a prefix, a suffix or case."""
    names = list(set(column.ids))
    held = held_ids(names, set(other.ids))
    keys = {name: loose(held[name].id if name in held else name) for name in names}
    return [keys[name] for name in column.ids]


def _shared_ids(table: Table, other: Table) -> tuple[list[str], list[str]] | None:
    """Return each row's ID in each table, from the columns that agree best, or None if under half of them agree."""
    pairs = [(_keys(a, b), _keys(b, a)) for a in sample_ids(table) for b in sample_ids(other)]
    pairs = [(a, b) for a, b in pairs if 2 * len(set(a) & set(b)) > min(len(set(a)), len(set(b)))]
    return max(pairs, key=lambda pair: len(set(pair[0]) & set(pair[1])), default=None)


def _subjects(tables: Tables, marker: int, outcome: Collection[str]) -> set[int] | None:
    """Return the rows of the predictors' table that have a response, or None if that cannot be told."""
    table = tables.by_role["predictors"]
    home = tables.by_role.get("response", tables.distinct[-1])
    if home is table:
        can_tell = table.names[marker] not in outcome and any(name in table.positions for name in outcome)
        return _rows_with_a_response(table, outcome) if can_tell else None
    if (pair := _shared_ids(table, home)) is None:
        return set(range(len(table))) if len(home) == len(table) else None  # They may be matched by position.
    measured = {pair[1][row] for row in _rows_with_a_response(home, outcome)}
    return {row for row, name in enumerate(pair[0]) if name in measured}


def _wells(tables: Tables, marker: int, wanted: Wanted) -> set[int]:
    """Return the rows of the predictors' table that this column marks as control wells, and that have no response."""
    table = tables.by_role["predictors"]
    kinds = {cell: plain_words(cell) for cell in set(table.column(marker))}
    marks = {cell for cell, kind in kinds.items() if _WELL.fullmatch(kind)}
    doubtful = {cell for cell, kind in kinds.items() if _WELL_OR_ARM.fullmatch(kind)}
    if not (marks or doubtful):
        return set()
    subjects = _subjects(tables, marker, wanted.outcome)
    is_variable = table.names[marker] in wanted.of(["response", *VARIABLE_ROLES])
    if subjects is not None or (any(map(_STUDY_SAMPLE.fullmatch, kinds.values())) and not is_variable):
        marks |= doubtful
    elif marks:
        marks |= {cell for cell in doubtful if kinds[cell].startswith("blank")}
    return {row for row, cell in enumerate(table.column(marker)) if cell in marks} - (subjects or set())


def _without_wells(tables: Tables, marker: int, wells: set[int]) -> Tables:
    table, rows = tables.by_role["predictors"], sorted(wells)
    for other in tables.distinct[1:]:
        if pair := _shared_ids(table, other):
            # A sample sheet may list the wells too.
            gone = set(pair[0]) - {name for row, name in enumerate(pair[0]) if row not in wells}
            tables = tables.replacing(other, without_rows(other, {at for at, one in enumerate(pair[1]) if one in gone}))
    kinds = list(dict.fromkeys(table.column(marker)[row] for row in rows))
    text = (
        f"left out {counted(len(rows), 'column' if table.was_turned else 'row')} that {table.column_text(marker)} "
        f"marks as control wells ({listed(kinds)}), starting with {table.cells.place(rows[0])}."
    )
    technical = {**table.technical, table.names[marker]: ABOUT_THE_RUN}
    return tables.replacing(table, replace(without_rows(table, wells), technical=technical).noting(text))


def without_control_wells(tables: Tables, wanted: Wanted) -> Tables:
    """Return the tables without the blanks, calibrators and pooled QC that a column of the predictors' table marks.

    A row that has a response is a subject, whatever it is called.
    """
    table = tables.by_role["predictors"]
    for column in dict.fromkeys((*table.used[:_MOST_AT_AN_END], *table.used[-_MOST_AT_AN_END:])):
        if _KIND_OF_WELL.fullmatch(plain_words(table.names[column])):
            wells = _wells(tables, column, wanted)
            if 0 < len(wells) < len(tables.by_role["predictors"]):
                tables = _without_wells(tables, column, wells)
    return tables
