"""Columns of numbers that are not features: bookkeeping, totals and copies.

Each rule gives the columns that it finds, with the reason. Where their meaning is plain they are left out, and
otherwise they stay, with a warning.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.inputs.lineages import is_lineage
from verge_cli.inputs.typing.predictors import PredictorMatrix
from verge_cli.inputs.typing.sums import adds_up, identical_columns, is_varied, sum_of_all_others, sums_of_others

# Reads that were given to no feature, and the decoys and contaminants of a database search. R may put an X in front.
_BOOKKEEPING = re.compile(
    r"X?__[a-z][A-Za-z_]+|N_(unmapped|multimapping|noFeature|ambiguous)|\*"
    r"|Unassigned_(Unmapped|NoFeatures|Ambiguity|MultiMapping|MappingQuality|Duplicate|Secondary|Chimera|Singleton)"
    r"|alignment_not_unique|too_low_aQual|(?i:not[ _.](aligned|mapped)|no[ _.]hits?)"
    r"|(READS_)?UNMAPPED|UN(INTEGRATED|GROUPED)(\|.*)?|UniRef\d+_unknown(\|.*)?"
    r"|(?i:(reads[ _.]?)?(unmapped|unaligned|multi[ _.-]?mapp(ed|ing)|no[ _.]?feature)([ _.]?reads)?)"
    r"|(CON__|REV__|(?i:decoy[_0-9-]|contam(inant)?[_-])|Cont_[A-Z]).*"
    # With one underscore it could be a gene, such as REV_ERB, so an accession must follow.
    r"|(?i:rev(ersed?)?|con|xxx|random|shuffled?)_((sp|tr)\||[A-Z][0-9][A-Z0-9]{3}[0-9]|ENSP[0-9]|[NX]P_[0-9]).*"
)
# These could also name a dummy variable. And "unclassified" among taxa may be what a classifier left over, and so a
# part of the community, unless it stands apart from lineages or is in a profiler's capitals.
_UNASSIGNED = re.compile(r"(?i:(un|not[ _.])assigned([ _.]?reads)?|unclassified[ _.]?reads)|UNCLASSIFIED|UNKNOWN")
_UNASSIGNED_AMONG_LINEAGES = re.compile(r"(?i:unclassified|unknown|(unassigned|unclassified)[ _.]?reads)|unassigned")
_TOTAL = re.compile(
    r"(grand|row|col(umn)?|sample)?[ _.]?(totals?|sums?)([ _.]?(of[ _.])?(abundance|intensity|area|ion.*))?|depth|tic",
    re.IGNORECASE,
)
_READS = re.compile(
    r"(\w+[ _.]|n|num|total|raw)?reads([ _.].*)?|read[ _.]?(counts?|depth)|seq(uencing)?[ _.]?depth"
    r"|lib(rary)?[ _.]?size|(n|total|sum([ _.]of)?)[ _.]?(counts?|umis?)([ _.].*)?",
    re.IGNORECASE,
)
_MEAN = re.compile(r"(row[ _.]?)?(means?|average)", re.IGNORECASE)
_SAYS_TOTAL = re.compile(r"(?<![a-z])((sub)?totals?|sums?|all)(?![a-z])", re.IGNORECASE)


class Removal(NamedTuple):
    """Some columns that a rule takes not to be features.

    positions: their positions in the matrix.
    reason: what they are, as a phrase for the note to the user.
    leave_out: whether that is sure enough to leave them out. Otherwise they stay, and are reported.
    warning: whether the note is a warning.
    """

    positions: list[int]
    reason: str
    leave_out: bool = True
    warning: bool = False


def finite(matrix: PredictorMatrix) -> Floats:
    """Return the matrix's values with 0 for each cell that is not a usable number. Later checks deal with those."""
    low, high = matrix.range
    return matrix.x if low > -1e100 and high < 1e100 else np.where(np.abs(matrix.x) < 1e100, matrix.x, 0.0)


def bookkeeping(matrix: PredictorMatrix) -> Iterator[Removal]:
    """Yield the columns of unassigned reads, decoys and contaminants, and any total that includes them."""
    names, decoys = matrix.names, matrix.table.decoys
    found = [at for at, name in enumerate(names) if name in decoys or _BOOKKEEPING.fullmatch(name)]
    unassigned = _UNASSIGNED_AMONG_LINEAGES if any(map(is_lineage, names[:200])) else _UNASSIGNED
    suspects = [at for at, name in enumerate(names) if unassigned.fullmatch(name)]
    found += [at for at in suspects if not np.isin(matrix.x[:, at], (0, 1)).all() or not matrix.x[:, at].any()]
    found += [at for at, name in enumerate(names) if name == "ambiguous"] if "no_feature" in names else []
    yield Removal(sorted(set(found)), "unassigned reads, decoys or contaminants")
    # Once these are gone, a total that includes them no longer adds up.
    if found and len(names) > 3:
        yield Removal(list(sum_of_all_others(finite(matrix))), f"the sum of all the other {matrix.table.noun}s")


def names_a_total(name: str) -> bool:
    """Return whether a header is that of a total or a sequencing depth, such as Total or library_size."""
    return bool(_TOTAL.fullmatch(name) or _READS.fullmatch(name))


def named_totals(matrix: PredictorMatrix) -> Iterator[Removal]:
    """Yield the columns that are named as a total or a mean, and whose values bear that out.

    A total may be more than the sum of the features, if rare ones were removed after it was taken.
    """
    totals = [at for at, name in enumerate(matrix.names) if names_a_total(name)]
    means = [at for at, name in enumerate(matrix.names) if _MEAN.fullmatch(name)]
    if not (totals or means) or (others := len(matrix.names) - len(totals) - len(means)) < 2:
        return
    x = finite(matrix)
    rest = np.delete(x, totals + means, axis=1).sum(axis=1)

    def covers_the_rest(at: int) -> bool:
        """Return whether a column is at least the sum of the features, and is plausibly their total.

        Being larger is not enough. A lake's depth is more than the sum of its temperature and pH, but does not follow
        it.
        """
        if rest.min() < 0 or (x[:, at] < 0.98 * rest).any():
            return False
        if _READS.fullmatch(matrix.names[at]) or np.ptp(rest) <= 0.02 * rest.mean():
            return True
        if _SAYS_TOTAL.search(matrix.names[at]) and (rest == rest.round()).all():
            return True
        return bool(np.ptp(x[:, at]) > 0 and np.corrcoef(x[:, at], rest)[0, 1] > 0.7)

    found = [at for at in totals if adds_up(x[:, at], rest) or covers_the_rest(at)]
    found += [at for at in means if adds_up(x[:, at], rest / others)]
    yield Removal(sorted(found), f"a summary of the other {matrix.table.noun}s")


def strata(matrix: PredictorMatrix, keep_strata: bool) -> Iterator[Removal]:
    """Yield the columns that split a function by taxon, which HUMAnN writes as `function|taxon` beside its total.

    With `keep_strata`, yield the functions' totals instead, so that the split columns stay.
    """
    position, noun = {name: at for at, name in enumerate(matrix.names)}, matrix.table.noun
    split = {
        at: position[whole]
        for at, (whole, _, part) in enumerate(name.partition("|") for name in matrix.names)
        if part and whole in position and not is_lineage(whole) and (is_lineage(part) or part == "unclassified")
    }
    if keep_strata:
        yield Removal(sorted(set(split.values())), f"totals of the {noun}s that are split by taxon")
    else:
        reason = f"parts of other {noun}s, by taxon (data.predictors.rank: feature uses the parts instead)"
        yield Removal(sorted(split), reason, warning=True)


def _extends(name: str, stem: str) -> bool:
    return name.startswith(stem) and not name[len(stem) : len(stem) + 1].isalnum()


def _is_hierarchy(x: Floats, sets: list[list[int]]) -> bool:
    """Return whether several columns are sums of others, once the copies in `sets` are removed."""
    distinct = np.delete(x, [at for _, *rest in sets for at in rest], axis=1)
    return len(sums_of_others(distinct, is_signed=x.min() < 0)) > 2


def copies(matrix: PredictorMatrix) -> Iterator[Removal]:
    """Yield the columns that are exact copies of another, so that one of each set remains.

    Columns with few distinct values, such as neighbouring genotypes, can be identical and still be different features.
    They are reported, but stay.
    """
    names, x = matrix.names, finite(matrix)
    sets = identical_columns(x)
    # In a hierarchy, a parent with one part is the same as that part, which comes later and is the feature.
    if any(is_varied(x[:, same[0]]) for same in sets) and _is_hierarchy(x, sets):
        sets = [same[::-1] for same in sets]
    plain: list[tuple[int, int]] = []
    by_chance: list[tuple[int, int]] = []
    for first, *rest in sets:
        for at in rest:
            is_plain = is_varied(x[:, first]) or (_extends(names[at], names[first]) and len(x) > 10)
            (plain if is_plain else by_chance).append((at, first))
    for pairs, leave_out in ((plain, True), (by_chance, False)):
        originals = listed([names[first] for first in dict.fromkeys(first for _, first in pairs)])
        shares = "" if leave_out else ", so any evidence will be shared"
        yield Removal([at for at, _ in pairs], f"identical to {originals}{shares}", leave_out, leave_out)


def subtotals(matrix: PredictorMatrix, is_composition: bool) -> Iterator[Removal]:
    """Yield the columns that are sums of other columns.

    A sum of just two may be a measurement, with one of the two derived from it as a difference. So it stays, with a
    warning, unless its name or other sums show it to be a total, or the table `is_composition`.
    """
    names, x = matrix.names, finite(matrix)
    sums = sums_of_others(x, is_signed=matrix.range[0] < 0 if x is matrix.x else x.min() < 0)
    is_nested = len(sums) > 2 and any(len(parts) > 2 for parts in sums.values())

    def is_plain(total: int) -> bool:
        is_named = _SAYS_TOTAL.search(names[total]) or all(_extends(names[at], names[total]) for at in sums[total])
        return bool(is_composition or len(sums[total]) > 2 or is_named or is_nested)

    for leave_out in (True, False):
        if found := sorted(total for total in sums if is_plain(total) == leave_out):
            parts = [names[at] for at in sorted(sums[found[0]])]
            example = f"{quoted(names[found[0]])} of {counted(len(parts), matrix.table.noun)}: {listed(parts, 3)}"
            yield Removal(found, f"the sum of other {matrix.table.noun}s ({example})", leave_out, warning=True)
