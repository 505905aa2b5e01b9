"""The `verge` command. Subcommands import their heavy libraries when they run, so that `--help` is instant."""

import importlib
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
    # The matrices are small and chains have a process each, so BLAS threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    verge(sys.argv[1:], prog_name="verge")
