"""A run's chains as Slurm jobs.

The chain files are written before submission, and a job reads nothing else. So mistakes are found at once, all jobs
share one seed, and editing the config or the data does not reach a job that is still in the queue.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.running.chains.length import require_share
from verge_cli.running.checkpoints.folder import Request, open_run, output_folder
from verge_cli.running.fit import run_fit
from verge_cli.running.slurm.arrays import job_script, require_slurm, submit_array
from verge_cli.running.slurm.jobs import read_jobs, record_jobs, slurm_folder
from verge_cli.running.slurm.options import check_cluster
from verge_cli.running.slurm.queue import refuse_if_queued
from verge_cli.storage.layout import chain_path
from verge_cli.storage.read import read_chain


def chains_script(spec: Spec) -> str:
    """Return the job script for a run's chains. Raises `InputError` if the cluster settings are wrong."""
    check_cluster(spec.cluster, spec.origin)
    output = output_folder(spec)
    return job_script(spec.mcmc.chains, spec.cluster, slurm_folder(output), f"verge-{output.name}")


def submit_chains(
    spec: Spec, dataset: Dataset, *, resume: bool = False, force: bool = False, notify: Callable[[Note], None]
) -> dict[int, str]:
    """Submit the chains that have more to do. Returns each one's job id."""
    chains_script(spec)  # Finds any fault in the settings before a file is written.
    require_slurm()
    output = output_folder(spec)
    refuse_if_queued(output, read_jobs(output).values())
    with open_run(Request(spec, dataset, resume, force, None, True, notify)) as opened:
        todo = [record.index for record in opened.records if not record.finished]
    if not todo:
        return {}
    paths, job = [chain_path(output, index) for index in todo], partial(continue_chain, spec=opened.records[0].spec)
    try:
        job_ids = submit_array(job, paths, spec.cluster, slurm_folder(output), f"verge-{output.name}")
    except InputError as error:
        raise InputError(f"{error} Then submit again with --resume.") from error
    jobs = dict(zip(todo, job_ids, strict=True))
    record_jobs(output, jobs)
    return jobs


def continue_chain(path: Path, spec: Spec | None = None) -> None:
    """Take the chain in this file to its end. Each job does this every time that it starts.

    spec: the chain's own, with the paths that its file leaves out.

    Raises `NotConverged` if a chain of automatic length runs out of time first.
    """
    record = read_chain(path)
    spec = (spec or record.spec).model_copy(update={"output": path.parent})
    dataset, index = record.dataset, record.index
    if not record.finished:
        del record  # `run_fit` reads the draws again once it has locked them.
        (record,) = run_fit(
            spec, dataset, resume=True, chain=index, notify=lambda note: print(note.text, file=sys.stderr)
        )
    require_share(record)
