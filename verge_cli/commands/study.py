"""The command `study`."""

from pathlib import Path
from typing import Any

import click

from verge_cli.commands.options import force_option, out_option, refit_options, tell_one
from verge_cli.errors import InputError
from verge_cli.reporting.destination import reserve_outputs
from verge_cli.reporting.text.tables import choose_format, write_table, write_text

TABLES = (
    "predictors",
    "covariates",
    "curves",
    "edges",
    "shapes",
    "prediction",
    "calibration",
    "fdr",
    "differences",
    "time",
)


@click.command()
@refit_options
@click.option("--table", "tables", multiple=True, type=click.Choice(TABLES), help="Print only this; repeatable.")
@click.option(
    "--format",
    type=click.Choice(["table", "markdown", "csv", "json"]),
    help="[default: table on a terminal, json or markdown by the file's ending, else csv]",
)
@out_option
@force_option
@click.option("--restart", is_flag=True, help="Discard this study's stored results, and run it again.")
@click.option("--partial", is_flag=True, help="Run nothing: print the results stored so far.")
@click.option("--slurm", is_flag=True, help="Submit the fits as a Slurm array, as the config's `cluster` says.")
@click.option("--jobs", type=click.IntRange(min=1), help="With --slurm, the most array jobs to use.  [default: 50]")
@click.option("--wait", is_flag=True, help="With --slurm, wait for the jobs and print the tables.")
@click.option("--dry-run", is_flag=True, help="With --slurm, print the job script and submit nothing.")
def study(config: Path, overrides: tuple[str, ...], out: Path | None, **options: Any) -> None:
    """Compare methods on replicated simulations.

    Each fit's result is stored, so the same command goes on where a study was stopped.

    \b
    Example:
      verge study configs/studies/quick.yaml
      verge study configs/studies/quick.yaml --table predictors --format markdown
    """
    from verge_cli.evaluation.study import running, tables
    from verge_cli.evaluation.study.plan import load_study

    _check_study_options(options)
    reserve_outputs(options["force"], out)
    plan = load_study(config, overrides)
    if options["slurm"]:
        from verge_cli.evaluation.study.cluster import study_script, submit_study

        if options["dry_run"]:
            return click.echo(study_script(plan, options["jobs"], options["restart"]))
        submit_study(plan, options["jobs"], options["restart"], options["wait"], tell_one)
        if not options["wait"]:
            return None
    elif not options["partial"]:
        running.run_locally(plan, options["restart"], options["workers"], tell_one)
    figures = tables.long_table(running.results(plan, tell_one), options["tables"] or plan.tables)
    format = options["format"] or ("markdown" if out and out.suffix == ".md" else choose_format(None, out))
    if format in ("table", "markdown"):
        return write_text(tables.readable_tables(figures, plan.tasks[0].fdr_level, format == "markdown"), out)
    return write_table(figures, format, out)


def _check_study_options(options: dict[str, Any]) -> None:
    for name in ("jobs", "wait", "dry_run"):
        if options[name] and not options["slurm"]:
            raise InputError(f"--{name.replace('_', '-')} is for Slurm. Add --slurm, or leave it out.")
    if options["partial"] and (options["restart"] or options["slurm"]):
        raise InputError("--partial runs nothing, so it does not go with --restart or --slurm. Leave one out.")
