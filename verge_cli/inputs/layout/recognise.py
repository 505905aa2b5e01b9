"""The layout step as a whole. What the config says always beats what a table looks like."""

from collections.abc import Sequence
from dataclasses import replace

from verge_cli.config.data_spec import Source
from verge_cli.errors import InputError
from verge_cli.inputs.layout.affixes import Affixes, choose_affixes, find_affixes
from verge_cli.inputs.layout.facts import with_ids_from_facts, with_sample_facts
from verge_cli.inputs.layout.ids import BLANK_IDS, loose
from verge_cli.inputs.layout.long import has_rows_for_samples, repeating_ids, widen_as_stated, widen_if_long
from verge_cli.inputs.layout.orient import (
    has_a_variable_for_header,
    has_samples_in_columns,
    has_variables_in_rows,
    names_its_rows,
    sample_ids,
)
from verge_cli.inputs.layout.repeats import without_repeated_columns
from verge_cli.inputs.layout.transpose import transposed, with_header_as_variable
from verge_cli.inputs.layout.views import AmendedCells
from verge_cli.inputs.layout.visits import carry_to_visits, merge_visits
from verge_cli.inputs.layout.wanted import Wanted, with_wanted_spelling
from verge_cli.inputs.read.numbers import is_number
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.tables import Tables
from verge_cli.inputs.read.vocabulary import names_features


def _known_ids(tables: Sequence[Table]) -> set[str]:
    return {name for table in tables for one in sample_ids(table) for name in one.ids}.difference(BLANK_IDS)


def _header(table: Table) -> list[str]:
    return [table.names[column] for column in table.used[1:]]


def _affixes_in_header(table: Table, source: Source, ids: set[str], guess: bool) -> Affixes | None:
    if stated := Affixes.stated(source):
        return stated if sum(name is not None for name in stated.strip(_header(table))) > 1 else None
    labels = table.column(table.used[0])
    if not guess or not ids or not ids.isdisjoint(table.names) or not ids.isdisjoint(labels):
        return None
    if not set(map(loose, ids)).isdisjoint(map(loose, table.names)):
        return None  # Mangled by R or Excel, which the join explains.
    # Features are often numbered too, as OTU_1 and OTU_2 are. So with numbers for IDs, the rows must have names.
    if all(map(is_number, ids)) and (any(map(is_number, labels[:200])) or len(labels) == len(ids)):
        return None
    if any(not ids.isdisjoint(one.ids) for one in sample_ids(table) if not one.is_index):
        return None
    if all(map(is_number, ids)) and find_affixes(labels, ids) and not names_features(table.names[table.used[0]]):
        return None
    return choose_affixes(table, _header(table), ids)


def _oriented(table: Table, tables: Tables, wanted: Wanted) -> Table:
    """With its samples in rows. The tables after it have been turned already, and their IDs are the best evidence."""
    source, at = tables.settings[table], tables.distinct.index(table)
    earlier, later = tables.distinct[:at], tables.distinct[at + 1 :]
    in_rows = table.has_samples_in_rows or source.names_from or source.values_from
    if source.samples == "rows" or (source.samples is None and in_rows):
        return table
    names, ids = wanted.of(tables.roles_of(table)), _known_ids(later)
    stated = {name for name in (source.id, wanted.id, wanted.group) if name}
    if source.samples is None and names_its_rows(table, stated, names, [*earlier, *later]):
        return table
    if source.samples is None and has_rows_for_samples(table, stated, ids):
        return table
    variables = names - wanted.of(["predictors"]) - stated
    if has_a_variable_for_header(table, variables):
        return with_header_as_variable(transposed(table, (), None), table.names[table.used[0]])
    affixes = _affixes_in_header(table, source, ids, guess=not wanted.by_position)
    turn = source.samples == "columns" or affixes is not None or has_samples_in_columns(table, names, later)
    turn = turn or any(table.names[table.used[-1]] in fact for fact in table.sample_facts.values())
    if not turn and ids.isdisjoint(table.column(table.used[0])):
        turn = has_variables_in_rows(table, names, earlier)
    return transposed(table, ids, affixes, names) if turn else table


def _with_bare_ids(table: Table, tables: Tables, wanted: Wanted) -> Table:
    """Without the prefix or suffix of its IDs."""
    source, others = tables.settings[table], [other for other in tables.distinct if other is not table]
    affixes = Affixes.stated(source)
    if affixes is None and (wanted.by_position or not others):
        return table
    named = table.positions.get(source.id or wanted.id or "")
    columns = named[:1] if named else [one.column for one in sample_ids(table) if not one.is_index] or [table.used[0]]
    ids = _known_ids(others)
    if affixes is None:
        if any(not ids.isdisjoint(table.column(column)) for column in columns):
            return table
        keys = set(map(loose, ids))
        if not ids or any(not keys.isdisjoint(map(loose, table.column(column))) for column in columns):
            return table
        if wanted.group in table.positions and any(wanted.group in other.positions for other in others):
            return table
        if (renamed := with_ids_from_facts(table, ids)) is not table:
            return renamed
    for column in columns:
        cells = table.column(column)
        found = affixes or choose_affixes(table, list(dict.fromkeys(cells)), ids)
        if found and any(stripped := found.strip(cells)):
            bare = [inner or cell for inner, cell in zip(stripped, cells, strict=True)]
            table = replace(table, cells=AmendedCells(table.cells, {column: bare}))
            return table.noting(
                f"its IDs were matched without {found}.", warning=affixes is None and is_number(bare[0])
            )
    return table


def _one_row_each(table: Table, tables: Tables, wanted: Wanted) -> Table:
    """With a long table made wide, or a subject's visits merged."""
    source, roles = tables.settings[table], tables.roles_of(table)
    is_long, others = (
        source.names_from or source.values_from,
        [other for other in tables.distinct if other is not table],
    )
    if wanted.by_position and not (is_long or source.visit):
        return table
    sample = repeating_ids(table, [name for name in (source.id or wanted.id,) if name], _known_ids(others))
    if is_long:
        return widen_as_stated(table, sample, source)
    if sample is None and source.visit:
        raise InputError(f"{table.label} has no column of IDs that repeat. Remove {table.key}.visit, or set data.id.")
    if sample is None:
        return table
    names, is_subject = wanted.of(roles), table.names[sample] == wanted.group
    # If another table has as many rows for these subjects, the rows are measurements and not features.
    are_measures = is_subject and any(wanted.group in other.positions and len(other) == len(table) for other in others)
    if (
        "predictors" in roles
        and not are_measures
        and not source.visit
        and (wide := widen_if_long(table, sample, source, names, is_subject)) is not table
    ):
        return wide
    in_use = None if set(roles) & set(wanted.open_roles) else {*names, *wanted.elsewhere, wanted.group or ""}
    if is_subject and not source.visit:
        return carry_to_visits(table, sample, {*names, *wanted.elsewhere} - set(wanted.outcome))
    has_own_ids = any(not one.repeated and all(one.ids) and not one.is_index for one in sample_ids(table))
    if has_own_ids and not source.visit:
        return table  # Each row is a sample, whatever else repeats.
    return merge_visits(table, sample, in_use, source.visit)


def _respelt(table: Table, tables: Tables, wanted: Wanted) -> Table:
    names = wanted.of(tables.roles_of(table))
    names |= {name for name in wanted.elsewhere if not tables.holding(name)}
    names |= {name for name in (tables.settings[table].id, wanted.id, wanted.group) if name}
    names |= set(wanted.in_priors) if "predictors" in tables.roles_of(table) else set()
    return with_wanted_spelling(table, names)


def _without_repeats(table: Table, tables: Tables, wanted: Wanted) -> Table:
    return table if "predictors" not in tables.roles_of(table) else without_repeated_columns(table)


def _with_facts(table: Table, tables: Tables, wanted: Wanted) -> Table:
    roles, others = tables.roles_of(table), [other.positions for other in tables.distinct if other is not table]
    anywhere = [name for name in (*wanted.elsewhere, wanted.group) if name and not any(name in own for own in others)]
    features = {*wanted.of(["predictors"]), *wanted.in_priors} if "predictors" in roles else set()
    return with_sample_facts(table, {*wanted.of(set(roles) - {"predictors"}), *anywhere}, features)


def recognise_layout(tables: Tables, wanted: Wanted) -> Tables:
    """Return the tables rearranged to have a row for each sample, with the wanted names and bare IDs."""
    for change in (_respelt, _oriented, _one_row_each, _with_facts, _respelt, _without_repeats, _with_bare_ids):
        # The predictors come last: theirs is the table most often rearranged, and the others' IDs are what shows how.
        for table in reversed(tables.distinct):
            tables = tables.replacing(table, change(table, tables, wanted))
    return tables
