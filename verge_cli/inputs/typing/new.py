"""The typing step for new samples: the columns of a fitted model, read as the training data's were."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.labels import same_label
from verge_cli.common.wording import closest, counted, listed, quoted, suggestion
from verge_cli.config.data_spec import VARIABLE_ROLES
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.families.response import ResponseSource
from verge_cli.inputs.dataset import Encoding, Variable
from verge_cli.inputs.join.samples import Joined
from verge_cli.inputs.read.table import Table
from verge_cli.inputs.read.tables import Tables
from verge_cli.inputs.typing.censoring import censored_rows, with_censored_times
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.dates import read_dates
from verge_cli.inputs.typing.features import Features
from verge_cli.inputs.typing.incomplete import MissingCells, complete_samples, emptiest_first
from verge_cli.inputs.typing.missing_values import MissingRules
from verge_cli.inputs.typing.new_taxa import is_summed_already, new_features
from verge_cli.inputs.typing.open_cells import OpenCells, open_predictors, open_variable
from verge_cli.inputs.typing.predictors import PredictorMatrix
from verge_cli.inputs.typing.raw import RawData, RawVariable
from verge_cli.inputs.typing.taxa import Members, summed
from verge_cli.inputs.typing.variables import categorical


def _table_with(tables: Tables, name: str, first: str) -> Table:
    """The table of the role `first` if it has the column; else any that has."""
    ordered = [tables.by_role[role] for role in (first, *tables.by_role) if role in tables.by_role]
    if found := next((table for table in ordered if name in table.positions), None):
        return found
    remedy = f"Give the table that has it with --{first}."
    if first in tables.by_role or closest(name, ordered[0].names):
        remedy = suggestion(name, ordered[0].names, f"{ordered[0].noun}s")
    raise InputError(f"{ordered[0].label} has no {ordered[0].noun} {quoted(name)}, which the model needs. {remedy}")


def _places(tables: Tables, encoding: Encoding) -> dict[str, tuple[Table, int]]:
    """Every column that is needed, but for the predictors, by name."""
    wanted = [v.name for v in (*encoding.covariates, *encoding.adjust) if not v.is_group or tables.holding(v.name)]
    homes = {name: _table_with(tables, name, "covariates") for name in wanted}
    if encoding.offset:
        homes[encoding.offset] = _table_with(tables, encoding.offset, "covariates")
    if encoding.group and (table := tables.holding(encoding.group)):
        homes[encoding.group] = table
    if "response" in tables.by_role:
        homes |= {name: tables.by_role["response"] for name in (encoding.response, encoding.event) if name}
    return {name: (table, table.find(name)) for name, table in homes.items()}


def _required_matrix(table: Table, encoding: Encoding, needed: Collection[str] | None) -> PredictorMatrix:
    wanted = set(encoding.predictors if needed is None else needed)
    names = encoding.composition or [name for name in encoding.predictors if name in wanted]
    if absent := [name for name in names if name not in table.positions]:
        why = "the log ratios are taken over" if encoding.composition else "the model needs"
        spare = sorted(set(table.names) - set(encoding.predictors))
        raise InputError(
            f"{table.label} lacks {counted(len(absent), 'predictor')} that {why}: {listed(absent)}. Add them under "
            f"these names. {suggestion(absent[0], spare, f'other {table.noun}s') if spare else ''}".strip()
        )
    return PredictorMatrix.read(table, [table.find(name) for name in names])


def _all_predictors(
    matrix: PredictorMatrix, encoding: Encoding, rules: MissingRules
) -> tuple[tuple[str, ...], np.ndarray]:
    """The required columns, and those that are not required as far as they can be read; NaN beyond that."""
    table, required = matrix.table, set(matrix.names)
    others = [name for name in encoding.predictors if name not in required]
    present = [name for name in others if len(table.positions.get(name, ())) == 1]
    absent = sorted(set(others) - set(present))
    spare = PredictorMatrix.read(table, [table.positions[name][0] for name in present]).take(matrix.rows).x
    floor = -encoding.pseudocount if encoding.is_logged else -np.inf
    spare = np.where(np.isfinite(spare) & (spare > floor), spare, np.nan)
    for values, name in zip(spare.T, present, strict=True):
        if codes := rules.of("predictors", table, name).numbers:
            values[np.isin(values, codes)] = np.nan
    return (*matrix.names, *present, *absent), np.hstack([matrix.x, spare, np.full((len(spare), len(absent)), np.nan)])


def _taxa_values(matrix: PredictorMatrix, members: Members, encoding: Encoding) -> Floats:
    x = summed(matrix, members)
    if encoding.is_logged and encoding.pseudocount == 0 and not x.all():
        absent = [name for name, values in zip(members, x.T, strict=True) if not values.all()]
        raise InputError(
            f"{matrix.table.label}: {listed(absent)} is 0 in some samples. The training data had no zeros, and so no "
            "pseudocount. Refit with data.predictors.pseudocount."
        )
    return x


def _variable(column: SampleColumn, variable: Variable, spec: Spec, role: str) -> RawVariable:
    if variable.kind == "date":
        return RawVariable(
            column.name, "date", read_dates(column, spec.data.variables(role).date_format, f"data.{role}")
        )
    if variable.kind == "numeric":
        return RawVariable(column.name, "numeric", column.numbers())
    if variable.is_group:
        labels, positions = column.labels()
        return RawVariable(column.name, "categorical", positions.astype(np.float64), labels)
    raw = categorical(column)
    levels = []
    for code, label in enumerate(raw.levels):
        # The training file may have held only the codes, such as 1 and 2, where this one has labels for them.
        codes = [one for one, own in column.table.value_labels.get(column.name, {}).items() if own == label]
        level = same_label(label, variable.levels) or len(codes) == 1 and same_label(codes[0], variable.levels)
        if not level:
            raise InputError(
                f"{column.place(int((raw.values == code).argmax()))}: the level {quoted(label)} was not in the "
                f"training data, so the model cannot predict for it. {suggestion(label, variable.levels, 'levels')}"
            )
        levels.append(level)
    return replace(raw, levels=tuple(levels))


def _check_values(matrix: PredictorMatrix, encoding: Encoding, ids: Sequence[str], is_summed: bool) -> None:
    matrix.refuse_non_numbers()
    if encoding.is_logged:
        reason = f"cannot be transformed as the training data were, with a pseudocount of {encoding.pseudocount:g}."
        matrix.refuse_below(
            0,
            encoding.pseudocount == 0 and not is_summed,
            f"{reason} Give untransformed values, or refit with a larger one.",
        )
    if encoding.transform == "presence":
        matrix.refuse_below(0, False, "is negative, so it says nothing of presence. Give untransformed values.")
    if encoding.transform == "clr":
        matrix.refuse_empty_samples(ids)


def _with_response(raw: RawData, spec: Spec, encoding: Encoding, columns: dict[str, SampleColumn]) -> RawData:
    event = columns[encoding.event] if encoding.event else None
    response = spec.model.response_family.read(ResponseSource(columns[encoding.response], event, known=encoding.labels))
    return replace(raw, y=response.y, event=response.event)


def _no_group_note(tables: Tables, group: str, noun: str) -> Note:
    near = closest(group, [name for table in tables.distinct for name in table.names])
    text = f"No table has the column {quoted(group)}, so every row is taken to be of a new {noun}."
    return Note(f"{text} Is it {quoted(near)}?" if near else text, warning=True)


def _features(
    joined: Joined, spec: Spec, encoding: Encoding, needed: Collection[str] | None
) -> tuple[Features, list[Note]]:
    tables, alignment = joined
    table, taxa = tables.by_role["predictors"], encoding.taxa
    if taxa is None or is_summed_already(table, taxa):
        return Features(_required_matrix(table, encoding, needed)), []
    ignored = {*spec.data.predictors.exclude, encoding.response, encoding.event or "", encoding.group or ""}
    ignored.add(encoding.offset or "")
    ignored |= {variable.name for variable in (*encoding.covariates, *encoding.adjust)}
    ignored |= {one.name for one in alignment.id_columns if one.table is table}
    if listed_features := set(spec.data.predictors.columns or ()) - {name for name, _ in taxa.lineages}:
        ignored |= set(table.names) - listed_features
    return new_features(
        tables, taxa, encoding.composition or encoding.predictors, ignored, spec.data.predictors.taxonomy
    )


def _missing_cells(columns: dict[str, SampleColumn], encoding: Encoding, rules: MissingRules) -> Iterator[MissingCells]:
    roles = {encoding.group: "group", encoding.response: "response", encoding.event: "response"}
    roles[encoding.offset] = "offset"
    roles |= {variable.name: role for role in VARIABLE_ROLES for variable in getattr(encoding, role)}
    roles |= {variable.name: "group" for variable in encoding.groupings.values()}
    levels = {variable.name: variable.levels for variable in (*encoding.covariates, *encoding.adjust)}
    for name, column in columns.items():
        known = levels.get(name, ())
        missing = column.missing(rules.of(roles[name], column.table, name), bool(known) or name == encoding.group)
        # A label that the model was fitted with as a level stays one, whatever this file says of it.
        yield MissingCells(column, missing & ~np.isin(column.cells, known) if known else missing)


class NewColumns(NamedTuple):
    """The columns of new samples that a model uses, before any sample is dropped.

    columns: every column but the predictors', by name.
    missing_cells: as in `Chosen`.
    """

    joined: Joined
    features: Features
    columns: dict[str, SampleColumn]
    missing_cells: list[MissingCells]


def choose_new_columns(joined: Joined, spec: Spec, encoding: Encoding, needed: Collection[str] | None) -> NewColumns:
    """Find the model's columns in the tables of new samples. A predictor outside `needed` may be absent."""
    (tables, alignment), rules = joined, MissingRules(spec.data)
    features, notes = _features(joined, spec, encoding, needed)
    alignment.notes += notes
    matrix = features.matrix.take(alignment.rows[tables.by_role["predictors"]])
    columns = {
        name: SampleColumn(home, at, alignment.rows[home]) for name, (home, at) in _places(tables, encoding).items()
    }
    if encoding.event in columns and (name := spec.data.response.censored_time):
        time, event = columns[encoding.response], columns[encoding.event]
        censored = censored_rows(event, rules, encoding.observed)
        columns[encoding.response] = with_censored_times(time, name, censored) if name in time.table.positions else time
    missing_cells = list(_missing_cells(columns, encoding, rules))
    if spec.data.missing == "impute":
        imputed = set(encoding.inputs) - set(spec.data.groups)
        missing_cells = [one for one in missing_cells if one.column.name not in imputed]
    else:
        missing_cells = [*matrix.missing_cells(rules).values(), *missing_cells]
    return NewColumns(joined, features._replace(matrix=matrix), columns, emptiest_first(missing_cells))


def type_new_columns(chosen: NewColumns, spec: Spec, encoding: Encoding) -> RawData:
    """Return the new samples' values of every column that the model uses. A predictor that is absent is NaN."""
    (tables, alignment), features, columns, missing_cells = chosen
    matrix, rules, impute = features.matrix, MissingRules(spec.data), spec.data.missing == "impute"
    kept, dropped = complete_samples(missing_cells, alignment.ids)
    notes = [*tables.notes, *alignment.notes, *dropped]
    if not kept.any():
        raise InputError(
            " ".join([f"{matrix.table.label}: no sample is left to predict.", *(n.text for n in notes if n.warning)])
        )
    alignment.keep(kept)
    matrix, columns = matrix.take(np.flatnonzero(kept)), {name: column.keep(kept) for name, column in columns.items()}
    cells = open_predictors(matrix, rules) if impute else OpenCells.none(matrix)
    _check_values(matrix := cells.matrix, encoding, alignment.ids, features.members is not None)
    if features.members is None:
        names, x = _all_predictors(replace(matrix, x=cells.values(None, matrix.x)), encoding, rules)
    else:
        names, x = features.names, cells.values(features.members, _taxa_values(matrix, features.members, encoding))
    if (limits := cells.limits_of(features.members)) is not None:
        limits = np.pad(limits, ((0, 0), (0, len(names) - limits.shape[1])), constant_values=np.inf)

    def read(role: str, variable: Variable) -> RawVariable:
        if variable.name not in columns:
            notes.append(_no_group_note(tables, variable.name, "group"))
            return RawVariable(variable.name, "categorical", np.zeros(len(x)), ("",))
        column, reader = columns[variable.name], partial(_variable, variable=variable, spec=spec, role=role)
        if not impute or variable.is_group:
            return reader(column)
        _, missing = next(_missing_cells({variable.name: column}, encoding, rules))
        return open_variable(column, missing, bool(variable.levels), reader)[1]

    raw = RawData(
        tuple(alignment.ids),
        names,
        x,
        origin=matrix.table.label,
        covariates=tuple(read("covariates", v) for v in encoding.covariates),
        adjust=tuple(read("adjust", v) for v in encoding.adjust),
        exposure=spec.model.response_family.read_exposure(columns[encoding.offset]) if encoding.offset else None,
        is_imputed=impute,
        limits=limits,
    )
    if encoding.group in columns:
        groups, codes = columns[encoding.group].labels()
        raw = replace(raw, group=codes, groups=groups)
    elif encoding.group and spec.model.response_family.set_variance:
        raise InputError(
            f"No table has the column {quoted(encoding.group)}. Rows are compared within its matched sets."
        )
    elif encoding.group:
        notes.append(_no_group_note(tables, encoding.group, "subject"))
    raw = replace(raw, notes=tuple(notes))
    return _with_response(raw, spec, encoding, columns) if "response" in tables.by_role else raw
