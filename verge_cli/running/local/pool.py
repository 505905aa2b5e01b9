"""Worker processes that end with their parent, each with one BLAS thread.

On Linux a worker is forked, which is quick and shares the parent's data and compiled code. Windows cannot fork, and on
macOS it is unsafe once BLAS has run. There loky starts a fresh Python, which does not import the user's script again.

Each worker has a pipe of its own. The executors of loky and of the standard library share one, and wait for ever if a
worker is killed while it sends a result, as happens when memory runs out.
"""

import math
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, Self, TypeVar

from verge_cli.common.python import ONE_THREAD
from verge_cli.errors import VergeError
from verge_cli.numerics.cache import cache_folder
from verge_cli.running.local.worker import serve

Task = TypeVar("Task")
Result = TypeVar("Result")

# On Windows no signal interrupts a wait, so none lasts longer than this.
_LONGEST_WAIT_SECONDS = 0.2


@contextmanager
def _starting_workers() -> Iterator[None]:
    """Set the workers' environment, and let them be started even from a worker of a `multiprocessing.Pool`."""
    # PYTHONSAFEPATH keeps the working folder, where a user may have a random.py, from hiding Python's own modules.
    variables = {**ONE_THREAD, "VERGE_CACHE_DIR": str(cache_folder().parent), "PYTHONSAFEPATH": "1"}
    process = multiprocessing.current_process()
    environment, daemon = dict(os.environ), process.daemon
    os.environ.update(variables)
    process.daemon = False
    try:
        yield
    finally:
        process.daemon = daemon
        for name in variables:
            del os.environ[name]
        os.environ.update(environment)


class Pool(Generic[Task, Result]):
    """Workers numbered from 0, each of which applies `function` to one task at a time. Use it in a `with` block."""

    def __init__(self, function: Callable[[Task], Result], size: int) -> None:
        self._function, self._size = function, size
        self._processes: list[Any] = []
        self._pipes: list[Connection] = []
        self._busy: set[int] = set()

    def __enter__(self) -> Self:
        try:
            self._start(fork=sys.platform == "linux" and not os.environ.get("VERGE_NO_FORK"))
        except BaseException as error:
            self.__exit__()
            if isinstance(error, OSError):
                raise VergeError(f"cannot start a worker process: {error}. Try fewer --workers.") from error
            raise
        return self

    def _start(self, fork: bool) -> None:
        import cloudpickle  # Unlike pickle, it takes closures and the functions of a script.
        from loky.backend import get_context

        context = multiprocessing.get_context("fork") if fork else get_context("loky")
        with _starting_workers():
            for _ in range(self._size):
                ours, theirs = multiprocessing.Pipe()
                self._pipes.append(ours)
                with theirs:
                    process = context.Process(
                        target=serve, args=(theirs, os.getpid(), self._function if fork else None)
                    )
                    process.start()
                self._processes.append(process)
        if not fork:  # Sent only now, so that the workers load their libraries side by side.
            function = cloudpickle.dumps(self._function)
            for worker in range(self._size):
                with self._reporting_death(worker):
                    self._pipes[worker].send_bytes(function)

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            if process.is_alive():  # Workers hold nothing that is not in the parent too.
                os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        for process in self._processes:
            process.join()
        for pipe in self._pipes:
            pipe.close()

    @property
    def idle(self) -> list[int]:
        """Return the numbers of the workers that have no task."""
        return [worker for worker in range(self._size) if worker not in self._busy]

    def send(self, worker: int, task: Task) -> None:
        """Give an idle worker a task."""
        with self._reporting_death(worker):
            self._pipes[worker].send(task)
        self._busy.add(worker)

    def receive(self, timeout: float = math.inf) -> tuple[int, Result] | None:
        """Return a worker and its result, or None if none came in time. What a task raised is raised here."""
        deadline = time.monotonic() + timeout
        while not (ready := wait(self._pipes, min(max(deadline - time.monotonic(), 0), _LONGEST_WAIT_SECONDS))):
            if time.monotonic() >= deadline:
                return None
        worker = next(number for number, pipe in enumerate(self._pipes) if pipe in ready)
        with self._reporting_death(worker):
            result, failure = self._pipes[worker].recv()
        self._busy.discard(worker)
        if failure:
            raise failure
        return worker, result

    def interrupt(self) -> None:
        """Ask the busy workers to stop. One heeds that only if its task watches for signals."""
        for worker in self._busy:
            if self._processes[worker].is_alive():
                os.kill(self._processes[worker].pid, signal.SIGTERM)

    @contextmanager
    def _reporting_death(self, worker: int) -> Iterator[None]:
        """Turn a broken pipe into an error that says how the worker ended, since nothing else breaks its pipe."""
        try:
            yield
        except (EOFError, OSError):
            (process := self._processes[worker]).join()
            code = process.exitcode
            cause = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with code {code}"
            hint = ", which often means that memory ran out" if cause.endswith("SIGKILL") else ""
            raise VergeError(f"a worker (process {process.pid}) {cause}{hint}.") from None


class OwnProcess(Pool[Task, Result]):
    """A pool whose one worker is this process. It does its task when it is asked for the result."""

    def _start(self, fork: bool) -> None:
        self._tasks: list[Task] = []

    def send(self, worker: int, task: Task) -> None:
        """Keep the task for `receive`."""
        self._tasks.append(task)
        self._busy.add(worker)

    def receive(self, timeout: float = math.inf) -> tuple[int, Result] | None:
        """Do the task in hand, if there is one, and return its result."""
        return (self._busy.pop(), self._function(self._tasks.pop())) if self._tasks else None
