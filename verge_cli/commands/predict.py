"""The command `predict`."""

import math
from pathlib import Path

import click

from verge_cli.commands.options import (
    FILE,
    interval_option,
    max_draws_option,
    open_run,
    run_argument,
    table_options,
    tell_one,
)
from verge_cli.reporting.destination import check_destination
from verge_cli.reporting.text.tables import number, write_table


def _times(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> list[float]:
    try:
        return [float(part) for value in values for part in value.split(",")]
    except ValueError:
        raise click.BadParameter("give numbers with commas between them, as in --times 12,24.") from None


def _tables(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> Path | dict[str, Path]:
    if len(values) == 1 and ("=" not in values[0] or Path(values[0]).exists()):
        return Path(values[0])
    tables = {name: Path(path) for name, equals, path in (value.partition("=") for value in values) if equals}
    if len(tables) < len(values):
        raise click.BadParameter("give each table once, with its name, as in --predictors taxa=counts.csv.")
    return tables


@click.command()
@run_argument
@click.option(
    "--predictors",
    required=True,
    multiple=True,
    metavar="[TABLE=]FILE",
    callback=_tables,
    help="The new rows' predictors. Columns match by name. Repeat it for several tables.",
)
@click.option("--covariates", type=FILE, help="Their covariates, adjustments, group and exposure, if in another file.")
@click.option("--response", type=FILE, help="Their response, to score the predictions.")
@click.option(
    "--method",
    type=click.Choice(["average", "median-model"]),
    default="average",
    show_default=True,
    help="Average over all models, or use only the selected predictors and covariates.",
)
@click.option("--times", multiple=True, callback=_times, metavar="T1,T2", help="Add survival probabilities at these.")
@click.option("--accept", multiple=True, metavar="CHECK", help="Go on past this check of the new data. Repeatable.")
@interval_option
@max_draws_option
@table_options
def predict(
    paths: tuple[Path, ...],
    predictors: Path | dict[str, Path],
    covariates: Path | None,
    response: Path | None,
    method: str,
    times: list[float],
    accept: tuple[str, ...],
    interval: float,
    max_draws: int,
    format: str | None,
    out: Path | None,
    force: bool,
) -> None:
    """Predict the response of new rows.

    The prediction is a mean, the probability of the event, a median level or survival time, or an expected count.

    \b
    Example:
      verge predict sim/run --predictors sim/test_predictors.csv --covariates sim/test_subjects.csv
    """
    check_destination(out, force)
    run = open_run(paths, max_draws)
    new = run.new_data(predictors, covariates, response, method, tell_one, accept)
    table = run.predict(new, method, interval, times)
    if run.wording.prediction:
        click.echo(run.wording.prediction, err=True)
    write_table(table, format, out)
    if response is not None:
        labels = {score.name: score.label for score in run.problem.family.scores}
        labels |= {"coverage": f"coverage of {interval * 100:g}% intervals"}
        scores = [
            f"{labels[k]} {'undefined' if math.isnan(v) else number(v, 4)}" for k, v in run.score(new, table).items()
        ]
        click.echo(f"On {len(table):,} rows: {', '.join(scores)}.", err=True)
