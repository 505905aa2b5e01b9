"""Dropping and reporting the samples that have a missing value."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools
from verge_cli.common.wording import counted, listed
from verge_cli.errors import Note
from verge_cli.inputs.typing.columns import SampleColumn

MOST_COLUMNS = 8


class MissingCells(NamedTuple):
    """A column, and a mask of the samples whose value in it is missing, shape (n,)."""

    column: SampleColumn
    missing: Bools


def emptiest_first(missing_cells: Iterable[MissingCells]) -> list[MissingCells]:
    """Return the columns that have a missing value, the one with the most first."""
    return sorted((one for one in missing_cells if one.missing.any()), key=lambda one: -one.missing.sum())


def complete_samples(missing_cells: Sequence[MissingCells], ids: Sequence[str]) -> tuple[Bools, list[Note]]:
    """Return a mask of the samples that have every value, shape (n,), and a warning that lists the others.

    missing_cells: as `emptiest_first` returns them.
    """
    if not missing_cells:
        return np.ones(len(ids), dtype=np.bool_), []
    lost = np.any([one.missing for one in missing_cells], axis=0)
    lines = [f"Dropped {lost.sum():,} of {counted(len(ids), 'sample')} for missing values:"]
    for column, missing in missing_cells[:MOST_COLUMNS]:
        lines.append(f"{column}: {listed([ids[sample] for sample in np.flatnonzero(missing).tolist()], 20)}")
    if rest := missing_cells[MOST_COLUMNS:]:
        others = np.flatnonzero(np.any([one.missing for one in rest], axis=0))
        more = counted(len(rest), f"other {rest[0].column.table.noun}")
        lines.append(f"{more}: {listed([ids[sample] for sample in others.tolist()], 20)}")
    return ~lost, [Note("\n  ".join(lines), warning=True)]
