"""Samples with a missing value: refused, or dropped and reported."""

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
    """missing: (n,) the samples that lack a value in this column."""

    column: SampleColumn
    missing: Bools


def _na_among_words(gaps: Sequence[MissingCells]) -> bool:
    """Whether NA could be one more of a column's two-letter codes, as it is for North America or Namibia."""
    levels = (set(column.cells) - {""} for column, _ in gaps[:_MOST_COLUMNS])
    return any("NA" in own and len(own) > 1 and all(re.fullmatch("[A-Z]{2}", one) for one in own) for own in levels)


def _refusal(gaps: Sequence[MissingCells], lost: int, total: int) -> InputError:
    lines = []
    for column, missing in gaps[:_MOST_COLUMNS]:
        first = int(missing.argmax())
        cell = column.table.cells.cell(int(column.rows[first]), column.column)
        more = f", and {missing.sum() - 1:,} more in this column" if missing.sum() > 1 else ""
        lines.append(f"{column.place(first)}: {f'{quoted(cell)} marks a missing value' if cell else 'blank'}{more}.")
    if len(gaps) > _MOST_COLUMNS:
        lines.append(f"Values are missing in {counted(len(gaps) - _MOST_COLUMNS, 'more column')}.")
    lines += dict.fromkeys(column.table.why_blank for column, _ in gaps if column.table.why_blank)
    remedy = (
        f"Fill in what is missing, or set data.missing: drop to leave out {lost:,} of {counted(total, 'sample')}. "
        "data.missing: impute fills gaps in the predictors, covariates and adjustment variables. "
        "data.missing_values lists the words that count as missing."
        + (' If NA is a real level, and only blanks are missing, set it to [""].' if _na_among_words(gaps) else "")
    )
    return InputError(("\n" if len(lines) > 1 else " ").join([*lines, remedy]))


def complete_samples(gaps: Sequence[MissingCells], ids: Sequence[str], drop: bool) -> tuple[Bools, list[Note]]:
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
