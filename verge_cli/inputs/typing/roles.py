"""Which columns play each role, where the config does not list them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

from verge_cli.common.wording import listed
from verge_cli.config.data_spec import PredictorsSpec
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.join.align import Alignment
from verge_cli.inputs.layout.feature_names import looks_like_a_date
from verge_cli.inputs.lineages import is_lineage
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.tables import Tables
from verge_cli.inputs.typing.predictors import named_as_ids


def _refuse_repeated_names(table: Table, columns: list[int], settings: PredictorsSpec) -> None:
    """Raise `InputError` if two predictors have one name, unless it is a lineage and `rank` will sum them."""
    names = dict.fromkeys(table.names[at] for at in columns if len(table.positions[table.names[at]]) > 1)
    if not (repeated := [name for name in names if not (settings.rank and is_lineage(name))]):
        return
    name, *others = repeated
    sentences = [str(table.name_problem(name))]
    if looks_like_a_date(name):
        sentences.append("The name looks like a date: a spreadsheet may have made it from different gene symbols.")
    if others:
        sentences.append(f"Also repeated: {listed(others, 4)}.")
    if is_lineage(name):
        sentences.append("To sum them, set data.predictors.rank.")
    if settings.repeated_names == "error":
        sentences.append("Set data.predictors.repeated_names: number to keep each under a numbered name.")
    raise InputError(" ".join([*sentences, "Or leave them all out with data.predictors.exclude."]))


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
        names = {*taken, *(name for _, name in self.spec.data.single_columns()), *self._claimed(table, role)}
        columns = [column for column in table.used if column not in ids and table.names[column] not in names]
        skipped = [at for at in named_as_ids(table, columns) if table.names[at] not in self.spec.data.predictors.keep]
        if skipped and role != "response":
            text = f"{table.label}: left {listed([table.names[at] for at in skipped])} out of the {role}, as IDs."
            self.alignment.notes.append(Note(text))
        if nameless := [column for column in columns if not table.names[column] and role != "response"]:
            where = "" if table.was_turned else " in the header"
            text = f"{table.label}: left out what has no name{where}: {table.columns_place(nameless)}."
            self.alignment.notes.append(Note(text, warning=True))
        return [column for column in columns if table.names[column] and column not in skipped]

    def _claimed(self, table: Table, role: str) -> Iterator[str]:
        """Yield the names of the table's columns that the config gives to other roles."""
        for other, named in self.spec.data.named_columns().items():
            if other != role and self.tables.by_role.get(other) is table:
                yield from (name for key, name in named if key[2] in ("column", "columns", "event", "censored_time"))

    @cached_property
    def response(self) -> int:
        """Return the response's column: the one that the config names, or else the only free one."""
        table, settings = self.tables.by_role["response"], self.spec.data.response
        if settings.column:
            return table.find(settings.column)
        if settings.has_many:
            raise InputError(
                "This takes one response, and data.response.columns names many. Choose one with "
                "--set data.response.column=NAME."
            )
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
        return [table.find(table.names[column]) for column in self.free(role, outcome)]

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
            _refuse_repeated_names(table, columns, settings)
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
                f"{table.label} has no predictors left among its {table.noun}s ({listed(table.names, 5)}). "
                "Check data.predictors.columns, exclude and separator."
            )
        return columns
