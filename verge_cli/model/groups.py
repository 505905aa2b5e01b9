"""The groups of predictors that could be a finding: each one alone, taxa, and clusters of correlated ones."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.inputs.dataset import Dataset, Encoding, Part
from verge_cli.inputs.lineages import Taxon, is_lineage, parse_lineage

# A cluster is a candidate if the mean absolute correlation between its two halves is at least this.
LEAST_CORRELATION = 0.3
# A larger group would say little about where to look.
MOST_MEMBERS = 50
# Clustering takes time and memory as the square of the number of predictors.
MOST_CLUSTERED = 3000
# A species' name, such as Lactobacillus_crispatus, "Blautia_A wexlerae" or s__Prevotella_copri, or the unclassified
# rest of a genus, such as unclassified_g_Prevotella.
_BINOMIAL = re.compile(
    r"(?:s__)?\[?([A-Z][a-z]{2,})\]?(?:_[A-Z]{1,2})?[_ .][a-z]{2,}|unclassified[_ ](?:g_+)?([A-Z][a-z]+)"
)


class Group(NamedTuple):
    """Predictors whose effects are summed.

    members: their positions. signs: 1 for each, or -1 for one that is negatively correlated with the others.
    taxon: the name of the taxon that they make up, or "".
    """

    members: Ints
    signs: Floats
    taxon: str = ""


def _taxa(encoding: Encoding) -> Sequence[Taxon]:
    """Return the taxa above each predictor, from its lineage or, if most are named as species are, from its genus."""
    texts = encoding.lineages or encoding.predictors
    lineages = [parse_lineage(text).taxon if is_lineage(text) else () for text in texts]
    if any(sum(map(bool, taxon)) > 1 for taxon in lineages):
        return lineages
    genera = [(match[1] or match[2],) if (match := _BINOMIAL.match(name)) else () for name in texts]
    return genera if 2 * sum(map(bool, genera)) >= len(genera) else []


def _by_taxonomy(part: Part) -> Iterator[Group]:
    """Yield each taxon with several of a table's predictors. Of taxa with the same members, the lowest names them."""
    taxa, under = _taxa(part.encoding), dict[Taxon, list[int]]()
    for j, taxon in enumerate(taxa, part.columns.start):
        for depth in (depth for depth, name in enumerate(taxon) if name):
            under.setdefault(taxon[: depth + 1], []).append(j)
    names = {tuple(under[taxon]): f"{part.name}:" * bool(part.name) + taxon[-1] for taxon in sorted(under, key=len)}
    # Log ratios sum to 0, so a taxon that holds every predictor has no effect of its own.
    return (Group(np.array(one), np.ones(len(one)), name) for one, name in names.items() if 1 < len(one) < len(taxa))


def _by_correlation(x: Floats, response: Floats) -> Iterator[Group]:
    """Yield the nodes of the average-linkage tree on 1 - |correlation|.

    Of more than MOST_CLUSTERED predictors, only those most correlated with the response are clustered.
    """
    from scipy.cluster.hierarchy import linkage  # It is slow to import, and most commands do not need it.

    if x.shape[1] < 2:
        return
    chosen = np.sort(np.argsort(-np.abs((response - response.mean()) @ x), kind="stable")[:MOST_CLUSTERED])
    correlation = np.atleast_2d(np.corrcoef(x[:, chosen].T))
    nodes = [(np.array([at]), np.ones(1)) for at in range(len(chosen))]
    distances = np.maximum(1 - np.abs(correlation[np.triu_indices(len(chosen), 1)]), 0)
    for first, second, height, _ in linkage(distances, "average"):
        if 1 - height < LEAST_CORRELATION:
            return
        (one, signs), (other, theirs) = nodes[int(first)], nodes[int(second)]
        agree = signs @ correlation[np.ix_(one, other)] @ theirs >= 0
        nodes.append((np.append(one, other), np.append(signs, theirs if agree else -theirs)))
        yield Group(chosen[nodes[-1][0]], nodes[-1][1])


def candidate_groups(dataset: Dataset, response: Floats) -> list[Group]:
    """Return every predictor alone, then the taxa, then the clusters. `response` is on the scale of the effects."""
    alone = [Group(np.array([j]), np.ones(1)) for j in range(dataset.x.shape[1])]
    groups = (
        *(taxon for part in dataset.encoding.parts for taxon in _by_taxonomy(part)),
        *_by_correlation(dataset.x, response),
    )
    return alone + [group for group in groups if len(group.members) <= MOST_MEMBERS]
