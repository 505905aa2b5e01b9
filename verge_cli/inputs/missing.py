"""Samples with a missing value: refused, or dropped and reported."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from verge_cli.arrays import Bools
from verge_cli.config.mistakes import counted, listed, quoted
from verge_cli.errors import InputError, Note
from verge_cli.inputs.columns import Column

_MOST_COLUMNS = 8


class Gap(NamedTuple):
    """missing: (n,) the samples that lack a value in this column."""

    column: Column
    missing: Bools


def _refusal(gaps: Sequence[Gap], lost: int, total: int) -> InputError:
    lines = []
    for column, missing in gaps[:_MOST_COLUMNS]:
        first = int(missing.argmax())
        cell = column.table.cells.cell(int(column.rows[first]), column.column)
        more = f", and {missing.sum() - 1:,} more in this column" if missing.sum() > 1 else ""
        lines.append(f"{column.place(first)}: {f'{quoted(cell)} marks a missing value' if cell else 'blank'}{more}.")
    if len(gaps) > _MOST_COLUMNS:
        lines.append(f"Values are missing in {counted(len(gaps) - _MOST_COLUMNS, 'more column')}.")
    remedy = (
        f"Fill in what is missing, or set data.missing: drop to leave out {lost:,} of {counted(total, 'sample')}. "
        "data.missing_values lists the words that count as missing."
    )
    return InputError(("\n" if len(lines) > 1 else " ").join([*lines, remedy]))


def complete_samples(gaps: Sequence[Gap], ids: Sequence[str], drop: bool) -> tuple[Bools, list[Note]]:
    """Which samples have every value, and who was dropped and why."""
    gaps = sorted((gap for gap in gaps if gap.missing.any()), key=lambda gap: -gap.missing.sum())
    if not gaps:
        return np.ones(len(ids), dtype=np.bool_), []
    lost = np.any([gap.missing for gap in gaps], axis=0)
    if not drop:
        raise _refusal(gaps, int(lost.sum()), len(ids))
    lines = [f"Dropped {lost.sum():,} of {counted(len(ids), 'sample')} for missing values:"]
    for column, missing in gaps[:_MOST_COLUMNS]:
        lines.append(f"{column}: {listed([ids[sample] for sample in np.flatnonzero(missing).tolist()], 20)}")
    if rest := gaps[_MOST_COLUMNS:]:
        others = np.flatnonzero(np.any([gap.missing for gap in rest], axis=0))
        lines.append(f"{counted(len(rest), 'other column')}: {listed([ids[sample] for sample in others.tolist()], 20)}")
    return ~lost, [Note("\n  ".join(lines), warning=True)]
