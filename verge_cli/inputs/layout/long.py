"""Reshaping a long table, which has one row for each sample and feature, to have one column for each feature."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Ints
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.config.data_spec import Source
from verge_cli.config.write import inline
from verge_cli.errors import InputError
from verge_cli.inputs.layout.controls import control_assays
from verge_cli.inputs.layout.views import GatheredCells
from verge_cli.inputs.lineages import RANKS
from verge_cli.inputs.read.numbers import is_number, number_text
from verge_cli.inputs.read.sizes import check_dimensions
from verge_cli.inputs.read.table import Table, TableLabel
from verge_cli.inputs.read.taxonomy import lineages_in
from verge_cli.inputs.read.vocabulary import CONTROL_ASSAYS, names_an_id, names_samples, names_visits

_FEATURES = re.compile(
    r"(#?otu|asv|feature|taxon|taxa|clade|gene|transcript|probe|protein|peptide|assay|analyte|metabolite|compound|lipid"
    r"|(bio)?marker|cytokine|target|pathway|variable|param(cd|eter)?|lbtest(cd)?|name|key)([ _.-]?(id|name|symbol))?s?"
)
_VALUES = re.compile(
    r"(value|npx|(rel(ative)?[ _.]?)?abundance|count|read|intensity|conc(entration)?|expression|area|result|aval"
    r"|[tc]pm|[fr]pkm|quantity|fraction|percent(age)?)s?"
)
# A table with more columns than this has its features in them.
_MOST_COLUMNS = 60


class Grouping(NamedTuple):
    """A table's rows, grouped by their value in one column.

    levels: the distinct values, in the order in which they first appear.
    codes: (rows,) each row's position among `levels`.
    first: (levels,) the first row of each level.
    """

    levels: list[str]
    codes: Ints
    first: Ints

    @staticmethod
    def of(cells: Sequence[str]) -> "Grouping":
        """Return the grouping of the rows by these cells, one for each row."""
        position = {level: at for at, level in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(position.__getitem__, cells), np.int64, len(cells))
        first = np.empty(len(position), dtype=np.int64)
        first[codes[::-1]] = np.arange(len(cells))[::-1]
        return Grouping(list(position), codes, first)

    def fixes(self, other: "Grouping") -> bool:
        """Return whether the other column is constant within each of these levels."""
        return bool((other.codes == other.codes[self.first][self.codes]).all())

    def pairs_with(self, other: "Grouping") -> int:
        """Return how many different pairs of values the two columns have."""
        return len(np.unique(self.codes * len(other.levels) + other.codes))


class _Columns(dict[int, Grouping]):
    """A table's columns, each grouped when it is first asked for."""

    def __init__(self, table: Table) -> None:
        self.table = table

    def __missing__(self, column: int) -> Grouping:
        return self.setdefault(column, Grouping.of(self.table.column(column)))


def repeating_ids(table: Table, stated: Collection[str], ids: Collection[str]) -> int | None:
    """Return the position of the column of sample IDs if they repeat, or None if they do not or there is none.

    stated: the config's names for that column.
    ids: the other tables' IDs.
    """
    first = table.used[:_MOST_COLUMNS]
    options = [column for column in first if table.names[column] in stated]
    if not options:
        top = table.cells.row(0, first)
        options = [at for at, cell in zip(first, top, strict=True) if names_samples(table.names[at]) or cell in ids]
        options += [at for at, cell in zip(first, top, strict=True) if at == table.row_names and not is_number(cell)]
        # REDCap puts the record's ID first, whatever the project calls it.
        options += first[:1] if "redcap_event_name" in table.positions else ()
    counts = {column: len(set(table.column(column))) for column in options}
    best = max(counts, key=counts.__getitem__, default=None)
    return best if best is not None and 1 < counts[best] < len(table) else None


def has_rows_for_samples(table: Table, stated: Collection[str], ids: Collection[str]) -> bool:
    """Return whether the table is long, and so must not be transposed although its first column may name features.

    `stated` and `ids` are as in `repeating_ids`.
    """
    first = table.column(table.used[0])
    if len(table.used) > _MOST_COLUMNS or 2 * len(set(first)) > len(first) or not set(ids).isdisjoint(table.names):
        return False
    column = repeating_ids(table, stated, ids)
    return column is not None and (names_samples(table.names[column]) or not is_number(table.column(column)[0]))


def _is_named_like_features(name: str) -> bool:
    return _FEATURES.fullmatch(name.casefold()) is not None or name.casefold() in RANKS


def _identifier(table: Table, columns: _Columns, sample: int, feature: int) -> int:
    """Return the column that tells the features apart: `feature` itself, or else one of IDs if a few share a name.

    Olink, for one, measures IL6 on several panels, each time under another OlinkID.
    """
    samples, names = columns[sample], columns[feature]
    if samples.pairs_with(names) == len(table):
        return feature
    for column in (at for at in table.used if at != sample and names_an_id(table.names[at])):
        own = columns[column]
        if len(own.levels) < 2 * len(names.levels) and own.fixes(names) and samples.pairs_with(own) == len(table):
            return column
    return feature


def _feature_names(table: Table, feature: int, features: Grouping) -> list[str]:
    """Return each feature's name. Namesakes get their panel, as in "IL6 (Cardio)", or else their ID."""
    names = [table.column(feature)[row] for row in features.first]
    panel = next((table.column(at) for at in table.used if table.names[at].casefold() == "panel"), None)
    tags = [panel[row] for row in features.first] if panel else features.levels
    counts, tagged = Counter(names), Counter(zip(names, tags, strict=True))
    return [
        name if counts[name] == 1 else f"{name} ({tag if tagged[name, tag] == 1 else own})"
        for name, tag, own in zip(names, tags, features.levels, strict=True)
    ]


def _feature_columns(table: Table, columns: _Columns, sample: int, wanted: Collection[str]) -> list[int]:
    """Return the columns that tell a sample's rows apart and so could name the features, the likeliest first."""
    samples, found = columns[sample], []
    for column, cell in zip(table.used, table.cells.row(0, table.used), strict=True):
        name = table.names[column]
        if column == sample or name in wanted or names_visits(name):
            continue
        if is_number(cell) and not _is_named_like_features(name):
            continue
        own = columns[column]
        if 1 < len(own.levels) <= len(table) / 2 and (
            samples.pairs_with(own) >= 0.9 * len(table)
            or (_FEATURES.fullmatch(name.casefold()) and _identifier(table, columns, sample, column) != column)
        ):
            found.append(column)
    return sorted(found, key=lambda at: (not _is_named_like_features(table.names[at]), names_an_id(table.names[at])))


def _value_columns(table: Table, columns: _Columns, sample: int, feature: int) -> list[int]:
    """Return the columns of numbers that depend on both the sample and the feature."""
    found, features = [], columns[_identifier(table, columns, sample, feature)]
    for column in table.used:
        if column in (sample, feature, table.row_names) or not any(map(is_number, table.column(column)[:200])):
            continue
        if not columns[sample].fixes(columns[column]) and not features.fixes(columns[column]):
            found.append(column)
    named = [column for column in found if _VALUES.fullmatch(table.names[column].casefold())]
    # Olink gives the counts from which it computed the NPX too.
    named = [column for column in named if table.names[column].casefold() == "npx"] or named
    return named if len(named) == 1 else found


def _rows_of_pairs(table: Table, samples: Grouping, features: Grouping, feature: int) -> Ints:
    """Return the row that holds each sample's value of each feature, or -1 for none, shape (samples, features)."""
    check_dimensions(len(samples.levels), len(features.levels), TableLabel(table.label, table.key))
    rows = np.full((len(samples.levels), len(features.levels)), -1, dtype=np.int64)
    rows[samples.codes, features.codes] = np.arange(len(table))
    if len(hidden := np.flatnonzero(rows[samples.codes, features.codes] != np.arange(len(table)))):
        row = int(hidden[0])
        at = samples.codes[row], features.codes[row]
        raise InputError(
            f"{table.place(row, feature)}: sample {quoted(samples.levels[at[0]])} has {quoted(features.levels[at[1]])} "
            f"again on {table.cells.place(int(rows[at]))}. Keep one of the rows, or set {table.key}.names_from to a "
            "column that tells them apart."
        )
    return rows


def _widened(table: Table, columns: _Columns, sample: int, feature: int, value: int, source: Source) -> Table:
    samples, features = columns[sample], columns[_identifier(table, columns, sample, feature)]
    rows, names = _rows_of_pairs(table, samples, features, feature), _feature_names(table, feature, features)
    others = [column for column in table.used if column not in (sample, feature, value, table.row_names)]
    about_samples = [column for column in others if samples.fixes(columns[column])]
    about_features = [column for column in others if features.fixes(columns[column])]
    lineages, controls = lineages_in(table, about_features), control_assays(table, about_features)
    fill = "" if source.values_fill is None else number_text(source.values_fill).replace(".", table.cells.style.mark)
    wide = replace(
        table,
        names=(table.names[sample], *names),
        cells=GatheredCells(table, np.column_stack([samples.first, rows]), [sample, *[value] * rows.shape[1]], fill),
        used=tuple(range(rows.shape[1] + 1)),
        row_names=0,
        blank_lines=(),
        lineages={name: lineages[row] for name, row in zip(names, features.first, strict=True)} if lineages else {},
        technical={name: CONTROL_ASSAYS for name, row in zip(names, features.first, strict=True) if row in controls},
        sample_facts={
            table.names[column]: {name: table.column(column)[row] for name, row in zip(*samples[::2], strict=True)}
            for column in about_samples
        },
    ).noting(
        f"it is long, and was given one column for each {quoted(table.names[feature])}, with the values of "
        f"{quoted(table.names[value])}: {counted(len(rows), 'sample')}, {counted(rows.shape[1], 'feature')}."
    )
    if (absent := int((rows < 0).sum())) and source.values_fill is None:
        text = f"{counted(absent, 'pair')} of a sample and a feature had no row, and count as missing."
        text += f" If they are zeros, set {table.key}.values_fill: 0."
        return replace(wide, why_blank=text).noting(text, warning=True)
    return wide


def _keys(table: Table, feature: int, values: Sequence[int]) -> str:
    names = [table.names[column] for column in values]
    choice = f": {inline(names[0])}" if len(names) == 1 else f" to one of {listed(names)}"
    return f"{table.key}.names_from: {inline(table.names[feature])} and {table.key}.values_from{choice}"


def widen_as_stated(table: Table, sample: int | None, source: Source) -> Table:
    """Return the wide form of a table that the config declares long, with `names_from` or `values_from`.

    `sample` is the position of the column of sample IDs. If only one of the two keys is given, the other column is
    found from the table. Raise `InputError` if it cannot be, or if `sample` is None.
    """
    if sample is None:
        raise InputError(
            f"{table.label} has no column of sample IDs that repeat, as a long table has. Name it in {table.key}.id, "
            "or remove names_from and values_from."
        )
    columns = _Columns(table)
    features = [table.find(source.names_from)] if source.names_from else _feature_columns(table, columns, sample, ())
    if not features:
        raise InputError(f"{table.label}: which column names the features? Set {table.key}.names_from.")
    values = (
        [table.find(source.values_from)] if source.values_from else _value_columns(table, columns, sample, features[0])
    )
    if len(values) != 1:
        raise InputError(
            f"{table.label}: which column has the values? Set {_keys(table, features[0], values or table.used)}."
        )
    return _widened(table, columns, sample, features[0], values[0], source)


def widen_if_long(table: Table, sample: int, source: Source, wanted: Collection[str], is_subject: bool) -> Table:
    """Return the table in wide form if it is plainly long, and otherwise as it is.

    Repeated measures look much like a long table, so it is widened only if its headers say what it is. Raise
    `InputError` if it seems long but they do not.

    sample: the position of the column of sample IDs.
    wanted: the columns that the config names.
    is_subject: whether the config names `sample` as the subjects' column.
    """
    named = any(_is_named_like_features(table.names[column]) for column in table.used[:_MOST_COLUMNS])
    if len(table.used) > _MOST_COLUMNS or (is_subject and not named):
        return table
    columns = _Columns(table)
    own = [table.positions[name][0] for name in wanted if name in table.positions]
    if not all(columns[sample].fixes(columns[column]) for column in own):
        return table
    if not (features := _feature_columns(table, columns, sample, wanted)):
        return table
    feature, values = features[0], _value_columns(table, columns, sample, features[0])
    is_plain = _is_named_like_features(table.names[feature])
    if is_plain and len(values) == 1:
        return _widened(table, columns, sample, feature, values[0], source)
    if not values or not (is_plain or (len(values) == 1 and not is_subject)):
        return table
    raise InputError(
        f"{table.label} seems to be long, with a row for each {quoted(table.names[sample])} and "
        f"{quoted(table.names[feature])}. To give each feature a column, set {_keys(table, feature, values)}."
        + (f" If the rows are repeated measures, put the latter in {table.key}.exclude." if is_subject else "")
        + ("" if is_plain else " If the rows are repeated measures, name the subjects' column in data.group.")
    )
