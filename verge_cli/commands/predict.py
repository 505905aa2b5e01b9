"""The command `predict`."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from verge_cli.commands.options import (
    FILE,
    interval_option,
    max_draws_option,
    one_run,
    open_run,
    run_argument,
    table_options,
    tell_one,
)
from verge_cli.errors import Note
from verge_cli.reporting.destination import check_destination
from verge_cli.reporting.text.tables import number, write_table

if TYPE_CHECKING:
    from pandas import DataFrame

    from verge_cli.posterior.run import Run


def _times(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> list[float]:
    try:
        return [float(part) for value in values for part in value.split(",")]
    except ValueError:
        raise click.BadParameter("give numbers with commas between them, as in --times 12,24.") from None


def _tables(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> Path | dict[str, Path] | None:
    if not values:
        return None
    if len(values) == 1 and ("=" not in values[0] or Path(values[0]).exists()):
        return Path(values[0])
    tables = {name: Path(path) for name, equals, path in (value.partition("=") for value in values) if equals}
    if len(tables) < len(values):
        raise click.BadParameter("give each table once, with its name, as in --predictors taxa=counts.csv.")
    return tables


def _scores_text(run: "Run", scores: dict[str, float], interval: float) -> str:
    labels = {score.name: score.label for score in run.problem.family.scores}
    labels |= {"coverage": f"coverage of {interval * 100:g}% intervals"}
    return ", ".join(f"{labels[k]} {'undefined' if math.isnan(v) else number(v, 4)}" for k, v in scores.items())


@click.command()
@run_argument
@click.option(
    "--predictors",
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
    predictors: Path | dict[str, Path] | None,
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
    runs, told, scores = open_run(paths, max_draws), set[Note](), list[str]()
    if predictors is None and not one_run(runs).problem.predictors:
        predictors, covariates = covariates, None
    if predictors is None:
        raise click.UsageError(
            "Give the new rows with --predictors, or with --covariates if the run has no predictors."
        )

    def tell_once(note: Note) -> None:
        if note not in told:
            told.add(note)
            tell_one(note)

    def predicted(run: "Run") -> "DataFrame":
        new = run.new_data(predictors, covariates, response, method, tell_once, accept)
        table = run.predict(new, method, interval, times)
        if run.wording.prediction:
            tell_once(Note(run.wording.prediction))
        if response is not None:
            about = f"For {run.dataset.encoding.response}, on" if run is not runs else "On"
            scores.append(f"{about} {len(table):,} rows: {_scores_text(run, run.score(new, table), interval)}.")
        return table

    write_table(runs.each(predicted) if isinstance(runs, Mapping) else predicted(runs), format, out)
    for text in scores:
        click.echo(text, err=True)
