"""The entry points of the join step, for training data and for new samples."""

from collections.abc import Collection
from typing import NamedTuple

from verge_cli.config.data_spec import DataSpec
from verge_cli.config.spec import Spec
from verge_cli.inputs.join.align import Alignment, align
from verge_cli.inputs.join.names import check_headers
from verge_cli.inputs.join.pairs import IdCandidates
from verge_cli.inputs.layout.ids import Certainty, IdColumn, id_columns
from verge_cli.inputs.read.tables import Tables


class Joined(NamedTuple):
    """The tables, and which row of each belongs to each sample."""

    tables: Tables
    alignment: Alignment


def _id_candidates(tables: Tables, data: DataSpec, taken: Collection[str]) -> IdCandidates:
    """Return the columns that could hold each table's IDs. `taken` names the columns that have another role."""
    candidates = {}
    for table, source in tables.settings.items():
        stated = source.id or (data.id if data.id not in data.groups else None)
        if stated and stated in table.positions:
            found = [IdColumn(table, table.positions[stated][0], Certainty.STATED)]
        else:
            shared = {name for other in tables.distinct if other is not table for name in other.positions}
            found = id_columns(table, {*taken, *(name for _, name in data.single_columns())}, shared)
        if data.subject and data.subject in table.positions:
            found.append(IdColumn(table, table.positions[data.subject][0], Certainty.NAMED))
        candidates[table] = found
    return candidates


def _finest_last(data: DataSpec, tables: Tables) -> DataSpec:
    """Return the section with the grouping that has the most levels last, as the one that tables may be joined on."""

    def levels(name: str) -> int:
        return len(set(table.column(table.positions[name][0]))) if (table := tables.holding(name)) else 0

    return data.model_copy(update={"group": tuple(sorted(data.groups, key=levels))}) if data.groups[1:] else data


def join_samples(tables: Tables, spec: Spec) -> Joined:
    """Check the config's names against the headers, and return the training tables with their rows matched."""
    check_headers(spec, tables)
    taken = {
        name for named in spec.data.named_columns().values() for key, name in named if key[2] not in ("exclude", "keep")
    }
    data = _finest_last(spec.data, tables)
    return Joined(tables, align(tables.distinct, _id_candidates(tables, data, taken), data))


def join_new_samples(tables: Tables, data: DataSpec, taken: Collection[str]) -> Joined:
    """Return the tables of new samples with their rows matched. `taken` names the columns that the model uses.

    The other tables may cover more samples than the predictors', as one file of metadata for a whole study does.
    """
    data = _finest_last(data, tables)
    candidates = _id_candidates(tables, data, set(taken) - {data.subject})
    return Joined(tables, align(tables.distinct, candidates, data, allow_extra=True))
