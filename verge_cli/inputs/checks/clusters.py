"""Ways in which a study's rows may fall into sets, such as subjects, and how alike the rows of each set are."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.common.wording import quoted
from verge_cli.inputs.layout.ids import holds_ids
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.vocabulary import MISSING_NUMBER
from verge_cli.inputs.typing.training import Typed

# A pattern in the data counts only if its probability by chance is below exp(-EVIDENCE), which is about 1 in 1,000.
EVIDENCE = 7
_MOST_COLUMNS, _LEADING_PREDICTORS = 300, 3
# Likeness is judged on this many sets, and this many rows of each.
_MOST_SETS, _MOST_ROWS = 150, 12
# The parts of an ID that may name its subject: P01 in P01_rep2, in P01b and in rep2_P01.
_STEMS = (r"(.+)[-_. ][^-_. ]+", r"(.*[0-9])[A-Za-z]+[0-9]*", r"([^-_. ]+)[-_. ].+", r".+[-_. ]([^-_. ]+)")


class Sets(NamedTuple):
    """A division of the n rows into sets.

    codes: (n,) each row's set, in the sorted order of the sets' labels.
    shared: what the rows of a set have in common, as a phrase for a message.
    column: the name of the column that holds the labels, or "" if none does.
    """

    codes: Ints
    shared: str
    column: str = ""

    @property
    def sizes(self) -> Ints:
        """Return the number of rows in each set."""
        return np.bincount(self.codes)

    def divides(self, codes: Ints | Floats) -> bool:
        """Return whether each of these sets lies within one set of another division, which `codes` gives, (n,)."""
        one_of_each = np.empty(len(self.sizes), dtype=codes.dtype)
        one_of_each[self.codes] = codes
        return bool((one_of_each[self.codes] == codes).all())


def ranks(values: Floats) -> Floats:
    """Return the rank of each value, with ties given their mean rank."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[codes]


def set_codes(cells: Sequence[str]) -> Ints | None:
    """Return each row's set, or None if the cells cannot label sets. A row without a label is a set of its own."""
    if len(labels := set(cells)) == len(cells) or not holds_ids(cells):
        return None
    if len(labels := {label for label in labels if label.casefold() not in MISSING_NUMBER}) < 2:
        return None
    position = {label: at for at, label in enumerate(sorted(labels, key=lambda label: (len(label), label)))}
    codes = np.array([position.get(cell, -1) for cell in cells], dtype=np.int64)
    codes[codes < 0] = len(labels) + np.arange((codes < 0).sum())
    return codes


def _labelled(typed: Typed, table: Table, rows: Ints) -> Iterator[tuple[str, list[str]]]:
    """Yield the name and the cells of the table's columns, and of its metadata, but for most of the predictors."""
    features = set(typed.matrix.columns[_LEADING_PREDICTORS:]) if table is typed.matrix.table else set()
    for column in [at for at in table.used if at not in features and table.names[at]][:_MOST_COLUMNS]:
        if holds_ids([table.cells.cell(row, column) for row in rows[:5].tolist()]):
            cells = table.column(column)
            yield table.names[column], [cells[row] for row in rows.tolist()]
    if table.row_names is not None:
        for name, fact in table.sample_facts.items():
            ids = table.column(table.row_names)
            yield name, [fact.get(ids[row], "") for row in rows.tolist()]


def possible_sets(typed: Typed, ignored: Collection[str]) -> Iterator[Sets]:
    """Yield each division of the rows by a column of words or whole numbers, and then by a part of the samples' IDs.

    ignored: the names of the columns not to use.
    """
    for table, rows in typed.roles.alignment.rows.items():
        for name, cells in _labelled(typed, table, rows):
            if name in ignored or (codes := set_codes(cells)) is None:
                continue
            # A predictor's values tie here and there by chance, whereas subjects' numbers recur throughout.
            if name not in typed.raw.predictors[:_LEADING_PREDICTORS] or (np.bincount(codes)[codes] > 1).mean() > 0.9:
                yield Sets(codes, f"{quoted(name)} in {table.label}", name)
    for pattern in map(re.compile, _STEMS):
        if pattern.fullmatch(typed.raw.ids[-1]) or pattern.fullmatch(typed.raw.ids[0]):
            stems = [match[1] if (match := pattern.fullmatch(name)) else name for name in typed.raw.ids]
            if (codes := set_codes(stems)) is not None:
                row = max(np.flatnonzero(codes == np.bincount(codes).argmax()), key=lambda at: len(typed.raw.ids[at]))
                yield Sets(codes, f"a part of their ID, such as {quoted(stems[row])} in {quoted(typed.raw.ids[row])}")


def likeness(values: Floats, sets: Sets, least: float, beyond_trend: bool = True, shuffles: int = 1000) -> float:
    """Return the share of the variance of the values' ranks that lies between the sets, or 0 if it may be chance.

    This is the intraclass correlation, averaged over the columns of `values`, shape (n, columns). It counts only if it
    reaches `least`, and none of the `shuffles` of the rows gives as much.

    beyond_trend: whether to judge by the differences between neighbouring sets. People of the same age are alike, but
    so are those a year apart, whereas mouse 7 is no more like mouse 8 than any other.
    """
    chosen = np.flatnonzero(sets.sizes > 1)[:_MOST_SETS]
    members = [np.flatnonzero(sets.codes == code)[:_MOST_ROWS] for code in chosen]
    if len(members) < 3 or not (varied := np.ptp(own := values[np.concatenate(members)], axis=0) > 0).any():
        return 0.0
    scores = np.column_stack([ranks(column) for column in own[:, varied].T])
    scores = (scores - scores.mean(axis=0)) / scores.std(axis=0, ddof=1)
    sizes = np.array([len(rows) for rows in members])[:, None]

    def between(scores: Floats) -> float:
        means = np.add.reduceat(scores, np.cumsum(sizes) - sizes[:, 0]) / sizes
        within = (len(scores) - 1 - (sizes * means**2).sum(axis=0)) / (len(scores) - len(sizes))
        steps = np.diff(means, axis=0) ** 2 - within * (1 / sizes[1:] + 1 / sizes[:-1])
        return float(np.minimum(steps.mean(axis=0) / 2, 1 - within).mean() if beyond_trend else 1 - within.mean())

    observed, rng = between(scores), np.random.default_rng(0)
    shuffled = (between(rng.permutation(scores)) for _ in range(shuffles))
    return observed if observed >= least and all(value < observed for value in shuffled) else 0.0
