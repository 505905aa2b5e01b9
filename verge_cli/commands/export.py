"""The command `export`."""

from pathlib import Path

import click

from verge_cli.commands.options import FILE, force_option, open_run, run_argument
from verge_cli.common.wording import listed


@click.command()
@run_argument
@click.option("--out", required=True, type=FILE, help="The netCDF file to write.")
@click.option("--max-draws", type=click.IntRange(min=1), help="Thin to this many draws in all.  [default: keep all]")
@click.option("--ids", is_flag=True, help="Name the observations by their IDs, instead of numbering them.")
@force_option
def export(paths: tuple[Path, ...], out: Path, max_draws: int | None, ids: bool, force: bool) -> None:
    """Write the draws as netCDF, for ArviZ and xarray.

    \b
    Example:
      verge export runs/alzheimer --out alzheimer.nc
    """
    from verge_cli import api

    run = open_run(paths)
    if isinstance(run, api.Run) and len({len(record.draws) for record in run.records}) > 1:
        click.echo("The chains differ in length, so the longer ones are thinned evenly to the shortest.", err=True)
    written = api.export(run, out, max_draws=max_draws, ids=ids, force=force, progress=True)
    click.echo(f"Wrote {listed(written, 3, show=str)}.", err=True)
