"""The entry point of the typing step, for the data that a model is fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from verge_cli.common.arrays import Bools
from verge_cli.common.wording import counted, listed, quoted
from verge_cli.config.data_spec import VARIABLE_ROLES, NetworkSpec, PredictorsSpec
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.families.response import EVENT_WORDS, NON_EVENT_WORDS, ResponseSource
from verge_cli.inputs.join.align import Alignment
from verge_cli.inputs.join.names import check_chosen
from verge_cli.inputs.join.samples import Joined
from verge_cli.inputs.limits import MIN_SAMPLES
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.tables import Tables
from verge_cli.inputs.typing.codes import (
    codes_among_values,
    column_warnings,
    negative_code_advice,
    predictor_warnings,
    undetected_warnings,
)
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.features import choose_features
from verge_cli.inputs.typing.incomplete import MissingCells, complete_samples
from verge_cli.inputs.typing.missing_values import MissingRules
from verge_cli.inputs.typing.network import read_edges
from verge_cli.inputs.typing.open_cells import OpenCells, open_predictors, open_variable
from verge_cli.inputs.typing.predictors import PredictorMatrix
from verge_cli.inputs.typing.raw import RawData, RawVariable
from verge_cli.inputs.typing.roles import Roles
from verge_cli.inputs.typing.taxa import Members, summed, taxon_names
from verge_cli.inputs.typing.variables import declared_kind, read_variable, variable_notes

_NO_LOGARITHM = "has no logarithm. Raise data.predictors.pseudocount above 0, or remove it."


def _check_values(
    matrix: PredictorMatrix, members: Members | None, settings: PredictorsSpec, ids: Sequence[str]
) -> None:
    matrix.refuse_non_numbers()
    if settings.transform != "none" or settings.min_abundance or settings.min_prevalence:
        reason = (
            "is negative, but the transform and the filters in data.predictors are for counts or abundances. "
            "If the values are already transformed, remove those keys."
        )
        matrix.refuse_below(0, False, reason + negative_code_advice(matrix))
    if settings.pseudocount == 0 and members is not None and not summed(matrix, members).all():
        raise InputError(f"{matrix.table.label}: a taxon is 0 in some sample, and {_NO_LOGARITHM}")
    if settings.pseudocount == 0 and members is None:
        matrix.refuse_below(0, True, _NO_LOGARITHM)
    if settings.transform == "clr":
        matrix.refuse_empty_samples(ids)


def _drop_incomplete(
    spec: Spec, alignment: Alignment, matrix: PredictorMatrix, missing_cells: list[MissingCells]
) -> PredictorMatrix:
    drop = spec.data.missing != "error"
    kept, notes = complete_samples(missing_cells, alignment.ids, drop)
    if drop and spec.data.predictors.transform == "clr" and (empty := kept & ~matrix.x.any(axis=1)).any():
        names = listed([alignment.ids[sample] for sample in np.flatnonzero(empty)], 20)
        notes.append(Note(f"Dropped the samples in which every predictor is 0: {names}.", warning=True))
        kept &= ~empty
    alignment.keep(kept)
    alignment.notes += notes
    if len(alignment.ids) < MIN_SAMPLES:
        reasons = "".join(f"\n{note.text}" for note in alignment.notes if note.text.startswith("Dropped"))
        raise InputError(
            f"{matrix.table.label}: {counted(len(alignment.ids), 'sample')} can be used, and a fit needs at least "
            f"{MIN_SAMPLES}. Check the files.{reasons}"
        )
    return matrix.take(np.flatnonzero(kept))


def _missing(spec: Spec, rules: MissingRules, role: str, column: SampleColumn) -> Bools:
    return column.missing(rules.of(role, column.table, column.name), _holds_labels(spec, role, column))


def _variables(
    spec: Spec, rules: MissingRules, role: str, columns: list[SampleColumn], notes: list[Note]
) -> tuple[RawVariable, ...]:
    """Return the role's variables, without the constant ones, and add to `notes`.

    Under `missing: impute`, each of `columns` is replaced in place by the column of its observed cells.
    """
    variables, read = [], partial(read_variable, source=spec.data.variables(role), role=role)
    for at, column in enumerate(columns):
        if spec.data.missing == "impute":
            missing, holds_labels = _missing(spec, rules, role, column), _holds_labels(spec, role, column)
            columns[at], variable = open_variable(column, missing, holds_labels, read)
        else:
            variable = read(column)
        if len(seen := variable.values[~np.isnan(variable.values)]) and seen.min() == seen.max():
            notes.append(Note(f"{column} is constant, and was left out of data.{role}.", warning=True))
        else:
            variables.append(variable)
    described = [one.take(np.flatnonzero(~np.isnan(one.values))) for one in variables]
    notes += variable_notes([one for one in described if len(one.values)], role)
    return tuple(variables)


def _with_group(raw: RawData, column: SampleColumn) -> RawData:
    groups, codes = column.labels()
    if not 1 < len(groups) < len(raw):
        what = "a single subject" if len(groups) == 1 else "a different subject in every row"
        raise InputError(
            f"{column} has {what}, so a random intercept cannot be estimated. Remove or change data.group."
        )
    sizes = np.bincount(codes)
    each = " to ".join(map(str, sorted({sizes.min(), sizes.max()})))
    text = f"Repeated measures: {len(groups):,} subjects in {quoted(column.name)}, with {each} rows each."
    return replace(raw, group=codes, groups=groups, notes=(*raw.notes, Note(text)))


def _with_network(raw: RawData, spec: Spec, tables: Tables) -> RawData:
    if tables.network is None:
        return raw
    known = {*tables.by_role["predictors"].positions, *(name for name, _ in (raw.taxa.lineages if raw.taxa else ()))}
    edges, notes = read_edges(tables.network, spec.data.network or NetworkSpec(), known)
    if raw.taxa:
        names = taxon_names({end for edge in edges for end in edge}, raw.taxa)
        edges = tuple((names.get(source, source), names.get(target, target)) for source, target in edges)
    return replace(raw, edges=edges, notes=(*raw.notes, *notes))


def _event_labels(event: SampleColumn | None) -> list[str] | None:
    """Return the labels of the event if they carry their own code, as cBioPortal's 1:DECEASED and 0:LIVING do."""
    parts = [level.partition(":") for level in (event.labels()[0] if event else ())]
    if not parts or not all(code in ("0", "1") and word for code, _, word in parts):
        return None
    if any(word.strip().casefold() in (NON_EVENT_WORDS if code == "1" else EVENT_WORDS) for code, _, word in parts):
        return None
    return ["".join(level) for level in parts if level[0] == "1"] or None


def _places(roles: Roles) -> dict[str, list[tuple[Table, int]]]:
    """Return the table and position of each column of every role but the predictors'."""
    data, tables = roles.spec.data, roles.tables
    places = {role: [(tables.by_role[role], column) for column in roles.variables(role)] for role in VARIABLE_ROLES}
    places["response"] = [(tables.by_role["response"], roles.response)]
    for role, table, name in (
        ("event", tables.by_role["response"], data.response.event),
        ("group", tables.holding(data.group), data.group),
        ("offset", tables.holding(data.offset), data.offset),
    ):
        places[role] = [(table, table.find(name))] if table and name else []
    return places


def _holds_labels(spec: Spec, role: str, column: SampleColumn) -> bool:
    if role in VARIABLE_ROLES:
        return declared_kind(column, spec.data.variables(role)) == "categorical"
    return role == "group"


def _columns(places: Mapping[str, list[tuple[Table, int]]], alignment: Alignment) -> dict[str, list[SampleColumn]]:
    return {
        role: [SampleColumn(table, at, alignment.rows[table]) for table, at in found] for role, found in places.items()
    }


def type_columns(joined: Joined, spec: Spec) -> RawData:
    """Choose each role's columns in the joined tables, and return them as numbers, dates and levels.

    Missing values are refused, dropped with their samples or left as NaN for imputation, as `data.missing` says. The
    result holds the notes of every step so far.
    """
    roles, rules = Roles(spec, *joined), MissingRules(spec.data)
    alignment, places = roles.alignment, _places(roles)
    columns = _columns(places, alignment)
    others = [column for found in columns.values() for column in found]
    features = choose_features(roles, others, rules)
    check_chosen(spec, features.names, {role: [column.name for column in columns[role]] for role in VARIABLE_ROLES})
    matrix, impute = features.matrix, spec.data.missing == "impute"
    missing_cells = [] if impute else list(matrix.missing_cells(rules).values())
    for role, found in columns.items():
        if not (impute and role in VARIABLE_ROLES):
            missing_cells += [MissingCells(column, _missing(spec, rules, role, column)) for column in found]
    alignment.notes += codes_among_values(matrix, others, rules)
    matrix = _drop_incomplete(spec, alignment, matrix, missing_cells)
    cells = open_predictors(matrix, rules) if impute else OpenCells.none(matrix)
    _check_values(matrix := cells.matrix, features.members, spec.data.predictors, alignment.ids)
    if len(alignment.ids) < len(others[0].rows):
        columns = _columns(places, alignment)
    outcome, event = columns["response"][0], next(iter(columns["event"]), None)
    family = spec.model.response_family
    response = family.read(ResponseSource(outcome, event, spec.data.response.positive or _event_labels(event)))
    response = response._replace(exposure=next(map(family.read_exposure, columns["offset"]), None))
    if response.y.min() == response.y.max():
        raise InputError(f"{outcome}: the response is constant ({response.y[0]:g} in every row). Name another column.")
    notes = [*roles.tables.notes, *alignment.notes, *family.notes(outcome.name, response)]
    if response.exposure is not None:
        span = f"{response.exposure.min():.6g} to {response.exposure.max():.6g}"
        notes.append(Note(f"Exposure: {spec.data.offset} ({span}). Its logarithm is the offset."))
    variables = {role: _variables(spec, rules, role, columns[role], notes) for role in VARIABLE_ROLES}
    notes += (note for role in columns for column in columns[role] for note in column_warnings(column, role, rules))
    notes += predictor_warnings(matrix, rules, spec.data.predictors.transform != "none")
    notes += undetected_warnings(matrix, spec.data.predictors)
    x = matrix.x if features.members is None else summed(matrix, features.members)
    raw = RawData(
        tuple(alignment.ids),
        features.names,
        cells.values(features.members, x),
        origin=matrix.table.label,
        covariates=variables["covariates"],
        adjust=variables["adjust"],
        response=outcome.name,
        y=response.y,
        positive=response.labels.positive,
        negative=response.labels.negative,
        event=response.event,
        notes=tuple(notes),
        has_zeros=spec.data.predictors.transform != "none" and not x.all(),
        taxa=features.taxa,
        exposure=response.exposure,
        is_imputed=impute,
        limits=cells.limits_of(features.members),
    )
    raw = _with_group(raw, columns["group"][0]) if columns["group"] else raw
    return _with_network(raw, spec, roles.tables)
