"""Choosing the predictors of a table: the columns that are really features, or the taxa that those are summed to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from verge_cli.common.wording import counted, listed
from verge_cli.errors import InputError, Note
from verge_cli.inputs.dataset import Taxa
from verge_cli.inputs.join.names import check_features
from verge_cli.inputs.limits import check_shape
from verge_cli.inputs.lineages import is_lineage
from verge_cli.inputs.typing import non_features, stray_metadata, technical
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.cumulative import deepest_rank, is_cumulative
from verge_cli.inputs.typing.missing_values import MissingRules
from verge_cli.inputs.typing.organelles import may_name_organelles, organelle_in, organelle_words, remove_organelles
from verge_cli.inputs.typing.predictors import PredictorMatrix
from verge_cli.inputs.typing.roles import Roles
from verge_cli.inputs.typing.sieve import Sieve
from verge_cli.inputs.typing.taxa import (
    Members,
    group_features,
    lineage_texts,
    only_members,
    refuse_guessed_ranks,
    require_lineages,
    with_other_features,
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
        return np.array_equal(matrix.x[:, at], other.parsed_cells, equal_nan=True)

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


def _without_metadata(sieve: Sieve, roles: Roles, cumulative: bool) -> None:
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


def _as_taxa(roles: Roles, sieve: Sieve, cumulative: bool) -> Features:
    settings, table, taxonomy = roles.spec.data.predictors, sieve.matrix.table, roles.tables.taxonomy
    texts, label = lineage_texts(sieve.matrix, taxonomy), table.label
    lineages = require_lineages(sieve.matrix, texts, settings)
    rank = settings.rank or (deepest_rank(lineages) if cumulative else "feature")
    members, taxa = group_features(sieve.matrix, lineages, rank, cumulative)
    known = [*members, *organelle_words(settings)]
    # The config may name an organelle by the short name that it has as a taxon.
    for name in {*sieve.kept, *(settings.columns or ())} & members.keys():
        if all(organelle_in(texts[at]) for at in members[name]):
            sieve.kept.update(sieve.matrix.names[at] for at in members[name])
    sieve.kept.update(settings.columns or ())
    organelles, matrix = remove_organelles(sieve, texts, cumulative), sieve.matrix
    if len(matrix.columns) < len(texts):
        lineages = require_lineages(matrix, lineage_texts(matrix, taxonomy), settings)
        members, taxa = group_features(matrix, lineages, rank, cumulative)
    refuse_guessed_ranks(matrix, lineages, rank)
    check_features(roles.spec, table, {*known, *members})
    taxa = taxa.model_copy(update={"organelles": organelles, "lineage_ranks": settings.lineage_ranks})
    taxa = with_other_features(taxa, table.positions, taxonomy)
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
    table, settings = roles.tables.by_role["predictors"], roles.spec.data.predictors
    if not roles.tables.has_predictors:
        return Features(PredictorMatrix.read(table, []).take(roles.alignment.rows[table]))
    columns = roles.predictors()
    rows, is_reduced = roles.alignment.rows[table], settings.min_abundance or settings.min_prevalence or settings.rank
    check_shape(roles.spec, len(rows), 1 if is_reduced else len(columns))
    whole = PredictorMatrix.read(table, columns)
    sieve = Sieve(whole, {*settings.keep, *_named_by_priors(roles)}, roles.alignment.notes)
    if roles.lists_features:
        sieve.matrix = whole.take(rows)
    else:
        sieve.apply(technical.named_as_technical(whole))
        sieve.matrix = _without_other_uses(roles, sieve.matrix, others, rules)
    guess = not roles.lists_features and sieve.matrix.x.size > 0
    was_split = False
    if guess:
        sieve.apply(stray_metadata.pedigree(sieve.matrix))
        sieve.apply(stray_metadata.above_features(sieve.matrix))
        sieve.apply(non_features.bookkeeping(sieve.matrix))
        sieve.apply(technical.factors_beside_counts(sieve.matrix))
        before = sieve.matrix
        sieve.apply(non_features.strata(before, keep_strata=settings.rank == "feature"))
        was_split = sieve.matrix is not before
    cumulative = settings.cumulative
    if cumulative is None:
        cumulative = bool(guess or settings.rank) and is_cumulative(sieve.matrix)
    if guess:
        _without_metadata(sieve, roles, cumulative)
    if cumulative or settings.taxonomy or (settings.rank and not (was_split and settings.rank == "feature")):
        return _as_taxa(roles, sieve, cumulative)
    check_features(roles.spec, table, organelle_words(settings))
    if guess:
        sieve.apply(non_features.copies(sieve.matrix))
        sieve.apply(non_features.subtotals(sieve.matrix, settings.transform == "clr"))
        if settings.transform == "clr":
            sieve.apply(stray_metadata.outside_composition(sieve.matrix))
        if table.lineages or may_name_organelles(sieve.matrix.names):
            remove_organelles(sieve, lineage_texts(sieve.matrix, {}), cumulative=False)
        if table.lineages or 2 * sum(map(is_lineage, table.names[:200])) > len(table.names[:200]):
            text = "its features have lineages. data.predictors.rank sums them to taxa, which have short names."
            sieve.notes.append(Note(f"{table.label}: {text}"))
    return Features(sieve.matrix)
