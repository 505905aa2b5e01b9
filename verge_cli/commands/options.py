"""The arguments and options that commands share, and the way they print."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from verge_cli.errors import Note

if TYPE_CHECKING:
    from verge_cli.posterior.responses.runs import Runs
    from verge_cli.posterior.run import Run

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
FINDINGS_UNIT = "An effect is per standard deviation of each member, or for the difference between its only two values."
Paths = tuple[Path, ...]
FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)


class Share(click.FloatRange):
    """The type of an option that takes a number from 0 to 1. Unlike Click's own range, it refuses NaN."""

    name = "number"

    def __init__(self, open_ends: bool = False) -> None:
        super().__init__(0, 1, min_open=open_ends, max_open=open_ends)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Return the value as a float. One that looks like a percentage is refused with a hint."""
        share = click.FLOAT.convert(value, param, ctx)
        if math.isnan(share) or 1 < share <= 100:
            self.fail(f"{value} is not between 0 and 1. For 90%, give 0.9.", param, ctx)
        return super().convert(share, param, ctx)


def together(*decorators: Decorator) -> Decorator:
    """Return one decorator that applies all of these, as if they were written above a function in this order."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


run_argument = click.argument("paths", metavar="RUN...", nargs=-1, required=True, type=click.Path(path_type=Path))
force_option = click.option("--force", is_flag=True, help="Replace output that exists.")
format_option = click.option(
    "--format",
    type=click.Choice(["table", "csv", "json"]),
    help="[default: table on a terminal, json for a .json file, else csv]",
)
out_option = click.option("--out", type=FILE, help="Write to this file instead of standard output.")
table_options = together(format_option, out_option, force_option)
threshold_option = click.option("--threshold", type=Share(), help="Select by this PPI.  [default: 0.5]")
fdr_option = click.option("--fdr", type=Share(), help="Select by this false discovery rate instead.")
selection_options = together(threshold_option, fdr_option)
interval_option = click.option(
    "--interval", type=Share(open_ends=True), default=0.95, show_default=True, help="The probability inside intervals."
)
per_option = click.option(
    "--per", type=click.Choice(["unit", "sd"]), default="unit", show_default=True, help="Of the predictor."
)
max_draws_option = click.option(
    "--max-draws",
    type=click.IntRange(min=1),
    default=400,
    show_default=True,
    help="How many evenly spaced draws curves and predictions use.",
)
refit_options = together(
    click.argument("config", type=FILE),
    click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a config key; repeatable."),
    click.option("--workers", type=click.IntRange(min=1), help="Fits at a time.  [default: the cores allotted]"),
)


def one_of(**flags: bool) -> str | None:
    """Return the name of the flag that was given, if any. Each stands for a table, so two are refused."""
    given = [name for name, value in flags.items() if value]
    if len(given) > 1:
        raise click.UsageError(f"--{given[0]} and --{given[1]} are different tables. Give one.".replace("_", "-"))
    return given[0] if given else None


def say(text: str) -> None:
    """Print a remark on standard error, where it stays out of a table that is piped on."""
    click.echo(text, err=True)


def tell(notes: Iterable[Note]) -> None:
    """Print each note on standard error, with "Warning:" before those that are warnings."""
    for note in notes:
        click.echo(f"Warning: {note.text}" if note.warning else note.text, err=True)


def tell_one(note: Note) -> None:
    """Print one note as `tell` does. Commands pass this function as `notify`."""
    tell([note])


def open_run(paths: Sequence[Path], max_draws: int = 400, judge: bool = True) -> "Run | Runs":
    """Load a run or the runs of many responses, print its warnings and return it.

    `judge=False` leaves out the warning that it has not converged, for commands that print that verdict themselves.
    """
    from verge_cli.api import load
    from verge_cli.posterior.run import Run
    from verge_cli.storage.read import left_out
    from verge_cli.storage.responses import has_responses

    if judge or has_responses(paths):
        return load(paths, max_draws=max_draws, notify=tell_one)
    run = Run.load(paths, max_draws)
    tell([*left_out(paths), *run.warnings])
    return run


def one_run(run: "Run | Runs") -> "Run":
    """Return the run itself, or of many responses the first, for what they all have in common."""
    return run.first if isinstance(run, Mapping) else run
