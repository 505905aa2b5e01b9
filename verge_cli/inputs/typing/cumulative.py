"""Tables in which a taxon's column includes the taxa under it, as MetaPhlAn's and Kraken's do."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import quoted
from verge_cli.errors import InputError
from verge_cli.inputs.lineages import RANKS, SPECIES, Lineage, is_lineage, parse_lineage
from verge_cli.inputs.typing.non_features import finite
from verge_cli.inputs.typing.predictors import PredictorMatrix
from verge_cli.inputs.typing.sums import adds_up, is_varied


def _parents(lineages: Mapping[int, Lineage]) -> dict[int, int]:
    """Return the nearest ancestor among the features of each feature that has one, by position."""
    position = {lineage.path: at for at, lineage in lineages.items()}
    parents = {}
    for at, (path, *_) in lineages.items():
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
        "values do not show whether every such taxon includes them. If so, set data.predictors.cumulative: true. If "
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
