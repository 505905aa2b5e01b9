"""The commands `summarize`, `ppi`, `sets`, `graph`, `fdr`, `effects` and `diagnose`."""

from pathlib import Path
from typing import Any

import click

from verge_cli.commands.options import (
    FOLDER,
    Share,
    force_option,
    interval_option,
    max_draws_option,
    open_run,
    run_argument,
    selection_options,
    table_options,
    tell,
)
from verge_cli.errors import NotConverged
from verge_cli.reporting.destination import check_destination
from verge_cli.reporting.text.tables import choose_format, write_table

Paths = tuple[Path, ...]


def _say(text: str) -> None:
    click.echo(text, err=True)


def _one_of(**flags: bool) -> str | None:
    given = [name for name, value in flags.items() if value]
    if len(given) > 1:
        raise click.UsageError(f"--{given[0]} and --{given[1]} are different tables. Give one.".replace("_", "-"))
    return given[0] if given else None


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
    tell(run.limits)
    click.echo(api.summary(run, **choices))
    if out is not None:
        written = api.write_tables(run, out, force=force, **choices)
        _say(f"Wrote {len(written)} tables to {out}.")


@click.command()
@run_argument
@click.option("--covariates", is_flag=True, help="Of each covariate modifying each predictor, given its inclusion.")
@click.option("--baseline", is_flag=True, help="Of each covariate affecting the response directly: 1 if adjusted for.")
@click.option(
    "--curves", is_flag=True, help="Of each effect bending in its predictor's own value, given its inclusion."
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
    _one_of(curves=curves, baseline=baseline, covariates=covariates and not baseline)
    check_destination(out, force)
    run = open_run(paths)
    make = run.baseline_ppi if baseline else run.covariate_ppi if covariates else run.curve_ppi if curves else run.ppi
    table = make(**rule)
    if table.empty and curves:
        _say("This run's model has no curves. Fit with `model.curves: true`.")
    elif table.empty:
        _say("This run has no varying baseline." if run.dataset.encoding.covariates else "This run has no covariates.")
    write_table(table, format, out)


@click.command()
@run_argument
@click.option(
    "--level", type=Share(open_ends=True), default=0.95, show_default=True, help="The least probability of a set."
)
@table_options
def sets(paths: Paths, level: float, format: str | None, out: Path | None, force: bool) -> None:
    """List credible sets: correlated predictors, one of which matters.

    \b
    Example:
      verge sets runs/alzheimer
      verge sets runs/alzheimer --level 0.9 --out sets.csv
    """
    check_destination(out, force)
    table = open_run(paths).credible_sets(level)
    if table.empty:
        _say(f"No group of correlated predictors holds one that matters with a probability of {level:g}.")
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
        _say("This run has no graph." if run.spec.model.graph == "none" else "This run's graph was given, not learned.")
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
        _say(f"No {of} can be selected with an expected false discovery rate of at most {level:g}.")
    else:
        threshold, rate = table.attrs["threshold"], table.attrs["expected_fdr"]
        _say(f"Threshold {threshold:.12g}; expected false discovery rate {rate:.3f}; {of} selected: {len(table):,}.")
    write_table(table, format, out)


# For each table of effects: the method of a run that makes it, and what to say when it is empty.
_NONE_SELECTED = "No predictor is selected. Lower --threshold, or name one with --predictor."
_EFFECTS = {
    None: ("effects", _NONE_SELECTED),
    "subjects": ("subject_effects", _NONE_SELECTED),
    "average": ("average_effects", _NONE_SELECTED),
    "curves": ("curve_effects", _NONE_SELECTED),
    "baseline": ("baseline", "This run has no baseline that varies with covariates."),
    "adjustment": ("adjustment_effects", "This run has no adjustment variables (data.adjust)."),
    "random_intercepts": ("random_intercepts", "This run has no repeated measures (data.group)."),
}


@click.command()
@run_argument
@click.option("--subjects", is_flag=True, help="Each subject's own coefficient.")
@click.option("--average", is_flag=True, help="Averages over the subjects, per unit and per standard deviation.")
@click.option("--curves", is_flag=True, help="The response along each predictor's own values, less that at its mean.")
@click.option("--baseline", is_flag=True, help="The response at the predictors' means, along each covariate.")
@click.option("--adjustment", is_flag=True, help="The effects of the adjustment variables.")
@click.option("--random-intercepts", is_flag=True, help="Each subject's intercept, with repeated measures.")
@click.option("--predictor", "predictors", multiple=True, help="This predictor, selected or not. May be repeated.")
@click.option("--all-covariates", is_flag=True, help="Curves along every covariate, not only the selected ones.")
@click.option("--per", type=click.Choice(["unit", "sd"]), default="unit", show_default=True, help="Of the predictor.")
@selection_options
@interval_option
@max_draws_option
@table_options
def effects(paths: Paths, format: str | None, out: Path | None, force: bool, **given: Any) -> None:
    """List how the selected effects vary.

    Each curve follows one covariate and is averaged over the others. A predictor with no selected covariate has one
    row, its average effect. All effects are given that the predictor is in the model.

    \b
    Example:
      verge effects runs/alzheimer
      verge effects runs/alzheimer --subjects --per sd --out coefficients.csv
    """
    import inspect

    method, if_empty = _EFFECTS[_one_of(**{name: given.pop(name) for name in _EFFECTS if name})]
    check_destination(out, force)
    make = getattr(open_run(paths, given.pop("max_draws")), method)
    given["predictors"] = given["predictors"] or None
    accepted, context = inspect.signature(make).parameters, click.get_current_context()
    for option in context.command.params:
        typed = context.get_parameter_source(str(option.name)) is click.core.ParameterSource.COMMANDLINE
        if typed and option.name in given and option.name not in accepted:
            raise click.UsageError(f"{option.opts[0]} does not apply to this table. Leave it out.")
    table = make(**{name: value for name, value in given.items() if name in accepted})
    if table.empty:
        _say(if_empty)
    elif "per" in accepted:
        unit = "unit" if given["per"] == "unit" else "standard deviation"
        _say(f"Effects are per {unit} of the predictor, given that it is included.")
    if "effect" in table and table.effect.isna().any():
        _say("An effect is left empty where it is not estimable, because its predictor is constant in that level.")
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
    from verge_cli.reporting.text.summary import verdict_text

    check_destination(out, force)
    run = open_run(paths, judge=False)
    write_table(run.diagnostics(), format, out)
    for_reading = out is None and choose_format(format, out) == "table"
    click.echo("\n" * for_reading + verdict_text(run, most=10), err=not for_reading)
    if not run.converged:
        click.get_current_context().exit(NotConverged.exit_code)
