"""Reading the table of each role in a config. A file that several roles share is read once."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from verge_cli.common.wording import listed, quoted, suggestion
from verge_cli.config.data_spec import VARIABLE_ROLES, DataSpec, Layout, Source
from verge_cli.config.rules import require_files
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.read.formats import read_table
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.taxonomy import read_taxonomy

Frames = Mapping[str, Any]

_FRAME_KEYS = ("predictors", "response", *VARIABLE_ROLES, "network")
_SHARED_KEYS = [name for name in Source.model_fields if name not in ("file", "missing_values")]


@dataclass(frozen=True)
class Tables:
    """All the tables of a config.

    by_role: each role's table, the predictors' first. Roles that share a file share a table.
    settings: how to read each table, merged from the roles that use it.
    network: the known network's table of edges, if there is one.
    taxonomy: the lineages in `data.predictors.taxonomy`, by feature.
    has_predictors: false for a study of a treatment alone. The response's table then stands in for the predictors'.
    """

    by_role: dict[str, Table]
    settings: dict[Table, Source]
    network: Table | None = None
    taxonomy: Mapping[str, str] = field(default_factory=dict)
    has_predictors: bool = True

    @property
    def distinct(self) -> list[Table]:
        """Return each table of samples once, the predictors' first."""
        return list(self.settings)

    @property
    def notes(self) -> list[Note]:
        """Return the notes from reading and rearranging all the tables of samples."""
        return [note for table in self.distinct for note in table.notes]

    def roles_of(self, table: Table) -> list[str]:
        """Return the roles that take their columns from this table."""
        return [role for role, own in self.by_role.items() if own is table]

    def holding(self, name: str | None) -> Table | None:
        """Return the table that has this column, or None if none has.

        If several have it, return the longest, which is the one with a row for every measurement.
        """
        tables = [table for table in reversed(self.distinct) if name in table.positions]
        return max(tables, key=len, default=None)

    def replacing(self, old: Table, new: Table) -> "Tables":
        """Return a copy in which `new` has the roles, the settings and the position of `old`."""
        by_role = {role: new if table is old else table for role, table in self.by_role.items()}
        settings = {new if table is old else table: source for table, source in self.settings.items()}
        return replace(self, by_role=by_role, settings=settings)


def _merged(settings: Mapping[str, Source]) -> Source:
    """Return the settings of the roles that share a table, merged, so that each need be given under only one role."""
    merged: dict[str, Any] = {}
    for role, source in settings.items():
        for key in _SHARED_KEYS:
            if (value := getattr(source, key)) is not None and merged.setdefault(key, value) != value:
                raise InputError(
                    f"data.{role}.{key} is {value}, but another role reads the same table with {merged[key]}. "
                    "Give it once."
                )
    return Source(**merged)


def read_sources(sources: Mapping[str, Any], settings: Mapping[str, Source]) -> Tables:
    """Read each role's table with its settings, and return them all. Roles that share a source share a table.

    sources: each role's path or data frame, the predictors' first.
    """
    sharing: dict[object, list[str]] = {}
    for role, source in sources.items():
        is_path = isinstance(source, str | os.PathLike)
        sharing.setdefault((os.path.realpath(source), settings[role].sheet) if is_path else id(source), []).append(role)
    by_role: dict[str, Table] = {}
    by_table: dict[Table, Source] = {}
    for roles in sharing.values():
        merged = _merged({role: settings[role] for role in roles})
        table = read_table(sources[roles[0]], merged, roles[0])
        if not len(table) or not table.used:
            raise InputError(f"{table.label} has a header but no rows. Check that it was saved whole.")
        by_role |= dict.fromkeys(roles, table)
        by_table[table] = merged
    return Tables({role: by_role[role] for role in sources}, by_table)


def trained_settings(data: DataSpec, role: str) -> Source:
    """Return the settings that a role's training file was read with, those of the roles that shared it included."""
    sources, settings = _sources(data, {})
    if role not in sources or sources[role] is None:
        return getattr(data, role) or Source()
    own = sources[role], settings[role].sheet
    return _merged({other: one for other, one in settings.items() if (sources[other], one.sheet) == own})


def _sources(data: DataSpec, frames: Frames) -> tuple[dict[str, Any], dict[str, Source]]:
    """Return each role's data frame or path, and each role's settings.

    A response with neither shares the predictors' table. Covariates and adjustment variables share the response's.
    """
    sources = {"predictors": frames.get("predictors", data.predictors.file)}
    settings: dict[str, Source] = {"predictors": data.predictors}
    if sources["predictors"] is None and data.may_lack_predictors:
        sources["predictors"] = frames.get("response", data.response.file)
        settings["predictors"] = Source(sheet=data.response.sheet)
    for role, before in (("response", "predictors"), *((role, "response") for role in VARIABLE_ROLES)):
        section = getattr(data, role) or (data.variables(role) if role in frames else None)
        if section is None:
            continue
        sources[role], settings[role] = frames.get(role, section.file), section
        if sources[role] is None:
            sources[role] = sources[before]
            settings[role] = section.model_copy(update={"sheet": section.sheet or settings[before].sheet})
    return sources, settings


def sources_by_table(given: Any, spec: Spec, required: bool) -> dict[str, Any]:
    """Return each table's path or data frame, from a mapping by name or from one source that has every table's columns.

    Tables that were fitted from one file need to be given only once.
    """
    tables = spec.data.predictors.tables
    if not isinstance(given, Mapping):
        return dict.fromkeys(tables, given)
    if unknown := [name for name in given if name not in tables]:
        raise InputError(
            f"There is no table of predictors {quoted(unknown[0])}. {suggestion(unknown[0], list(tables), 'tables')}"
        )
    by_file = {(tables[name].file, tables[name].sheet): source for name, source in given.items() if tables[name].file}
    sources = {name: given.get(name, by_file.get((table.file, table.sheet))) for name, table in tables.items()}
    if required and (absent := [name for name, source in sources.items() if source is None]):
        raise InputError(f"The model needs the table {listed(absent)} too. Add --predictors {absent[0]}=FILE.")
    return sources


def read_tables(spec: Spec, frames: Frames | None = None) -> Tables:
    """Return the config's tables as they were written, with any taxonomy and known network.

    frames: data frames to use in place of files. Their keys are response, predictors, covariates, adjust and network.
    """
    frames = {role: frame for role, frame in (frames or {}).items() if frame is not None}
    if unknown := [key for key in frames if key not in _FRAME_KEYS]:
        raise InputError(f"There is no role for the frame {quoted(unknown[0])}. The roles are {listed(_FRAME_KEYS)}.")
    require_files(spec, given=frames)
    tables = read_sources(*_sources(spec.data, frames))
    tables = replace(tables, has_predictors="predictors" in frames or spec.data.predictors.file is not None)
    if spec.data.predictors.taxonomy:
        tables = replace(tables, taxonomy=read_taxonomy(spec.data.predictors.taxonomy))
    return replace(tables, network=read_network(spec, frames))


def read_network(spec: Spec, frames: Frames) -> Table | None:
    """Return the table of the known network's edges, or None if there is none."""
    if (network := spec.model.network_file if frames.get("network") is None else frames["network"]) is None:
        return None
    if spec.model.graph == "none":
        raise InputError("A network was given, but model.graph is none. Leave out one of the two.")
    return read_table(network, spec.data.network or Layout(), "network")
