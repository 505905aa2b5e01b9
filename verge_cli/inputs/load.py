"""Files or data frames to aligned rows, and on to a prepared data set."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from verge_cli.config.mistakes import Mistake, counted, listed, quoted, refuse
from verge_cli.config.spec import NetworkSpec, PredictorsSpec, Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.advice import advice
from verge_cli.inputs.align import Alignment
from verge_cli.inputs.columns import Column, MissingValues
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.limits import MIN_SAMPLES, check_shape
from verge_cli.inputs.missing import Gap, complete_samples
from verge_cli.inputs.network import read_network
from verge_cli.inputs.new import load_new
from verge_cli.inputs.predictors import Matrix
from verge_cli.inputs.prepare import encode, prepare
from verge_cli.inputs.raw import RawData, RawVariable
from verge_cli.inputs.response import read_response, response_notes
from verge_cli.inputs.roles import (
    VARIABLE_ROLES,
    Frames,
    Roles,
    knowledge_mistakes,
    open_roles,
    stated_names,
    variable_settings,
)
from verge_cli.inputs.sources import find_column
from verge_cli.inputs.tables.table import Table
from verge_cli.inputs.variables import declared_kind, read_variable, variable_notes

__all__ = ["RawData", "encode", "load_dataset", "load_new", "load_raw", "prepare"]


def _is_same_column(matrix: Matrix, at: int, other: Column) -> bool:
    return np.array_equal(matrix.x[:, at], [other.parsed[cell] for cell in other.cells], equal_nan=True)


def _predictors(roles: Roles, others: Sequence[Column], missing: MissingValues) -> tuple[Matrix, list[Gap]]:
    """Where the config lists no columns, those that cannot be meant as predictors are left out, with a note."""
    table, columns, notes = roles.sources.tables["predictors"], roles.predictors(), roles.alignment.notes
    settings, rows = roles.spec.data.predictors, roles.alignment.rows[table]
    check_shape(roles.spec, len(rows), 1 if settings.min_abundance or settings.min_prevalence else len(columns))
    whole = Matrix.read(table, columns)
    matrix = whole.take(rows)
    gaps = matrix.gaps(missing)
    if settings.columns is not None:
        return matrix, list(gaps.values())
    names, by_name = matrix.names, {other.name: other for other in others}
    copies = [at for at, name in enumerate(names) if name in by_name and _is_same_column(matrix, at, by_name[name])]
    reasons = (
        (whole.row_counters(), "as row numbers or IDs (data.predictors.columns can keep them)", False),
        (copies, "as they have another role", False),
        ([at for at, gap in gaps.items() if gap.missing.all()], "as they have no values", True),
    )
    for positions, reason, warning in reasons:
        if positions:
            text = f"{table.label}: left {listed([names[at] for at in positions])} out of the predictors, {reason}."
            notes.append(Note(text, warning))
    unwanted = {at for positions, _, _ in reasons for at in positions}
    return matrix.without(unwanted), [gap for at, gap in gaps.items() if at not in unwanted]


def _check_values(matrix: Matrix, settings: PredictorsSpec, ids: Sequence[str]) -> None:
    matrix.refuse_non_numbers()
    if settings.transform != "none" or settings.min_abundance or settings.min_prevalence:
        reason = (
            "is negative, but the transform and the filters in data.predictors are for counts or abundances. "
            "If the values are already transformed, remove those keys."
        )
        matrix.refuse_below(0, False, reason)
    if settings.pseudocount == 0:
        matrix.refuse_below(0, True, "has no logarithm. Raise data.predictors.pseudocount above 0, or remove it.")
    if settings.transform == "clr":
        matrix.refuse_empty_samples(ids)


def _drop_incomplete(spec: Spec, alignment: Alignment, matrix: Matrix, gaps: list[Gap]) -> Matrix:
    drop = spec.data.missing == "drop"
    kept, notes = complete_samples(gaps, alignment.ids, drop)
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


def _variables(spec: Spec, role: str, columns: Sequence[Column], notes: list[Note]) -> tuple[RawVariable, ...]:
    variables = []
    for column in columns:
        variable = read_variable(column, variable_settings(spec, role), role)
        if variable.values.min() < variable.values.max():
            variables.append(variable)
        else:
            notes.append(Note(f"{column} is constant, and was left out of data.{role}.", warning=True))
    notes += variable_notes(variables, role)
    return tuple(variables)


def _with_group(raw: RawData, column: Column) -> RawData:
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


def _with_network(raw: RawData, spec: Spec, frames: Frames, table: Table) -> RawData:
    if (source := frames.get("network", spec.model.network_file)) is None:
        return raw
    if spec.model.graph == "none":
        raise InputError("A network was given, but model.graph is none. Leave out one of the two.")
    edges, notes = read_network(source, spec.data.network or NetworkSpec(), table.positions)
    return replace(raw, edges=edges, notes=(*raw.notes, *notes))


def _places(roles: Roles) -> dict[str, list[tuple[Table, int]]]:
    """The columns of every role but the predictors'."""
    data, sources = roles.spec.data, roles.sources
    places = {role: [(sources.tables[role], column) for column in roles.variables(role)] for role in VARIABLE_ROLES}
    places["response"] = [(sources.tables["response"], roles.response)]
    for role, table, name in (
        ("event", sources.tables["response"], data.response.event),
        ("group", sources.holding(data.group), data.group),
    ):
        places[role] = [(table, find_column(table, name))] if table and name else []
    return places


def _holds_labels(spec: Spec, role: str, column: Column) -> bool:
    if role in VARIABLE_ROLES:
        return declared_kind(column, variable_settings(spec, role)) == "categorical"
    return role == "group"


def _columns(places: Mapping[str, list[tuple[Table, int]]], alignment: Alignment) -> dict[str, list[Column]]:
    return {role: [Column(table, at, alignment.rows[table]) for table, at in found] for role, found in places.items()}


def _type_mistakes(spec: Spec, columns: Mapping[str, list[Column]]) -> list[Mistake]:
    return [
        Mistake(key, f"{quoted(name)} is not among the columns of data.{role}. Add it there, or remove it here.")
        for role in VARIABLE_ROLES
        for key, name in stated_names(spec)[role]
        if name not in [column.name for column in columns[role]]
    ]


def load_raw(spec: Spec, frames: Frames | None = None) -> RawData:
    """`frames` stand in for files. Their keys are response, predictors, covariates, adjust and network."""
    frames = {role: frame for role, frame in (frames or {}).items() if frame is not None}
    roles, missing = open_roles(spec, frames), MissingValues(spec.data.missing_values)
    alignment, places = roles.alignment, _places(roles)
    columns = _columns(places, alignment)
    matrix, gaps = _predictors(roles, [column for found in columns.values() for column in found], missing)
    covariates = [column.name for column in columns["covariates"]]
    refuse(spec.origin, [*_type_mistakes(spec, columns), *knowledge_mistakes(spec, matrix.names, covariates)])
    for role, found in columns.items():
        gaps += [Gap(column, column.missing(missing, _holds_labels(spec, role, column))) for column in found]
    matrix = _drop_incomplete(spec, alignment, matrix, gaps)
    _check_values(matrix, spec.data.predictors, alignment.ids)
    columns = _columns(places, alignment)
    outcome, event = columns["response"][0], next(iter(columns["event"]), None)
    response = read_response(spec.model.family, outcome, event, spec.data.response.positive)
    if response.y.min() == response.y.max():
        raise InputError(f"{outcome}: the response is constant ({response.y[0]:g} in every row). Name another column.")
    notes = [*roles.sources.notes, *alignment.notes, *response_notes(outcome.name, response)]
    variables = {role: _variables(spec, role, columns[role], notes) for role in VARIABLE_ROLES}
    raw = RawData(
        tuple(alignment.ids),
        matrix.names,
        matrix.x,
        origin=matrix.table.label,
        covariates=variables["covariates"],
        adjust=variables["adjust"],
        response=outcome.name,
        y=response.y,
        positive=response.labels.positive,
        negative=response.labels.negative,
        event=response.event,
        notes=tuple(notes),
        has_zeros=spec.data.predictors.transform != "none" and not matrix.x.all(),
    )
    raw = _with_group(raw, columns["group"][0]) if columns["group"] else raw
    return _with_network(raw, spec, frames, matrix.table)


def load_dataset(spec: Spec, frames: Frames | None = None) -> Dataset:
    raw = load_raw(spec, frames)
    dataset = prepare(raw, spec)
    return replace(dataset, notes=(*dataset.notes, *advice(raw, dataset)))
