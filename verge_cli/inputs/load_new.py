"""Running the steps of input in turn, with their checks, for new samples to predict."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from verge_cli.config.data_spec import Source
from verge_cli.config.spec import Spec
from verge_cli.config.tables import for_table, reading_table
from verge_cli.errors import InputError
from verge_cli.inputs.checks.catalogue import Inspection
from verge_cli.inputs.checks.new_rows import NewSamples, notes_on_new
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.join.samples import join_new_samples
from verge_cli.inputs.layout.recognise import recognise_layout
from verge_cli.inputs.layout.wanted import Wanted
from verge_cli.inputs.read.tables import read_sources, sources_by_table, trained_settings
from verge_cli.inputs.read.taxonomy import find_taxonomy, read_taxonomy
from verge_cli.inputs.transform.missing_cells import imputation_notes
from verge_cli.inputs.transform.several_tables import encode
from verge_cli.inputs.typing.new import choose_new_columns, type_new_columns
from verge_cli.inputs.typing.raw import RawData
from verge_cli.inputs.typing.side_by_side import side_by_side


def _read(
    spec: Spec,
    training: Dataset,
    sources: dict[str, Any],
    settings: dict[str, Source],
    needed: Collection[str] | None,
    accept: Collection[str],
) -> RawData:
    encoding = training.encoding
    wanted, taxonomy = Wanted.by_model(spec, encoding), spec.data.predictors.taxonomy
    written = read_sources(sources, settings)
    # The run stores the taxonomy as it was at the fit, so the file is needed only for features added to it since.
    if encoding.taxa and taxonomy and (found := find_taxonomy(taxonomy, sources["predictors"])):
        written = replace(written, taxonomy=read_taxonomy(found))
    tables = recognise_layout(written, wanted)
    with Inspection(spec, accept) as inspection:
        joined = inspection.of(join_new_samples(tables, spec.data, wanted.of({"covariates", *sources})))
        raw = type_new_columns(inspection.of(choose_new_columns(joined, spec, encoding, needed)), spec, encoding)
        rows = inspection.of(NewSamples(raw, encode(raw, encoding), training))
    return replace(raw, notes=(*raw.notes, *inspection.notes, *imputation_notes(rows.new), *notes_on_new(rows)))


def _one_table(
    spec: Spec, training: Dataset, sources: dict[str, Any], needed: Collection[str] | None, accept: Collection[str]
) -> RawData:
    """Return the rows, read with the training files' settings, which settle what was ambiguous in those.

    New files need not be in the same form, so if that fails they are read with no settings.
    """
    trained = {role: trained_settings(spec.data, role) for role in sources}
    try:
        return _read(spec, training, sources, trained, needed, accept)
    except InputError as error:
        keys = [key for key in Source.model_fields if key not in ("file", "missing_values")]
        if all(getattr(section, key) is None for section in trained.values() for key in keys):
            raise
        try:
            return _read(spec, training, sources, dict.fromkeys(sources, Source()), needed, accept)
        except InputError as second:
            both = f"{error}\nRead without the training files' settings: {second}"
            raise (error if str(error) == str(second) else InputError(both)) from None


def _several_tables(
    spec: Spec, training: Dataset, sources: dict[str, Any], needed: Collection[str] | None, accept: Collection[str]
) -> RawData:
    by_table, tables = sources_by_table(sources["predictors"], spec, required=True), {}
    for name, own, columns in training.encoding.parts:
        pairs = zip(own.predictors, training.encoding.predictors[columns], strict=True)
        wanted = {plain for plain, full in pairs if needed is None or full in needed}
        alone = replace(training, encoding=own, x=training.x[:, columns], missing=None, limits=None, centres=None)
        with reading_table(name):
            tables[name] = _one_table(
                for_table(spec, name), alone, sources | {"predictors": by_table[name]}, wanted, accept
            )
    return side_by_side(tables, spec.data)


def load_new(
    spec: Spec,
    training: Dataset,
    predictors: Any,
    covariates: Any = None,
    response: Any = None,
    needed: Collection[str] | None = None,
    accept: Collection[str] = (),
) -> Dataset:
    """Return new samples, prepared as the `training` data were. Each table is a path or a data frame.

    predictors: with several tables, this may also be a mapping from their names.
    needed: the predictors that the prediction uses, or None for all. Any other may be absent, and is then set to its
    training mean.
    accept: the names of checks that are not to stop the reading.
    """
    if isinstance(predictors, Mapping) and not training.encoding.tables:
        raise InputError(
            "This run has one table of predictors, which has no name. Give just its file or its data frame."
        )
    given = {"predictors": predictors, "covariates": covariates, "response": response}
    sources = {role: source for role, source in given.items() if source is not None}
    raw = (_several_tables if training.encoding.tables else _one_table)(spec, training, sources, needed, accept)
    new = encode(raw, training.encoding)
    return replace(new, x=np.nan_to_num(new.x, nan=0.0), notes=raw.notes)
