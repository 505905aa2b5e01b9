"""The Python interface. The commands call these functions and the methods of `Run`, so the two cannot differ."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from verge_cli.config.spec import Spec
from verge_cli.errors import Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.identification import joint_separation
from verge_cli.posterior.diagnostics import approximation_note
from verge_cli.posterior.notices import Notify, warn
from verge_cli.posterior.run import MAX_DRAWS, Location, Run
from verge_cli.posterior.selection import Rule
from verge_cli.reporting.destination import check_destination
from verge_cli.reporting.text.summary import summary_text
from verge_cli.reporting.text.tables import write_table

if TYPE_CHECKING:
    from pandas import DataFrame, Series


def _told(run: Run, notify: Notify) -> Run:
    for note in run.warnings:
        notify(note)
    if run.has_draws and not run.converged:
        notify(Note("The run has not converged, so its numbers may change. `verge diagnose` says why.", warning=True))
    return run


def _finished(run: Run, notify: Notify) -> Run:
    """The warnings about the data alone were given before sampling."""
    for note in joint_separation(run.problem, run.inclusion.ranked(Rule())) if run.has_draws else ():
        notify(note)
    return _told(run, notify)


def _prepared(spec: Spec, frames: Mapping[str, Any] | None, notify: Notify) -> Dataset:
    from verge_cli.inputs.load import load_dataset

    dataset = load_dataset(spec, frames)
    for note in dataset.notes:
        notify(note)
    return dataset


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
) -> Run:
    """Fit a config file, as `verge fit` does. Each override is KEY=VALUE, as for `--set`.

    `notify` receives every note. By default, those that are warnings are raised as `VergeWarning`.
    """
    from verge_cli.running.fit import run_fit
    from verge_cli.storage.resolved import load_config

    spec = load_config(Path(config), overrides)
    dataset = _prepared(spec, None, notify)
    options: dict[str, Any] = {"resume": resume, "force": force, "chain": chain, "workers": workers}
    run = Run(run_fit(spec, dataset, **options, notify=notify, progress=progress))
    if chain is None:
        return _finished(run, notify)
    # A lone chain is partial by design, and is not judged by itself.
    if note := approximation_note(run.records):
        notify(note)
    return run


def fit_frames(
    response: "DataFrame | Series",
    predictors: "DataFrame",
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
) -> Run:
    """Fit data frames. `config` holds a config file's sections as dictionaries, without the files' names.

    `graph` is a fixed network and `known_edges` one that raises prior probabilities, each with source and target.
    The chains are kept in `output`. Without it they go to a temporary folder, and the run lives only in memory.
    """
    import tempfile
    from dataclasses import replace

    from verge_cli.config.load import spec_from_mapping
    from verge_cli.running.fit import run_fit

    frames = {"response": response, "predictors": predictors, "covariates": covariates, "adjust": adjust}
    networks = {key: frame for key, frame in (("graph", graph), ("known_edges", known_edges)) if frame is not None}
    frames["network"] = next(iter(networks.values()), None)
    # The model knows a network's role by which of its keys holds a path, so a frame needs one that stands for it.
    roles = [f"model.{key}={key}-data-frame" for key in networks]
    output = output or (config or {}).get("output")
    with tempfile.TemporaryDirectory(prefix="verge-") as scratch:
        spec = spec_from_mapping({**(config or {}), "output": output or scratch}, Path.cwd(), roles)
        dataset = _prepared(spec, frames, notify)
        options: dict[str, Any] = {"resume": resume, "force": force, "workers": workers}
        records = run_fit(spec, dataset, **options, notify=notify, progress=progress)
    return _finished(Run(records if output else [replace(record, path=None) for record in records]), notify)


def load(paths: Location | Iterable[Location], *, max_draws: int = MAX_DRAWS, notify: Notify = warn) -> Run:
    """A run from its output folder or its chain files, finished or not. `notify` is as for `fit`."""
    return _told(Run.load(paths, max_draws), notify)


def summary(run: Run, *, threshold: float | None = None, fdr: float | None = None, interval: float = 0.95) -> str:
    """What `verge summarize` prints."""
    return summary_text(run, threshold, fdr, interval)


def write_tables(
    run: Run,
    folder: Location,
    *,
    threshold: float | None = None,
    fdr: float | None = None,
    interval: float = 0.95,
    force: bool = False,
) -> list[Path]:
    """Write every table that the run has as CSV, each named after its method. Returns the files."""
    encoding, rule = run.dataset.encoding, {"threshold": threshold, "fdr": fdr}
    baseline = encoding.covariates and run.spec.model.baseline == "varying"
    tables: list[tuple[str, dict[str, Any], object]] = [
        ("ppi", rule, True),
        ("covariate_ppi", rule, encoding.covariates),
        ("baseline_ppi", rule, baseline),
        ("curve_ppi", rule, run.spec.model.curves),
        ("credible_sets", {}, run.spec.model.select_predictors),
        ("graph", {}, run.spec.model.graph != "none"),
        *[(name, rule | {"interval": interval}, True) for name in ("average_effects", "effects", "subject_effects")],
        ("curve_effects", rule | {"interval": interval}, run.spec.model.curves),
        ("baseline", {"interval": interval}, baseline),
        ("adjustment_effects", {"interval": interval}, encoding.adjust),
        ("random_intercepts", {"interval": interval}, encoding.group),
        ("fitted", {"interval": interval}, True),
        ("diagnostics", {}, True),
    ]
    makers = {
        Path(folder, f"{name}.csv"): partial(getattr(run, name), **options) for name, options, has in tables if has
    }
    for path in makers:
        check_destination(path, force)
    for path, make in makers.items():
        write_table(make(), "csv", path)
    return list(makers)


def write_graphml(
    run: Run, path: Location, *, threshold: float | None = None, fdr: float | None = None, force: bool = False
) -> None:
    """Write the graph for Cytoscape. `threshold` or `fdr` selects its edges."""
    from verge_cli.reporting.exports import graphml

    check_destination(Path(path), force)
    cut = Rule(threshold, fdr).cut if fdr is None else run.fdr(fdr, "edges").attrs["threshold"]
    graphml.write_graphml(run, Path(path), cut)


def export(
    run: Run, path: Location, *, max_draws: int | None = None, force: bool = False, progress: bool = False
) -> None:
    """Write the draws as netCDF for ArviZ, thinned to `max_draws` in all if that is given."""
    from tqdm import tqdm

    from verge_cli.reporting.exports.netcdf import write_netcdf

    class Bar(tqdm):
        monitor_interval = 0  # No thread, since a later fit forks this process.

    check_destination(Path(path), force)
    with Bar(unit=" draws", leave=False, delay=1, disable=None if progress else True) as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        write_netcdf(run, Path(path), max_draws, advance)


def plot(run: Run, folder: Location, *, truth: Location | None = None, **options: Any) -> list[Path]:
    """Write the figures, and return the files. The options are those of `verge plot`; `load` takes max_draws."""
    from verge_cli.reporting.figures.files import write_figures

    options.setdefault("notify", warn)
    return write_figures(run, Path(folder), truth=None if truth is None else Path(truth), **options)


def report(run: Run, path: Location, **options: Any) -> None:
    """Write the report. The options are those of `verge report`; `load` takes max_draws."""
    from verge_cli.reporting.html.report import write_report

    write_report(run, Path(path), **options)
