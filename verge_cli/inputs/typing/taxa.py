"""Which features make up each taxon at a rank."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.errors import InputError
from verge_cli.inputs.dataset import Taxa
from verge_cli.inputs.lineages import (
    RANKS,
    SPECIES,
    Lineage,
    Taxon,
    at_rank,
    distinct_names,
    feature_names,
    is_lineage,
    lineage_text,
    parse_lineage,
)
from verge_cli.inputs.typing.non_features import finite
from verge_cli.inputs.typing.predictors import PredictorMatrix
from verge_cli.inputs.typing.sums import adds_up, is_varied

# For each taxon by name, the positions of its features in a matrix.
Members = dict[str, list[int]]
_NOT_CLASSIFIED = ("Other", "Unassigned")


class Grouped(NamedTuple):
    """Features grouped into taxa: the positions of each taxon's features, and the record to store for new data."""

    members: Members
    taxa: Taxa


def feature_lineages(matrix: PredictorMatrix, taxonomy: Mapping[str, str]) -> list[Lineage | None]:
    """Return each column's lineage, or None if it has none.

    It comes from the taxonomy file, or else from the table's own annotation, or else from the column's name.
    """
    own = matrix.table.lineages
    texts = [taxonomy.get(name, own.get(name, name if is_lineage(name) else None)) for name in matrix.names]
    if any(texts):
        texts = [
            name if text is None and name in _NOT_CLASSIFIED else text
            for name, text in zip(matrix.names, texts, strict=True)
        ]
    parsed = {text: parse_lineage(text) for text in set(texts) if text is not None}
    return [None if text is None else parsed[text] for text in texts]


def _parents(lineages: Mapping[int, Lineage]) -> dict[int, int]:
    """Return the nearest ancestor among the features of each feature that has one, by position."""
    position = {lineage.path: at for at, lineage in lineages.items()}
    parents = {}
    for at, (path, _, _) in lineages.items():
        above = (position[path[:length]] for length in range(len(path) - 1, 0, -1) if path[:length] in position)
        if (parent := next(above, None)) is not None:
            parents[at] = parent
    return parents


def _ranks_are_stacked(x: Floats, lineages: Mapping[int, Lineage]) -> bool:
    """Return whether two ranks have the same total, where each name has one part, such as p__Firmicutes."""
    if any(len(lineage.path) > 1 for lineage in lineages.values()):
        return False
    depths = sorted({lineage.depth for lineage in lineages.values()})
    totals = [x[:, [at for at in lineages if lineages[at].depth == depth]].sum(axis=1) for depth in depths]
    return any(
        upper.any() and np.allclose(upper, lower, rtol=0.02) for upper, lower in zip(totals, totals[1:], strict=False)
    )


def is_cumulative(matrix: PredictorMatrix) -> bool:
    """Return whether a taxon's column includes the taxa under it, as MetaPhlAn's and Kraken's do.

    In other tables it holds only what could not be classified further. The values tell the two apart: a total is never
    less than the sum of its parts. Raise `InputError` if they leave it in doubt.
    """
    lineages = {at: parse_lineage(name) for at, name in enumerate(matrix.names) if is_lineage(name)}
    if not lineages:
        return False
    x, children = finite(matrix), dict[int, list[int]]()
    for child, parent in _parents(lineages).items():
        children.setdefault(parent, []).append(child)
    if not children:
        return _ranks_are_stacked(x, lineages)
    paths = {lineage.path for lineage in lineages.values()}
    has_every_ancestor = all(len(path) == 1 or path[:-1] in paths for path in paths)
    if x.min() < 0:
        return has_every_ancestor
    under = {parent: sums for parent, own in children.items() if (sums := x[:, own].sum(axis=1)).any()}
    covering = [parent for parent, sums in under.items() if (x[:, parent] >= 0.99 * sums - 1e-4 * sums.max()).all()]
    equal = [parent for parent in covering if adds_up(x[:, parent], under[parent])]
    if covering and len(covering) >= 0.9 * len(under):
        if equal or len(covering) >= 5 or has_every_ancestor:
            return True
    elif not (covering := [parent for parent in equal if is_varied(x[:, parent])]):
        return False
    raise InputError(
        f"{matrix.table.label}: {quoted(matrix.names[covering[0]])} stands beside taxa that lie under it, and the "
        "values do not show whether every such column includes them. If so, set data.predictors.cumulative: true. If "
        "it holds only what was not classified further, set it to false."
    )


def deepest_rank(lineages: Collection[Lineage]) -> str:
    """Return the deepest rank of these lineages, but no deeper than species, since few studies are about strains."""
    return RANKS[min(max(lineage.depth for lineage in lineages), SPECIES)]


def counted_once(lineages: Sequence[Lineage], rank: str) -> list[int]:
    """Return the positions of the features to use in a cumulative table, so that nothing is counted twice.

    They are the features at `rank`, and those under it that have no column above them at or under that rank. For the
    rank "feature", they are those with nothing under them.
    """
    if rank == "feature":
        parents = set(_parents(dict(enumerate(lineages))).values())
        return [at for at in range(len(lineages)) if at not in parents]
    depth = RANKS.index(rank)
    deep = {
        at: one for at, one in enumerate(lineages) if one.depth == depth or (one.depth > depth and len(one.path) > 1)
    }
    nested = _parents(deep)
    return [at for at in deep if at not in nested]


def require_lineages(matrix: PredictorMatrix, lineages: Sequence[Lineage | None], has_file: bool) -> list[Lineage]:
    """Return the lineages if every column has one, and otherwise raise `InputError`.

    has_file: whether the config names a taxonomy file, which changes the advice.
    """
    unknown = [name for name, lineage in zip(matrix.names, lineages, strict=True) if lineage is None]
    if not unknown:
        return [lineage for lineage in lineages if lineage]
    remedy = "Put them in data.predictors.exclude" + (", or add them to data.predictors.taxonomy." if has_file else ".")
    if 2 * len(unknown) > len(lineages):
        remedy = "Set data.predictors.taxonomy to a table of these features' lineages, or remove data.predictors.rank."
    raise InputError(
        f"{matrix.table.label} has {counted(len(unknown), 'feature')} with no lineage: {listed(unknown, 4)}. {remedy}"
    )


def group_features(matrix: PredictorMatrix, lineages: Sequence[Lineage], rank: str, cumulative: bool) -> Grouped:
    """Return the matrix's features grouped into taxa at `rank`, each under a different short name.

    At the rank "feature", each is a group of its own. Raise `InputError` if no lineage reaches the rank.
    """
    used = counted_once(lineages, rank) if cumulative else range(len(lineages))
    if rank == "feature":
        taxa = [lineages[at].taxon for at in used]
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
        names = distinct_names(taxa, depth)
    pairs = [(matrix.names[at], name) for name, own in zip(names, members, strict=True) for at in own]
    return Grouped(
        dict(zip(names, members, strict=True)),
        Taxa(
            rank=rank,
            cumulative=cumulative,
            lineages=tuple(zip(names, map(lineage_text, taxa), strict=True)),
            members=tuple(pair for pair in pairs if rank == "feature" or not is_lineage(pair[0])),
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
    names = {_identity(parse_lineage(text).taxon): name for name, text in taxa.lineages}
    for feature in set(features) - set(found):
        text = (lineages or {}).get(feature, feature if is_lineage(feature) or feature in _NOT_CLASSIFIED else None)
        taxon = None if text is None else _identity(at_rank(parse_lineage(text).taxon, RANKS.index(taxa.rank)))
        if taxon in names:
            found[feature] = names[taxon]
    return found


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
