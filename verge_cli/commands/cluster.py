"""The commands `status` and `submit`."""

import json
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from verge_cli.commands.fit import require_converged, start_options
from verge_cli.commands.options import run_argument, tell, tell_one
from verge_cli.common.wording import counted
from verge_cli.errors import InputError, Interrupted, VergeError

if TYPE_CHECKING:
    from verge_cli.config.spec import Spec
    from verge_cli.running.responses.cluster import ResponseStatus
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


def _responses_text(rows: Sequence["ResponseStatus"]) -> str:
    from verge_cli.reporting.text.tables import align

    cells = [
        [row.response, row.state, "" if row.stored_draws is None else f"{row.stored_draws:,}", row.detail]
        for row in rows
    ]
    return "\n".join(align([["Response", "State", "Stored", ""], *cells], right=(2,)))


def _status(paths: Sequence[Path]) -> tuple[Sequence["ChainStatus | ResponseStatus"], str]:
    """Return a row for each chain, or for each of many responses, and those rows as text."""
    from verge_cli.running.status import run_status
    from verge_cli.storage.responses import has_responses

    if not has_responses(paths):
        return (chains := run_status(paths)), _status_text(chains)
    from verge_cli.running.responses.cluster import response_status

    return (responses := response_status(paths[0])), _responses_text(responses)


@click.command()
@run_argument
@click.option("--format", type=click.Choice(["table", "json"]), default="table", show_default=True)
def status(paths: tuple[Path, ...], format: str) -> None:
    """Show each chain's progress and time left, or each response's, or why it stopped.

    \b
    Example:
      verge status runs/alzheimer
    """
    rows, text = _status(paths)
    click.echo(json.dumps([row._asdict() for row in rows], indent=1) if format == "json" else text)
    if damaged := [row for row in rows if row.state == "damaged"]:
        raise InputError(damaged[0].detail)
    if any(row.state in ("stopped", "failed") for row in rows):
        click.echo("To go on, run `verge fit` or `verge submit` again with --resume.", err=True)


def _submit_chains(spec: "Spec", resume: bool, force: bool, dry_run: bool) -> list[str]:
    from verge_cli.inputs.load import load_dataset
    from verge_cli.running.checkpoints.folder import is_started
    from verge_cli.running.submit import chains_script, submit_chains

    script, dataset = chains_script(spec), load_dataset(spec, is_started=resume and is_started(spec))
    tell(dataset.notes)
    if dry_run:
        click.echo(script, nl=False)
        return []
    jobs = submit_chains(spec, dataset, resume=resume, force=force, notify=tell_one)
    for index, job_id in jobs.items():
        click.echo(f"Submitted chain {index} as job {job_id}.")
    return list(jobs.values())


def _submit_responses(spec: "Spec", resume: bool, force: bool, dry_run: bool) -> list[str]:
    from verge_cli.inputs.responses import ResponseData
    from verge_cli.running.responses.cluster import responses_script, submit_responses

    data = ResponseData(spec)
    if dry_run:
        tell([*data.notes, *data.fullest().notes])
        click.echo(responses_script(data), nl=False)
        return []
    jobs = submit_responses(data, resume=resume, force=force, notify=tell_one)
    if job_ids := list(dict.fromkeys(jobs.values())):
        click.echo(
            f"Submitted {counted(len(jobs), 'response')} as {counted(len(job_ids), 'job')}, from {job_ids[0]} on."
        )
    return job_ids


@click.command()
@start_options
@click.option("--wait", is_flag=True, help="Wait for the jobs to end, then print the summary.")
@click.option("--dry-run", is_flag=True, help="Print the job script, and submit and write nothing.")
def submit(config: Path, resume: bool, force: bool, overrides: tuple[str, ...], wait: bool, dry_run: bool) -> None:
    """Run the chains, or many responses, as Slurm jobs, which requeue themselves at their time limit.

    \b
    Example:
      verge submit configs/alzheimer.yaml --set cluster.time=30 --dry-run
      verge submit configs/alzheimer.yaml --set cluster.time=30 --wait
    """
    from verge_cli import api
    from verge_cli.running.checkpoints.folder import output_folder
    from verge_cli.storage.resolved import load_config

    spec = load_config(config, overrides)
    output, send = output_folder(spec), _submit_responses if spec.data.response.has_many else _submit_chains
    jobs = send(spec, resume, force, dry_run)
    if dry_run:
        return
    follow = f"Follow the run with: verge status {shlex.quote(str(output))}"
    click.echo(follow if jobs else "Already finished: there is nothing to submit.", err=True)
    if wait:
        _wait(output, jobs)
    if wait or not jobs:
        run = api.load(output, notify=lambda note: tell([note]))
        if wait:
            click.echo(api.summary(run))
        require_converged(spec, run)


def _wait(output: Path, job_ids: Sequence[str]) -> None:
    from verge_cli.running.slurm.queue import cancel_command, wait_for

    try:
        wait_for(job_ids)
    except KeyboardInterrupt:
        raise Interrupted(f"no longer waiting, but the jobs go on. `{cancel_command(job_ids)}` ends them.") from None
    rows, text = _status([output])
    if any(row.state != "finished" for row in rows):
        raise VergeError(f"not every chain finished. Mend the cause, and submit with --resume.\n{text}")
