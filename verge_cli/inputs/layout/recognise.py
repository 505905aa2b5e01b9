"""The layout step as a whole. What the config says always beats what a table looks like."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from verge_cli.common.wording import listed
from verge_cli.config.data_spec import Source
from verge_cli.errors import InputError
from verge_cli.inputs.layout.affixes import Affixes, find_affixes
from verge_cli.inputs.layout.bare_ids import BareIds, found_ids, stated_ids
from verge_cli.inputs.layout.controls import without_control_wells
from verge_cli.inputs.layout.facts import with_ids_from_facts, with_sample_facts
from verge_cli.inputs.layout.feature_names import (
    noting_dates,
    with_repeats_numbered,
    without_decimal_points,
    without_repeated_columns,
)
from verge_cli.inputs.layout.ids import BLANK_IDS, loose
from verge_cli.inputs.layout.long import has_rows_for_samples, repeating_ids, widen_as_stated, widen_if_long
from verge_cli.inputs.layout.orient import (
    has_a_variable_for_header,
    has_samples_in_columns,
    has_variables_in_rows,
    names_its_rows,
    sample_ids,
)
from verge_cli.inputs.layout.rows import without_rows
from verge_cli.inputs.layout.transpose import transposed, with_header_as_variable
from verge_cli.inputs.layout.views import AmendedCells
from verge_cli.inputs.layout.visits import carry_to_visits, merge_visits
from verge_cli.inputs.layout.wanted import Wanted, with_wanted_spelling
from verge_cli.inputs.read.numbers import is_number
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.tables import Tables
from verge_cli.inputs.read.vocabulary import names_features, names_samples


def _known_ids(tables: Sequence[Table]) -> set[str]:
    return {name for table in tables for one in sample_ids(table) for name in one.ids}.difference(BLANK_IDS)


def _ids_in_header(table: Table, source: Source, ids: set[str], guess: bool) -> BareIds | None:
    header = [table.names[column] for column in table.used]
    if stated := Affixes.stated(source):
        bare = stated_ids(table, header, ids, stated)
        return bare if len(bare.ids.keys() - header[:1]) > 1 else None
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
    return found_ids(table, header, ids)


def _lists_down(table: Table, wanted: set[str], has_ids: bool) -> bool:
    """Return whether the first column lists the wanted features, under a header that may be ID.

    Where features and samples are both numbered, the table's header may have them all too. Then the features are on the
    side that has nothing else. Raise `InputError` if neither is so, unless other tables' IDs can settle it.
    """
    corner = table.names[table.used[0]]
    if len(wanted) < 3 or (names_samples(corner) and corner.casefold() != "id"):
        return False
    sides = ([table.names[at] for at in table.used[1:]], table.column(table.used[0]))
    across, down = ({name if name in wanted else name.removesuffix(".0") for name in names} for names in sides)
    if not (wanted <= down and wanted <= across):
        return wanted <= down
    if (across == wanted) == (down == wanted) and not names_features(corner) and not has_ids:
        raise InputError(
            f"{table.label}: both its header and its first column have the features' names. Head the first column "
            "sample_id if it holds the samples, or feature if it holds the features."
        )
    return names_features(corner) or down == wanted != across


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
    bare = _ids_in_header(table, source, ids, guess=not wanted.by_position)
    turn = source.samples == "columns" or bare is not None or has_samples_in_columns(table, names, later)
    turn = turn or any(table.names[table.used[-1]] in fact for fact in table.sample_facts.values())
    turn = turn or (not earlier and _lists_down(table, wanted.of(["predictors"]), bool(ids)))
    if not turn and ids.isdisjoint(table.column(table.used[0])):
        turn = has_variables_in_rows(table, names, earlier)
    return transposed(table, ids, bare, names) if turn else table


def _with_ids(table: Table, column: int, bare: BareIds, was_stated: bool) -> Table:
    """Return the table with the bare IDs in this column, and without the rows that stated affixes pass over."""
    cells = table.column(column)
    ids = [bare.ids.get(cell, cell) for cell in cells]
    table = replace(table, cells=AmendedCells(table.cells, {column: ids}))
    table = table.noting(f"its IDs were matched without {bare.around}.", warning=not was_stated and is_number(ids[0]))
    if others := [row for row, cell in enumerate(cells) if cell in bare.passed_over]:
        text = f"left out the rows whose IDs lack {bare.around}: {listed([cells[row] for row in others], 4)}."
        table = without_rows(table, set(others)).noting(text)
    return table.noting(bare.warning, warning=True) if bare.warning else table


def _with_bare_ids(table: Table, tables: Tables, wanted: Wanted) -> Table:
    """Without the prefix or suffix of its IDs."""
    source, others = tables.settings[table], [other for other in tables.distinct if other is not table]
    affixes = Affixes.stated(source)
    if affixes is None and (wanted.by_position or not others):
        return table
    if affixes and table.was_turned and len(table) > 1:
        return table  # They were taken off its header.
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
        bare = stated_ids(table, cells, ids, affixes) if affixes else found_ids(table, cells, ids)
        if bare and bare.ids:
            return _with_ids(table, column, bare, was_stated=affixes is not None)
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


def _with_feature_names(table: Table, tables: Tables, wanted: Wanted) -> Table:
    """Return the predictors' table with its features' names checked, and made distinct if the config asks for that."""
    if "predictors" not in (roles := tables.roles_of(table)):
        return table
    named = (tables.settings[table].id, wanted.id, wanted.group, *wanted.elsewhere, *wanted.in_priors)
    known = wanted.of(roles) | {name for name in named if name}
    table = without_decimal_points(table, {*known, *tables.taxonomy})
    if "predictors" in wanted.open_roles:
        table = noting_dates(table, known)
    if wanted.predictors.repeated_names == "number":
        table = with_repeats_numbered(table, known, wanted.predictors.rank is not None)
    return without_repeated_columns(table)


def _with_facts(table: Table, tables: Tables, wanted: Wanted) -> Table:
    roles, others = tables.roles_of(table), [other.positions for other in tables.distinct if other is not table]
    anywhere = [name for name in (*wanted.elsewhere, wanted.group) if name and not any(name in own for own in others)]
    features = {*wanted.of(["predictors"]), *wanted.in_priors} if "predictors" in roles else set()
    return with_sample_facts(table, {*wanted.of(set(roles) - {"predictors"}), *anywhere}, features)


def _changed(tables: Tables, wanted: Wanted, *changes: Callable[[Table, Tables, Wanted], Table]) -> Tables:
    for change in changes:
        # The predictors come last: theirs is the table most often rearranged, and the others' IDs are what shows how.
        for table in reversed(tables.distinct):
            tables = tables.replacing(table, change(table, tables, wanted))
    return tables


def recognise_layout(tables: Tables, wanted: Wanted) -> Tables:
    """Return the tables rearranged to have a row for each sample, with the wanted names and bare IDs."""
    # Control wells repeat their IDs, so they go before anything is concluded from repeats.
    tables = without_control_wells(_changed(tables, wanted, _respelt, _oriented), wanted)
    return _changed(tables, wanted, _one_row_each, _with_facts, _respelt, _with_feature_names, _with_bare_ids)
