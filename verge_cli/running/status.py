"""How each chain of a run stands: from its file, its lock, its status file and its Slurm job."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from verge_cli.errors import InputError
from verge_cli.running.chains.length import out_of_time, rung_from, warmup_steps
from verge_cli.running.checkpoints.locks import Lock, chain_lock
from verge_cli.running.checkpoints.status_file import Progress, read_status_file
from verge_cli.running.local.progress import position
from verge_cli.running.slurm.jobs import read_jobs, slurm_folder
from verge_cli.running.slurm.queue import last_words, log_path, queued
from verge_cli.storage.layout import chain_files, chain_path
from verge_cli.storage.read import find_chains, read_chain
from verge_cli.storage.record import ChainRecord


class ChainStatus(NamedTuple):
    """One row of `verge status`.

    state: finished, running, queued, stopped, failed, damaged or absent. stored_draws: those in the chain's file.
    """

    chain: int | None
    state: str
    progress: str = ""
    stored_draws: int | None = None
    seconds_left: float | None = None
    detail: str = ""


class _Folder:
    """What is known of a folder's Slurm jobs."""

    def __init__(self, path: Path) -> None:
        self.path, self.files, self.jobs = path, chain_files(path), read_jobs(path)
        self.queue = queued(self.jobs.values())


def run_status(paths: Sequence[Path]) -> list[ChainStatus]:
    """Return a row for each chain. For a folder, that includes the chains that have no file yet."""
    rows = []
    for path in paths:
        files = find_chains([path])
        folder = _Folder(files[0].parent)
        found = [_chain_status(file, folder) for file in files]
        expected = max(chains for _, chains in found) if path.is_dir() else 0
        rows += [status for status, _ in found]
        absent = (index for index in range(expected) if chain_path(path, index) not in files)
        rows += [ChainStatus(index, "absent", detail="not started") for index in absent]
    return rows


def _chain_status(path: Path, folder: _Folder) -> tuple[ChainStatus, int]:
    """Also how many chains the run has."""
    index = next((index for index, file in folder.files.items() if file == path), None)
    # In this order, a chain that finishes meanwhile is never taken for one that died.
    lock = None if index is None else Lock.read(folder.path, chain_lock(index))
    reported = None if index is None else read_status_file(folder.path, index)
    try:
        record = read_chain(path)
    except InputError as error:
        if index is None:
            raise
        return ChainStatus(index, "damaged", detail=str(error)), 0
    return _describe(record, lock, reported, folder), record.spec.mcmc.chains


def _describe(record: ChainRecord, lock: Lock | None, reported: Progress | None, folder: _Folder) -> ChainStatus:
    mcmc, stored = record.spec.mcmc, len(record.draws)
    if record.finished:
        detail = "reached mcmc.max_minutes" if out_of_time(record.spec, record.elapsed) else ""
        return ChainStatus(record.index, "finished", f"{stored:,} draws", stored, detail=detail)
    state, detail = _unfinished(record, lock, reported, folder)
    live = reported if state == "running" else None
    guess = reported.draws if reported else rung_from(max(stored, record.minimum_draws))
    draws = guess if mcmc.draws == "auto" else mcmc.draws
    steps = max(record.steps, live.steps if live else 0)
    unchecked = reported.unchecked if reported else True
    progress = position(steps, warmup_steps(record.spec), draws, mcmc.draws == "auto", unchecked)
    detail = detail or "until the first check of convergence" * bool(live and unchecked and live.seconds_left)
    return ChainStatus(record.index, state, progress, stored, live.seconds_left if live else None, detail)


def _unfinished(record: ChainRecord, lock: Lock | None, reported: Progress | None, folder: _Folder) -> tuple[str, str]:
    if record.path != chain_path(folder.path, record.index):
        return "stopped", "a copy of an unfinished chain"
    job, logs = folder.jobs.get(record.index), slurm_folder(folder.path)
    in_queue = (folder.queue or {}).get(job or "")
    if lock and not lock.abandoned():
        return "running", f"job {job}, {lock.owner}" if in_queue else str(lock.owner)
    if in_queue:
        return "queued", f"job {job}: {'starting' if in_queue == 'running' else in_queue}"
    if reported and reported.failed:
        return "failed", reported.ending
    if job and folder.queue is None:
        return "queued", f"job {job}, as far as is known: Slurm does not answer here"
    if job:
        state = "stopped" if reported and reported.ending else "failed"
        return state, f"job {job}: {last_words(logs, job)} (see {log_path(logs, job)})"
    if lock:
        return "failed", f"{lock.owner} was killed without warning, as by a limit on time or memory"
    return "stopped", reported.ending if reported else ""
