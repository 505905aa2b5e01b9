"""Aligned rows as they were read: nothing filtered, transformed or scaled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.errors import Note
from verge_cli.inputs.dataset import Taxa


@dataclass(frozen=True)
class RawVariable:
    """A covariate or an adjustment variable as it was read, before it is scaled.

    values: (n,) numbers, days since 1970-01-01, or positions in `levels`. A missing or censored value is NaN.
    limits: (n,) the detection limits, as in `RawData`.
    is_group: as in `Variable`.
    """

    name: str
    kind: Literal["numeric", "categorical", "date"]
    values: Floats
    levels: tuple[str, ...] = ()
    limits: Floats | None = None
    is_group: bool = False

    def take(self, rows: Ints) -> "RawVariable":
        """Return the variable for the rows at these positions, with all its levels."""
        return replace(self, values=self.values[rows], limits=None if self.limits is None else self.limits[rows])


@dataclass(frozen=True)
class RawData:
    """The n aligned rows as they were read, before any filter, transform or scaling.

    x: (n, P) the values of the predictors that `predictors` names.
    origin: what messages call the predictors' table.
    y, event: as in `Dataset`.
    positive, negative: the labels of a binary response, or of a survival time's event.
    levels: the labels of an ordinal response, from the lowest.
    group: (n,) positions in `groups`, which are the subjects in the column `group_name`.
    edges: the known network, by name.
    has_zeros: whether the predictors are to be transformed and one is 0 in some row, rows outside a subset included.
    is_subset: whether these are only some of the rows that were read, as in a fold of cross-validation.
    taxa: how the predictors were summed from the table's features, if they were.
    is_imputed: whether a NaN among the inputs is a value to impute.
    limits: (n, P) the detection limit that a censored value is below, which is -inf if it was not given. It is inf in
    every other cell, and None if no cell is censored.
    tables: if there are several tables of predictors, the same rows with each one alone, by its name.
    """

    ids: tuple[str, ...]
    predictors: tuple[str, ...]
    x: Floats
    origin: str = "the predictors"
    covariates: tuple[RawVariable, ...] = ()
    adjust: tuple[RawVariable, ...] = ()
    response: str = ""
    y: Floats | None = None
    positive: tuple[str, ...] = ()
    negative: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()
    event: Bools | None = None
    group: Ints | None = None
    groups: tuple[str, ...] = ()
    group_name: str | None = None
    edges: tuple[tuple[str, str], ...] | None = None
    notes: tuple[Note, ...] = ()
    has_zeros: bool = False
    is_subset: bool = False
    taxa: Taxa | None = None
    exposure: Floats | None = None
    is_imputed: bool = False
    limits: Floats | None = None
    tables: Mapping[str, "RawData"] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def is_binary(self) -> bool:
        """Return whether the response is an event or its absence."""
        return bool(self.positive) and self.event is None

    def table(self, name: str) -> "RawData":
        """Return the rows with the predictors of one of `tables` alone."""
        own = {
            key: getattr(self.tables[name], key) for key in ("predictors", "x", "origin", "has_zeros", "taxa", "limits")
        }
        return replace(self, **own, tables={}, notes=())

    def subset(self, rows: Sequence[int] | Ints | Bools) -> "RawData":
        """Return the rows chosen by position or by mask. Levels keep their codes, so that every fold knows them all."""
        chosen = np.asarray(rows)
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen.astype(np.int64)
        return replace(
            self,
            ids=tuple(self.ids[row] for row in chosen),
            x=self.x[chosen],
            covariates=tuple(variable.take(chosen) for variable in self.covariates),
            adjust=tuple(variable.take(chosen) for variable in self.adjust),
            y=None if self.y is None else self.y[chosen],
            event=None if self.event is None else self.event[chosen],
            group=None if self.group is None else self.group[chosen],
            exposure=None if self.exposure is None else self.exposure[chosen],
            limits=None if self.limits is None else self.limits[chosen],
            tables={name: table.subset(chosen) for name, table in self.tables.items()},
            is_subset=True,
        )
