"""Many responses as a Slurm array, and how each of them stands.

As for one response, the chain files are written before submission, and a job reads nothing else. A job takes all the
chains of each of its responses to their end, so the draws are those that `verge fit` gives.
"""

import contextlib
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from verge_cli.errors import InputError
from verge_cli.inputs.responses import ResponseData
from verge_cli.posterior.responses.runs import CONVERGED, FAILED, WAITING, Digest
from verge_cli.running.checkpoints.folder import Request, open_run, output_folder
from verge_cli.running.fit import run_fit
from verge_cli.running.local.cores import worker_count
from verge_cli.running.responses.fit import Attempt, attempted, collected, each_response, remembering
from verge_cli.running.responses.plan import Notify, ResponsePlan, open_responses
from verge_cli.running.slurm.arrays import job_script, require_slurm, submit_array
from verge_cli.running.slurm.jobs import read_jobs, record_jobs, slurm_folder
from verge_cli.running.slurm.options import check_cluster
from verge_cli.running.slurm.queue import last_words, queued, refuse_if_queued
from verge_cli.running.status import run_status
from verge_cli.storage.layout import chain_path
from verge_cli.storage.read import read_chain
from verge_cli.storage.recognise import run_files
from verge_cli.storage.responses import read_failure, read_index

# Sites limit the size of an array, often to 1,000 jobs. Beyond this many responses, a job takes several.
_MOST_JOBS = 200


def responses_script(data: ResponseData) -> str:
    """Return the job script for the responses. Raises `InputError` if the cluster settings are wrong."""
    check_cluster(data.spec.cluster, data.spec.origin)
    output = output_folder(data.spec)
    return job_script(min(len(data.names), _MOST_JOBS), data.spec.cluster, slurm_folder(output), f"verge-{output.name}")


def _write_chains(plan: ResponsePlan, name: str) -> Attempt:
    def work() -> Attempt:
        spec, dataset = plan.inputs_of(name)
        notes = list(dataset.notes)
        with open_run(Request(spec, dataset, True, False, None, False, notes.append)) as opened:
            state = CONVERGED if all(record.finished for record in opened.records) else WAITING
        return Attempt(Digest(state), tuple(note for note in notes if note.warning))

    return attempted(plan.run_folder(name), work)


def continue_responses(folders: Sequence[Path]) -> None:
    """Take the runs in these folders to their ends. Each job does this every time that it starts."""

    def work(folder: Path) -> Attempt:
        record = read_chain(chain_path(folder, 0))
        spec = record.spec.model_copy(update={"output": folder})
        run_fit(spec, record.dataset, resume=True, progress=False, in_process=True)
        return Attempt(Digest(CONVERGED))

    for folder in folders:
        digest = attempted(folder, partial(work, folder)).digest
        print(f"{folder.name}: {digest.detail or 'finished'}", file=sys.stderr, flush=True)


def submit_responses(data: ResponseData, *, resume: bool, force: bool, notify: Notify) -> dict[str, str]:
    """Learn the graph here, and submit the responses that have more to do. Returns each one's job id."""
    responses_script(data)  # Finds any fault in the settings before a file is written.
    require_slurm()
    (notify, told), output = remembering(notify), output_folder(data.spec)
    refuse_if_queued(output, read_jobs(output).values())
    with open_responses(data, resume=resume, force=force, workers=None, progress=True, notify=notify) as (plan, locks):
        attempts = each_response(plan, partial(_write_chains, plan), worker_count(len(data.names)), locks, True)
        with contextlib.closing(attempts):
            digests = collected(attempts, told, notify)
    if not (todo := [name for name in data.names if digests[name].state == WAITING]):
        return {}
    shares = [todo[first::_MOST_JOBS] for first in range(min(len(todo), _MOST_JOBS))]
    folders = [list(map(plan.run_folder, share)) for share in shares]
    try:
        job_ids = submit_array(
            continue_responses, folders, data.spec.cluster, slurm_folder(output), f"verge-{output.name}"
        )
    except InputError as error:
        raise InputError(f"{error} Then submit again with --resume.") from error
    jobs = {name: job_id for share, job_id in zip(shares, job_ids, strict=True) for name in share}
    record_jobs(output, {at: jobs[name] for at, name in enumerate(plan.index.folders) if name in jobs})
    return jobs


class ResponseStatus(NamedTuple):
    """One row of `verge status` for many responses. state: as for a chain, that of the one which is furthest behind."""

    response: str
    state: str
    stored_draws: int | None = None
    detail: str = ""


def response_status(folder: Path) -> list[ResponseStatus]:
    """Return a row for each response in an output folder."""
    index, by_place, rows = read_index(folder), read_jobs(folder), []
    jobs = {name: by_place[at] for at, name in enumerate(index.folders) if at in by_place}
    queue = queued(jobs.values()) or {}
    for name in index.names:
        own, job = index.run_folder(folder, name), jobs.get(name)
        if (cause := read_failure(own)) is not None:
            rows.append(ResponseStatus(name, FAILED, detail=" ".join(cause.split())))
        elif not run_files(own):
            rows.append(ResponseStatus(name, "absent", detail=WAITING))
        else:
            chains = run_status([own])
            behind = next((chain for chain in chains if chain.state != "finished"), chains[0])
            row = ResponseStatus(name, behind.state, sum(chain.stored_draws or 0 for chain in chains), behind.detail)
            if job in queue and row.state == "stopped":
                row = row._replace(state="queued", detail=f"job {job}")
            elif job and row.state == "stopped" and not row.detail:
                row = row._replace(detail=f"job {job}: {last_words(slurm_folder(folder), job)}")
            rows.append(row)
    return rows
