"""Finding the open cells under `missing: impute`: those that are missing or below a detection limit."""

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
    """Return the detection limit that a cell is below: 0.5 for <0.5, -inf for <LOD, and inf if it is not censored."""
    if not means_below_a_limit(cell):
        return math.inf
    number = table.cells.style.parse(re.sub(r"^[<≤]=?\s*", "", cell))
    if math.isfinite(number):
        return number
    # A number with a unit, or in another style, is refused as any such cell is.
    return math.inf if re.search(r"\d", cell) else -math.inf


def with_medians(x: Floats, missing: Bools) -> Floats:
    """Return a copy of `x` with its column's median in each cell where `missing` is true.

    These stand-ins are for the checks and filters that take no NaN. The median is always one of the observed values,
    and a column with none gets 1.
    """
    x = x.copy()
    for at in np.flatnonzero(missing.any(axis=0)):
        seen = np.sort(x[~missing[:, at] & np.isfinite(x[:, at]), at])
        x[missing[:, at], at] = seen[len(seen) // 2] if len(seen) else 1.0
    return x


class OpenCells(NamedTuple):
    """The predictors' values, and which of them are to be imputed.

    matrix: the values, with its column's median in each open cell, so that they can be checked like complete data.
    open: (n, columns) whether each cell is missing or below a detection limit.
    limits: (n, columns) the detection limits, as in `RawData`, or None if no cell has one.
    """

    matrix: PredictorMatrix
    open: Bools
    limits: Floats | None

    @staticmethod
    def none(matrix: PredictorMatrix) -> "OpenCells":
        """Return the matrix with no cell marked for imputation."""
        return OpenCells(matrix, np.zeros((0, 0), np.bool_), None)

    def values(self, members: Members | None, summed: Floats) -> Floats:
        """Return `summed`, the predictors' values, with NaN in each cell to impute, shape (n, P).

        A taxon is missing wherever one of its features is. Raise `InputError` if there are censored values and features
        are summed.
        """
        if not self.open.any():
            return summed
        if members is not None and self.limits is not None and any(len(own) > 1 for own in members.values()):
            raise InputError(
                f"{self.matrix.table.label} has values below a detection limit, which cannot be summed to taxa. "
                "Write 0 for them, or remove data.predictors.rank."
            )
        missing = (
            self.open
            if members is None
            else np.column_stack([self.open[:, own].any(axis=1) for own in members.values()])
        )
        return np.where(missing, np.nan, summed)

    def limits_of(self, members: Members | None) -> Floats | None:
        """Return the detection limits by predictor rather than by column, shape (n, P), or None if there are none."""
        if self.limits is None or members is None:
            return self.limits
        return np.column_stack([self.limits[:, own].min(axis=1, initial=np.inf) for own in members.values()])


def open_predictors(matrix: PredictorMatrix, rules: MissingRules) -> OpenCells:
    """Return the predictors' matrix with its missing and censored cells marked, and with their detection limits."""
    open_, limits = np.zeros(matrix.x.shape, np.bool_), np.full(matrix.x.shape, np.inf)
    for at, one in matrix.missing_cells(rules).items():
        open_[:, at] = one.missing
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
    """Read a covariate or adjustment variable that may have missing or censored values.

    Return the column of its observed cells, and the variable that `read` makes of those, with NaN for the other
    samples. In a column of labels, such as <40 beside 40-60 and >60, no cell is a detection limit.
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
