"""The commands `cv` and `sensitivity`, which fit one config many times."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from verge_cli.commands.options import (
    FILE,
    Share,
    interval_option,
    refit_options,
    selection_options,
    table_options,
    tell,
    tell_one,
)
from verge_cli.errors import InputError, Note
from verge_cli.reporting.destination import reserve_outputs
from verge_cli.reporting.text.tables import choose_format, format_table, write_table, write_text

if TYPE_CHECKING:
    from pandas import DataFrame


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
@refit_options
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

    reserve_outputs(options["force"], options["out"], selection, predictions)
    settings = {key: options[key] for key in ("folds", "seed", "interval", "workers")}
    result = api.cv(config, overrides=overrides, **settings, notify=tell_one)
    scores, frequencies = result.scores(), result.selection()
    readable = {
        f"Scores over {options['folds']} folds": scores,
        "Share of the folds that selected each predictor": frequencies[frequencies["frequency"] > 0],
    }
    _write_results(scores, readable, options)
    _write_files((frequencies, selection), (result.predictions(), predictions))
    tell([note for note in result.verdict() if not note.warning])  # `api.cv` has given the warnings.


@click.command()
@refit_options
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
    reserve_outputs(options["force"], options["out"], findings, grid, figure)
    spec, rule = load_config(config, overrides), Rule(options["threshold"], options["fdr"])
    figure = figure or Path(f"{spec.output}-sensitivity.png")
    reserve_outputs(True, figure)
    given = {key: options[key] for key in ("a", "b", "nu0", "background", "noise", "effect_scale")}
    given["covariate_probability"] = options["alpha"]
    result = analyse_sensitivity(
        spec, load_dataset(spec), given, options["crossed"], rule, options["workers"], tell_one
    )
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


def _write_results(main: "DataFrame", readable: dict[str, "DataFrame"], options: dict[str, Any]) -> None:
    """Write `main` if the format is CSV or JSON, which hold one table, and otherwise the titled tables `readable`."""
    if (format := choose_format(options["format"], options["out"])) != "table":
        return write_table(main, format, options["out"])
    tables = readable.items()
    blocks = (f"{name}\n" + (format_table(frame, format) if len(frame) else "(none)\n") for name, frame in tables)
    return write_text("\n".join(blocks), options["out"])


def _write_files(*tables: tuple["DataFrame", Path | None]) -> None:
    for frame, path in tables:
        if path:
            write_table(frame, None, path)
