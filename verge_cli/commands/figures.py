"""The commands `plot` and `report`."""

from pathlib import Path
from typing import Any

import click

from verge_cli.commands import options
from verge_cli.reporting.destination import check_destination

_shared = options.together(
    options.selection_options, options.interval_option, options.max_draws_option, options.force_option
)


@click.command()
@options.run_argument
@click.option("--out", required=True, type=options.FOLDER, help="The folder for the figures and their captions.")
@click.option("--format", type=click.Choice(["png", "svg", "pdf"], False), default="png", show_default=True)
@click.option("--dpi", type=click.IntRange(50, 1200), default=300, show_default=True, help="Dots per inch.")
@click.option(
    "--truth", type=click.Path(path_type=Path), help="Draw the true effects too, from the folder of `verge simulate`."
)
@_shared
def plot(paths: tuple[Path, ...], out: Path, max_draws: int, **settings: Any) -> None:
    """Draw the selections, effects, networks and diagnostics.

    \b
    Example:
      verge plot runs/alzheimer --out figures --format pdf
    """
    from verge_cli import api

    run = options.open_run(paths, max_draws)
    for path in api.plot(run, out, notify=options.tell_one, **settings):
        click.echo(path)


@click.command()
@options.run_argument
@click.option("--out", required=True, type=options.FILE, help="The HTML file to write.")
@click.option("--ids", is_flag=True, help="Name subjects, such as outliers, and show the notes on the data.")
@_shared
def report(paths: tuple[Path, ...], out: Path, max_draws: int, **settings: Any) -> None:
    """Write the findings, tables, figures and methods as one web page.

    It is one file, which opens offline. It shows subjects as points, but names them only with --ids.

    \b
    Example:
      verge report runs/alzheimer --out report.html
    """
    from verge_cli import api

    check_destination(out, settings["force"])
    api.report(options.open_run(paths, max_draws), out, **settings)
    click.echo(f"Wrote {out}.", err=True)
