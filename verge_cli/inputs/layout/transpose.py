"""Turning a table that has its samples in columns, and leaving out the columns that describe its features."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from verge_cli.common.wording import counted, listed
from verge_cli.errors import InputError
from verge_cli.inputs.layout.affixes import find_affixes
from verge_cli.inputs.layout.bare_ids import BareIds
from verge_cli.inputs.layout.controls import control_assays
from verge_cli.inputs.layout.feature_names import numbered
from verge_cli.inputs.layout.ids import Certainty, IdColumn, loose
from verge_cli.inputs.layout.views import AmendedCells, TransposedCells
from verge_cli.inputs.lineages import is_lineage, rank_named
from verge_cli.inputs.read.numbers import is_number
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.taxonomy import lineages_in
from verge_cli.inputs.read.vocabulary import CONTROL_ASSAYS, MISSING_NUMBER, names_features, plain_words

_LINEAGE_HEADERS = ("taxonomy", "consensus lineage", "consensuslineage")
# Matched against a header in lower case, with single spaces for its punctuation.
_ANNOTATION = re.compile(
    r"(row |average |gene |transcript |effective |sequence |exon )?(chr(om(osome)?)?|start|end|stop|pos(ition)?|strand"
    r"|length|width|m ?z|mz(min|max|med)|rt( ?m(in|ax|ed))?|retention (time|index).*|mass|charge|score|confidence)"
    r"|.*(gene|tax|taxon|taxonomy|entrez|ncbi|row|probe|compound|pubchem|protein) ?ids?|entrez|pubchem|id"
    r"|(grand |row )?(total|sum|mean|average|median)( (reads|counts?|abundance))?|base ?mean|(unique )?peptides|npeaks"
    r"|mol weight.*|q ?value|gc( content)?"
)
_DECOY_FLAG = re.compile(r"reverse|(potential )?contaminant|(is )?decoy|only identified by site")


def _holds_words(table: Table, column: int) -> bool:
    cells = table.column(column)
    return not any(map(is_number, cells)) and any(cell.casefold() not in MISSING_NUMBER for cell in cells)


def _text_annotations(table: Table, columns: Sequence[int]) -> set[int]:
    """Columns of words among samples of numbers, such as BIOM's taxonomy."""
    unsure = list(columns)
    for row in dict.fromkeys((0, len(table) - 1, len(table) // 2)):
        unsure = [
            column for column, cell in zip(unsure, table.cells.row(row, unsure), strict=True) if not is_number(cell)
        ]
    named = {column for column in columns if table.names[column].casefold() in _LINEAGE_HEADERS}
    found = named | {column for column in unsure if _holds_words(table, column)}
    return found if len(found) < len(columns) else set()


def _has_digit(name: str) -> bool:
    return any(map(str.isdigit, name))


def _second_sets(table: Table, columns: Sequence[int], samples: Collection[str]) -> set[int]:
    """Columns that say more of each sample, such as a p-value: under its ID with an affix, or all under one name."""
    names = [table.names[column] for column in columns]
    found = {column for column, name in zip(columns, names, strict=True) if len(table.positions.get(name, ())) > 2}
    for affixes in find_affixes(names, samples):
        found |= {column for column, inner in zip(columns, affixes.strip(names), strict=True) if inner in samples}
    return found


def _annotations(table: Table, columns: Sequence[int], ids: Collection[str]) -> set[int]:
    """The columns that are not samples, whatever they hold. ids: the other tables' IDs.

    A column that no other table knows may be a sample that lacks metadata, which the join must report. So it is left
    out only if its name says what it is, or if it stands apart from the samples and its name is unlike all of theirs.
    """
    keys = set(map(loose, ids))
    matched = [column for column in columns if loose(table.names[column]) in keys] if ids else []
    others = sorted(set(columns) - set(matched))
    words = _text_annotations(table, columns)
    found = words - set(matched)  # In a table of metadata, a sample may have nothing but words.
    for column in others:
        name = plain_words(table.names[column])
        if _ANNOTATION.fullmatch(name) or _DECOY_FLAG.fullmatch(name) or rank_named(name) is not None:
            found.add(column)
    if len(matched) > 2 and all(_has_digit(table.names[column]) for column in matched):
        apart = [column for column in others if not matched[0] < column < matched[-1]]
        found |= {column for column in apart if not _has_digit(table.names[column])}
    if len(matched) > 2 and 2 * len(others) > len(matched):
        found |= _second_sets(table, others, {table.names[column] for column in matched})
    if matched:
        last_text = max((column for column in found & words if column < matched[0]), default=0)
        found |= {column for column in others if column < last_text}
    return found if len(found) < len(columns) else set()


def _decoys(table: Table, columns: Sequence[int]) -> set[int]:
    """Return the rows that one of these columns flags as decoys or contaminants."""
    flags = [table.column(column) for column in columns if _DECOY_FLAG.fullmatch(plain_words(table.names[column]))]
    return {row for cells in flags for row, cell in enumerate(cells) if cell.casefold() in ("+", "true", "yes", "1")}


def _feature_names(table: Table, about: Sequence[int], lineages: list[str] | None) -> tuple[list[str], int | None]:
    """The features' names, and their column. The first may only number the rows, or hold a chromosome or a kingdom."""
    first, labels = table.used[0], table.column(table.used[0])
    repeats = len(set(labels)) < len(labels)
    are_lineages = is_lineage(labels[0]) and rank_named(table.names[first]) is None
    if are_lineages or not (repeats or IdColumn(table, first, Certainty.POSSIBLE).is_row_number):
        return labels, first
    for column in sorted(about, key=lambda at: not names_features(table.names[at])):
        cells = table.column(column)
        is_name = rank_named(table.names[column]) is None and _holds_words(table, column)
        if is_name and all(cells) and len(set(cells)) == len(cells):
            return cells, column
    return (lineages, None) if lineages and repeats else (labels, first)


def _are_named_by(labels: Sequence[str], others: Sequence[str], wanted: Collection[str]) -> bool:
    """Return whether the labels are distinct and include a wanted name, while the `others` include none.

    The labels then name the features, even if they look like row numbers.
    """
    return len(set(labels)) == len(labels) and not set(labels).isdisjoint(wanted) and set(others).isdisjoint(wanted)


def _with_labels_first(table: Table, ids: Collection[str], bare: BareIds | None) -> Table:
    """If the first column is a sample's, the features' names are in another, or they have none and are numbered."""
    first = table.names[table.used[0]]
    if (bare.ids.get(first) if bare else first) not in ids or _holds_words(table, table.used[0]):
        return table
    words = sorted(_text_annotations(table, table.used), key=lambda at: (not names_features(table.names[at]), at))
    if words:
        return replace(table, used=(words[0], *(at for at in table.used if at != words[0])))
    cells = AmendedCells(table.cells, {len(table.names): [f"feature {row + 1}" for row in range(len(table))]})
    table = replace(table, names=(*table.names, ""), used=(len(table.names), *table.used), cells=cells)
    return table.noting("its features have no names, and were numbered.", warning=True)


def transposed(table: Table, ids: Collection[str], bare: BareIds | None, wanted: Collection[str] = ()) -> Table:
    """Return the table turned so that its samples are rows, without the columns that describe its features.

    ids: the other tables' sample IDs. With `bare`, the samples are the columns whose names it has.
    wanted: the names of the features that a config or a fitted model asks for.
    """
    table = _with_labels_first(table, ids, bare)
    label, *columns = table.used
    names = {column: table.names[column] for column in columns}
    if bare:
        names = {column: bare.ids[name] for column, name in names.items() if name in bare.ids}
        renamed = replace(table, names=tuple(names.get(at, name) for at, name in enumerate(table.names)))
        unwanted = _annotations(renamed, list(names), ids)
    else:
        unwanted = _annotations(table, columns, ids)
    samples = [column for column in names if column not in unwanted]
    if not samples:
        raise InputError(f"{table.label} has no columns of samples. Check {table.key}.samples and the separator.")
    extra = sorted(set(columns) - set(samples))
    lineages = lineages_in(table, [label, *extra] if rank_named(table.names[label]) is not None else extra)
    features, source = _feature_names(table, extra, lineages)
    if source != label and _are_named_by(table.column(label), features, wanted):
        features, source = table.column(label), label
    # What the file says of a feature is also kept under its numbered name, so that namesakes do not replace each other.
    spellings = [features] if len(set(features)) == len(features) else [features, numbered(features)]
    decoys, controls = _decoys(table, extra), control_assays(table, extra)
    turned = replace(
        table,
        names=("", *features),
        cells=TransposedCells(table.cells, samples, [names[column] for column in samples]),
        used=tuple(range(len(features) + 1)),
        row_names=0,
        was_turned=True,
        types={},
        blank_lines=(),
        declared_missing={},
        lineages={own[at]: text for own in spellings for at, text in enumerate(lineages or ())} or table.lineages,
        decoys=frozenset(own[row] for own in spellings for row in decoys),
        technical={own[row]: CONTROL_ASSAYS for own in spellings for row in controls},
    )
    around = f" Their names are the IDs with {bare.around}." if bare else ""
    ignored = f" Not samples: {listed([table.names[column] for column in extra])}." if extra else ""
    if source != label:
        ignored += f" The features are named by {'their lineages' if source is None else table.column_text(source)}."
    if bare and bare.warning:
        turned = turned.noting(bare.warning, warning=True)
    return turned.noting(
        f"{counted(len(table), 'feature')} in rows, {counted(len(samples), 'sample')} in columns.{around}{ignored}"
    )


def with_header_as_variable(turned: Table, name: str) -> Table:
    """Return a turned table whose first line held the variable `name`, and not the samples' IDs."""
    return replace(turned, names=(name, *turned.names[1:]), row_names=None)
