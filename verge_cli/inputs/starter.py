"""Writing a first config for a user's files, as `verge init` does, with the settings that the files suggest."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from verge_cli.common.wording import listed, shown
from verge_cli.config.data_spec import PredictorsSpec
from verge_cli.config.load import spec_from_mapping
from verge_cli.config.spec import Spec
from verge_cli.config.template import config_template
from verge_cli.config.write import inline
from verge_cli.errors import InputError, Note
from verge_cli.families import all_families, get_family
from verge_cli.inputs.checks.stop import Stopped
from verge_cli.inputs.join.align import ExtraSamples
from verge_cli.inputs.join.samples import join_samples
from verge_cli.inputs.layout.recognise import recognise_layout
from verge_cli.inputs.layout.wanted import Wanted
from verge_cli.inputs.lineages import GENUS, RANKS, SPECIES, is_lineage, parse_lineage
from verge_cli.inputs.load import RawData, load_dataset, load_unchecked
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.tables import read_tables
from verge_cli.inputs.read.taxonomy import read_taxonomy
from verge_cli.inputs.responses import every_response, with_response
from verge_cli.inputs.transform.advice import looks_compositional
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.missing_values import MissingRules
from verge_cli.inputs.typing.predictors import text_columns
from verge_cli.inputs.typing.roles import Roles
from verge_cli.inputs.typing.variables import are_too_many

# The usual threshold in microbiome studies, and the share of zeros from which a table needs one.
_PREVALENCE, _SPARSE = 0.1, 0.5
_MOST_NEIGHBOURS = 20
_HASH = re.compile(r"[0-9a-f]{32,}|[ACGT]{30,}|(?i:z?otu|asv)[ _]?[0-9]+")


class Starter(NamedTuple):
    """The text of a first config, and the notes for the user about the data and the settings that were proposed."""

    text: str
    notes: list[Note]


def _roles(spec: Spec) -> Roles:
    return Roles(spec, *join_samples(recognise_layout(read_tables(spec), Wanted.by_config(spec)), spec))


def _suited_family(roles: Roles, rules: MissingRules, name: str) -> str | None:
    table = roles.tables.by_role["response"]
    column = SampleColumn(table, table.find(name), roles.alignment.rows[table])
    present = ~column.missing(rules.of("response", table, column.name))
    return next((family.name for family in all_families() if family.suits(column.keep(present))), None)


def _settled(roles: Roles) -> tuple[dict[str, str], list[Note]]:
    """Return explicit settings for the columns and the family that the user left open, and notes about them.

    They are written out so that a column added to a file later does not change the model.
    """
    spec, tables, rules, notes = roles.spec, roles.tables.by_role, MissingRules(roles.spec.data), list[Note]()
    if spec.data.response.has_many:
        responses, notes = every_response(roles)
        settings = {"data.response.columns": inline(responses), "data.response.column": inline(responses[0])}
    else:
        responses = (tables["response"].names[roles.response],)
        settings = {"data.response.column": inline(responses[0])}
    suited = {_suited_family(roles, rules, name) for name in responses}
    if "family" not in spec.model.model_fields_set and len(suited) == 1 and (family := suited.pop()):
        settings["model.family"] = family
        if "levels" in get_family(family).keys:
            text = f"The response has a few ordered values, so model.family is {family}."
            notes.append(Note(f"{text} If they are counts or measurements, choose another with --family."))
        if get_family(family).takes_exposure:
            text = f"The response is skewed and in whole numbers, so model.family is {family}."
            notes.append(Note(f"{text} If it counts nothing, choose another with --family."))
    roles = replace(roles, spec=with_response(spec, column=responses[0], columns=responses))
    if "covariates" in tables:
        names = [tables["covariates"].names[at] for at in roles.variables("covariates")]
        settings["data.covariates.columns"] = inline(names)
    if spec.data.predictors.columns is None and roles.tables.has_predictors:
        table = tables["predictors"]
        columns = text_columns(table, roles.predictors(), rules.of("predictors"))
        if words := [table.names[column] for column in columns]:
            settings["data.predictors.exclude"] = inline([*spec.data.predictors.exclude, *words])
            notes.append(Note(f"{table.label}: excluded {listed(words)} from the predictors, as text."))
    return settings, notes


def _taxonomy_beside(table: Table, file: Path) -> Path | None:
    """Return the one file beside the table that has "tax" in its name and a lineage for each feature, or None."""
    features, found = set(filter(_HASH.fullmatch, table.names)), []
    for path in sorted(path for path in file.parent.glob("*") if "tax" in path.name.casefold())[:_MOST_NEIGHBOURS]:
        with suppress(InputError):
            if path != file and path.is_file() and features <= set(read_taxonomy(path)):
                found.append(path)
    return found[0] if len(found) == 1 else None


def _proposed_rank(roles: Roles) -> dict[str, str]:
    """Return the settings of `taxonomy` and `rank` to propose, if the predictors have lineages.

    The rank is species if nearly every feature has one, as in shotgun profiles. Otherwise it is genus, or the deepest
    rank there is if that is higher.
    """
    settings, table = roles.spec.data.predictors, roles.tables.by_role["predictors"]
    names = [table.names[at] for at in table.used if at != table.row_names]
    known, proposed = {**table.lineages, **roles.tables.taxonomy}, {}
    if settings.columns or not roles.tables.has_predictors:
        return {}
    is_opaque = not known and any(map(_HASH.fullmatch, names[:5]))
    if is_opaque and settings.file and (path := _taxonomy_beside(table, settings.file)):
        known, proposed = read_taxonomy(path), {"data.predictors.taxonomy": inline(shown(path))}
    if settings.rank:
        return proposed
    lineages = [parse_lineage(known.get(name, name)) for name in names if name in known or is_lineage(name)]
    if len(lineages) < max(3, len(names) / 2) or (not known and not any(len(one.path) > 1 for one in lineages)):
        return {}
    above = {one.path[:length] for one in lineages for length in range(1, len(one.path))}
    depths = [len(one.taxon) - 1 for one in lineages if one.path not in above or known]
    depth = SPECIES if np.mean(np.array(depths) >= SPECIES) >= 0.8 else min(max(depths), GENUS)
    return proposed | {"data.predictors.rank": RANKS[depth]} if depth >= RANKS.index("phylum") else {}


def _proposed_filters(raw: RawData, settings: PredictorsSpec) -> dict[str, str]:
    """Return the settings of `transform` and `min_prevalence` to propose, if the predictors are abundances.

    Other predictors get no filter, since a rare genotype or dummy variable is measured as well as a common one.
    """
    proposed, given = {}, settings.model_fields_set
    if (
        raw.taxa
        and "transform" not in given
        and len(raw.predictors) > 2
        and raw.x.min() >= 0
        and raw.x.any(axis=1).all()
    ):
        proposed["data.predictors.transform"] = "clr"
    are_abundances = raw.taxa or settings.transform != "none" or looks_compositional(raw.x)
    is_sparse = raw.x.min() >= 0 and np.mean(raw.x == 0) >= _SPARSE
    common = (raw.x > 0).mean(axis=0) >= _PREVALENCE
    if (
        are_abundances
        and is_sparse
        and 2 < common.sum() < len(common)
        and not given & {"min_prevalence", "min_abundance"}
    ):
        proposed["data.predictors.min_prevalence"] = str(_PREVALENCE)
    return proposed


def _labels_the_samples(column: SampleColumn) -> bool:
    is_text = not (column.has_numbers or column.looks_like_dates)
    return is_text and are_too_many(len(column.parsed), len(column.rows))


def _hints(spec: Spec, roles: Roles) -> dict[str, Any]:
    """Return column names from the user's own files, by config key, for the lines that are commented out."""
    hints: dict[str, Any] = {}
    if name := next((one.name for one in roles.alignment.id_columns if one.name), None):
        hints["data.id"] = name
    table = roles.tables.by_role["response"]
    if spec.data.covariates is None and table is not roles.tables.by_role["predictors"]:
        free = roles.free("response", [name for _, name in spec.data.named_columns()["response"]])
        columns = [SampleColumn(table, column, roles.alignment.rows[table]) for column in free]
        others = [column.name for column in columns if not _labels_the_samples(column)]
        hints |= {"data.covariates.columns": others[:8]} if others else {}
    return hints


def _is_given(spec: Spec, key: str) -> bool:
    """Return whether the user chose a value for this dotted key. A list is not a choice, since it can be added to."""
    *outer, last = key.split(".")
    section: Any = spec
    for name in outer:
        section = getattr(section, name, None)
    return last in getattr(section, "model_fields_set", ()) and not isinstance(getattr(section, last), tuple)


def _plain_remedies(stopped: Stopped, given: Spec, proposed: dict[str, str]) -> dict[str, str]:
    """Return the settings that plainly mend stops, less those that were tried or that would overrule the user."""
    plain = [stop.settings for _, stop in stopped.stops if stop.is_plain]
    free = [settings for settings in plain if not any(_is_given(given, key) for key in settings)]
    return {key: text for settings in free for key, text in settings.items() if proposed.get(key) != text}


def start_config(values: dict[str, Any], overrides: Sequence[str], folder: Path) -> Starter:
    """Return a commented config for the user's files, after loading the data with it to check that it works.

    values: the config's sections, with paths relative to the working directory.
    overrides: settings of the form KEY=VALUE.
    folder: where the config will be saved. The paths in its text are relative to this.
    """

    def spec_with(settings: dict[str, str]) -> Spec:
        return spec_from_mapping(values, Path.cwd(), [*overrides, *(f"{key}={text}" for key, text in settings.items())])

    if spec_with({}).data.predictors.tables:
        raise InputError("init takes one table of predictors. Write its config, and then add the other tables there.")
    proposed: dict[str, str] = {}
    try:
        roles = _roles(spec_with({}))
    except ExtraSamples:
        if "missing" in spec_with({}).data.model_fields_set:
            raise
        proposed["data.missing"] = "drop"
        roles = _roles(spec_with(proposed))
    settings, notes = _settled(roles)
    proposed |= _proposed_rank(roles)
    spec = spec_with(settings | proposed)
    if roles.tables.has_predictors:
        proposed |= _proposed_filters(load_unchecked(spec), spec.data.predictors)
    while True:
        try:
            dataset = load_dataset(spec := spec_with(settings | proposed))
            break
        except Stopped as stopped:
            if not (remedies := _plain_remedies(stopped, spec_with({}), proposed)):
                raise
            notes += [Note(stop.cause) for _, stop in stopped.stops if remedies.keys() & stop.settings.keys()]
            proposed |= remedies
    if proposed:
        choices = "; ".join(f"{key}: {text}" for key, text in proposed.items())
        notes.append(Note(f"Proposed for these data, and written to the config for you to change: {choices}."))
    hints = _hints(spec, replace(roles, spec=spec))
    if roles.spec.data.response.has_many:
        spec, hints["data.response.column"] = with_response(spec, column=None), None
    if spec.data.covariates is None:
        choices = (
            f" Candidates: {listed(hints['data.covariates.columns'])}." if "data.covariates.columns" in hints else ""
        )
        notes.append(
            Note(f"No covariates were named, so effects will not vary. Name them with --covariate.{choices}", True)
        )
    return Starter(config_template(spec, folder, hints), [*dataset.notes, *notes])
