"""Under `missing: impute`: which cells are left open, as missing or as below a detection limit."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats
from verge_cli.errors import InputError
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.vocabulary import means_below_a_limit
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.missing_values import MissingRules
from verge_cli.inputs.typing.predictors import PredictorMatrix
from verge_cli.inputs.typing.raw import RawVariable
from verge_cli.inputs.typing.taxa import Members


def _limit(table: Table, cell: str) -> float:
    """What a cell is known to be below: -inf if it does not say, and inf if it is no such cell."""
    if not means_below_a_limit(cell):
        return math.inf
    number = table.cells.style.parse(re.sub(r"^[<≤]=?\s*", "", cell))
    if math.isfinite(number):
        return number
    # A number with a unit, or in another style, is refused as any such cell is.
    return math.inf if re.search(r"\d", cell) else -math.inf


def with_medians(x: Floats, gaps: Bools) -> Floats:
    """A copy with an ordinary value of its column in each gap, for the checks and filters that take no NaN."""
    x = x.copy()
    for at in np.flatnonzero(gaps.any(axis=0)):
        seen = np.sort(x[~gaps[:, at] & np.isfinite(x[:, at]), at])
        x[gaps[:, at], at] = seen[len(seen) // 2] if len(seen) else 1.0
    return x


class OpenCells(NamedTuple):
    """matrix: with an ordinary value of its column in each open cell, for the checks. open: (n, columns).

    limits: (n, columns) as in `RawData`, or None if no cell has one.
    """

    matrix: PredictorMatrix
    open: Bools
    limits: Floats | None

    @staticmethod
    def none(matrix: PredictorMatrix) -> "OpenCells":
        return OpenCells(matrix, np.zeros((0, 0), np.bool_), None)

    def values(self, members: Members | None, summed: Floats) -> Floats:
        """The predictors' values with NaN in their gaps. A taxon has one wherever one of its features has."""
        if not self.open.any():
            return summed
        if members is not None and self.limits is not None and any(len(own) > 1 for own in members.values()):
            raise InputError(
                f"{self.matrix.table.label} has values below a detection limit, which cannot be summed to taxa. "
                "Write 0 for them, or remove data.predictors.rank."
            )
        gaps = (
            self.open
            if members is None
            else np.column_stack([self.open[:, own].any(axis=1) for own in members.values()])
        )
        return np.where(gaps, np.nan, summed)

    def limits_of(self, members: Members | None) -> Floats | None:
        if self.limits is None or members is None:
            return self.limits
        return np.column_stack([self.limits[:, own].min(axis=1, initial=np.inf) for own in members.values()])


def open_predictors(matrix: PredictorMatrix, rules: MissingRules) -> OpenCells:
    open_, limits = np.zeros(matrix.x.shape, np.bool_), np.full(matrix.x.shape, np.inf)
    for at, gap in matrix.missing_cells(rules).items():
        open_[:, at] = gap.missing
    samples, positions = np.nonzero(np.isnan(matrix.x) & ~open_)
    places = zip(matrix.rows[samples].tolist(), np.array(matrix.columns, np.int64)[positions].tolist(), strict=True)
    cells = matrix.table.cells.gather(list(places))
    known = {cell: _limit(matrix.table, cell) for cell in set(cells)}
    limits[samples, positions] = [known[cell] for cell in cells]
    open_ |= limits < np.inf
    x = with_medians(matrix.x, open_)
    return OpenCells(replace(matrix, x=x), open_, limits if (limits < np.inf).any() else None)


def open_variable(
    column: SampleColumn, missing: Bools, holds_labels: bool, read: Callable[[SampleColumn], RawVariable]
) -> tuple[SampleColumn, RawVariable]:
    """The column's cells that have a value, and the variable, with NaN in the others.

    In a column of labels, such as <40 beside 40-60 and >60, none is a detection limit.
    """
    present = column.keep(~missing)
    texts = {cell: _limit(column.table, cell) for cell, number in present.parsed.items() if math.isnan(number)}
    low = {cell: limit for cell, limit in texts.items() if limit < math.inf}
    low = {} if holds_labels or len(low) < len(texts) else low
    limits = np.array([low.get(cell, math.inf) for cell in column.cells])
    seen = ~missing & (limits == np.inf)
    if not seen.any():
        return column.keep(seen), RawVariable(column.name, "numeric", np.full(len(seen), np.nan))
    variable = read(column.keep(seen))
    if low and variable.kind != "numeric":
        variable = RawVariable(column.name, "numeric", column.keep(seen).numbers())
    values = np.full(len(seen), np.nan)
    values[seen] = variable.values
    return column.keep(seen), replace(variable, values=values, limits=limits if low else None)
