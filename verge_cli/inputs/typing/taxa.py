"""Which features make up each taxon at a rank."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import counted, listed
from verge_cli.config.data_spec import PredictorsSpec
from verge_cli.config.write import inline
from verge_cli.errors import InputError
from verge_cli.inputs.dataset import Taxa
from verge_cli.inputs.lineages import (
    RANKS,
    Lineage,
    Taxon,
    at_rank,
    distinct_names,
    feature_names,
    is_lineage,
    is_species_of,
    last_name,
    lineage_text,
    parse_lineage,
)
from verge_cli.inputs.typing.cumulative import counted_once
from verge_cli.inputs.typing.organelles import organelle_in
from verge_cli.inputs.typing.predictors import PredictorMatrix

# For each taxon by name, the positions of its features in a matrix.
Members = dict[str, list[int]]
_NOT_CLASSIFIED = ("Other", "Unassigned")
_PR2_RANKS = ["domain", "supergroup", "division", "subdivision", "class", "order", "family", "genus", "species"]


class Grouped(NamedTuple):
    """Features grouped into taxa: the positions of each taxon's features, and the record to store for new data."""

    members: Members
    taxa: Taxa


def lineage_texts(matrix: PredictorMatrix, taxonomy: Mapping[str, str]) -> list[str | None]:
    """Return each column's lineage as it is written, or None if it has none.

    It comes from the taxonomy file, or else from the table's own annotation, or else from the column's name.
    """
    own = matrix.table.lineages
    texts = [taxonomy.get(name, own.get(name, name if is_lineage(name) else None)) for name in matrix.names]
    if not any(texts):
        return texts
    pairs = zip(matrix.names, texts, strict=True)
    return [name if text is None and name in _NOT_CLASSIFIED else text for name, text in pairs]


def require_lineages(matrix: PredictorMatrix, texts: Sequence[str | None], settings: PredictorsSpec) -> list[Lineage]:
    """Return the parsed lineages if every column has one in `texts`, and otherwise raise `InputError`."""
    unknown = [name for name, text in zip(matrix.names, texts, strict=True) if text is None]
    if not unknown:
        parsed = {text: parse_lineage(text or "", settings.lineage_ranks) for text in set(texts)}
        return [parsed[text] for text in texts]
    remedy = "Put them in data.predictors.exclude"
    remedy += ", or add them to data.predictors.taxonomy." if settings.taxonomy else "."
    if 2 * len(unknown) > len(texts):
        remedy = "Set data.predictors.taxonomy to a table of these features' lineages, or remove data.predictors.rank."
    raise InputError(
        f"{matrix.table.label} has {counted(len(unknown), 'feature')} with no lineage: {listed(unknown, 4)}. {remedy}"
    )


def refuse_guessed_ranks(matrix: PredictorMatrix, lineages: Sequence[Lineage], rank: str) -> None:
    """Raise `InputError` if a lineage does not show which of its names is at `rank`."""
    if rank == "feature" or not (doubtful := [at for at, one in enumerate(lineages) if not one.is_ranked]):
        return
    longest = max((lineages[at].path for at in doubtful), key=len)
    to_species = {len(one.path) for one in lineages if len(one.path) > 1 and is_species_of(*one.path[:-3:-1])}
    remedy = "If each level has the same rank in every lineage, list the levels in data.predictors.lineage_ranks."
    if to_species == {len(longest)} == {len(_PR2_RANKS)}:
        remedy = f"If these are PR2's nine levels, set data.predictors.lineage_ranks: {inline(_PR2_RANKS)}."
    if 2 * len(doubtful) < len(lineages):
        remedy += f" Or put {listed([matrix.names[at] for at in doubtful], 4)} in data.predictors.exclude."
    raise InputError(
        f"{matrix.table.label}: the {rank} of {len(doubtful):,} of its {len(lineages):,} features cannot be told. "
        "Their lineages have no prefixes such as g__, and their levels may not be the expected ranks: "
        f"{';'.join(longest)!r} has {len(longest)}. {remedy} Or set data.predictors.rank: feature, which sums nothing."
    )


def group_features(matrix: PredictorMatrix, lineages: Sequence[Lineage], rank: str, cumulative: bool) -> Grouped:
    """Return the matrix's features grouped into taxa at `rank`, each under a different short name.

    At the rank "feature", each is a group of its own. Raise `InputError` if no lineage reaches the rank.
    """
    used = counted_once(lineages, rank) if cumulative else range(len(lineages))
    if rank == "feature":
        own = [lineages[at] for at in used]
        taxa = [one.taxon if one.is_ranked else (last_name(one),) for one in own]
        texts = [lineage_text(one.taxon) if one.is_ranked else "; ".join(one.path) for one in own]
        names, members = feature_names([matrix.names[at] for at in used], taxa), [[at] for at in used]
    else:
        depth, by_taxon = RANKS.index(rank), dict[Taxon, list[int]]()
        for at in used:
            by_taxon.setdefault(at_rank(lineages[at].taxon, depth), []).append(at)
        if not any(len(taxon) > depth for taxon in by_taxon):
            raise InputError(
                f"{matrix.table.label}: no lineage names a {rank}. Set data.predictors.rank: "
                f"{RANKS[max(2, *(len(one.taxon) - 1 for one in lineages))]}, or a higher one."
            )
        taxa, members = list(by_taxon), list(by_taxon.values())
        names, texts = distinct_names(taxa, depth), list(map(lineage_text, taxa))
    pairs = [(matrix.names[at], name) for name, group in zip(names, members, strict=True) for at in group]
    return Grouped(
        dict(zip(names, members, strict=True)),
        Taxa(
            rank=rank,
            cumulative=cumulative,
            lineages=tuple(zip(names, texts, strict=True)),
            members=tuple(
                pair for pair in pairs if rank == "feature" or not is_lineage(pair[0]) or organelle_in(pair[0])
            ),
        ),
    )


def _identity(taxon: Taxon) -> Taxon:
    """Return a taxon without its top two ranks, as databases disagree on whether Bacteria is a domain or a kingdom."""
    return taxon[2:] or taxon[-1:]


def taxon_names(features: Collection[str], taxa: Taxa, lineages: Mapping[str, str] | None = None) -> dict[str, str]:
    """Return the short name of each feature's taxon, for the features that belong to one of `taxa`.

    lineages: by feature, the lineages of those whose names are not lineages themselves.
    """
    members = dict(taxa.members)
    found = {feature: members[feature] for feature in features if feature in members}
    if taxa.rank == "feature":
        return found
    names = {_identity(parse_lineage(text, (), taxa.unplaced_are_taxa).taxon): name for name, text in taxa.lineages}

    @cache
    def name_of(text: str) -> str | None:
        taxon = parse_lineage(text, taxa.lineage_ranks, taxa.unplaced_are_taxa).taxon
        is_left_out = organelle_in(text) in taxa.organelles
        return None if is_left_out else names.get(_identity(at_rank(taxon, RANKS.index(taxa.rank))))

    others = dict(taxa.others)
    for feature in set(features) - set(found):
        text = (lineages or {}).get(feature, feature if is_lineage(feature) or feature in _NOT_CLASSIFIED else None)
        if name := others.get(feature) if text is None else name_of(text):
            found[feature] = name
    return found


def with_other_features(taxa: Taxa, columns: Iterable[str], taxonomy: Mapping[str, str]) -> Taxa:
    """Return `taxa` with the taxon of every feature in the taxonomy, and every one of the table's `columns`."""
    if taxa.rank == "feature":
        return taxa
    members = dict(taxa.members)
    rest = [name for name in dict.fromkeys([*taxonomy, *columns]) if name not in members and not is_lineage(name)]
    names = taxon_names(rest, taxa, taxonomy)
    return taxa.model_copy(update={"others": tuple((name, names.get(name, "")) for name in rest)})


def only_members(matrix: PredictorMatrix, members: Members) -> tuple[PredictorMatrix, Members]:
    """Return the matrix without the features that are in no taxon, and the members' positions in that matrix."""
    used = sorted(at for own in members.values() for at in own)
    position = {at: new for new, at in enumerate(used)}
    unused = set(range(len(matrix.columns))) - set(used)
    return matrix.without(unused), {name: [position[at] for at in own] for name, own in members.items()}


def summed(matrix: PredictorMatrix, members: Members) -> Floats:
    """Return the sum of each taxon's features, shape (n, taxa). A taxon with no features is 0.

    Raise `InputError` if there is anything to sum and a value is negative.
    """
    if any(len(own) > 1 for own in members.values()):
        reason = "is negative, but only counts or abundances can be summed to taxa. Give the untransformed table."
        matrix.refuse_below(0, False, reason)
    x = np.zeros((len(matrix.x), len(members)))
    for at, own in enumerate(members.values()):
        x[:, at] = matrix.x.take(own, axis=1).sum(axis=1)
    return x
