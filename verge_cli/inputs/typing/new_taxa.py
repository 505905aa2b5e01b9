"""The features of new samples, summed to the taxa of a fitted model."""

from collections.abc import Collection

import numpy as np

from verge_cli.common.wording import counted, listed
from verge_cli.errors import InputError, Note
from verge_cli.inputs.dataset import Taxa
from verge_cli.inputs.lineages import is_lineage, parse_lineage
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.tables import Tables
from verge_cli.inputs.typing.features import Features
from verge_cli.inputs.typing.non_features import bookkeeping, finite, names_a_total
from verge_cli.inputs.typing.predictors import PredictorMatrix
from verge_cli.inputs.typing.taxa import counted_once, taxon_names


def is_summed_already(table: Table, taxa: Taxa) -> bool:
    """Return whether a new table's columns are the model's taxa under their short names, rather than features."""
    members = dict(taxa.members)
    features = sum(name in members or name in table.lineages or is_lineage(name) for name in table.positions)
    return sum(name in table.positions for name, _ in taxa.lineages) > features


def _counted_once(table: Table, columns: list[int], taxa: Taxa) -> list[int]:
    """Return the columns to sum, so that no count is used twice if the table is cumulative.

    A few new samples cannot show whether a table is cumulative, so it is taken to be as the training table was.
    """
    named = [column for column in columns if is_lineage(table.names[column])]
    if not taxa.cumulative or not named:
        return columns
    return [named[at] for at in counted_once([parse_lineage(table.names[column]) for column in named], taxa.rank)]


def _unplaced(table: Table, columns: list[int], placed: PredictorMatrix) -> list[Note]:
    """Return a warning about the features that have no lineage, or refuse them if they hold over half the total.

    Such a feature may belong to any taxon, whose sum then falls short.
    """
    matrix = PredictorMatrix.read(table, columns)
    harmless = {at for finding in bookkeeping(matrix) for at in finding.positions}
    harmless |= {at for at, name in enumerate(matrix.names) if names_a_total(name)}
    matrix = matrix.without(harmless | set(np.flatnonzero(~finite(matrix).any(axis=0)).tolist()))
    if not matrix.columns:
        return []
    share = float(finite(matrix).sum() / (finite(matrix).sum() + finite(placed).sum()))
    text = (
        f"{table.label} has {counted(len(matrix.columns), 'feature')} with no lineage, holding {share:.1%} of its "
        f"total: {listed(matrix.names, 4)}. Add them to the file in data.predictors.taxonomy, or give the table a "
        "column of lineages."
    )
    if share > 0.5:
        raise InputError(text)
    return [Note(f"{text} They were left out.", warning=True)]


def new_features(
    tables: Tables, taxa: Taxa, wanted: Collection[str], ignored: Collection[str]
) -> tuple[Features, list[Note]]:
    """Return the features of a new table, grouped into the model's taxa, and warnings about what did not match.

    A taxon with no feature in the table counts as 0. Raise `InputError` if that is so for all of them.

    wanted: the taxa that the model uses.
    ignored: the columns that the config leaves out, or gives another role.
    """
    table = tables.by_role["predictors"]
    columns = [at for at in table.used if at != table.row_names and table.names[at] not in ignored]
    columns = _counted_once(table, columns, taxa)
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
        known = [column for column in columns if table.names[column] in names or table.names[column] in lineages]
        notes += _unplaced(table, sorted(set(columns) - set(known)), PredictorMatrix.read(table, known))
    return Features(PredictorMatrix.read(table, used), members, taxa), notes
