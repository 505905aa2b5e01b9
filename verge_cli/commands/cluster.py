"""The commands `status` and `submit`."""

import json
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from verge_cli.commands.fit import require_converged, start_options
from verge_cli.commands.options import run_argument, tell
from verge_cli.errors import InputError, Interrupted, VergeError

if TYPE_CHECKING:
    from verge_cli.running.status import ChainStatus


def _status_text(rows: Sequence["ChainStatus"]) -> str:
    from verge_cli.reporting.text.tables import align
    from verge_cli.running.local.progress import duration

    cells = [["Chain", "State", "Progress", "Stored", "Time left"]]
    for row in rows:
        stored = "" if row.stored_draws is None else f"{row.stored_draws:,}"
        left = "" if row.seconds_left is None else duration(row.seconds_left)
        cells.append([str(row.chain), row.state, row.progress, stored, left])
    details = ["", *(row.detail for row in rows)]
    lines = list(align(cells, right=(0, 3, 4)))
    width = max(map(len, lines))
    return "\n".join(f"{line:{width}}  {detail}".rstrip() for line, detail in zip(lines, details, strict=True))


@click.command()
@run_argument
@click.option("--format", type=click.Choice(["table", "json"]), default="table", show_default=True)
def status(paths: tuple[Path, ...], format: str) -> None:
    """Show each chain's progress and time left, or why it stopped.

    \b
    Example:
      verge status runs/alzheimer
    """
    from verge_cli.running.status import run_status

    rows = run_status(paths)
    click.echo(json.dumps([row._asdict() for row in rows], indent=1) if format == "json" else _status_text(rows))
    if damaged := [row for row in rows if row.state == "damaged"]:
        raise InputError(damaged[0].detail)
    if any(row.state in ("stopped", "failed") for row in rows):
        click.echo("To go on, run `verge fit` or `verge submit` again with --resume.", err=True)


@click.command()
@start_options
@click.option("--wait", is_flag=True, help="Wait for the jobs to end, then print the summary.")
@click.option("--dry-run", is_flag=True, help="Print the job script, and submit and write nothing.")
def submit(config: Path, resume: bool, force: bool, overrides: tuple[str, ...], wait: bool, dry_run: bool) -> None:
    """Run the chains as Slurm jobs, which requeue themselves at their time limit.

    \b
    Example:
      verge submit configs/alzheimer.yaml --set cluster.time=30 --dry-run
      verge submit configs/alzheimer.yaml --set cluster.time=30 --wait
    """
    from verge_cli import api
    from verge_cli.inputs.load import load_dataset
    from verge_cli.running.checkpoints.folder import is_started, output_folder
    from verge_cli.running.submit import chains_script, submit_chains
    from verge_cli.storage.resolved import load_config

    spec = load_config(config, overrides)
    script, output = chains_script(spec), output_folder(spec)
    dataset = load_dataset(spec, is_started=resume and is_started(spec))
    tell(dataset.notes)
    if dry_run:
        click.echo(script, nl=False)
        return
    jobs = submit_chains(spec, dataset, resume=resume, force=force, notify=lambda note: tell([note]))
    for index, job_id in jobs.items():
        click.echo(f"Submitted chain {index} as job {job_id}.")
    follow = f"Follow the run with: verge status {shlex.quote(str(output))}"
    click.echo(follow if jobs else "Already finished: there is nothing to submit.", err=True)
    if wait:
        _wait(output, list(jobs.values()))
    if wait or not jobs:
        run = api.load(output, notify=lambda note: tell([note]))
        if wait:
            click.echo(api.summary(run))
        require_converged(spec, run)


def _wait(output: Path, job_ids: Sequence[str]) -> None:
    from verge_cli.running.slurm.queue import cancel_command, wait_for
    from verge_cli.running.status import run_status

    try:
        wait_for(job_ids)
    except KeyboardInterrupt:
        raise Interrupted(f"no longer waiting, but the jobs go on. `{cancel_command(job_ids)}` ends them.") from None
    rows = run_status([output])
    if any(row.state != "finished" for row in rows):
        raise VergeError(f"not every chain finished. Mend the cause, and submit with --resume.\n{_status_text(rows)}")
