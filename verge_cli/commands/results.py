"""The commands `summarize`, `ppi`, `sets`, `graph`, `fdr` and `diagnose`."""

from pathlib import Path
from typing import Any

import click

from verge_cli.commands.options import (
    FOLDER,
    Paths,
    Share,
    force_option,
    interval_option,
    max_draws_option,
    one_of,
    one_run,
    open_run,
    run_argument,
    say,
    selection_options,
    table_options,
    tell,
)
from verge_cli.errors import NotConverged
from verge_cli.reporting.destination import check_destination
from verge_cli.reporting.text.tables import choose_format, write_table


@click.command()
@run_argument
@click.option("--out", type=FOLDER, help="Also write every table to this folder, as CSV.")
@force_option
@selection_options
@interval_option
@max_draws_option
def summarize(paths: Paths, out: Path | None, force: bool, max_draws: int, **choices: Any) -> None:
    """Print a run's findings on one screen.

    RUN is an output folder, or any number of chain files.

    \b
    Example:
      verge summarize runs/alzheimer
      verge summarize runs/alzheimer --fdr 0.1 --out results
    """
    from verge_cli import api

    run = open_run(paths, max_draws, judge=False)
    tell(run.limits if isinstance(run, api.Run) else ())
    click.echo(api.summary(run, **choices))
    if out is not None:
        written = api.write_tables(run, out, force=force, **choices)
        say(f"Wrote {len(written)} tables to {out}.")


@click.command()
@run_argument
@click.option(
    "--covariates",
    is_flag=True,
    help="List the probability that each covariate modifies each predictor's effect, given that it is included.",
)
@click.option(
    "--baseline",
    is_flag=True,
    help="List the probability that each covariate acts on the response directly. It is 1 if adjusted for.",
)
@click.option(
    "--curves",
    is_flag=True,
    help="List the probability that each predictor's effect is curved, given that it is included.",
)
@selection_options
@table_options
def ppi(
    paths: Paths,
    covariates: bool,
    baseline: bool,
    curves: bool,
    format: str | None,
    out: Path | None,
    force: bool,
    **rule: Any,
) -> None:
    """List posterior probabilities of inclusion.

    \b
    Example:
      verge ppi runs/alzheimer
      verge ppi runs/alzheimer --covariates --fdr 0.1 --out covariates.csv
    """
    one_of(curves=curves, baseline=baseline, covariates=covariates and not baseline)
    check_destination(out, force)
    run = open_run(paths)
    make = run.baseline_ppi if baseline else run.covariate_ppi if covariates else run.curve_ppi if curves else run.ppi
    table = make(**rule)
    if table.empty and curves:
        say("This run's model has no curves. Fit with `model.curves: true`.")
    elif table.empty:
        say(
            "This run has no varying baseline."
            if one_run(run).dataset.encoding.covariates
            else "This run has no covariates."
        )
    write_table(table, format, out)


@click.command()
@run_argument
@click.option(
    "--level", type=Share(open_ends=True), default=0.95, show_default=True, help="The least probability of a set."
)
@table_options
def sets(paths: Paths, level: float, format: str | None, out: Path | None, force: bool) -> None:
    """List credible sets: correlated predictors, of which at least one matters.

    \b
    Example:
      verge sets runs/alzheimer
      verge sets runs/alzheimer --level 0.9 --out sets.csv
    """
    check_destination(out, force)
    table = open_run(paths).credible_sets(level)
    if table.empty:
        say(f"No group of correlated predictors holds one that matters with a probability of {level:g}.")
    write_table(table, format, out)


@click.command()
@run_argument
@selection_options
@table_options
def graph(
    paths: Paths, threshold: float | None, fdr: float | None, format: str | None, out: Path | None, force: bool
) -> None:
    """List the edges between predictors.

    A file whose name ends in .graphml opens in Cytoscape, with PPIs and effects as attributes.

    \b
    Example:
      verge graph runs/alzheimer --threshold 0.9
      verge graph runs/alzheimer --out network.graphml
    """
    from verge_cli import api

    check_destination(out, force)
    run = open_run(paths)
    if run.spec.model.graph != "learn":
        say("This run has no graph." if run.spec.model.graph == "none" else "This run's graph was given, not learned.")
    if out is not None and out.suffix.lower() == ".graphml" and format is None:
        api.write_graphml(run, out, threshold=threshold, fdr=fdr, force=force)
    else:
        write_table(run.graph(threshold, fdr), format, out)


@click.command()
@run_argument
@click.option("--level", required=True, type=Share(), help="The false discovery rate to allow.")
@click.option("--of", type=click.Choice(["predictors", "covariates", "edges"]), default="predictors", show_default=True)
@table_options
def fdr(paths: Paths, level: float, of: str, format: str | None, out: Path | None, force: bool) -> None:
    """Select by false discovery rate.

    Covariates are chosen among those of the predictors that the same level selects.

    \b
    Example:
      verge fdr runs/alzheimer --level 0.1
      verge fdr runs/alzheimer --level 0.05 --of edges
    """
    check_destination(out, force)
    table = open_run(paths).fdr(level, of)
    if table.empty:
        say(f"No {of} can be selected with an expected false discovery rate of at most {level:g}.")
    elif "response" in table:
        say(f"Each response's {of} are selected by themselves. `verge findings` has one rate over all the responses.")
    else:
        threshold, rate = table.attrs["threshold"], table.attrs["expected_fdr"]
        say(f"Threshold {threshold:.12g}; expected false discovery rate {rate:.3f}; {of} selected: {len(table):,}.")
    write_table(table, format, out)


@click.command()
@run_argument
@table_options
def diagnose(paths: Paths, format: str | None, out: Path | None, force: bool) -> None:
    """Check convergence; exit 3 if it has not been reached.

    \b
    Example:
      verge diagnose runs/alzheimer
    """
    from verge_cli.posterior.run import Run
    from verge_cli.reporting.responses.summary import verdict
    from verge_cli.reporting.text.summary import verdict_text

    check_destination(out, force)
    run = open_run(paths, judge=False)
    write_table(run.diagnostics(), format, out)
    for_reading = out is None and choose_format(format, out) == "table"
    click.echo(
        "\n" * for_reading + (verdict_text(run, most=10) if isinstance(run, Run) else verdict(run)), err=not for_reading
    )
    if not run.converged:
        click.get_current_context().exit(NotConverged.exit_code)
