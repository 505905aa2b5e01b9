"""Asking Slurm about jobs. Only squeue and scontrol are used, as not every cluster has sacct.

A job's id is Slurm's own, followed by @ and a cluster's name if it was sent to one by name.
"""

import re
import shlex
import subprocess
import time
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from verge_cli.errors import InputError

_ENDED = {"BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED"}
_ENDED |= {"TIMEOUT"}
_LONGEST_POLL_SECONDS = 30.0
_LOG_TAIL_BYTES = 8000


def slurm_command(*arguments: str) -> subprocess.CompletedProcess[str]:
    """Run one of Slurm's commands and return its outcome. One that is absent or hangs counts as failed."""
    try:
        return subprocess.run(arguments, capture_output=True, text=True, errors="replace", timeout=60, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(arguments, 1, "", str(error))


def _own_id(job_id: str) -> str:
    return job_id.partition("@")[0]


def _cluster_option(job_ids: Collection[str]) -> list[str]:
    """The jobs are of one array, and so on one cluster."""
    return [f"--clusters={name}" for name in {job_id.partition("@")[2] for job_id in job_ids} if name]


def _arrays(job_ids: Collection[str]) -> list[str]:
    return sorted({_own_id(job_id).partition("_")[0] for job_id in job_ids})


def with_cluster(job_ids: Sequence[str], clusters: str, name: str) -> list[str]:
    """Return the ids of a new array, each followed by @ and the one of these clusters that took it.

    sbatch says which it was, but submitit keeps only the number. That may be in use on each cluster, so the job's
    `name` must match too.
    """
    chosen = f"--clusters={clusters}", f"--name={name}", f"--jobs={_arrays(job_ids)[0]}"
    lines = slurm_command("squeue", "--noheader", "--Format=Cluster:200", *chosen).stdout.splitlines()
    found = next((line.strip() for line in lines if line.strip() and not line.startswith("CLUSTER:")), clusters)
    return [f"{job_id}@{found}" for job_id in job_ids]


def cancel_command(job_ids: Collection[str]) -> str:
    """Return the shell command that cancels these jobs."""
    return shlex.join(["scancel", *_cluster_option(job_ids), *_arrays(job_ids)])


def queued(job_ids: Collection[str]) -> dict[str, str] | None:
    """Return the state of each of these jobs that has yet to end, by its id. None if Slurm does not answer."""
    if not job_ids:
        return {}
    chosen = *_cluster_option(job_ids), f"--jobs={','.join(_arrays(job_ids))}"
    ours = {_own_id(job_id): job_id for job_id in job_ids}
    answer = slurm_command("squeue", "--noheader", "--array", "--format=%i|%T|%r", *chosen)
    if answer.returncode:
        return {} if "Invalid job id" in answer.stderr else None
    rows = (line.strip().split("|", 2) for line in answer.stdout.splitlines() if line.count("|") >= 2)
    return {
        ours[job_id]: state.lower() + (f" ({reason})" if state == "PENDING" and reason != "None" else "")
        for job_id, state, reason in rows
        if job_id in ours and state not in _ENDED
    }


def refuse_if_queued(output: Path, job_ids: Collection[str]) -> None:
    """Raise `InputError` if any of an output folder's jobs is still in the queue."""
    if active := queued(job_ids):
        raise InputError(
            f"{output} already has jobs in Slurm's queue. Wait for them, or `{cancel_command(active)}` first."
        )


def wait_for(job_ids: Collection[str], tick: Callable[[], None] = lambda: None) -> None:
    """Return when all the jobs have ended, however often they requeue. `tick` is called between looks."""
    pause = 1.0
    while queued(job_ids) != {}:
        tick()
        time.sleep(pause)
        pause = min(1.1 * pause, _LONGEST_POLL_SECONDS)


def log_path(folder: Path, job_id: str) -> Path:
    """Return the path of a job's log in the Slurm folder."""
    return folder / f"{_own_id(job_id)}_0_log.out"


def last_words(folder: Path, job_id: str) -> str:
    """Return the line of a failed job's log that best explains the failure."""
    try:
        with log_path(folder, job_id).open("rb") as log:
            log.seek(max(0, log.seek(0, 2) - _LOG_TAIL_BYTES))
            lines = [line.strip() for line in log.read().decode(errors="replace").splitlines() if line.strip()]
    except OSError:
        return "it left no log: it was cancelled in the queue, or its node cannot reach this folder"
    telling = [line for line in lines if re.search(r"Error: |slurmstepd.*error", line)]
    return (telling or lines or ["its log is empty"])[-1]
