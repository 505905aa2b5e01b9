"""The `verge` command. Subcommands import their heavy libraries when they run, so that `--help` is instant."""

import contextlib
import gc
import importlib
import io
import os
import sys

import click

from verge_cli.common.files import NO_ROOM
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
    "findings": "findings",
    "contrast": "findings",
    "explained": "findings",
    "ppi": "results",
    "sets": "results",
    "graph": "results",
    "fdr": "results",
    "effects": "effects",
    "predict": "predict",
    "diagnose": "results",
    "plot": "figures",
    "report": "figures",
    "export": "export",
    "simulate": "simulate",
    "study": "study",
    "cv": "refits",
    "sensitivity": "refits",
}


class Commands(click.Group):
    """The group of subcommands, which imports each one only when it is needed and prints errors as messages."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Return the commands' names in the order of a first analysis, rather than alphabetically."""
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        """Import the command's module and return the command, or return None if the name is unknown."""
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(importlib.import_module(f"verge_cli.commands.{COMMANDS[cmd_name]}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> object:
        """Run the command, and turn a `VergeError` or a lack of memory into a message and an exit code."""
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
    """Return whether this error, or one that led to it, was caused by a lack of memory.

    When there is no room to load a shared library, only the text of the loader's message shows the cause.
    """
    if error is None:
        return False
    unloadable = any(words in str(error) for words in ("failed to map segment", "Cannot allocate memory"))
    return isinstance(error, MemoryError) or unloadable or _lacks_memory(error.__context__)


def _accept_any_text() -> None:
    """Make the output streams escape characters that they cannot encode, and give files and pipes UTF-8 on Windows."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            utf8 = sys.platform == "win32" and not stream.isatty() and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if utf8 else None, errors="backslashreplace")


def _buffer_output() -> None:
    """Buffer standard output even under PYTHONUNBUFFERED, where Python silently drops what a filling disk refuses."""
    if isinstance(stream := sys.stdout, io.TextIOWrapper) and isinstance(stream.buffer, io.RawIOBase):
        sys.stdout = open(stream.fileno(), "w", encoding=stream.encoding, closefd=False)  # noqa: SIM115


def _report_full_disk(error: OSError) -> None:
    """Print the cause and close the output streams, which Python would otherwise try to flush again as it ends."""
    with contextlib.suppress(OSError):
        click.echo(f"Error: cannot write {error.filename or 'the output'}: {error.strerror}.", err=True)
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.close()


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
    """Set up the process and run the command line. This is the entry point of the `verge` program."""
    # Importing NumPy, numba and pandas makes many objects and little garbage, so frequent collection slows the start.
    gc.set_threshold(50_000)
    # The matrices are small and chains have a process each, so BLAS threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _buffer_output()
    _accept_any_text()
    try:
        verge(sys.argv[1:], prog_name="verge")
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        _report_full_disk(error)
        sys.exit(VergeError.exit_code)
    finally:
        gc.freeze()  # This skips the garbage collector's pass over those objects as the process ends.
