"""The summary, tables, figures, report and exports of a run."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from verge_cli.errors import InputError
from verge_cli.posterior.chains import Location
from verge_cli.posterior.notices import Notify, warn
from verge_cli.posterior.responses.runs import Runs
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import Rule
from verge_cli.reporting.destination import check_destination, output_file
from verge_cli.reporting.privacy import for_sharing
from verge_cli.reporting.responses.summary import responses_summary
from verge_cli.reporting.table_files import write_table_files
from verge_cli.reporting.text.summary import summary_text

if TYPE_CHECKING:
    from verge_cli.reporting.figures.objects import Figures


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
