"""Which texts and codes mean that a value is missing, column by column."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from verge_cli.common.labels import PLAIN_NUMBER
from verge_cli.config.data_spec import ROLES, DataSpec
from verge_cli.config.write import inline
from verge_cli.inputs.read.numbers import NumberStyle
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.vocabulary import MISSING, MISSING_NUMBER

_POINT, _COMMA = NumberStyle(), NumberStyle(",", doubtful=True)


@dataclass(frozen=True)
class MissingValues:
    """What counts as missing in a column. A blank always does.

    stated: the list in `data.missing_values`, which replaces the usual words. codes: those that add to either.
    style: how the column's table writes numbers.
    """

    stated: Collection[str] | None = None
    codes: frozenset[str] = frozenset()
    style: NumberStyle = _POINT

    def covers(self, cell: str, among_numbers: bool) -> bool:
        """Return whether a cell is missing. More words mean that in a column of numbers than elsewhere."""
        if not cell or cell in self.codes:
            return True
        if self.stated is not None:
            return cell in self.stated
        folded = cell.casefold()
        return folded in MISSING_NUMBER or folded.startswith("missing:") if among_numbers else folded in MISSING

    def lists(self, code: str) -> bool:
        """Return whether the code behind a value label is one of those that were listed."""
        return code in self.codes or code in (self.stated or ()) or _POINT.parse(code) in self.numbers

    @cached_property
    def numbers(self) -> list[float]:
        """Return the codes that are numbers, which are missing however they are written: -999, -999,0 or -9.99e2.

        A fraction is missing also as a 32-bit float gives it, so -99.9 and -99.90000152587891 stand for each other.
        """
        codes = (*(self.stated or ()), *self.codes)
        numbers = {style.parse(code) for code in codes for style in (_POINT, _COMMA, self.style)}
        numbers = {number for number in numbers if np.isfinite(number)}
        short = [np.float32(number) for number in numbers if number % 1 and np.float32(number) % 1]
        return sorted({*numbers, *map(float, short), *(float(str(number)) for number in short)})


class MissingRules:
    """The missing values of each column, from the config and from what the files declare."""

    def __init__(self, data: DataSpec) -> None:
        self.stated = None if isinstance(data.missing_values, dict) else data.missing_values
        self.named = {name for named in data.named_columns().values() for _, name in named}
        self.by_role: dict[str, Collection[str]] = {}
        self.by_column: dict[str, set[str]] = {}
        for role, section in {"": data, **{role: getattr(data, role) for role in ROLES}}.items():
            codes = section and section.missing_values
            if isinstance(codes, dict):
                for name, own in codes.items():
                    self.by_column.setdefault(name, set()).update(own)
            elif codes and role:
                self.by_role[role] = codes

    def _stands_for(self, key: str, name: str, table: Table) -> bool:
        """Return whether the config's name for a column differs from this one's only in case, and is not another's."""
        return key.casefold() == name.casefold() and key not in table.positions and key not in self.named

    def of(self, role: str, table: Table | None = None, name: str = "") -> MissingValues:
        """Return what counts as missing in one column.

        Without a name, it is for all of the role's columns that have no codes of their own.
        """
        declared = () if table is None else table.declared_missing.get(name, ())
        own = self.by_role.get("response" if role in ("event", "offset") else role, ())
        keys = [key for key in self.by_column if key == name or (table and self._stands_for(key, name, table))]
        by_column = [code for key in keys for code in self.by_column[key]]
        style = _POINT if table is None else table.cells.style
        return MissingValues(self.stated, frozenset({*own, *by_column, *declared}), style)


def codes_text(codes: Mapping[str, Sequence[str]] | Sequence[str]) -> str:
    """Return codes for missing values as YAML on one line, with no quotes around numbers."""
    if isinstance(codes, Mapping):
        return "{" + ", ".join(f"{inline(name)}: {codes_text(own)}" for name, own in codes.items()) + "}"
    return "[" + ", ".join(code if PLAIN_NUMBER.fullmatch(code) else inline(code) for code in codes) + "]"
