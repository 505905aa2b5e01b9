"""Turning the chosen columns into numbers, dates and levels, for the data that a model is fitted to."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools
from verge_cli.common.wording import counted, listed
from verge_cli.config.data_spec import LOGARITHMS, VARIABLE_ROLES, NetworkSpec, PredictorsSpec, TreatmentSpec
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.families.response import ResponseSource
from verge_cli.inputs.limits import MIN_SAMPLES
from verge_cli.inputs.read.tables import Tables
from verge_cli.inputs.typing.chosen import Chosen, Columns, holds_labels, missing_in
from verge_cli.inputs.typing.codes import negative_code_advice
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.groupings import with_groupings
from verge_cli.inputs.typing.incomplete import complete_samples
from verge_cli.inputs.typing.missing_values import MissingRules
from verge_cli.inputs.typing.network import read_edges
from verge_cli.inputs.typing.open_cells import OpenCells, open_predictors, open_variable
from verge_cli.inputs.typing.predictors import PredictorMatrix
from verge_cli.inputs.typing.raw import RawData, RawVariable
from verge_cli.inputs.typing.roles import Roles
from verge_cli.inputs.typing.taxa import Members, summed, taxon_names
from verge_cli.inputs.typing.treatment import read_treatment
from verge_cli.inputs.typing.variables import read_variable, variable_notes

_NO_LOGARITHM = "has no logarithm. Raise data.predictors.pseudocount above 0, or remove it."


class Typed(NamedTuple):
    """The rows to fit, with the columns that they came from, so that a check can point into the user's files.

    columns: by role, the columns for these rows. Those of imputed variables hold only their observed cells.
    matrix: the predictors' columns for these rows, before any are summed to taxa.
    """

    raw: RawData
    roles: Roles
    columns: Columns
    matrix: PredictorMatrix

    @property
    def column_names(self) -> list[str]:
        """Return the names of the columns that have a role, other than the predictors."""
        return [column.name for own in self.columns.values() for column in own]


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


def _usable_samples(spec: Spec, chosen: Chosen) -> Bools:
    """Return a mask of the samples that are complete and have reads enough, and leave only those in the alignment."""
    alignment, matrix, settings = chosen.roles.alignment, chosen.features.matrix, spec.data.predictors
    kept, notes = complete_samples(chosen.missing_cells, alignment.ids)
    unusable = {}
    if settings.min_total:
        unusable[f"whose predictors total less than {settings.min_total:,g}"] = (
            np.nansum(matrix.x, axis=1) < settings.min_total
        )
    if spec.data.missing != "error" and settings.transform == "clr":
        unusable["in which every predictor is 0"] = ~matrix.x.any(axis=1)
    for reason, found in unusable.items():
        if names := [alignment.ids[sample] for sample in np.flatnonzero(kept & found)]:
            notes.append(Note(f"Dropped {counted(len(names), 'sample')} {reason}: {listed(names, 20)}.", warning=True))
        kept &= ~found
    alignment.keep(kept)
    alignment.notes += notes
    if len(alignment.ids) < MIN_SAMPLES:
        reasons = "".join(f"\n{note.text}" for note in alignment.notes if note.text.startswith("Dropped"))
        raise InputError(
            f"{matrix.table.label}: {counted(len(alignment.ids), 'sample')} can be used, and a fit needs at least "
            f"{MIN_SAMPLES}. Check the files.{reasons}"
        )
    return kept


def _variables(
    spec: Spec, rules: MissingRules, role: str, columns: list[SampleColumn], notes: list[Note]
) -> tuple[RawVariable, ...]:
    """Return the role's variables, without the constant ones, and add to `notes`.

    Under `missing: impute`, each of `columns` is replaced in place by the column of its observed cells.
    """
    variables, read = [], partial(read_variable, source=spec.data.variables(role), role=role)
    for at, column in enumerate(columns):
        if spec.data.missing == "impute":
            missing = missing_in(spec, rules, role, column)
            columns[at], variable = open_variable(column, missing, holds_labels(spec, role, column), read)
        else:
            variable = read(column)
        if len(seen := variable.values[~np.isnan(variable.values)]) and seen.min() == seen.max():
            notes.append(Note(f"{column} is constant, and was left out of data.{role}.", warning=True))
        else:
            variables.append(variable)
    described = [one.take(np.flatnonzero(~np.isnan(one.values))) for one in variables]
    notes += variable_notes([one for one in described if len(one.values)], role)
    return tuple(variables)


def _with_treatment(raw: RawData, column: SampleColumn, treatment: TreatmentSpec) -> RawData:
    """Return the data with the treatment as their last adjustment variable."""
    variable = read_treatment(column, treatment)
    if variable.values.min() == variable.values.max():
        raise InputError(f"{column} is the same in every row, so it has no effect to estimate. Change data.treatment.")
    notes = variable_notes([variable], "treatment")
    return replace(raw, adjust=(*raw.adjust, variable), notes=(*raw.notes, *notes))


def _with_network(raw: RawData, spec: Spec, tables: Tables) -> RawData:
    if tables.network is None:
        return raw
    known = {*tables.by_role["predictors"].positions, *(name for name, _ in (raw.taxa.lineages if raw.taxa else ()))}
    edges, notes = read_edges(tables.network, spec.data.network or NetworkSpec(), known)
    if raw.taxa:
        names = taxon_names({end for edge in edges for end in edge}, raw.taxa)
        edges = tuple((names.get(source, source), names.get(target, target)) for source, target in edges)
    return replace(raw, edges=edges, notes=(*raw.notes, *notes))


def type_columns(chosen: Chosen, spec: Spec) -> Typed:
    """Return the chosen columns as numbers, dates and levels, with the notes of every step so far.

    Samples with a missing value are dropped, unless it is to be imputed, when it is left as NaN. Under `missing: error`
    a check refuses them, and they are dropped only so that the other checks can report at the same time.
    """
    roles, features, rules = chosen.roles, chosen.features, MissingRules(spec.data)
    alignment, impute, kept = roles.alignment, spec.data.missing == "impute", _usable_samples(spec, chosen)
    matrix = features.matrix.take(np.flatnonzero(kept))
    columns = {role: [one if kept.all() else one.keep(kept) for one in own] for role, own in chosen.columns.items()}
    cells = open_predictors(matrix, rules) if impute else OpenCells.none(matrix)
    _check_values(matrix := cells.matrix, features.members, spec.data.predictors, alignment.ids)
    outcome, event = columns["response"][0], next(iter(columns["event"]), None)
    family, settings = spec.model.response_family, spec.data.response
    response = family.read(ResponseSource(outcome, event, settings.positive, levels=settings.levels))
    response = response._replace(exposure=next(map(family.read_exposure, columns["offset"]), None))
    if response.y.min() == response.y.max():
        raise InputError(f"{outcome}: the response is constant ({response.y[0]:g} in every row). Name another column.")
    notes = [*roles.tables.notes, *alignment.notes, *family.notes(outcome.name, response)]
    if response.exposure is not None:
        span = f"{response.exposure.min():.6g} to {response.exposure.max():.6g}"
        notes.append(Note(f"Exposure: {spec.data.offset} ({span}). Its logarithm is the offset."))
    variables = {role: _variables(spec, rules, role, columns[role], notes) for role in VARIABLE_ROLES}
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
        levels=response.labels.order,
        event=response.event,
        notes=tuple(notes),
        has_zeros=spec.data.predictors.transform in LOGARITHMS and not x.all(),
        taxa=features.taxa,
        exposure=response.exposure,
        is_imputed=impute,
        limits=cells.limits_of(features.members),
    )
    raw = with_groupings(raw, columns["group"]) if columns["group"] else raw
    raw = _with_treatment(raw, columns["treatment"][0], spec.data.treatment) if spec.data.treatment else raw
    return Typed(_with_network(raw, spec, roles.tables), roles, columns, matrix)
