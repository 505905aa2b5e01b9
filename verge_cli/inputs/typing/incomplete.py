"""Refusing the samples that have a missing value, or dropping and reporting them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.errors import InputError, Note
from verge_cli.inputs.typing.columns import SampleColumn

_MOST_COLUMNS = 8


class MissingCells(NamedTuple):
    """A column, and a mask of the samples whose value in it is missing, shape (n,)."""

    column: SampleColumn
    missing: Bools


def _na_among_words(missing_cells: Sequence[MissingCells]) -> bool:
    """Return whether NA could be one more of a column's two-letter codes, as it is for North America or Namibia."""
    levels = (set(column.cells) - {""} for column, _ in missing_cells[:_MOST_COLUMNS])
    return any("NA" in own and len(own) > 1 and all(re.fullmatch("[A-Z]{2}", one) for one in own) for own in levels)


def _refusal(missing_cells: Sequence[MissingCells], lost: int, total: int) -> InputError:
    lines = []
    for column, missing in missing_cells[:_MOST_COLUMNS]:
        first = int(missing.argmax())
        cell = column.table.cells.cell(int(column.rows[first]), column.column)
        more = f", and {missing.sum() - 1:,} more in this column" if missing.sum() > 1 else ""
        lines.append(f"{column.place(first)}: {f'{quoted(cell)} marks a missing value' if cell else 'blank'}{more}.")
    if len(missing_cells) > _MOST_COLUMNS:
        lines.append(f"Values are missing in {counted(len(missing_cells) - _MOST_COLUMNS, 'more column')}.")
    lines += dict.fromkeys(column.table.why_blank for column, _ in missing_cells if column.table.why_blank)
    remedy = (
        f"Fill in what is missing, or set data.missing: drop to leave out {lost:,} of {counted(total, 'sample')}. "
        "data.missing: impute draws the missing values of predictors, covariates and adjustment variables. "
        "data.missing_values lists the words that count as missing."
        + (
            ' If NA is a real level, and only blanks are missing, set it to [""].'
            if _na_among_words(missing_cells)
            else ""
        )
    )
    return InputError(("\n" if len(lines) > 1 else " ").join([*lines, remedy]))


def complete_samples(missing_cells: Sequence[MissingCells], ids: Sequence[str], drop: bool) -> tuple[Bools, list[Note]]:
    """Return a mask of the samples that have every value, shape (n,), and a warning that lists the others.

    If any value is missing and `drop` is false, raise `InputError` instead.
    """
    missing_cells = sorted((one for one in missing_cells if one.missing.any()), key=lambda one: -one.missing.sum())
    if not missing_cells:
        return np.ones(len(ids), dtype=np.bool_), []
    lost = np.any([one.missing for one in missing_cells], axis=0)
    if not drop:
        raise _refusal(missing_cells, int(lost.sum()), len(ids))
    lines = [f"Dropped {lost.sum():,} of {counted(len(ids), 'sample')} for missing values:"]
    for column, missing in missing_cells[:_MOST_COLUMNS]:
        lines.append(f"{column}: {listed([ids[sample] for sample in np.flatnonzero(missing).tolist()], 20)}")
    if rest := missing_cells[_MOST_COLUMNS:]:
        others = np.flatnonzero(np.any([one.missing for one in rest], axis=0))
        lines.append(f"{counted(len(rest), 'other column')}: {listed([ids[sample] for sample in others.tolist()], 20)}")
    return ~lost, [Note("\n  ".join(lines), warning=True)]
