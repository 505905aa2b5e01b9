"""The commands `findings`, `contrast` and `explained`."""

from pathlib import Path
from typing import Any

import click

from verge_cli.commands.options import (
    FINDINGS_UNIT,
    Paths,
    Share,
    interval_option,
    max_draws_option,
    one_run,
    open_run,
    per_option,
    run_argument,
    say,
    table_options,
)
from verge_cli.reporting.destination import check_destination
from verge_cli.reporting.text.tables import write_table

_NEVER_MODIFIED = (
    "An interval from 0 to 0 means that next to no draw has that modifier, and not that the difference is known to be "
    "0. To estimate it, add the predictor to model.always_include, give that covariate a probability of 1 for it in "
    "priors.pair_probabilities, and fit again."
)


@click.command()
@run_argument
@click.option("--fdr", type=Share(), default=0.1, show_default=True, help="The false discovery rate to allow.")
@interval_option
@table_options
def findings(paths: Paths, fdr: float, interval: float, format: str | None, out: Path | None, force: bool) -> None:
    """List the predictors, or the smallest groups of them, that very probably matter.

    Unlike a PPI, a finding's probability counts the background of small effects. There is a row for each member.

    \b
    Example:
      verge findings runs/alzheimer
      verge findings runs/alzheimer --fdr 0.05 --out findings.csv
    """
    check_destination(out, force)
    table = open_run(paths).findings(fdr, interval)
    if table.empty:
        say(f"There is no finding at a false discovery rate of {fdr:g}.")
    else:
        say(FINDINGS_UNIT)
    write_table(table, format, out)


@click.command()
@run_argument
@click.option("--predictor", metavar="NAME", help="A predictor, a finding or the treatment.  [default: all findings]")
@click.option("--covariate", metavar="NAME", help="[default: each one that modifies the effect]")
@click.option("--at", metavar="VALUE", help="[default: each level, or the upper quartile]")
@click.option("--against", metavar="VALUE", help="[default: the first level, or the lower quartile]")
@per_option
@interval_option
@max_draws_option
@table_options
def contrast(paths: Paths, max_draws: int, format: str | None, out: Path | None, force: bool, **given: Any) -> None:
    """Say how much an effect differs between two values of a covariate.

    The difference is the effect --at one value less that at the value it is set --against. The column probability is
    the probability that this is above 0.

    \b
    Example:
      verge contrast sim/run
      verge contrast sim/run --predictor x1 --covariate z1 --at 0.8 --against 0.2
    """
    check_destination(out, force)
    table = (run := open_run(paths, max_draws)).contrast(**given)
    if table.empty:
        say("No finding has a modifier. To contrast any other effect, name both a --predictor and a --covariate.")
    elif one_run(run).problem.predictors:
        unit = "unit" if given["per"] == "unit" else "standard deviation"
        say(f"A single predictor's effect is per {unit}. A group's has the unit that `verge findings` gives it.")
    if table.difference.isna().any():
        say("A difference is left empty where the predictor or the treatment does not vary in one of the two levels.")
    if ((table.lower == 0) & (table.upper == 0)).any():
        say(_NEVER_MODIFIED)
    write_table(table, format, out)


@click.command()
@run_argument
@interval_option
@max_draws_option
@table_options
def explained(paths: Paths, interval: float, max_draws: int, format: str | None, out: Path | None, force: bool) -> None:
    """Split the response's variance among the covariates, the predictors and the subjects.

    The shares are those of the rows that were fitted. `verge cv` measures what the predictors add for new rows.

    \b
    Example:
      verge explained runs/alzheimer
    """
    check_destination(out, force)
    write_table(open_run(paths, max_draws).explained(interval), format, out)
