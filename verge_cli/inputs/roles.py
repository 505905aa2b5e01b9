"""Which column plays which role, and the mistakes in the names that the config gives."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from verge_cli.config.mistakes import Key, Mistake, listed, quoted, refuse, suggestion
from verge_cli.config.paths import absent_files
from verge_cli.config.spec import CovariatesSpec, Source, Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.align import Alignment, align
from verge_cli.inputs.predictors import named_as_ids
from verge_cli.inputs.sources import Sources, column_mistakes, find_column, open_sources, repeated_name_text
from verge_cli.inputs.tables.table import Table

VARIABLE_ROLES = ("covariates", "adjust")
Frames = Mapping[str, Any]
_FRAME_KEYS = ("predictors", "response", *VARIABLE_ROLES, "network")


def variable_settings(spec: Spec, role: str) -> CovariatesSpec:
    return getattr(spec.data, role) or CovariatesSpec()


def stated_names(spec: Spec) -> dict[str, list[tuple[Key, str]]]:
    """For each role, the columns that the config names, with the key that names each."""
    response = spec.data.response
    names: dict[str, list[tuple[Key, str]]] = {}
    single = {"column": response.column, "event": response.event}
    names["response"] = [(("data", "response", key), name) for key, name in single.items() if name]
    for role in ("predictors", *VARIABLE_ROLES):
        keys = ("columns", "exclude") if role == "predictors" else ("columns", "categorical", "numeric")
        lists = {key: getattr(getattr(spec.data, role), key, None) or () for key in keys}
        names[role] = [(("data", role, key, at), name) for key in keys for at, name in enumerate(lists[key])]
    return names


def knowledge_mistakes(spec: Spec, predictors: Sequence[str], covariates: Sequence[str]) -> Iterator[Mistake]:
    """The names in the prior knowledge that are not predictors or covariates."""
    named: list[tuple[Key, str, str]] = [
        (("model", "always_include", at), name, "predictor") for at, name in enumerate(spec.model.always_include)
    ]
    for predictor, allowed in spec.model.modifiers.items():
        key = ("model", "modifiers", predictor)
        named += [(key, predictor, "predictor"), *(((*key, at), name, "covariate") for at, name in enumerate(allowed))]
    for predictor, pairs in spec.priors.pair_probabilities.items():
        key = ("priors", "pair_probabilities", predictor)
        named += [(key, predictor, "predictor"), *(((*key, name), name, "covariate") for name in pairs)]
    choices = {"predictor": predictors, "covariate": covariates}
    known = {kind: set(names) for kind, names in choices.items()}
    for place, name, kind in [item for item in named if item[1] not in known[item[2]]][:30]:
        yield Mistake(place, f"{quoted(name)} is not a {kind}. {suggestion(name, choices[kind], kind + 's')}")


def name_mistakes(spec: Spec, sources: Sources) -> Iterator[Mistake]:
    """All that can be found wrong from the headers alone."""
    data, tables = spec.data, sources.tables
    for role, named in stated_names(spec).items():
        wrong = [(key, name) for key, name in named if len(tables[role].positions.get(name, ())) != 1]
        for key, name in wrong[:30]:
            if key[2] != "exclude" or name not in tables[role].positions:
                yield from column_mistakes(tables[role], name, key)
    yield from sources.id_mistakes(data)
    if data.group:
        yield from column_mistakes(sources.holding(data.group) or tables["response"], data.group, ("data", "group"))
    covariates = variable_settings(spec, "covariates").columns
    if covariates is None:
        covariates = tables["covariates"].names if "covariates" in tables else ()
    yield from knowledge_mistakes(spec, data.predictors.columns or tables["predictors"].names, covariates)
    for role in VARIABLE_ROLES:
        open_ended = role in tables and variable_settings(spec, role).columns is None
        rivals = [other for other in ("predictors", *VARIABLE_ROLES) if other != role and other in tables]
        for other in rivals if open_ended else ():
            if tables[other] is tables[role] and getattr(getattr(data, other), "columns", None) is None:
                yield Mistake(("data", role), f"shares {tables[role].label} with data.{other}, so list its `columns`.")


@dataclass
class Roles:
    """Chooses the columns of the roles for which the config lists none."""

    spec: Spec
    sources: Sources
    alignment: Alignment

    def free(self, role: str, taken: Collection[str | None]) -> list[int]:
        """The columns of the role's table that have no other role and are not IDs."""
        table = self.sources.tables[role]
        ids = {one.column for one in self.alignment.id_columns if one.table is table} | {table.row_names}
        names = {*taken, self.spec.data.group, *self._claimed(table, role)}
        columns = [column for column in table.used if column not in ids and table.names[column] not in names]
        skipped = named_as_ids(table, columns)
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
        """Adjusting for a covariate makes sense, but only if the config asks for both."""
        for other, named in stated_names(self.spec).items():
            if other != role and self.sources.tables.get(other) is table:
                yield from (name for key, name in named if key[2] in ("column", "columns", "event"))

    def _distinct(self, table: Table, columns: list[int]) -> list[int]:
        for column in columns:
            if len(table.positions[table.names[column]]) > 1:
                remedy = "Or leave both out with data.predictors.exclude." if table.key == "data.predictors" else ""
                raise InputError(f"{repeated_name_text(table, table.names[column])} {remedy}".strip())
        return columns

    @cached_property
    def response(self) -> int:
        table, settings = self.sources.tables["response"], self.spec.data.response
        if settings.column:
            return find_column(table, settings.column)
        if len(free := self.free("response", [settings.event])) == 1:
            return free[0]
        choices = listed([table.names[column] for column in free or table.used], 16)
        raise InputError(f"{table.label}: which column is the response? Set data.response.column to one of {choices}.")

    def _response_in(self, table: Table) -> list[str]:
        return [table.names[self.response]] if table is self.sources.tables["response"] else []

    def variables(self, role: str) -> list[int]:
        if role not in self.sources.tables:
            return []
        table, settings = self.sources.tables[role], variable_settings(self.spec, role)
        if settings.columns is not None:
            return [find_column(table, name) for name in settings.columns]
        outcome = [self.spec.data.response.column, self.spec.data.response.event, *self._response_in(table)]
        return self._distinct(table, self.free(role, outcome))

    def predictors(self) -> list[int]:
        table, settings = self.sources.tables["predictors"], self.spec.data.predictors
        excluded = set(settings.exclude)
        if settings.columns is None:
            columns = self._distinct(table, self.free("predictors", [*excluded, *self._response_in(table)]))
        else:
            columns = [table.positions[name][0] for name in settings.columns if name not in excluded]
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


def _given(spec: Spec, frames: Frames) -> tuple[dict[str, Any], dict[str, Source]]:
    """Each role's frame or path, and its settings. With neither, a role shares the table of the one before it."""
    if unknown := [key for key in frames if key not in _FRAME_KEYS]:
        raise InputError(f"There is no role for the frame {quoted(unknown[0])}. The roles are {listed(_FRAME_KEYS)}.")
    replaced = {*frames, *(("graph", "known_edges") if "network" in frames else ())}
    refuse(spec.origin, (mistake for mistake in absent_files(spec) if mistake.key[1] not in replaced))
    given, settings = {}, {}
    for role, fallback in (
        ("predictors", None),
        ("response", "predictors"),
        *((r, "response") for r in VARIABLE_ROLES),
    ):
        source = getattr(spec.data, role) or (variable_settings(spec, role) if role in frames else None)
        if source is None:
            continue
        given[role], settings[role] = frames.get(role, source.file), source
        if given[role] is None and fallback is None:
            refuse(spec.origin, [Mistake(("data", role), "is required. Name the predictors' file.")])
        elif given[role] is None and fallback:
            given[role] = given[fallback]
            settings[role] = source.model_copy(update={"sheet": source.sheet or settings[fallback].sheet})
    return given, settings


def open_roles(spec: Spec, frames: Frames) -> Roles:
    """The tables, with their names checked and their rows aligned."""
    named = stated_names(spec)
    wanted = {role: [name for _, name in names] for role, names in named.items()}
    sources = open_sources(*_given(spec, frames), wanted)
    refuse(spec.origin, name_mistakes(spec, sources))
    taken = {name for names in named.values() for key, name in names if key[2] != "exclude"}
    return Roles(spec, sources, align(sources.distinct, sources.id_candidates(spec.data, taken), spec.data))
