"""New samples, prepared for prediction exactly as the training data were."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from verge_cli.config.mistakes import closest, counted, listed, quoted, suggestion
from verge_cli.config.spec import DataSpec, Source, Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.align import Alignment, align
from verge_cli.inputs.columns import Column, MissingValues, same_label
from verge_cli.inputs.dataset import Dataset, Encoding, Variable
from verge_cli.inputs.dates import read_dates
from verge_cli.inputs.missing import Gap, complete_samples
from verge_cli.inputs.predictors import Matrix
from verge_cli.inputs.prepare import encode
from verge_cli.inputs.raw import RawData, RawVariable
from verge_cli.inputs.response import Labels, read_response
from verge_cli.inputs.roles import variable_settings
from verge_cli.inputs.sources import Sources, find_column, open_sources
from verge_cli.inputs.tables.table import Table
from verge_cli.inputs.variables import categorical, value_label

# In training standard deviations: so far out that other units, or a missed transform, are the likely cause.
_FAR = 20


def _open(spec: Spec, encoding: Encoding, given: dict[str, Any], as_trained: bool) -> Sources:
    settings = {role: (as_trained and getattr(spec.data, role)) or Source() for role in given}
    wanted = {
        "predictors": encoding.predictors,
        "covariates": [variable.name for variable in (*encoding.covariates, *encoding.adjust)],
        "response": [encoding.response],
    }
    return open_sources(given, settings, wanted)


def _table_with(sources: Sources, name: str, first: str) -> Table:
    """The table of the role `first` if it has the column; else any that has."""
    tables = [sources.tables[role] for role in (first, *sources.tables) if role in sources.tables]
    if found := next((table for table in tables if name in table.positions), None):
        return found
    remedy = f"Give the table that has it with --{first}."
    if first in sources.tables or closest(name, tables[0].names):
        remedy = suggestion(name, tables[0].names, "columns")
    raise InputError(f"{tables[0].label} has no column {quoted(name)}, which the model needs. {remedy}")


def _places(sources: Sources, encoding: Encoding) -> dict[str, tuple[Table, int]]:
    """Every column that is needed, but for the predictors, by name."""
    tables = {v.name: _table_with(sources, v.name, "covariates") for v in (*encoding.covariates, *encoding.adjust)}
    if encoding.group and (table := sources.holding(encoding.group)):
        tables[encoding.group] = table
    if "response" in sources.tables:
        tables |= {name: sources.tables["response"] for name in (encoding.response, encoding.event) if name}
    return {name: (table, find_column(table, name)) for name, table in tables.items()}


def _required_matrix(table: Table, encoding: Encoding, needed: Collection[str] | None) -> Matrix:
    wanted = set(encoding.predictors if needed is None else needed)
    names = encoding.composition or [name for name in encoding.predictors if name in wanted]
    if absent := [name for name in names if name not in table.positions]:
        why = "the log ratios are taken over" if encoding.composition else "the model needs"
        spare = sorted(set(table.names) - set(encoding.predictors))
        raise InputError(
            f"{table.label} lacks {counted(len(absent), 'predictor')} that {why}: {listed(absent)}. Add them under "
            f"these names. {suggestion(absent[0], spare, 'other columns') if spare else ''}".strip()
        )
    return Matrix.read(table, [find_column(table, name) for name in names])


def _all_predictors(matrix: Matrix, encoding: Encoding, missing: MissingValues) -> tuple[tuple[str, ...], np.ndarray]:
    """The required columns, and those that are not required as far as they can be read; NaN beyond that."""
    table, required = matrix.table, set(matrix.names)
    others = [name for name in encoding.predictors if name not in required]
    present = [name for name in others if len(table.positions.get(name, ())) == 1]
    absent = sorted(set(others) - set(present))
    spare = Matrix.read(table, [table.positions[name][0] for name in present]).take(matrix.rows).x
    floor = -encoding.pseudocount if encoding.transform != "none" else -np.inf
    spare = np.where(np.isfinite(spare) & (spare > floor) & ~np.isin(spare, missing.numbers), spare, np.nan)
    return (*matrix.names, *present, *absent), np.hstack([matrix.x, spare, np.full((len(spare), len(absent)), np.nan)])


def _variable(column: Column, variable: Variable, spec: Spec, role: str) -> RawVariable:
    if variable.kind == "date":
        return RawVariable(
            column.name, "date", read_dates(column, variable_settings(spec, role).date_format, f"data.{role}")
        )
    if variable.kind == "numeric":
        return RawVariable(column.name, "numeric", column.numbers())
    raw = categorical(column)
    levels = []
    for code, label in enumerate(raw.levels):
        if (level := same_label(label, variable.levels)) is None:
            raise InputError(
                f"{column.place(int((raw.values == code).argmax()))}: the level {quoted(label)} was not in the "
                f"training data, so the model cannot predict for it. {suggestion(label, variable.levels, 'levels')}"
            )
        levels.append(level)
    return replace(raw, levels=tuple(levels))


def _extrapolations(dataset: Dataset) -> Iterator[Note]:
    encoding = dataset.encoding
    for variable, values in zip(
        (*encoding.covariates, *encoding.adjust), (*dataset.z.T, *dataset.adjust.T), strict=True
    ):
        outside = [dataset.ids[at] for at in np.flatnonzero((values < 0) | (values > 1))]
        if outside and variable.kind != "categorical":
            low, high = (value_label(variable.kind, end) for end in (variable.low, variable.high))
            text = (
                f"{quoted(variable.name)} is outside the training range ({low} to {high}) in "
                f"{counted(len(outside), 'sample')}, whose predictions are extrapolated: {listed(outside)}."
            )
            yield Note(text, warning=True)
    if far := [encoding.predictors[at] for at in np.flatnonzero((np.abs(dataset.x) > _FAR).any(axis=0))]:
        text = f"Some values of {listed(far)} are over {_FAR} standard deviations from the training mean."
        yield Note(f"{text} Check that the units are the training data's.", warning=True)
    if dataset.group is not None:
        known = int((dataset.group >= 0).sum())
        yield Note(
            f"{known:,} of {counted(len(dataset.ids), 'row')} are of subjects ({encoding.group}) seen in training."
        )


def _aligned(data: DataSpec, sources: Sources, taken: Sequence[str]) -> Alignment:
    """The other tables may cover more samples, as one file of metadata for a whole study does."""
    candidates = sources.id_candidates(data, set(taken) - {data.group})
    return align(sources.distinct, candidates, data, spare_rows=True)


def _check_values(matrix: Matrix, encoding: Encoding, ids: Sequence[str]) -> None:
    matrix.refuse_non_numbers()
    if encoding.transform != "none":
        reason = f"cannot be transformed as the training data were, with a pseudocount of {encoding.pseudocount:g}."
        matrix.refuse_below(
            0, encoding.pseudocount == 0, f"{reason} Give untransformed values, or refit with a larger one."
        )
    if encoding.transform == "clr":
        matrix.refuse_empty_samples(ids)


def _with_response(raw: RawData, spec: Spec, encoding: Encoding, columns: dict[str, Column]) -> RawData:
    labels = Labels(encoding.positive or encoding.observed, encoding.negative or encoding.censored)
    event = columns[encoding.event] if encoding.event else None
    response = read_response(spec.model.family, columns[encoding.response], event, None, labels)
    return replace(raw, y=response.y, event=response.event)


def _no_group_note(sources: Sources, group: str) -> Note:
    near = closest(group, [name for table in sources.distinct for name in table.names])
    text = f"No table has the column {quoted(group)}, so every row is taken to be of a new subject."
    return Note(f"{text} Is it {quoted(near)}?" if near else text, warning=True)


def _load(spec: Spec, encoding: Encoding, sources: Sources, needed: Collection[str] | None) -> Dataset:
    table, missing = sources.tables["predictors"], MissingValues(spec.data.missing_values)
    matrix, places = _required_matrix(table, encoding, needed), _places(sources, encoding)
    alignment = _aligned(spec.data, sources, [*places, *encoding.predictors])
    matrix = matrix.take(alignment.rows[table])
    labels = {
        encoding.group,
        *(v.name for v in (*encoding.covariates, *encoding.adjust) if v.levels),
    }
    columns = {name: Column(home, at, alignment.rows[home]) for name, (home, at) in places.items()}
    gaps = [
        *matrix.gaps(missing).values(),
        *(Gap(c, c.missing(missing, name in labels)) for name, c in columns.items()),
    ]
    kept, dropped = complete_samples(gaps, alignment.ids, spec.data.missing == "drop")
    notes = [*sources.notes, *alignment.notes, *dropped]
    if not kept.any():
        raise InputError(
            " ".join([f"{table.label}: no sample is left to predict.", *(n.text for n in notes if n.warning)])
        )
    alignment.keep(kept)
    matrix, columns = matrix.take(np.flatnonzero(kept)), {name: column.keep(kept) for name, column in columns.items()}
    _check_values(matrix, encoding, alignment.ids)
    raw = RawData(
        tuple(alignment.ids),
        *_all_predictors(matrix, encoding, missing),
        covariates=tuple(_variable(columns[v.name], v, spec, "covariates") for v in encoding.covariates),
        adjust=tuple(_variable(columns[v.name], v, spec, "adjust") for v in encoding.adjust),
    )
    if encoding.group in columns:
        groups, codes = columns[encoding.group].labels()
        raw = replace(raw, group=codes, groups=groups)
    elif encoding.group:
        notes.append(_no_group_note(sources, encoding.group))
    dataset = encode(_with_response(raw, spec, encoding, columns) if "response" in sources.tables else raw, encoding)
    dataset = replace(dataset, x=np.nan_to_num(dataset.x, nan=0.0))
    return replace(dataset, notes=(*notes, *_extrapolations(dataset)))


def load_new(
    spec: Spec,
    encoding: Encoding,
    predictors: Any,
    covariates: Any = None,
    response: Any = None,
    needed: Collection[str] | None = None,
) -> Dataset:
    """Each table is a path or a data frame. A predictor outside `needed` may be absent, and is then at its mean.

    The tables are read with the training files' settings, which settle what was ambiguous in those. New files need
    not be in the same form, so if that fails they are read with none.
    """
    tables = {"predictors": predictors, "covariates": covariates, "response": response}
    given = {role: source for role, source in tables.items() if source is not None}
    sections = [getattr(spec.data, role) or Source() for role in given]
    if any(getattr(section, key) is not None for section in sections for key in Source.model_fields if key != "file"):
        try:
            return _load(spec, encoding, _open(spec, encoding, given, as_trained=True), needed)
        except InputError as error:
            try:
                return _load(spec, encoding, _open(spec, encoding, given, as_trained=False), needed)
            except InputError as second:
                both = f"{error}\nRead without the training files' settings: {second}"
                raise (error if str(error) == str(second) else InputError(both)) from None
    return _load(spec, encoding, _open(spec, encoding, given, as_trained=False), needed)
