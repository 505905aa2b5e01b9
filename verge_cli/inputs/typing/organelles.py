"""Mitochondria and chloroplasts, whose reads come from the host or its food and are no part of the community."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from verge_cli.config.data_spec import PredictorsSpec
from verge_cli.inputs.lineages import parse_lineage
from verge_cli.inputs.typing.non_features import Removal
from verge_cli.inputs.typing.predictors import PredictorMatrix
from verge_cli.inputs.typing.sieve import Sieve

ORGANELLES = ("Mitochondria", "Chloroplast")
# A whole part of a lineage. RDP's phylum Cyanobacteria/Chloroplast has free-living bacteria too.
_PART = re.compile(r"(\w{1,4}__|[a-z]:)?(unclassified[ _])?(mitochondri(a|on)|chloroplasts?)(_[a-z]+)?", re.IGNORECASE)
_BACTERIA = re.compile("bacteri|rickettsiales", re.IGNORECASE)


def may_name_organelles(texts: Sequence[str]) -> bool:
    """Return whether any of the texts could be an organelle's lineage. This quick test spares the parsing of most."""
    joined = " ".join(texts).lower()
    return "mito" in joined or "plas" in joined


def organelle_in(text: str | None) -> str | None:
    """Return which of ORGANELLES a lineage is of, or None.

    The databases file them under bacteria, and PR2 tags them as in Eukaryota:plas. The word anywhere else describes a
    gene or a protein, as it does at the end of an animal's lineage.
    """
    if not text or not may_name_organelles([text]):
        return None
    path = parse_lineage(text).path
    if path[0].endswith((":mito", ":plas")):
        return ORGANELLES[path[0].endswith(":plas")]
    for at, part in enumerate(path):
        if _PART.fullmatch(part) and (any(map(_BACTERIA.search, path[:at])) or re.match("[pcofg]__", path[0])):
            return ORGANELLES["chloroplast" in part.casefold()]
    return None


def without_their_share(matrix: PredictorMatrix, organelles: Sequence[int]) -> PredictorMatrix:
    """Return the matrix of a cumulative table with the organelles subtracted from the taxa above them.

    organelles: their columns in the table, which are named by lineages.
    """
    paths = {at: parse_lineage(matrix.table.names[at]).path for at in organelles}
    tops = [at for at, path in paths.items() if path[:-1] not in paths.values()]
    if not tops:
        return matrix
    x, own = matrix.x.copy(), [parse_lineage(name).path for name in matrix.names]
    for column, values in zip(tops, np.nan_to_num(matrix.table.numbers(tops)[matrix.rows]).T, strict=True):
        above = [at for at, path in enumerate(own) if path == paths[column][: len(path)]]
        rest = x[:, above] - values[:, None]
        # What rounding leaves of a taxon that was all organelle is 0.
        x[:, above] = np.where(rest < 1e-6 * values[:, None], np.minimum(x[:, above], 0), rest)
    return replace(matrix, x=x)


def organelle_words(settings: PredictorsSpec) -> list[str]:
    """Return the entries of `keep` and `exclude` that stand for all mitochondria or all chloroplasts."""
    return [name for name in (*settings.keep, *settings.exclude) if name.capitalize() in ORGANELLES]


def remove_organelles(sieve: Sieve, texts: Sequence[str | None], cumulative: bool) -> tuple[str, ...]:
    """Remove mitochondria and chloroplasts from the sieve, and return which of the two new data must lose as well.

    texts: the lineage of each of the sieve's columns.
    cumulative: whether a taxon's column includes those under it.
    """
    kinds = {at: kind for at, text in zip(sieve.matrix.columns, texts, strict=True) if (kind := organelle_in(text))}
    unwanted = [kind for kind in ORGANELLES if kind not in map(str.capitalize, sieve.kept)]
    for kind in unwanted:
        found = [at for at, column in enumerate(sieve.matrix.columns) if kinds.get(column) == kind]
        reason = f"sequences of the host or its food ({kind}; that word in data.predictors.keep stands for them all)"
        sieve.apply([Removal(found, reason)])
    gone = sorted(kinds.keys() - sieve.matrix.columns)
    if cumulative:
        sieve.matrix = without_their_share(sieve.matrix, gone)
    kept_whole = set(kinds.values()) - {kinds[column] for column in gone}
    return tuple(kind for kind in unwanted if kind not in kept_whole)
