"""Fitting the responses on this machine's cores, one to a worker, so that memory does not grow with their number."""

import contextlib
import time
import traceback
from collections.abc import Callable, Generator, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from verge_cli.common.wording import counted, quoted
from verge_cli.errors import Interrupted, Note, VergeError
from verge_cli.inputs.responses import ResponseData
from verge_cli.posterior.responses.runs import FAILED, Digest, Runs
from verge_cli.posterior.run import Run
from verge_cli.running.checkpoints.locks import Locks
from verge_cli.running.fit import run_fit
from verge_cli.running.local.cores import worker_count
from verge_cli.running.local.pool import Pool
from verge_cli.running.local.progress import counter
from verge_cli.running.responses.plan import Notify, ResponsePlan, open_responses
from verge_cli.running.signals import stop_signals
from verge_cli.storage.responses import record_failure

_TICK_SECONDS, _SAVING_SECONDS = 0.2, 20.0


class Attempt(NamedTuple):
    """What came of some work on one response, and the warnings about its data."""

    digest: Digest
    warnings: tuple[Note, ...] = ()


def attempted(folder: Path, work: Callable[[], Attempt]) -> Attempt:
    """Return what the work on one response gives. A failure is recorded in its folder and returned, and not raised."""
    try:
        with stop_signals():
            attempt = work()
    except Interrupted:
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, VergeError) else "".join(traceback.format_exception(error))
        record_failure(folder, cause)
        return Attempt(Digest(FAILED, detail=cause))
    record_failure(folder, None)
    return attempt


def _fit_one(plan: ResponsePlan, cores: int, name: str) -> Attempt:
    def work() -> Attempt:
        spec, dataset = plan.inputs_of(name)
        notes = list(dataset.notes)
        run = Run(
            run_fit(
                spec, dataset, resume=True, workers=cores, notify=notes.append, progress=False, in_process=cores == 1
            )
        )
        return Attempt(Digest.of(run), tuple(note for note in notes if note.warning))

    return attempted(plan.run_folder(name), work)


def each_response(
    plan: ResponsePlan, function: Callable[[str], Attempt], size: int, locks: Locks, progress: bool
) -> Generator[tuple[str, Attempt]]:
    """Yield each response with what the function makes of it on one of `size` workers, as they finish.

    A signal is passed on to the workers, which save their chains, and then raises `Interrupted`.
    """
    waiting, running = list(plan.index.names)[::-1], dict[int, str]()
    with (
        stop_signals() as watch,
        watch.defer(),
        Pool(function, size) as pool,
        counter(len(waiting), "response", progress) as advance,
    ):
        while (waiting or running) and not watch.received:
            for worker in pool.idle[: len(waiting)]:
                running[worker] = waiting.pop()
                pool.send(worker, running[worker])
            locks.beat()
            with contextlib.suppress(Interrupted):
                if received := pool.receive(_TICK_SECONDS):
                    yield running.pop(received[0]), received[1]
                    advance()
            if len(running) + len(pool.idle) > size:  # A worker alone was signalled, and has saved its chains.
                break
        if waiting or running:
            pool.interrupt()
            deadline = time.monotonic() + _SAVING_SECONDS
            with contextlib.suppress(VergeError):
                while len(pool.idle) < size and time.monotonic() < deadline:
                    with contextlib.suppress(Interrupted):
                        pool.receive(_TICK_SECONDS)
            raise Interrupted(f"the responses so far are saved in {plan.folder}. Run again with --resume to go on.")


def collected(attempts: Iterator[tuple[str, Attempt]], told: set[Note], notify: Notify) -> dict[str, Digest]:
    """Return each response's digest, after giving its failure and those of its warnings that were not `told` yet."""
    digests = {}
    for name, (digest, warnings) in attempts:
        digests[name] = digest
        for note in (note for note in warnings if note not in told):
            told.add(note)
            notify(note._replace(text=f"For {quoted(name)}: {note.text}"))
        if digest.state == FAILED:
            notify(Note(f"{quoted(name)} could not be fitted, and the others go on. {digest.detail}", warning=True))
    return digests


def remembering(notify: Notify) -> tuple[Notify, set[Note]]:
    """Return a function that passes notes on to `notify`, and the set in which it keeps them."""
    told = set[Note]()

    def pass_on(note: Note) -> None:
        told.add(note)
        notify(note)

    return pass_on, told


def fit_responses(
    data: ResponseData, *, resume: bool, force: bool, workers: int | None, progress: bool, notify: Notify
) -> Runs:
    """Fit every response into the config's output folder, and return their runs. One that fails leaves the rest."""
    (notify, told), count = remembering(notify), len(data.names)
    with open_responses(data, resume=resume, force=force, workers=workers, progress=progress, notify=notify) as (
        plan,
        locks,
    ):
        cores = worker_count(count * plan.spec.mcmc.chains, workers)
        size = min(cores, count)
        notify(Note(f"Fitting {counted(count, 'response')} on {counted(cores, 'core')}."))
        with contextlib.closing(
            each_response(plan, partial(_fit_one, plan, cores // size), size, locks, progress)
        ) as attempts:
            return Runs(plan.folder, digests=collected(attempts, told, notify))
