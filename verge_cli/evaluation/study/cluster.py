"""A study's tasks as a Slurm array."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from verge_cli.common.wording import counted, shown
from verge_cli.errors import InputError, Note, VergeError
from verge_cli.evaluation.parallel import load_sampler
from verge_cli.evaluation.study.plan import Study, Task
from verge_cli.evaluation.study.running import discard, pending
from verge_cli.evaluation.study.store import read_outcome, run_task
from verge_cli.running.slurm.arrays import failing_at_the_time_limit, job_script, require_slurm, submit_array
from verge_cli.running.slurm.jobs import read_jobs, record_jobs, slurm_folder
from verge_cli.running.slurm.queue import cancel_command, last_words, queued, wait_for

DEFAULT_JOBS = 50


def study_script(study: Study, jobs: int | None, restart: bool) -> str:
    """Return the job script for the study's pending tasks, or with `restart` for all of them."""
    count = len(_shares(study.tasks if restart else pending(study), jobs))
    return job_script(count, study.cluster, slurm_folder(_home(study)), f"verge-{study.name}")


def submit_study(study: Study, jobs: int | None, restart: bool, wait: bool, notify: Callable[[Note], None]) -> None:
    """Submit the study's pending tasks as an array of at most `jobs` jobs, and with `wait` wait for them."""
    study_script(study, jobs, restart)  # Finds any fault in the settings before a result is discarded.
    require_slurm()
    home, logs = _home(study), slurm_folder(_home(study))
    if active := queued(read_jobs(home).values()):
        raise InputError(
            f"This study already has jobs in Slurm's queue. Wait for them, or `{cancel_command(active)}` first."
        )
    if restart:
        discard(study)
    if not (shares := _shares(pending(study), jobs)):
        return notify(Note("Every fit is done, so nothing was submitted."))
    ids = submit_array(partial(run_share, study.output), shares, study.cluster, logs, f"verge-{study.name}")
    record_jobs(home, dict(enumerate(ids)))
    notify(
        Note(f"Submitted {counted(sum(map(len, shares)), 'fit')} in {counted(len(ids), 'job')}. Logs: {shown(logs)}")
    )
    if not wait:
        return notify(Note("`--partial` prints the tables of the fits that are done."))
    wait_for(ids)
    for job, share in zip(ids, shares, strict=True):
        if any(read_outcome(study.output, task) is None for task in share):
            raise VergeError(f"job {job} did not finish its fits ({last_words(logs, job)}). Submit again to go on.")
    return None


def run_share(output: Path, tasks: Sequence[Task]) -> None:
    """Run one job's tasks, passing over those that are done. The job is requeued only if it got further."""
    load_sampler()
    todo = (task for task in tasks if read_outcome(output, task) is None)
    text = "one fit took the job's whole time. Raise cluster.time, or set mcmc.max_minutes or mcmc.draws lower."
    if (first := next(todo, None)) is not None:
        with failing_at_the_time_limit(text):
            run_task(output, first)
    for task in todo:
        run_task(output, task)


def _home(study: Study) -> Path:
    """Studies that share their results still have their own jobs."""
    return study.output / "_jobs" / study.name


def _shares(tasks: Sequence[Task], jobs: int | None) -> list[Sequence[Task]]:
    count = min(jobs or DEFAULT_JOBS, len(tasks))
    return [tasks[first::count] for first in range(count)]
