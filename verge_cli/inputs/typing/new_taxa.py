"""The features of new samples, summed to the taxa of a fitted model."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from verge_cli.common.wording import counted, listed, shown
from verge_cli.errors import InputError, Note
from verge_cli.inputs.dataset import Taxa
from verge_cli.inputs.lineages import is_lineage, parse_lineage
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.tables import Tables
from verge_cli.inputs.typing.cumulative import counted_once
from verge_cli.inputs.typing.features import Features
from verge_cli.inputs.typing.non_features import bookkeeping, finite, names_a_total
from verge_cli.inputs.typing.organelles import organelle_in, without_their_share
from verge_cli.inputs.typing.predictors import PredictorMatrix
from verge_cli.inputs.typing.taxa import taxon_names


def is_summed_already(table: Table, taxa: Taxa) -> bool:
    """Return whether a new table's columns are the model's taxa under their short names, rather than features."""
    members = dict(taxa.members)
    features = sum(name in members or name in table.lineages or is_lineage(name) for name in table.positions)
    return sum(name in table.positions for name, _ in taxa.lineages) > features


def _counted_once(table: Table, columns: list[int], taxa: Taxa) -> tuple[list[int], list[int]]:
    """Return the columns to sum so that no count is used twice, and those of the organelles to subtract from them.

    A few new samples cannot show whether a table is cumulative, so it is taken to be as the training table was.
    """
    named = {column: table.names[column] for column in columns if is_lineage(table.names[column])}
    if not taxa.cumulative or not named:
        return columns, []
    members = dict(taxa.members)
    organelles = [at for at, name in named.items() if name not in members and organelle_in(name) in taxa.organelles]
    rest = [column for column in named if column not in organelles]
    lineages = [parse_lineage(named[column], taxa.lineage_ranks) for column in rest]
    return [rest[at] for at in counted_once(lineages, taxa.rank)], organelles


def _unplaced(table: Table, columns: list[int], placed: PredictorMatrix, lost: Path | None) -> list[Note]:
    """Return a warning about the features that have no lineage, or refuse them if they hold much of the total.

    Such a feature may belong to any taxon, whose sum then falls short. `lost` is the taxonomy file, if it is not found.
    """
    matrix = PredictorMatrix.read(table, columns)
    harmless = {at for finding in bookkeeping(matrix) for at in finding.positions}
    harmless |= {at for at, name in enumerate(matrix.names) if names_a_total(name)}
    matrix = matrix.without(harmless | set(np.flatnonzero(~finite(matrix).any(axis=0)).tolist()))
    if not matrix.columns:
        return []
    share = float(finite(matrix).sum() / (finite(matrix).sum() + finite(placed).sum()))
    remedy = "Add them to the file in data.predictors.taxonomy"
    if lost:
        remedy = (
            f"The file in data.predictors.taxonomy was not found at {shown(lost)}. Put one that lists them there, or "
            f"beside the new table's file as {lost.name}"
        )
    text = (
        f"{table.label} has {counted(len(matrix.columns), 'feature')} with no lineage, holding {share:.1%} of its "
        f"total: {listed(matrix.names, 4)}. {remedy}, or give the table a column of lineages."
    )
    if share > (0.05 if lost else 0.5):
        raise InputError(text)
    return [Note(f"{text} They were left out.", warning=True)]


def new_features(
    tables: Tables, taxa: Taxa, wanted: Collection[str], ignored: Collection[str], file: Path | None
) -> tuple[Features, list[Note]]:
    """Return the features of a new table, grouped into the model's taxa, and warnings about what did not match.

    A taxon with no feature in the table counts as 0. Raise `InputError` if that is so for all of them.

    wanted: the taxa that the model uses.
    ignored: the columns that the config leaves out, or gives another role.
    file: the path in `data.predictors.taxonomy`.
    """
    table = tables.by_role["predictors"]
    columns = [at for at in table.used if at != table.row_names and table.names[at] not in ignored]
    columns, organelles = _counted_once(table, columns, taxa)
    lineages = {**table.lineages, **tables.taxonomy}
    names = taxon_names([table.names[column] for column in columns], taxa, lineages)
    members: dict[str, list[int]] = {name: [] for name in wanted}
    used = [column for column in columns if names.get(table.names[column]) in members]
    for at, column in enumerate(used):
        members[names[table.names[column]]].append(at)
    absent = [name for name, own in members.items() if not own]
    if len(absent) == len(members):
        raise InputError(
            f"{table.label} has none of the model's taxa ({listed(absent, 4)}). Its features need the training data's "
            "IDs, or lineages from the same database."
        )
    notes = []
    if absent:
        text = (
            f"{table.label} has no feature of {len(absent):,} of the model's taxa, which count as 0: {listed(absent)}."
        )
        notes.append(Note(text, warning=True))
    if taxa.members and taxa.rank != "feature":
        placed = {*names, *lineages, *dict(taxa.others)}
        known = [at for at in columns if table.names[at] in placed or is_lineage(table.names[at])]
        lost = None if tables.taxonomy else file
        notes += _unplaced(table, sorted(set(columns) - set(known)), PredictorMatrix.read(table, known), lost)
    return Features(without_their_share(PredictorMatrix.read(table, used), organelles), members, taxa), notes
