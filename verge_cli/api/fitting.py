"""Fitting a model, and reading a run that was fitted."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from verge_cli.config.data_spec import ROLES
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.identification import joint_separation
from verge_cli.posterior.chains import MAX_DRAWS, Location, locations
from verge_cli.posterior.diagnostics import approximation_note
from verge_cli.posterior.notices import Notify, warn
from verge_cli.posterior.responses.runs import Runs
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import Rule
from verge_cli.storage.read import left_out
from verge_cli.storage.responses import has_responses

if TYPE_CHECKING:
    from pandas import DataFrame, Series


def _told(run: Run, notify: Notify) -> Run:
    """Pass the run's warnings to `notify`, with one more if it has not converged, and return the run."""
    for note in run.warnings:
        notify(note)
    if run.has_draws and not run.converged:
        notify(Note("The run has not converged, so its numbers may change. `verge diagnose` says why.", warning=True))
    return run


def _told_of_many(runs: Runs, notify: Notify) -> Runs:
    for note in runs.warnings:
        notify(note)
    return runs


def _fit_many(spec: Spec, frames: Mapping[str, Any] | None, notify: Notify, **options: Any) -> Runs:
    from verge_cli.inputs.responses import ResponseData
    from verge_cli.running.responses.fit import fit_responses

    return _told_of_many(fit_responses(ResponseData(spec, frames), notify=notify, **options), notify)


def _finished(run: Run, notify: Notify) -> Run:
    """Give the warnings that need the draws, and return the run. Those about the data alone came before sampling."""
    for note in joint_separation(run.problem, run.inclusion.ranked(Rule())) if run.has_draws else ():
        notify(note)
    return _told(run, notify)


def _prepared(spec: Spec, frames: Mapping[str, Any] | None, resume: bool, notify: Notify) -> Dataset:
    from verge_cli.inputs.load import load_dataset
    from verge_cli.running.checkpoints.folder import is_started

    dataset = load_dataset(spec, frames, resume and is_started(spec))
    for note in dataset.notes:
        notify(note)
    return dataset


def with_frames(
    config: Mapping[str, Any], tables: Sequence[Any], graph: "DataFrame | None", known_edges: "DataFrame | None"
) -> tuple[Spec, dict[str, Any]]:
    """Return the config's spec and the frames by role. `tables` are the response, predictors, covariates and adjust."""
    from verge_cli.config.load import spec_from_mapping

    networks = {key: frame for key, frame in (("graph", graph), ("known_edges", known_edges)) if frame is not None}
    frames = dict(zip(ROLES, tables, strict=True), network=next(iter(networks.values()), None))
    if isinstance(named := frames["predictors"], Mapping) and not config.get("data", {}).get("predictors"):
        config = {**config, "data": {**config.get("data", {}), "predictors": [{"name": name} for name in named]}}
    # A network's role is given by which config key holds its path, so a data frame gets a placeholder path.
    return spec_from_mapping(config, Path.cwd(), [f"model.{key}={key}-data-frame" for key in networks]), frames


def fit(
    config: Location,
    *,
    overrides: Sequence[str] = (),
    resume: bool = False,
    force: bool = False,
    chain: int | None = None,
    workers: int | None = None,
    progress: bool = True,
    notify: Notify = warn,
) -> Run | Runs:
    """Fit the model that a config file describes, as `verge fit` does, and return the `Run`.

    With `data.response.columns` it returns `Runs`, and each worker fits one response at a time.

    config: the path of the YAML config. The chains are stored in its output folder.
    overrides: config keys to change, each written KEY=VALUE, as for `--set`.
    resume: whether to go on from the checkpoints in the output folder, or start where there are none.
    force: whether to replace a run that is already in the output folder.
    chain: the only chain to run, counting from 0, as in an array job. The result then holds that chain alone.
    workers: the number of processes. The default is one for each chain, up to the cores allotted.
    progress: whether to show the sampler's progress.
    notify: a function that receives every `Note`. By default, those that are warnings are issued as `VergeWarning`.

    Raises `InputError` for a bad config or bad data, and `Interrupted` if a signal stops the run.
    """
    from verge_cli.running.fit import run_fit
    from verge_cli.storage.resolved import load_config

    spec = load_config(Path(config), overrides)
    if spec.data.response.has_many:
        if chain is not None:
            raise InputError("--chain is for one response. To spread many responses over jobs, use `verge submit`.")
        return _fit_many(spec, None, notify, resume=resume, force=force, workers=workers, progress=progress)
    dataset = _prepared(spec, None, resume, notify)
    options: dict[str, Any] = {"resume": resume, "force": force, "chain": chain, "workers": workers}
    run = Run(run_fit(spec, dataset, **options, notify=notify, progress=progress))
    if chain is None:
        return _finished(run, notify)
    # A single chain is only part of a run, so it gets no warning that it is partial or has not converged.
    if note := approximation_note(run.records):
        notify(note)
    return run


def fit_frames(
    response: "DataFrame | Series",
    predictors: "DataFrame | Mapping[str, DataFrame] | None",
    covariates: "DataFrame | Series | None" = None,
    *,
    adjust: "DataFrame | Series | None" = None,
    graph: "DataFrame | None" = None,
    known_edges: "DataFrame | None" = None,
    config: Mapping[str, Any] | None = None,
    output: Location | None = None,
    resume: bool = False,
    force: bool = False,
    workers: int | None = None,
    progress: bool = True,
    notify: Notify = warn,
) -> Run | Runs:
    """Fit the model to data frames, which are joined and checked as files are, and return the `Run`.

    response: the response, with any other column that its family needs, such as a survival time's event indicator.
    predictors: the variables to select among, or None if `config` names a treatment and there are none. The
        treatment's column may be in any of the frames. Several tables are a mapping from their names to frames.
    covariates: the variables that the predictors' effects may vary with.
    adjust: the variables to adjust for, which change no predictor's effect.
    graph: a fixed network over the predictors, with the columns source and target.
    known_edges: a network of the same form, whose edges get a higher prior probability in the learned graph.
    config: a config file's sections as dictionaries, without the files' names.
    output: the folder to keep the chains in. If neither this nor `config` names one, they go to a temporary folder, and
        the run lives only in memory. For many responses, that folder lasts as long as the `Runs` that is returned.

    `resume`, `force`, `workers`, `progress` and `notify` are as for `fit`.
    """
    import tempfile
    import weakref
    from contextlib import ExitStack
    from dataclasses import replace

    from verge_cli.running.fit import run_fit

    tables = response, predictors, covariates, adjust
    output = output or (config or {}).get("output")
    options: dict[str, Any] = {"resume": resume, "force": force, "workers": workers, "progress": progress}
    with ExitStack() as cleanup:
        scratch = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="verge-"))
        spec, frames = with_frames({**(config or {}), "output": output or scratch}, tables, graph, known_edges)
        if spec.data.response.has_many:
            runs = _fit_many(spec, frames, notify, **options)
            weakref.finalize(runs, cleanup.pop_all().close)
            return runs
        records = run_fit(spec, _prepared(spec, frames, resume, notify), **options, notify=notify)
    return _finished(Run(records if output else [replace(record, path=None) for record in records]), notify)


def load(paths: Location | Iterable[Location], *, max_draws: int = MAX_DRAWS, notify: Notify = warn) -> Run | Runs:
    """Read a run, finished or not, from its output folder or its chain files, and return the `Run`.

    The output folder of many responses gives `Runs`.

    `max_draws` is the number of evenly spaced draws that curves and predictions use. `notify` is as for `fit`, and is
    warned if the run is partial or has not converged, or if a file in its folder is only named like a chain.
    """
    places = locations(paths)
    if has_responses(places):
        return _told_of_many(Runs(places[0], max_draws), notify)
    for note in left_out(places):
        notify(note)
    return _told(Run.load(places, max_draws), notify)
