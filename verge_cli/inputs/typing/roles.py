"""Which columns play each role, where the config does not list them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

from verge_cli.common.wording import listed
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.join.align import Alignment
from verge_cli.inputs.lineages import is_lineage
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.tables import Tables
from verge_cli.inputs.typing.predictors import named_as_ids


@dataclass
class Roles:
    """Finds the columns of each role: those that the config lists, or else those that no other role uses.

    Its methods return positions in the role's table, and add a note to `alignment` for what they leave out.
    """

    spec: Spec
    tables: Tables
    alignment: Alignment

    def free(self, role: str, taken: Collection[str | None]) -> list[int]:
        """Return the named columns of the role's table that have no other role, are not IDs and are not in `taken`."""
        table = self.tables.by_role[role]
        ids = {one.column for one in self.alignment.id_columns if one.table is table} | {table.row_names}
        names = {*taken, self.spec.data.group, self.spec.data.offset, *self._claimed(table, role)}
        columns = [column for column in table.used if column not in ids and table.names[column] not in names]
        skipped = [at for at in named_as_ids(table, columns) if table.names[at] not in self.spec.data.predictors.keep]
        if skipped and role != "response":
            text = f"{table.label}: left {listed([table.names[at] for at in skipped])} out of the {role}, as IDs."
            self.alignment.notes.append(Note(text))
        if nameless := [column + 1 for column in columns if not table.names[column] and role != "response"]:
            text = (
                f"{table.label}: left out what has no name in the header: column {', '.join(map(str, nameless[:8]))}."
            )
            self.alignment.notes.append(Note(text, warning=True))
        return [column for column in columns if table.names[column] and column not in skipped]

    def _claimed(self, table: Table, role: str) -> Iterator[str]:
        """Yield the names of the table's columns that the config gives to other roles."""
        for other, named in self.spec.data.named_columns().items():
            if other != role and self.tables.by_role.get(other) is table:
                yield from (name for key, name in named if key[2] in ("column", "columns", "event", "censored_time"))

    def _distinct(self, table: Table, columns: list[int]) -> list[int]:
        for column in columns:
            if len(table.positions[table.names[column]]) > 1:
                remedy = "Or leave both out with data.predictors.exclude." if table.key == "data.predictors" else ""
                remedy += " Or sum them with data.predictors.rank." if is_lineage(table.names[column]) else ""
                raise InputError(f"{table.name_problem(table.names[column])} {remedy}".strip())
        return columns

    @cached_property
    def response(self) -> int:
        """Return the response's column: the one that the config names, or else the only free one."""
        table, settings = self.tables.by_role["response"], self.spec.data.response
        if settings.column:
            return table.find(settings.column)
        if len(free := self.free("response", [settings.event, settings.censored_time])) == 1:
            return free[0]
        choices = listed([table.names[column] for column in free or table.used], 16)
        raise InputError(f"{table.label}: which column is the response? Set data.response.column to one of {choices}.")

    def _response_in(self, table: Table) -> list[str]:
        return [table.names[self.response]] if table is self.tables.by_role["response"] else []

    def variables(self, role: str) -> list[int]:
        """Return the columns of the role "covariates" or "adjust": those listed, or else all the free ones."""
        if role not in self.tables.by_role:
            return []
        table, settings = self.tables.by_role[role], self.spec.data.variables(role)
        if settings.columns is not None:
            return [table.find(name) for name in settings.columns]
        outcome = [self.spec.data.response.column, self.spec.data.response.event, *self._response_in(table)]
        return self._distinct(table, self.free(role, outcome))

    @cached_property
    def lists_features(self) -> bool:
        """Return whether `data.predictors.columns` is given and names the table's own columns, rather than taxa."""
        names = self.spec.data.predictors.columns
        return names is not None and all(name in self.tables.by_role["predictors"].positions for name in names)

    def predictors(self) -> list[int]:
        """Return the predictors' columns: those listed, or else all the free ones, in either case less `exclude`."""
        table, settings = self.tables.by_role["predictors"], self.spec.data.predictors
        excluded = set(settings.exclude)
        if settings.columns is None or not self.lists_features:
            columns = self.free("predictors", [*excluded, *self._response_in(table)])
            # Features that share a lineage are summed like any others.
            self._distinct(table, [at for at in columns if not (settings.rank and is_lineage(table.names[at]))])
        else:
            columns = [table.find(name) for name in settings.columns if name not in excluded]
            both = [
                table.names[column] for column in columns if table.names[column] in self._claimed(table, "predictors")
            ]
            if both:
                text = f"{listed(both)} will be used as a predictor as well as in another role."
                self.alignment.notes.append(Note(text, warning=True))
        if not columns:
            raise InputError(
                f"{table.label} has no predictors left among its columns ({listed(table.names, 5)}). "
                "Check data.predictors.columns, exclude and separator."
            )
        return columns
