"""The commands `simulate`, `study`, `cv` and `sensitivity`."""

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from verge_cli.commands.options import (
    FILE,
    FOLDER,
    Share,
    force_option,
    interval_option,
    out_option,
    selection_options,
    table_options,
    tell,
    together,
)
from verge_cli.errors import InputError, Note
from verge_cli.families import FAMILIES, LINKS
from verge_cli.kernels import KERNELS
from verge_cli.reporting.destination import check_destination, output_file

if TYPE_CHECKING:
    from pandas import DataFrame

DESIGNS = (
    "authors",
    "article",
    "no_signal",
    "scattered",
    "constant",
    "direct",
    "categorical",
    "interaction",
    "null",
    "varying",
    "curved",
    "u-shape",
    "dense",
    "twenty",
)
NOISE_KINDS = ("normal", "outliers", "t3", "skewed", "uneven")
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

config_options = together(
    click.argument("config", type=FILE),
    click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a config key; repeatable."),
    click.option("--workers", type=click.IntRange(min=1), help="Fits at a time.  [default: the cores allotted]"),
)


class Several(click.ParamType):
    """The type of an option that takes values separated by commas, each of the type `each`."""

    name = "values"

    def __init__(self, each: click.ParamType) -> None:
        self.each = each

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[Any, ...]:
        """Split the text at its commas and return the values. NaN and infinity are usage errors."""
        values = tuple(self.each.convert(part, param, ctx) for part in value.split(","))
        if not all(math.isfinite(one) for one in values if isinstance(one, float)):
            self.fail(f"{value} is not a list of numbers, such as 0.1,0.5.", param, ctx)
        return values


@click.command()
@click.option("--out", required=True, type=FOLDER, help="The folder to write.")
@click.option("--design", type=click.Choice(DESIGNS), default="authors", show_default=True)
@click.option("-n", "--subjects", default=200, show_default=True, help="Training subjects.")
@click.option("-p", "--predictors", default=60, show_default=True, help="Predictors.")
@click.option("-k", "--covariates", default=3, show_default=True, help="Covariates.")
@click.option("--test-subjects", default=500, show_default=True, help="Subjects in the test files.")
@click.option("--noise", default=1.0, show_default=True, help="The noise's standard deviation.")
@click.option(
    "--noise-kind",
    type=click.Choice(NOISE_KINDS),
    default=NOISE_KINDS[0],
    show_default=True,
    help="outliers moves two training responses by +10 and -12 noise SDs, t3 is Student's t, skewed is log-normal, and "
    "uneven has an SD proportional to exp(0.9 z1).",
)
@click.option("--strength", default=1.0, show_default=True, help="A factor on every effect.")
@click.option(
    "--family",
    type=click.Choice(FAMILIES),
    default=FAMILIES[0],
    show_default=True,
    help="The design's mean becomes the latent of a binary or ordinal response, log time less 3 for survival, the log "
    "hazard of an exponential time for cox, or the log mean of a count. Censoring is independent.",
)
@click.option("--event-rate", type=float, help="The share of events (binary: 0.5) or of uncensored times (0.7).")
@click.option(
    "--link",
    type=click.Choice(LINKS),
    help="For a binary response (probit). conditional makes each subject a matched set with one case.",
)
@click.option("--mean-count", type=float, help="The mean of a count (10).")
@click.option("--dispersion", type=float, help="A count's variance is its mean plus this times its square (0.25).")
@click.option("--levels", type=int, help="The number of an ordinal response's levels (4).")
@click.option(
    "--missing-rate", type=float, help="The share of predictors' and covariates' cells to blank at random, up to 0.3."
)
@click.option(
    "--censored-rate", type=float, help="The share of each predictor that is below a detection limit, up to 0.6."
)
@click.option(
    "--visits",
    default=1,
    show_default=True,
    help="Rows for each subject or matched set; z1 is their time. A predictor correlates 0.8 between visits.",
)
@click.option("--subject-sd", type=float, help="With visits, the standard deviation of subjects' intercepts (1).")
@click.option("--centres", type=int, help="Centres, each of which shifts the response and the last predictor alike.")
@click.option("--responses", type=int, help="The number of responses, if there are many.")
@click.option(
    "--affected",
    type=int,
    help="How many of the responses have effects (a tenth), each on the next cluster of predictors.",
)
@click.option("--noise-columns", type=int, help="The width of a second table of predictors, which have no effects.")
@click.option("--kernel", type=click.Choice(KERNELS), default=KERNELS[0], show_default=True, help="For the config.")
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True)
@click.option("--force", is_flag=True, help="Replace an earlier simulation's files.")
def simulate(out: Path, seed: int, force: bool, **options: Any) -> None:
    """Write synthetic data, their truth and a config.

    \b
    Example:
      verge simulate --out sim --design authors -n 200 -p 60 -k 3 --seed 1
      verge fit sim/config.yaml
    """
    from pydantic import ValidationError

    from verge_cli.evaluation.designs import Settings
    from verge_cli.evaluation.simulate import simulate as draw
    from verge_cli.evaluation.simulation_files import write_simulation

    try:
        settings = Settings(**options)
    except ValidationError as error:
        raise InputError("\n".join(_option_problem(problem) for problem in error.errors())) from error
    write_simulation(draw(settings, seed), out, force)
    click.echo(f"Wrote the data, their truth and a config to {out}. Next: verge fit {out / 'config.yaml'}", err=True)


def _option_problem(problem: Any) -> str:
    message = problem["msg"].removeprefix("Value error, ")
    return f"--{problem['loc'][0].replace('_', '-')}: {message}." if problem["loc"] else f"{message}."


@click.command()
@config_options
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
    from verge_cli.reporting.text.tables import choose_format, format_table

    _check_study_options(options)
    _reserve(options["force"], out)
    plan = load_study(config, overrides)
    if options["slurm"]:
        from verge_cli.evaluation.study.cluster import study_script, submit_study

        if options["dry_run"]:
            return click.echo(study_script(plan, options["jobs"], options["restart"]))
        submit_study(plan, options["jobs"], options["restart"], options["wait"], _notify)
        if not options["wait"]:
            return None
    elif not options["partial"]:
        running.run_locally(plan, options["restart"], options["workers"], _notify)
    figures = tables.long_table(running.results(plan, _notify), options["tables"] or plan.tables)
    format = options["format"] or ("markdown" if out and out.suffix == ".md" else choose_format(None, out))
    if format in ("table", "markdown"):
        return _write(tables.readable_tables(figures, plan.tasks[0].fdr_level, format == "markdown"), out)
    return _write(format_table(figures, format), out)


def _check_study_options(options: dict[str, Any]) -> None:
    for name in ("jobs", "wait", "dry_run"):
        if options[name] and not options["slurm"]:
            raise InputError(f"--{name.replace('_', '-')} is for Slurm. Add --slurm, or leave it out.")
    if options["partial"] and (options["restart"] or options["slurm"]):
        raise InputError("--partial runs nothing, so it does not go with --restart or --slurm. Leave one out.")


@click.command()
@config_options
@click.option("--folds", type=click.IntRange(min=2), default=5, show_default=True)
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True, help="For the split into folds.")
@interval_option
@table_options
@click.option("--selection", type=FILE, help="Write every predictor's frequency of selection to this file.")
@click.option("--predictions", type=FILE, help="Write every method's held-out predictions to this file.")
def cv(
    config: Path, overrides: tuple[str, ...], selection: Path | None, predictions: Path | None, **options: Any
) -> None:
    """Cross-validate a config, beside the mean, the covariates alone, the lasso, ridge and a forest.

    \b
    Example:
      verge cv configs/alzheimer.yaml --set mcmc.chains=2 --set mcmc.draws=300
    """
    from verge_cli import api

    _reserve(options["force"], options["out"], selection, predictions)
    settings = {key: options[key] for key in ("folds", "seed", "interval", "workers")}
    result = api.cv(config, overrides=overrides, **settings, notify=_notify)
    scores, frequencies = result.scores(), result.selection()
    readable = {
        f"Scores over {options['folds']} folds": scores,
        "Share of the folds that selected each predictor": frequencies[frequencies["frequency"] > 0],
    }
    _write_results(scores, readable, options)
    _write_files((frequencies, selection), (result.predictions(), predictions))
    tell([note for note in result.verdict() if not note.warning])  # `api.cv` has given the warnings.


@click.command()
@config_options
@click.option("--a", type=Several(click.FloatRange(-500, 500)), help="Values of a, such as --a=-3,-2.")
@click.option("--b", type=Several(click.FloatRange(0, 500)), help="Values of b, such as 0,0.25,0.5.")
@click.option("--alpha", type=Several(Share()), help="Values of the covariate probability.")
@click.option("--nu0", type=Several(click.FloatRange(0, min_open=True)), help="Values of the article's nu0.")
@click.option("--background", type=Several(click.BOOL), help="Whether there is a background, such as true,false.")
@click.option("--noise", type=Several(click.Choice(["robust", "normal"])), help="Such as robust,normal.")
@click.option("--effect-scale", type=Several(click.FloatRange(0.001, 1000)), help="Multiples of the effects' prior SD.")
@click.option("--crossed", is_flag=True, help="Fit every combination, instead of changing one prior at a time.")
@selection_options
@table_options
@click.option("--findings", type=FILE, help="Write the table of findings to this file.")
@click.option("--grid", type=FILE, help="Write the table of fits to this file.")
@click.option("--figure", type=FILE, help="A .png, .svg or .pdf.  [default: the config's output + -sensitivity.png]")
def sensitivity(
    config: Path,
    overrides: tuple[str, ...],
    findings: Path | None,
    grid: Path | None,
    figure: Path | None,
    **options: Any,
) -> None:
    """Refit under other priors, and show which findings and selections hold.

    With no values given, the background and the noise are each switched, and each of a, b, alpha, the effects' scale
    and any nu0 is moved to either side of the config's.

    \b
    Example:
      verge sensitivity configs/survival.yaml
      verge sensitivity configs/survival.yaml --a=-3,-2 --b 0,0.25 --crossed --figure priors.pdf
    """
    from verge_cli.evaluation.sensitivity import analyse_sensitivity
    from verge_cli.evaluation.sensitivity_figure import write_sensitivity_figure
    from verge_cli.inputs.load import load_dataset
    from verge_cli.posterior.selection import Rule
    from verge_cli.reporting.style import FORMATS
    from verge_cli.storage.resolved import load_config

    if figure and figure.suffix.lower()[1:] not in FORMATS:
        raise InputError(f"--figure {figure}: end the name in .png, .svg or .pdf.")
    _reserve(options["force"], options["out"], findings, grid, figure)
    spec, rule = load_config(config, overrides), Rule(options["threshold"], options["fdr"])
    figure = figure or Path(f"{spec.output}-sensitivity.png")
    _reserve(True, figure)
    given = {key: options[key] for key in ("a", "b", "nu0", "background", "noise", "effect_scale")}
    given["covariate_probability"] = options["alpha"]
    result = analyse_sensitivity(spec, load_dataset(spec), given, options["crossed"], rule, options["workers"], _notify)
    selections = result.selections()
    sound = selections[~selections["only_past_transition"]].drop(columns="only_past_transition")
    readable = {
        "The config's findings": result.findings(),
        f"Selected under any prior ({rule})": sound,
        "The fits, starting with the config's": result.grid(),
    }
    _write_results(selections, readable, options)
    _write_files((result.findings(), findings), (result.grid(), grid))
    write_sensitivity_figure(result, figure)
    tell([*result.verdict(), Note(f"Wrote {figure}.")])


def _notify(note: Note) -> None:
    tell([note])


def _reserve(force: bool, *paths: Path | None) -> None:
    """Refuse any output that cannot be written. It is called before the fits, which take long."""
    wanted = [path.absolute() for path in paths if path]
    for path in wanted:
        check_destination(path, force)
        nearest = next(place for place in (path, *path.parents) if os.path.exists(place))
        if not os.access(nearest, os.W_OK) or (nearest != path and not nearest.is_dir()):
            raise InputError(f"{path} cannot be written, as {nearest} is not a writable folder. Choose another place.")
        if wanted.count(path) > 1:
            raise InputError(f"{path} is named for two outputs. Give each its own file.")


def _write(text: str, out: Path | None) -> None:
    if out is None:
        click.echo(text, nl=False)
    else:
        with output_file(out) as draft:
            draft.write_text(text, encoding="utf-8", newline="")


def _write_results(main: "DataFrame", readable: dict[str, "DataFrame"], options: dict[str, Any]) -> None:
    """Write `main` if the format is CSV or JSON, which hold one table, and otherwise the titled tables `readable`."""
    from verge_cli.reporting.text.tables import choose_format, format_table

    if (format := choose_format(options["format"], options["out"])) != "table":
        return _write(format_table(main, format), options["out"])
    tables = readable.items()
    blocks = (f"{name}\n" + (format_table(frame, format) if len(frame) else "(none)\n") for name, frame in tables)
    return _write("\n".join(blocks), options["out"])


def _write_files(*tables: tuple["DataFrame", Path | None]) -> None:
    from verge_cli.reporting.text.tables import write_table

    for frame, path in tables:
        if path:
            write_table(frame, None, path)
