"""Opening an output folder: locking its chains, and leaving each with a file that it can go on from."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from verge_cli.common.files import ensure_writable, patiently, remove_leftovers
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.posterior.integrated.upgrade import with_weights
from verge_cli.running.chains.settings import new_run, same_run, with_chains
from verge_cli.running.checkpoints.locks import Locks, chain_lock
from verge_cli.running.checkpoints.resume import reopen_alone, reopen_together
from verge_cli.running.checkpoints.schedule import Checkpoints
from verge_cli.running.checkpoints.status_file import remove_status_file
from verge_cli.running.slurm.jobs import forget_jobs, read_jobs
from verge_cli.running.slurm.queue import queued
from verge_cli.sampler.compile import ensure_compiled
from verge_cli.storage.layout import RESOLVED_CONFIG, chain_files, chain_path
from verge_cli.storage.read import read_chain
from verge_cli.storage.recognise import file_kind, run_files
from verge_cli.storage.record import ChainRecord
from verge_cli.storage.resolved import is_resolved_config, write_resolved_config
from verge_cli.storage.responses import has_responses
from verge_cli.version import VERSION

_SETUP = "setup"
HOLD_DATA = Note("The chain files hold your data, with the IDs. Share them only as you would share the data.")


def output_folder(spec: Spec) -> Path:
    """Return the run's output folder. Raises `InputError` if the spec has none."""
    if spec.output is None:
        raise InputError("No output folder was given. Set `output`.")
    return spec.output


def is_started(spec: Spec) -> bool:
    """Return whether the output folder holds a chain of a run."""
    return bool(run_files(output_folder(spec)))


@dataclass(frozen=True)
class Request:
    """What the user asked of an output folder.

    chain: the one chain to run, or None for all. alone: whether each chain runs as a job of its own.
    """

    spec: Spec
    dataset: Dataset
    resume: bool
    force: bool
    chain: int | None
    alone: bool
    notify: Callable[[Note], None]

    @property
    def folder(self) -> Path:
        """Return the output folder."""
        return output_folder(self.spec)

    def _files(self) -> dict[int, Path]:
        return run_files(self.folder, self.spec.mcmc.chains)

    def stored_files(self) -> dict[int, Path]:
        """Return the existing files of the requested chains, by their numbers."""
        return {index: path for index, path in self._files().items() if self.chain in (None, index)}

    def other_files(self) -> list[Path]:
        """Return the existing files of the chains that were not requested."""
        return [path for index, path in self._files().items() if self.chain not in (None, index)]


@dataclass(frozen=True)
class Opened:
    """An output folder that is ready for sampling: its chains' records, the locks on them, and their writer."""

    folder: Path
    records: list[ChainRecord]
    locks: Locks
    checkpoints: Checkpoints


@contextlib.contextmanager
def open_run(request: Request) -> Iterator[Opened]:
    """Lock the requested chains and yield them as they stand. BLAS has one thread within the block."""
    _check_request(request)
    ensure_writable(request.folder)
    _check_room(request)
    ensure_compiled(lambda text: request.notify(Note(text)), request.spec.model.preset)
    with threadpool_limits(1), Locks(request.folder, request.notify) as locks:
        locks.take(map(chain_lock, sorted({*_indices(request), *request.stored_files()})))
        _check_room(request)  # Again, now that nobody else can be writing.
        checkpoints = Checkpoints(request.folder, locks)
        yield Opened(request.folder, _prepare(request, locks, checkpoints), locks, checkpoints)


def _indices(request: Request) -> list[int]:
    return list(range(request.spec.mcmc.chains)) if request.chain is None else [request.chain]


def _check_request(request: Request) -> None:
    if request.resume and request.force:
        raise InputError("--resume goes on with a run and --force replaces it. Give only one of them.")
    chains = request.spec.mcmc.chains
    if request.chain is not None and not 0 <= request.chain < chains:
        raise InputError(
            f"There is no chain {request.chain}: with mcmc.chains: {chains} they are numbered 0 to {chains - 1}. "
            "Count from 0, or raise mcmc.chains."
        )


def _check_room(request: Request) -> None:
    """Raise `InputError` if the fit would replace a file that it may not."""
    if has_responses([request.folder]):
        raise InputError(f"{request.folder} holds the runs of many responses. Set another `output`, or remove it.")
    stored, config = request.stored_files(), request.folder / RESOLVED_CONFIG
    places = {index: path for index, path in chain_files(request.folder).items() if index in _indices(request)} | stored
    refused, has_run = {"foreign", "copy"}, is_resolved_config(config)
    if request.force:
        # A damaged file does not show who wrote it, so it counts as a chain only in a folder that verge has run in.
        refused |= {"unreadable"} if has_run else {"unreadable", "damaged"}
    foreign = [path for index, path in places.items() if file_kind(path, index) in refused]
    if foreign := foreign + [config] * (config.exists() and not has_run):
        raise InputError(
            f"{foreign[0]} is in the way, and verge did not write it under that name. Move it, or set another `output`."
        )
    if stored and not (request.resume or request.force):
        raise InputError(
            f"{next(iter(stored.values()))} already exists. "
            "Go on with --resume, replace it with --force, or set another `output`."
        )


def _prepare(request: Request, locks: Locks, checkpoints: Checkpoints) -> list[ChainRecord]:
    stored = _read_stored(request, locks) if request.resume else {}
    if blank := _blank_from(request, stored) if stored else _join_others(request):
        records = _put_in_place(request, blank, stored, checkpoints)
        locks.take([_SETUP], queue=True)
    else:
        blank, notes = new_run(request.spec, request.dataset)
        # Jobs that start together set up one at a time, so that the first one's seed and settings become everyone's.
        locks.take([_SETUP], queue=True)
        joined = _join_others(request)
        records = _put_in_place(request, joined or blank, {}, checkpoints)
        for note in () if joined else (*notes, HOLD_DATA):
            request.notify(note)
    write_resolved_config(records[0].spec, request.folder, refresh=not all(record.finished for record in records))
    locks.release(_SETUP)
    return records


def _put_in_place(
    request: Request, blank: ChainRecord, stored: dict[int, ChainRecord], checkpoints: Checkpoints
) -> list[ChainRecord]:
    records = [record if record.finished else with_weights(record) for record in _reopened(request, blank, stored)]
    if request.force:
        _remove_run(request)
    if request.chain is None and not queued(read_jobs(request.folder).values()):
        forget_jobs(request.folder)  # Their logs no longer explain how the chains stand.
    for position, record in enumerate(records):
        remove_leftovers(chain_path(request.folder, record.index))
        remove_status_file(request.folder, record.index)
        if not (record.finished and stored[record.index].finished):
            records[position] = checkpoints.save(record)
    return records


def _read_stored(request: Request, locks: Locks) -> dict[int, ChainRecord]:
    stored = {}
    for index, path in request.stored_files().items():
        stored[index] = read_chain(path)
        locks.beat()
    return stored


def _blank_from(request: Request, stored: dict[int, ChainRecord]) -> ChainRecord:
    first, *rest = stored.values()
    blank = same_run(request.spec, request.dataset, first)
    for record in rest:
        same_run(blank.spec, blank.dataset, record)
    if versions := {record.version for record in stored.values() if not record.finished} - {VERSION}:
        text = f"This run was started by verge {min(versions)}, so its draws may differ from an unbroken run's."
        request.notify(Note(text, warning=True))
    if request.chain is None and max(stored) >= blank.spec.mcmc.chains:
        request.notify(Note(f"The run has chains up to number {max(stored)}, and a resume keeps them all."))
    return blank


def _join_others(request: Request) -> ChainRecord | None:
    """The settings of the folder's other chains. Under --force, those that differ are about to be replaced too."""
    for path in request.other_files():
        try:
            return same_run(request.spec, request.dataset, read_chain(path))
        except InputError:
            if not request.force:
                raise
    return None


def _reopened(request: Request, blank: ChainRecord, stored: dict[int, ChainRecord]) -> list[ChainRecord]:
    indices = sorted({*_indices(request), *stored})
    spec = with_chains(blank.spec, max(blank.spec.mcmc.chains, len(indices)))
    records = [
        replace(stored.get(index, blank), index=index, spec=spec, dataset=blank.dataset, version=VERSION)
        for index in indices
    ]
    if not request.alone:
        return reopen_together(records)
    return reopen_alone(
        records, lambda: [replace(read_chain(path), dataset=blank.dataset, state={}) for path in request.other_files()]
    )


def _remove_run(request: Request) -> None:
    for index, path in request.stored_files().items():
        patiently(path.unlink)
        remove_leftovers(path)
        remove_status_file(request.folder, index)
