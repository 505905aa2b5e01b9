"""A first config for a user's files, with what the files themselves settle filled in."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from verge_cli.config.load import spec_from_mapping
from verge_cli.config.mistakes import listed
from verge_cli.config.spec import Spec
from verge_cli.config.template import config_template
from verge_cli.config.write import inline
from verge_cli.errors import Note
from verge_cli.inputs.columns import Column, MissingValues
from verge_cli.inputs.load import load_dataset
from verge_cli.inputs.predictors import text_columns
from verge_cli.inputs.roles import Roles, open_roles


class Starter(NamedTuple):
    text: str
    notes: list[Note]


def _has_two_outcomes(roles: Roles) -> bool:
    table = roles.sources.tables["response"]
    column = Column(table, roles.response, roles.alignment.rows[table])
    present = ~column.missing(MissingValues(roles.spec.data.missing_values))
    return len(column.keep(present).labels()[0]) == 2


def _settled(roles: Roles) -> tuple[list[str], list[Note]]:
    """Settings for what was left open, written out so that a column added later does not change the model."""
    spec, tables, notes = roles.spec, roles.sources.tables, []
    settings = {"data.response.column": inline(tables["response"].names[roles.response])}
    if "family" not in spec.model.model_fields_set and _has_two_outcomes(roles):
        settings["model.family"] = "binary"
    if "covariates" in tables:
        settings["data.covariates.columns"] = inline(
            [tables["covariates"].names[at] for at in roles.variables("covariates")]
        )
    if spec.data.predictors.columns is None:
        table = tables["predictors"]
        columns = text_columns(table, roles.predictors(), MissingValues(spec.data.missing_values))
        if words := [table.names[column] for column in columns]:
            settings["data.predictors.exclude"] = inline([*spec.data.predictors.exclude, *words])
            notes.append(Note(f"{table.label}: excluded {listed(words)} from the predictors, as text."))
    return [f"{key}={value}" for key, value in settings.items()], notes


def _hints(spec: Spec, roles: Roles) -> dict[str, Any]:
    """The user's own names, for the lines that are commented out."""
    hints: dict[str, Any] = {}
    if name := next((one.name for one in roles.alignment.id_columns if one.name), None):
        hints["data.id"] = name
    table = roles.sources.tables["response"]
    if spec.data.covariates is None and table is not roles.sources.tables["predictors"]:
        others = [table.names[column] for column in roles.free("response", [table.names[roles.response]])]
        hints |= {"data.covariates.columns": others[:8]} if others else {}
    return hints


def start_config(values: dict[str, Any], overrides: Sequence[str], folder: Path) -> Starter:
    """values: the config's sections, with paths from the working directory. The config is loaded before it is given."""
    roles = open_roles(spec_from_mapping(values, Path.cwd(), overrides), {})
    settings, notes = _settled(roles)
    spec = spec_from_mapping(values, Path.cwd(), [*overrides, *settings])
    dataset = load_dataset(spec)
    hints = _hints(spec, roles)
    if spec.data.covariates is None:
        choices = (
            f" Candidates: {listed(hints['data.covariates.columns'])}." if "data.covariates.columns" in hints else ""
        )
        notes.append(
            Note(f"No covariates were named, so effects will not vary. Name them with --covariate.{choices}", True)
        )
    return Starter(config_template(spec, folder, hints), [*dataset.notes, *notes])
