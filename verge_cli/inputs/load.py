"""Running the steps of input in turn, with their checks, for the data to fit and for new samples to predict."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from verge_cli.config.data_spec import Source
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError
from verge_cli.inputs.checks.catalogue import Inspection
from verge_cli.inputs.checks.new_rows import NewSamples, notes_on_new
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.join.samples import Joined, join_new_samples, join_samples
from verge_cli.inputs.layout.recognise import recognise_layout
from verge_cli.inputs.layout.wanted import Wanted
from verge_cli.inputs.read.tables import Frames, read_sources, read_tables, trained_settings
from verge_cli.inputs.read.taxonomy import find_taxonomy, read_taxonomy
from verge_cli.inputs.transform.advice import advice
from verge_cli.inputs.transform.missing_cells import imputation_notes
from verge_cli.inputs.transform.prepare import encode, prepare
from verge_cli.inputs.typing.chosen import choose_columns
from verge_cli.inputs.typing.new import choose_new_columns, type_new_columns
from verge_cli.inputs.typing.raw import RawData
from verge_cli.inputs.typing.training import type_columns

__all__ = ["RawData", "encode", "load_dataset", "load_new", "load_raw", "load_unchecked", "prepare"]


def _joined(spec: Spec, frames: Frames | None) -> Joined:
    return join_samples(recognise_layout(read_tables(spec, frames), Wanted.by_config(spec)), spec)


def load_unchecked(spec: Spec, frames: Frames | None = None) -> RawData:
    """Return the rows as `load_raw` does, but without the checks. It is for data whose design is known."""
    return type_columns(choose_columns(_joined(spec, frames), spec), spec).raw


def load_raw(spec: Spec, frames: Frames | None = None, is_started: bool = False) -> RawData:
    """Read, rearrange, join, type and check the config's tables, and return the rows before any filter or scaling.

    These steps estimate nothing from the rows, so cross-validation can split their result into folds. The other
    arguments are as in `load_dataset`.
    """
    with Inspection(spec, is_started=is_started) as inspection:
        joined = inspection.of(_joined(spec, frames))
        chosen = inspection.of(choose_columns(joined, spec))
        raw = inspection.of(type_columns(chosen, spec)).raw
    return replace(raw, notes=(*raw.notes, *inspection.notes))


def load_dataset(spec: Spec, frames: Frames | None = None, is_started: bool = False) -> Dataset:
    """Return the config's data, prepared for a fit, with notes on what was understood and done.

    frames: data frames to use in place of files. Their keys are response, predictors, covariates, adjust and network.
    is_started: whether a stored run of these data is being resumed, which the checks then warn of but do not stop.
    """
    raw = load_raw(spec, frames, is_started)
    dataset = prepare(raw, spec)
    return replace(dataset, notes=(*dataset.notes, *advice(raw, dataset)))


def _load_new(
    spec: Spec,
    training: Dataset,
    sources: dict[str, Any],
    settings: dict[str, Source],
    needed: Collection[str] | None,
    accept: Collection[str],
) -> Dataset:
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
    notes = (*raw.notes, *inspection.notes, *imputation_notes(rows.new), *notes_on_new(rows))
    return replace(rows.new, x=np.nan_to_num(rows.new.x, nan=0.0), notes=notes)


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

    needed: the predictors that the prediction uses, or None for all. Any other may be absent, and is then set to its
    training mean.
    accept: the names of checks that are not to stop the reading.

    The tables are read with the training files' settings, which settle what was ambiguous in those. New files need not
    be in the same form, so if that fails they are read with no settings.
    """
    given = {"predictors": predictors, "covariates": covariates, "response": response}
    sources = {role: source for role, source in given.items() if source is not None}
    trained = {role: trained_settings(spec.data, role) for role in sources}
    try:
        return _load_new(spec, training, sources, trained, needed, accept)
    except InputError as error:
        keys = [key for key in Source.model_fields if key not in ("file", "missing_values")]
        if all(getattr(section, key) is None for section in trained.values() for key in keys):
            raise
        try:
            return _load_new(spec, training, sources, dict.fromkeys(sources, Source()), needed, accept)
        except InputError as second:
            both = f"{error}\nRead without the training files' settings: {second}"
            raise (error if str(error) == str(second) else InputError(both)) from None
