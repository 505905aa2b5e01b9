"""The command `fit`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from verge_cli.commands.options import tell, together
from verge_cli.common.wording import listed
from verge_cli.errors import NotConverged, VergeError

if TYPE_CHECKING:
    from verge_cli.config.spec import Spec
    from verge_cli.posterior.responses.runs import Runs
    from verge_cli.posterior.run import Run

start_options = together(
    click.argument("config", type=click.Path(path_type=Path)),
    click.option("--resume", is_flag=True, help="Go on from the checkpoints, or start where there are none."),
    click.option("--force", is_flag=True, help="Replace the run in the output folder."),
    click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a config key. Repeatable."),
)


def require_converged(spec: "Spec", run: "Run | Runs") -> None:
    """Raise `NotConverged` if the spec asks for sampling until convergence and the run has not reached it.

    Raise `VergeError` first if some of many responses could not be fitted.
    """
    if isinstance(run, Mapping) and (failed := run.in_state("failed")):
        raise VergeError(f"{listed(failed)} could not be fitted, and the others are saved. `verge status` says why.")
    if spec.mcmc.draws == "auto" and not run.converged:
        raise NotConverged("the run is saved, but has not converged. `verge diagnose` says why, and how to go on.")


@click.command()
@start_options
@click.option("--chain", type=click.IntRange(min=0), help="Run only this chain, counting from 0: for array jobs.")
@click.option(
    "--workers", type=click.IntRange(min=1), help="Processes.  [default: one a chain, up to the cores allotted]"
)
def fit(
    config: Path, resume: bool, force: bool, overrides: tuple[str, ...], chain: int | None, workers: int | None
) -> None:
    """Sample the posterior, by default until it converges.

    Ctrl-C saves every chain, and --resume goes on to the draws that an unbroken run would give.
    With mcmc.draws: auto, the exit code is 3 if the time runs out before convergence.

    \b
    Example:
      verge fit configs/alzheimer.yaml
      verge fit configs/alzheimer.yaml --resume --set mcmc.draws=5000
    """
    from verge_cli.running.signals import stop_signals

    with stop_signals("Run again with --resume to go on."):
        from verge_cli import api
        from verge_cli.running.chains.length import require_share

        run = api.fit(
            config,
            overrides=overrides,
            resume=resume,
            force=force,
            chain=chain,
            workers=workers,
            notify=lambda note: tell([note]),
        )
        alone = run if isinstance(run, api.Run) and chain is not None and run.spec.mcmc.chains > 1 else None
        if alone:
            click.echo(f"Chain {chain} has {len(alone.draws):,} draws. `verge diagnose` judges all chains together.")
        else:
            click.echo(api.summary(run))
        click.echo(f"The run is in {run.spec.output}.", err=True)
        if alone:
            require_share(alone.records[0])
        else:
            require_converged(run.spec, run)
