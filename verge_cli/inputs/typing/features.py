"""Choosing the predictors of a table: the columns that are really features, or the taxa that those are summed to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from verge_cli.common.wording import counted, listed
from verge_cli.errors import InputError, Note
from verge_cli.inputs.dataset import Taxa
from verge_cli.inputs.join.names import check_features
from verge_cli.inputs.limits import check_shape
from verge_cli.inputs.lineages import is_lineage
from verge_cli.inputs.typing import non_features, stray_metadata
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.missing_values import MissingRules
from verge_cli.inputs.typing.non_features import Finding
from verge_cli.inputs.typing.predictors import PredictorMatrix
from verge_cli.inputs.typing.roles import Roles
from verge_cli.inputs.typing.taxa import (
    Members,
    deepest_rank,
    feature_lineages,
    group_features,
    is_cumulative,
    only_members,
    require_lineages,
)


class Features(NamedTuple):
    """The columns of the predictors' table that are used, and how they are summed to taxa, if they are.

    matrix: the columns' values.
    members: the positions in `matrix` of each taxon's features, or None if the columns themselves are the predictors.
    taxa: the record of that summing, which is stored for new data.
    """

    matrix: PredictorMatrix
    members: Members | None = None
    taxa: Taxa | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """Return the predictors' names: those of the taxa if there are any, and otherwise those of the columns."""
        return self.matrix.names if self.members is None else tuple(self.members)


@dataclass
class _Sieve:
    """A matrix from which one rule after another removes columns.

    kept: the columns that the config asks for, which no rule may remove.
    doubted: the columns that stay, and have been reported already.
    """

    matrix: PredictorMatrix
    kept: set[str]
    notes: list[Note] = field(default_factory=list)
    doubted: set[str] = field(default_factory=set)

    def apply(self, findings: Iterable[Finding]) -> None:
        names, label, unwanted = self.matrix.names, self.matrix.table.label, set[int]()
        for positions, reason, leave_out, warning in findings:
            positions = [at for at in positions if names[at] not in self.kept and at not in unwanted]
            positions = [at for at in positions if leave_out or names[at] not in self.doubted]
            # A rule that would take every column has misread the table.
            if not positions or len(positions) + len(unwanted) == len(names):
                continue
            found = listed([names[at] for at in positions])
            if leave_out:
                unwanted.update(positions)
                text = f"left {found} out of the predictors, as {reason}. data.predictors.keep overrides this."
            else:
                self.doubted.update(names[at] for at in positions)
                text = f"kept {found} among the predictors: {reason}."
                text += " Settle it with data.predictors.exclude or data.predictors.keep." if warning else ""
            self.notes.append(Note(f"{label}: {text}", warning))
        self.matrix = self.matrix.without(unwanted)


def _named_by_priors(roles: Roles) -> set[str]:
    spec = roles.spec
    return {*spec.model.always_include, *spec.model.modifiers, *spec.priors.pair_probabilities}


def _without_other_uses(
    roles: Roles, whole: PredictorMatrix, others: Sequence[SampleColumn], rules: MissingRules
) -> PredictorMatrix:
    """Return the aligned matrix without row numbers, empty columns and copies of columns that have another role."""
    matrix, keep = whole.take(roles.alignment.rows[whole.table]), roles.spec.data.predictors.keep
    names, by_name = matrix.names, {other.name: other for other in others}

    def is_same(at: int, other: SampleColumn) -> bool:
        return np.array_equal(matrix.x[:, at], [other.parsed[cell] for cell in other.cells], equal_nan=True)

    copies = [at for at, name in enumerate(names) if name in by_name and is_same(at, by_name[name])]
    counters = [at for at in whole.row_counters() if names[at] not in keep]
    reasons = (
        (counters, "as row numbers or IDs (data.predictors.keep can keep them)", False),
        (copies, "as they have another role", False),
        (matrix.empty_columns(rules), "as they have no values", True),
    )
    for positions, reason, warning in reasons:
        if positions:
            text = (
                f"{matrix.table.label}: left {listed([names[at] for at in positions])} out of the predictors, {reason}."
            )
            roles.alignment.notes.append(Note(text, warning))
    return matrix.without({at for positions, _, _ in reasons for at in positions})


def _without_metadata(sieve: _Sieve, roles: Roles, cumulative: bool) -> None:
    """Remove from the sieve the columns that are metadata on the samples, or totals of the features."""
    settings, table = roles.spec.data.predictors, sieve.matrix.table
    response = roles.tables.by_role["response"]
    # Where the config or the layout says that the table is one of abundances, nothing else can be meant as a predictor.
    is_plain = bool(settings.transform == "clr" or settings.rank or settings.taxonomy or cumulative or table.was_turned)
    sieve.apply(stray_metadata.shared_metadata(sieve.matrix, roles.alignment, response.names[roles.response], is_plain))
    sieve.apply(non_features.named_totals(sieve.matrix))
    sieve.apply(stray_metadata.beside_lineages(sieve.matrix, is_plain))
    if settings.transform == "clr" or settings.rank or settings.taxonomy:
        sieve.apply(stray_metadata.named_as_metadata(sieve.matrix))
    if not cumulative:
        sieve.apply(stray_metadata.beside_shares(sieve.matrix, is_plain))


def _as_taxa(roles: Roles, matrix: PredictorMatrix, cumulative: bool) -> Features:
    settings, label = roles.spec.data.predictors, matrix.table.label
    lineages = require_lineages(matrix, feature_lineages(matrix, roles.tables.taxonomy), settings.taxonomy is not None)
    rank = settings.rank or (deepest_rank(lineages) if cumulative else "feature")
    members, taxa = group_features(matrix, lineages, rank, cumulative)
    check_features(roles.spec, matrix.table, members)
    if not roles.lists_features and settings.columns:
        if unknown := [name for name in settings.columns if name not in members]:
            raise InputError(
                f"data.predictors.columns lists both taxa and features ({listed(unknown)}). List one kind."
            )
        members = {name: members[name] for name in settings.columns}
    chosen, members = only_members(matrix, {name: own for name, own in members.items() if name not in settings.exclude})
    if cumulative:
        text = (
            f"some of its {len(lineages):,} taxa are sums of the others. Only the {len(members):,} at the rank "
            f"{rank} are used; data.predictors.rank chooses another."
        )
    elif rank == "feature":
        text = "each feature is named by its taxon. data.predictors.rank would sum them."
    else:
        text = f"summed {counted(len(chosen.columns), 'feature')} to {len(members):,} taxa at the rank {rank}."
    roles.alignment.notes.append(Note(f"{label}: {text}", warning=cumulative and settings.rank is None))
    if settings.rank is None and _named_by_priors(roles) & set(chosen.names) - set(members):
        return Features(chosen)  # The config knows them by the table's names.
    return Features(chosen, members, taxa)


def choose_features(roles: Roles, others: Sequence[SampleColumn], rules: MissingRules) -> Features:
    """Return the predictors' columns, without those that are not features, and grouped into taxa where that applies.

    Columns that the config lists are taken as they are. Notes on what was left out are added to `roles.alignment`.
    `others` are the columns of the other roles.
    """
    table, settings, columns = roles.tables.by_role["predictors"], roles.spec.data.predictors, roles.predictors()
    rows, is_reduced = roles.alignment.rows[table], settings.min_abundance or settings.min_prevalence or settings.rank
    check_shape(roles.spec, len(rows), 1 if is_reduced else len(columns))
    whole = PredictorMatrix.read(table, columns)
    matrix = whole.take(rows) if roles.lists_features else _without_other_uses(roles, whole, others, rules)
    sieve = _Sieve(matrix, {*settings.keep, *_named_by_priors(roles)}, roles.alignment.notes)
    guess = not roles.lists_features and matrix.x.size > 0
    was_split = False
    if guess:
        sieve.apply(stray_metadata.pedigree(sieve.matrix))
        sieve.apply(stray_metadata.above_features(sieve.matrix))
        sieve.apply(non_features.bookkeeping(sieve.matrix))
        before = sieve.matrix
        sieve.apply(non_features.strata(before, keep_strata=settings.rank == "feature"))
        was_split = sieve.matrix is not before
    cumulative = settings.cumulative
    if cumulative is None:
        cumulative = bool(guess or settings.rank) and is_cumulative(sieve.matrix)
    if guess:
        _without_metadata(sieve, roles, cumulative)
    if cumulative or settings.taxonomy or (settings.rank and not (was_split and settings.rank == "feature")):
        return _as_taxa(roles, sieve.matrix, cumulative)
    check_features(roles.spec, table, ())
    if guess:
        sieve.apply(non_features.copies(sieve.matrix))
        sieve.apply(non_features.subtotals(sieve.matrix, settings.transform == "clr"))
        if settings.transform == "clr":
            sieve.apply(stray_metadata.outside_composition(sieve.matrix))
        if table.lineages or 2 * sum(map(is_lineage, table.names[:200])) > len(table.names[:200]):
            text = "its features have lineages. data.predictors.rank sums them to taxa, which have short names."
            sieve.notes.append(Note(f"{table.label}: {text}"))
    return Features(sieve.matrix)
