"""The `verge` command. Subcommands import their heavy libraries when they run, so that `--help` is instant."""

import gc
import importlib
import io
import os
import sys

import click

from verge_cli.errors import VergeError
from verge_cli.version import VERSION

# Each command, in the order of a first analysis, with the module that defines it.
COMMANDS = {
    "init": "setup",
    "check": "setup",
    "fit": "fit",
    "status": "cluster",
    "submit": "cluster",
    "summarize": "results",
    "ppi": "results",
    "sets": "results",
    "graph": "results",
    "fdr": "results",
    "effects": "results",
    "predict": "predict",
    "diagnose": "results",
    "plot": "figures",
    "report": "figures",
    "export": "export",
    "simulate": "evaluate",
    "study": "evaluate",
    "cv": "evaluate",
    "sensitivity": "evaluate",
}


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(importlib.import_module(f"verge_cli.commands.{COMMANDS[cmd_name]}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except VergeError as error:
            click.echo(f"{'Stopped' if error.exit_code == 75 else 'Error'}: {error}", err=True)
            ctx.exit(error.exit_code)
        except (MemoryError, ImportError, OSError) as error:
            if not _lacks_memory(error):
                raise
            click.echo("Error: memory ran out. Ask for more, raise `ulimit -v`, or use less data.", err=True)
            ctx.exit(VergeError.exit_code)


def _lacks_memory(error: BaseException | None) -> bool:
    """A library that there is no room to load says so only in the loader's words, perhaps in an earlier error."""
    if error is None:
        return False
    unloadable = any(words in str(error) for words in ("failed to map segment", "Cannot allocate memory"))
    return isinstance(error, MemoryError) or unloadable or _lacks_memory(error.__context__)


def _accept_any_text() -> None:
    """A letter that the terminal lacks is escaped. Files and pipes get UTF-8 on Windows, as they do elsewhere."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            utf8 = sys.platform == "win32" and not stream.isatty() and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if utf8 else None, errors="backslashreplace")


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(VERSION, prog_name="verge")
def verge() -> None:
    """Bayesian varying-effects regression with graph estimation.

    \b
    Example:
      verge fit configs/alzheimer.yaml
      verge summarize runs/alzheimer
    """


def main() -> None:
    # Importing NumPy, numba and pandas makes many objects and little garbage. Looking for it so often slows the start.
    gc.set_threshold(50_000)
    # The matrices are small and chains have a process each, so BLAS threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _accept_any_text()
    try:
        verge(sys.argv[1:], prog_name="verge")
    finally:
        gc.freeze()  # Nor need they be looked through as the process ends.
