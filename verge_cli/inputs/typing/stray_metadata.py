"""Rules that find columns of metadata on the samples inside the table of features.

Each rule yields `Removal`s. A clinical measurement can also be meant as a predictor, so most rules take `is_plain`,
which says that the table is known to be one of features alone. Without it they mostly only warn.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import product, takewhile

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import quoted
from verge_cli.inputs.join.align import Alignment
from verge_cli.inputs.lineages import is_lineage
from verge_cli.inputs.read.numbers import is_number
from verge_cli.inputs.read.vocabulary import means_beyond_a_limit
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.missing_values import MissingValues
from verge_cli.inputs.typing.non_features import Removal, finite
from verge_cli.inputs.typing.predictors import PredictorMatrix, text_columns
from verge_cli.inputs.typing.sums import is_varied

# What describes a sample, and so is no part of its composition.
_ABOUT_SAMPLES = re.compile(
    r"(age|sex|gender|bmi|weight|height|batch|plate|run|site|visit|days?|weeks?|months?|years?|time|ph|dose|label|group"
    r"|shannon|simpson|chao1?|richness|evenness|faith|num ?otus)([ _.]?(kg|cm|years?|yrs|days|months|index|pd))?",
    re.IGNORECASE,
)
_PEDIGREE = ("fid", "iid", "pat", "mat", "sex", "phenotype")
_FEATURE_ID = re.compile(r"(?i:z?otu|asv|sv|denovo|feature|taxon|seq)[ _.-]?[0-9]+|[0-9a-f]{32}|[ACGT]{30,}|[0-9]+")
_REMAINDER = re.compile(r"(others?|rest|remainder|unclassified|unassigned|unknown)([ _.;|].*)?", re.IGNORECASE)
_MOST_METADATA_ROWS, _MOST_AT_AN_END, _PROBE_ROWS = 100, 10, 50
# A table of fewer measurements than this may be a clinical one, in which any column can be a predictor.
_FEWEST_FEATURES = 10


def _at_the_ends(flags: Sequence[bool]) -> list[int]:
    """Return the positions of the true flags that form an unbroken run from either end."""
    positions = range(len(flags))
    return sorted({at for order in (positions, reversed(positions)) for at in takewhile(flags.__getitem__, order)})


def _is_same(column: SampleColumn, values: Floats, other: SampleColumn) -> bool:
    written = other.table.column(other.column)
    cells = [written[row] for row in other.rows.tolist()]
    if np.isnan(values).all():
        return cells == [column.table.column(column.column)[row] for row in column.rows.tolist()]
    return np.allclose(values, list(map(other.table.cells.style.parse, cells)), rtol=1e-3, equal_nan=True)


def _renamed(matrix: PredictorMatrix, alignment: Alignment, ignored: Collection[str]) -> Iterator[tuple[int, str]]:
    """Yield each column near either end that another table has under another name, with that table's label."""
    count = len(matrix.columns)
    ends = [at for at in range(count) if not _MOST_AT_AN_END <= at < count - _MOST_AT_AN_END]
    for other, rows in alignment.rows.items():
        if other is matrix.table or len(other.used) > _MOST_METADATA_ROWS:
            continue
        for column, cell in zip(other.used, other.cells.row(int(rows[0]), other.used), strict=True):
            name = other.names[column]
            if name in ignored or name in matrix.table.positions or not is_number(cell):
                continue
            for at in (at for at in ends if matrix.x[0, at] == other.cells.style.parse(cell)):
                values = matrix.x[:, at]
                if is_varied(values) and _is_same(matrix.column(at), values, SampleColumn(other, column, rows)):
                    yield at, other.label


def _appended(matrix: PredictorMatrix, shared: Collection[int], same: set[int]) -> set[int]:
    """Return those of `same` that hold words, or that stand before or after what is surely a table of features."""
    if not same:
        return same
    rest = np.delete(finite(matrix)[:_PROBE_ROWS], list(shared), axis=1)
    are_features = rest.shape[1] >= _FEWEST_FEATURES or ((rest == rest.round()).all() and rest.min() >= 0)
    flags = np.isin(np.arange(len(matrix.columns)), list(shared)).tolist()
    ends = _at_the_ends(flags) if are_features else []
    return {at for at in same if at in ends or np.isnan(matrix.x[:, at]).all()}


def shared_metadata(matrix: PredictorMatrix, alignment: Alignment, response: str, is_plain: bool) -> Iterator[Removal]:
    """Yield the columns whose values another table also has, under the same name or another.

    Equal names are no evidence if the other table has at least half of them, since the predictors are then an extract
    of it. `response` is the response's name.
    """
    names = matrix.names
    for other in (table for table in alignment.rows if table is not matrix.table):
        theirs = {name.casefold(): columns[0] for name, columns in other.positions.items()}
        shared = [at for at, name in enumerate(names) if name.casefold() in theirs]
        if 2 * len(shared) >= len(names):
            continue
        columns = {at: SampleColumn(other, theirs[names[at].casefold()], alignment.rows[other]) for at in shared}
        same = {at for at in shared if _is_same(matrix.column(at), matrix.x[:, at], columns[at])}
        plain = same if is_plain else _appended(matrix, shared, same)
        yield Removal(sorted(plain), f"metadata that {other.label} also has", warning=True)
        yield Removal(sorted(same - plain), f"perhaps metadata, since {other.label} has the same", False, True)
    # A copy of the response has a check of its own.
    if renamed := dict(_renamed(matrix, alignment, [response])):
        reason = f"likely metadata, since {next(iter(renamed.values()))} has the same values under another name"
        yield Removal(sorted(renamed), reason, False, True)


def pedigree(matrix: PredictorMatrix) -> Iterator[Removal]:
    """Yield the pedigree columns, such as PAT, MAT and SEX, that stand before the genotypes in PLINK's tables."""
    if {"pat", "mat"} <= {name.casefold() for name in matrix.table.names[: len(_PEDIGREE)]}:
        found = [at for at, name in enumerate(matrix.names[: len(_PEDIGREE)]) if name.casefold() in _PEDIGREE]
        yield Removal(found, "the pedigree before the genotypes")


def above_features(matrix: PredictorMatrix) -> Iterator[Removal]:
    """Yield the variables in the top rows of a file with samples in columns, as in PCL and MetaboAnalyst files.

    They run down to the last row of words, and on through any rows with names such as age or BMI.
    """
    table = matrix.table
    top = list(table.used[1 : min(len(table.used) // 2, _MOST_METADATA_ROWS) + 1]) if table.was_turned else []
    rows = {column: set(table.column(column)) for column in text_columns(table, top, MissingValues())}
    # A feature that was never detected has words too, but they say so, or are the same in every sample.
    wordy = [at for at, cells in rows.items() if len(cells) > 1 and not any(map(means_beyond_a_limit, cells))]
    if not wordy:
        return
    above = sum(column <= wordy[-1] for column in matrix.columns)
    found = list(range(above + len(list(takewhile(_ABOUT_SAMPLES.fullmatch, matrix.names[above:])))))
    yield Removal(found, "metadata in rows above the features", warning=not np.isnan(matrix.x[:, found]).all())


def beside_lineages(matrix: PredictorMatrix, is_plain: bool) -> Iterator[Removal]:
    """Yield the columns with ordinary names before or after a block of lineages, as in a PCL or bar plot file."""
    taxa = list(map(is_lineage, matrix.names))
    # Bacteria, Archaea and Fungi alone are ordinary names.
    if sum(flag and not name.isalpha() for flag, name in zip(taxa, matrix.names, strict=True)) < 3:
        return
    ends = _at_the_ends([not flag for flag in taxa])
    if len(ends) < len(taxa) - sum(taxa):
        return  # Plain names among the lineages too: features that have none.
    found = [
        at for at in ends if not _FEATURE_ID.fullmatch(matrix.names[at]) and not _REMAINDER.fullmatch(matrix.names[at])
    ]
    plain = [at for at in found if is_plain or _ABOUT_SAMPLES.fullmatch(matrix.names[at])]
    for positions, leave_out in ((plain, True), (found, False)):
        yield Removal(positions, "likely metadata, since the other names are lineages", leave_out, warning=True)


def beside_shares(matrix: PredictorMatrix, is_plain: bool) -> Iterator[Removal]:
    """Yield the columns at the ends of the table without which every sample's values add up to 1 or to 100."""
    probe, count = finite(matrix)[:_PROBE_ROWS], len(matrix.columns)
    if len(probe) < 10 or not is_varied(probe[:, count // 3 : count - count // 3].ravel()):
        return  # Dummy variables add up to 1 as well.
    running = np.column_stack([np.zeros(len(probe)), np.cumsum(probe, axis=1)])
    reach = range(min(_MOST_AT_AN_END, count // 3) + 1)
    for before, after in sorted(product(reach, reach), key=sum):
        sums = running[:, count - after] - running[:, before]
        if any(np.abs(sums - whole).max() <= 0.002 * whole for whole in (1, 100)):
            found = [*range(before), *range(count - after, count)]
            # Leaving out a rare feature can bring rounded shares nearer to their whole by chance.
            if np.abs(probe[:, found]).sum(axis=1).mean() > 0.05 * sums[0]:
                reason = f"likely metadata, since the other {matrix.table.noun}s add up to {sums[0]:.0f}"
                yield Removal(found, reason, is_plain, warning=True)
            return


def named_as_metadata(matrix: PredictorMatrix) -> Iterator[Removal]:
    """Yield the columns at either end with names such as age or batch. Use it only on a table of abundances."""
    names, positions = matrix.names, range(len(matrix.names))
    runs = (takewhile(lambda at: _ABOUT_SAMPLES.fullmatch(names[at]), order) for order in (positions, positions[::-1]))
    yield Removal(sorted({at for run in runs for at in run}), "metadata, which is no part of a composition", True, True)


def outside_composition(matrix: PredictorMatrix) -> Iterator[Removal]:
    """Yield, for a warning, the columns at either end whose names do not follow the pattern of all the others.

    This is for the centred log ratio, which one stray column changes for every feature.
    """
    names = matrix.names
    shapes = [re.sub("[0-9]+", "0", name) for name in names]
    usual, count = Counter(shapes).most_common(1)[0]
    odd = _at_the_ends([shape != usual for shape in shapes])
    if count >= max(5, 0.7 * len(names)) and count + len(odd) == len(names):
        odd = [at for at in odd if not _REMAINDER.fullmatch(names[at])]
        example = quoted(names[shapes.index(usual)])
        yield Removal(odd, f"perhaps metadata, since the other names are all like {example}", False, True)
