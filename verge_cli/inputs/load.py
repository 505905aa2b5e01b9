"""Running the steps of input in turn, with their checks, for the data to fit."""

from collections.abc import Mapping
from dataclasses import replace

from verge_cli.config.data_spec import NetworkSpec
from verge_cli.config.spec import Spec
from verge_cli.config.tables import for_table, reading_table
from verge_cli.inputs.checks.catalogue import Inspection
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.join.names import check_priors
from verge_cli.inputs.join.samples import Joined, join_samples
from verge_cli.inputs.layout.recognise import recognise_layout
from verge_cli.inputs.layout.wanted import Wanted
from verge_cli.inputs.read.tables import Frames, read_network, read_tables, sources_by_table
from verge_cli.inputs.transform.several_tables import encode, prepare
from verge_cli.inputs.typing.chosen import choose_columns
from verge_cli.inputs.typing.network import read_edges
from verge_cli.inputs.typing.raw import RawData
from verge_cli.inputs.typing.side_by_side import side_by_side
from verge_cli.inputs.typing.training import type_columns

__all__ = ["RawData", "encode", "load_dataset", "load_raw", "load_unchecked", "prepare"]


def read_joined(spec: Spec, frames: Frames | None) -> dict[str, Joined]:
    """Read, rearrange and join the config's tables, once for each table of predictors.

    The result is keyed by those tables' names. If there is only one table, its name is empty.
    """
    if not (names := list(spec.data.predictors.tables)):
        return {"": join_samples(recognise_layout(read_tables(spec, frames), Wanted.by_config(spec)), spec)}
    joined, given = {}, sources_by_table((frames or {}).get("predictors"), spec, required=False)
    for name in names:
        with reading_table(name):
            own = {**(frames or {}), "predictors": given.get(name), "network": None}
            joined[name] = read_joined(for_table(spec, name), own)[""]
    return joined


def _typed(joined: Joined, spec: Spec, is_started: bool) -> RawData:
    with Inspection(spec, is_started=is_started) as inspection:
        # Typing drops samples from the alignment and adds notes to it, and the same one may serve other responses.
        alignment = replace(joined.alignment, notes=list(joined.alignment.notes))
        chosen = inspection.of(choose_columns(inspection.of(Joined(joined.tables, alignment)), spec))
        raw = inspection.of(type_columns(chosen, spec)).raw
    return replace(raw, notes=(*raw.notes, *inspection.notes))


def typed_rows(
    joined: Mapping[str, Joined], spec: Spec, frames: Frames | None = None, is_started: bool = False
) -> RawData:
    """Type and check the tables that `read_joined` gave, and return their rows as `load_raw` does."""
    if not spec.data.predictors.tables:
        return _typed(joined[""], spec, is_started)
    tables = {}
    for name, own in joined.items():
        with reading_table(name):
            tables[name] = _typed(own, for_table(spec, name), is_started)
    raw = side_by_side(tables, spec.data)
    check_priors(spec, raw.predictors, [variable.name for variable in raw.covariates])
    if (network := read_network(spec, frames or {})) is None:
        return raw
    edges, notes = read_edges(network, spec.data.network or NetworkSpec(), set(raw.predictors))
    return replace(raw, edges=edges, notes=(*raw.notes, *notes))


def load_unchecked(spec: Spec, frames: Frames | None = None) -> RawData:
    """Return one table's rows as `load_raw` does, but without the checks. It is for data whose design is known."""
    return type_columns(choose_columns(read_joined(spec, frames)[""], spec), spec).raw


def load_raw(spec: Spec, frames: Frames | None = None, is_started: bool = False) -> RawData:
    """Read, rearrange, join, type and check the config's tables, and return the rows before any filter or scaling.

    These steps estimate nothing from the rows, so cross-validation can split their result into folds. The other
    arguments are as in `load_dataset`.
    """
    return typed_rows(read_joined(spec, frames), spec, frames, is_started)


def load_dataset(spec: Spec, frames: Frames | None = None, is_started: bool = False) -> Dataset:
    """Return the config's data, prepared for a fit, with notes on what was understood and done.

    frames: data frames to use in place of files. Their keys are response, predictors, covariates, adjust and network.
    With several tables, that of the predictors is a mapping from their names.
    is_started: whether a stored run of these data is being resumed, which the checks then warn of but do not stop.
    """
    return prepare(load_raw(spec, frames, is_started), spec)
