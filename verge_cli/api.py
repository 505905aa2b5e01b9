"""The Python interface. The commands call these functions and the methods of `Run`, so the two cannot differ."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from verge_cli.config.data_spec import ROLES
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.identification import joint_separation
from verge_cli.posterior.chains import MAX_DRAWS, Location, locations
from verge_cli.posterior.diagnostics import approximation_note
from verge_cli.posterior.mixture import tails
from verge_cli.posterior.notices import Notify, warn
from verge_cli.posterior.responses.runs import Runs
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import Rule
from verge_cli.reporting.destination import check_destination, output_file
from verge_cli.reporting.privacy import for_sharing
from verge_cli.reporting.responses.summary import responses_summary
from verge_cli.reporting.table_files import write_table_files
from verge_cli.reporting.text.summary import summary_text
from verge_cli.storage.read import left_out
from verge_cli.storage.responses import has_responses

if TYPE_CHECKING:
    from pandas import DataFrame, Series

    from verge_cli.evaluation.crossval import CrossValidation
    from verge_cli.evaluation.crossval_responses import CrossValidations
    from verge_cli.reporting.figures.objects import Figures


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


def _with_frames(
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
        spec, frames = _with_frames({**(config or {}), "output": output or scratch}, tables, graph, known_edges)
        if spec.data.response.has_many:
            runs = _fit_many(spec, frames, notify, **options)
            weakref.finalize(runs, cleanup.pop_all().close)
            return runs
        records = run_fit(spec, _prepared(spec, frames, resume, notify), **options, notify=notify)
    return _finished(Run(records if output else [replace(record, path=None) for record in records]), notify)


def _cross_validated(
    spec: Spec,
    frames: Mapping[str, Any] | None,
    folds: int,
    seed: int,
    interval: float,
    workers: int | None,
    notify: Notify,
) -> "CrossValidation | CrossValidations":
    from verge_cli.evaluation.crossval import cross_validate
    from verge_cli.evaluation.crossval_responses import cross_validate_responses
    from verge_cli.inputs.load import load_raw

    for name, value, least in (("folds", folds, 2), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"`{name}` must be a whole number of at least {least}, not {value!r}.")
    tails(interval)  # It refuses a bad interval, which the fits would find only after sampling.
    options = folds, interval, workers, notify, seed
    many = spec.data.response.has_many
    result = (
        cross_validate_responses(spec, frames, *options)
        if many
        else cross_validate(spec, load_raw(spec, frames), *options)
    )
    for note in result.verdict():
        if note.warning:
            notify(note)
    return result


def cv(
    config: Location,
    *,
    overrides: Sequence[str] = (),
    folds: int = 5,
    seed: int = 1,
    interval: float = 0.95,
    workers: int | None = None,
    notify: Notify = warn,
) -> "CrossValidation | CrossValidations":
    """Cross-validate the model that a config file describes, as `verge cv` does, and return the `CrossValidation`.

    folds: the number of folds. The rows of one subject stay in one fold.
    seed: the seed of the split into folds. The sampler's own is `mcmc.seed`.
    interval: the probability inside the predictions' intervals.
    workers: the number of folds to fit at a time. The default is the cores allotted.

    `config`, `overrides` and `notify` are as for `fit`. `notify` is also warned if a fold has not converged.
    """
    from verge_cli.storage.resolved import load_config

    return _cross_validated(load_config(Path(config), overrides), None, folds, seed, interval, workers, notify)


def cv_frames(
    response: "DataFrame | Series",
    predictors: "DataFrame | Mapping[str, DataFrame] | None",
    covariates: "DataFrame | Series | None" = None,
    *,
    adjust: "DataFrame | Series | None" = None,
    graph: "DataFrame | None" = None,
    known_edges: "DataFrame | None" = None,
    config: Mapping[str, Any] | None = None,
    folds: int = 5,
    seed: int = 1,
    interval: float = 0.95,
    workers: int | None = None,
    notify: Notify = warn,
) -> "CrossValidation | CrossValidations":
    """Cross-validate the model on data frames, and return the `CrossValidation`.

    The frames and `config` are as for `fit_frames`, and the other arguments as for `cv`.
    """
    spec, frames = _with_frames(config or {}, (response, predictors, covariates, adjust), graph, known_edges)
    return _cross_validated(spec, frames, folds, seed, interval, workers, notify)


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


def summary(
    run: Run | Runs, *, threshold: float | None = None, fdr: float | None = None, interval: float = 0.95
) -> str:
    """Return the text that `verge summarize` prints: the run's findings, and whether it has converged.

    Selection is at a posterior inclusion probability of at least `threshold`, or at the false discovery rate `fdr`.
    Give at most one: with neither, the threshold is 0.5. `interval` is the probability inside the credible intervals.
    """
    if isinstance(run, Runs):
        return responses_summary(run, threshold, fdr, interval)
    return summary_text(run, threshold, fdr, interval)


def write_tables(
    run: Run | Runs,
    folder: Location,
    *,
    threshold: float | None = None,
    fdr: float | None = None,
    interval: float = 0.95,
    force: bool = False,
) -> list[Path]:
    """Write every table that the run has to `folder` as CSV, and return the files' paths.

    Each file is named after the method of `Run` that makes it. `threshold`, `fdr` and `interval` are as for `summary`.
    If one of the files exists, nothing is written unless `force` is true.
    """
    return write_table_files(run, Path(folder), threshold, fdr, interval, force)


def write_graphml(
    run: Run | Runs, path: Location, *, threshold: float | None = None, fdr: float | None = None, force: bool = False
) -> None:
    """Write the graph over the predictors to `path` as GraphML, for Cytoscape.

    The edges are those with a posterior probability above `threshold` (0.5 by default), or those selected at the false
    discovery rate `fdr`. An existing file is replaced only if `force` is true.
    """
    from verge_cli.reporting.exports import graphml

    check_destination(Path(path), force)
    if isinstance(run, Runs):
        raise InputError(
            "A GraphML file holds one response's effects. Give one response's folder, which is under `responses`, or "
            "write the shared graph as CSV."
        )
    rule = Rule(threshold, fdr)
    cut = rule.cut if fdr is None else run.fdr(fdr, "edges").attrs["threshold"]
    graphml.write_graphml(run, Path(path), cut)


def export(
    run: Run | Runs,
    path: Location,
    *,
    max_draws: int | None = None,
    ids: bool = False,
    force: bool = False,
    progress: bool = False,
) -> list[Path]:
    """Write the draws to `path` as netCDF, for ArviZ, and return the paths written.

    Many responses get a file each, whose name has the response's before its ending.

    If `max_draws` is given, the chains are thinned to that many draws in all. The observations are numbered from 0,
    or with `ids` are named by their IDs. An existing file is replaced only if `force` is true. `progress` shows a
    progress bar on a terminal.
    """
    from tqdm import tqdm

    from verge_cli.reporting.exports.netcdf import write_netcdf

    class Bar(tqdm):
        monitor_interval = 0  # No thread, since a later fit forks this process.

    path = Path(path)
    if isinstance(run, Runs):
        files = {name: path.with_name(f"{path.stem}-{run.index.folders[name]}{path.suffix}") for name in run}
        for own in files.values():
            check_destination(own, force)
        options: dict[str, Any] = {"max_draws": max_draws, "ids": ids, "force": force, "progress": progress}
        return [written for name, own in files.items() for written in export(run[name], own, **options)]
    check_destination(path, force)
    with Bar(unit=" draws", leave=False, delay=1, disable=None if progress else True) as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        write_netcdf(for_sharing(run, ids), path, max_draws, advance)
    return [path]


def plot(run: Run | Runs, folder: Location, *, truth: Location | None = None, **options: Any) -> list[Path]:
    """Write the run's figures and their captions to `folder`, as `verge plot` does, and return the files' paths.

    `truth` is a folder that `verge simulate` wrote, whose true effects are then drawn too. The options are `format`
    ("png", "svg" or "pdf"), `dpi`, `force` to replace existing files, `notify` as for `fit`, and `threshold`, `fdr` and
    `interval` as for `summary`. To change the number of draws used, give `max_draws` to `load`.
    """
    from verge_cli.reporting.figures.files import write_figures
    from verge_cli.reporting.responses.files import write_response_figures

    options.setdefault("notify", warn)
    if isinstance(run, Runs):
        if truth is not None:
            raise InputError("--truth is for one response. Give that response's folder, which is under `responses`.")
        return write_response_figures(run, Path(folder), **options)
    return write_figures(run, Path(folder), truth=None if truth is None else Path(truth), **options)


def figures(
    run: Run | Runs,
    *,
    truth: Location | None = None,
    threshold: float | None = None,
    fdr: float | None = None,
    interval: float = 0.95,
    notify: Notify = warn,
) -> "Figures":
    """Return the figures that `plot` would write, as a mapping from their names to Matplotlib figures.

    Each is drawn when it is first looked up, and the mapping's `captions` holds their captions. No file is written, and
    pyplot is not involved. The arguments are as for `plot`. Many responses have just their heat map, and
    `figures(runs[response])` gives the rest.
    """
    from verge_cli.reporting.figures.captions import captioned_figures
    from verge_cli.reporting.figures.files import figure_notes
    from verge_cli.reporting.figures.objects import Figures
    from verge_cli.reporting.figures.truth import read_truth
    from verge_cli.reporting.responses.figures import finding_rows, heat_map
    from verge_cli.reporting.results import Results
    from verge_cli.reporting.text.findings import cautions

    if isinstance(run, Runs):
        rate = Results(run.first, Rule(threshold, fdr), interval).fdr
        return Figures(heat_map(run, finding_rows(run, rate, interval), rate), [note.text for note in run.warnings])
    results = Results(run, Rule(threshold, fdr), interval)
    for note in figure_notes(results):
        notify(note)
    planned = captioned_figures(results, None if truth is None else read_truth(Path(truth), run.dataset.encoding))
    return Figures(planned, [" ".join(caution) for caution in cautions(results)])


def report(
    run: Run | Runs,
    path: Location,
    *,
    threshold: float | None = None,
    fdr: float | None = None,
    interval: float = 0.95,
    ids: bool = False,
    force: bool = False,
) -> None:
    """Write the findings, tables, figures and methods to `path` as one HTML page, as `verge report` does.

    The options are `ids` to name subjects and show the notes on the data, `force` to replace an existing file, and
    `threshold`, `fdr` and `interval` as for `summary`. To change the number of draws used, give `max_draws` to `load`.
    """
    from verge_cli.reporting.html.report import render
    from verge_cli.reporting.responses.report import render_responses
    from verge_cli.reporting.results import Results

    check_destination(Path(path), force)
    if isinstance(run, Runs):
        page = render_responses(run, Rule(threshold, fdr), interval, ids)
    else:
        page = render(Results(for_sharing(run, ids), Rule(threshold, fdr), interval))
    with output_file(Path(path)) as draft:
        draft.write_bytes(page.encode(errors="replace"))
