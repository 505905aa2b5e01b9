"""Worker processes that end with their parent, each with one BLAS thread.

The standard pools cannot give a task to a chosen worker, do not say which signal killed one, and need semaphores, which
some containers lack.
"""

import math
import pickle
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Generic, Self, TypeVar

from verge_cli.errors import VergeError
from verge_cli.running.local.processes import Worker, forked_worker, fresh_worker, may_fork
from verge_cli.running.local.worker import read_message, write_message

Task = TypeVar("Task")
Result = TypeVar("Result")

# On Windows no signal interrupts a wait, so none lasts longer than this.
_LONGEST_WAIT_SECONDS = 0.2


class Pool(Generic[Task, Result]):
    """Workers numbered from 0, each of which applies `function` to one task at a time."""

    def __init__(self, function: Callable[[Task], Result], size: int) -> None:
        self._function, self._size = function, size
        self._workers: list[Worker] = []
        self._listeners: list[threading.Thread] = []
        self._inbox: SimpleQueue[tuple[int, bytes | MemoryError | None]] = SimpleQueue()
        self._busy: set[int] = set()

    def __enter__(self) -> Self:
        try:
            self._start()
        except BaseException as error:
            self.__exit__()
            if isinstance(error, OSError | RuntimeError):  # The latter when there is no room for a thread.
                raise VergeError(f"cannot start a worker process: {error}. Try fewer --workers.") from error
            raise
        return self

    def _start(self) -> None:
        for _ in range(self._size):
            self._workers.append(forked_worker(self._function, self._workers) if may_fork() else fresh_worker())
        for number in range(self._size):
            listener = threading.Thread(target=self._listen, args=(number,), daemon=True)
            listener.start()
            self._listeners.append(listener)
        if not may_fork():
            import cloudpickle  # Unlike pickle, it takes closures and the functions of a script.

            function = cloudpickle.dumps(self._function)
            for number in range(self._size):
                self._write(number, function)

    def _listen(self, worker: int) -> None:
        try:
            while (message := read_message(self._workers[worker].results)) is not None:
                self._inbox.put((worker, message))
            self._inbox.put((worker, None))
        except MemoryError as error:
            self._inbox.put((worker, error))

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            with suppress(OSError):
                worker.process.kill()  # Workers hold nothing that is not in the parent too.
        for worker in self._workers:
            with suppress(OSError):
                worker.process.wait()
            with suppress(OSError):
                worker.tasks.close()
        for listener in self._listeners:
            listener.join()
        for worker in self._workers:
            worker.results.close()

    @property
    def idle(self) -> list[int]:
        return [worker for worker in range(self._size) if worker not in self._busy]

    def send(self, worker: int, task: Task) -> None:
        self._write(worker, pickle.dumps(task))
        self._busy.add(worker)

    def _write(self, worker: int, message: bytes) -> None:
        try:
            write_message(self._workers[worker].tasks, message)
        except OSError:
            raise self._death(worker) from None

    def receive(self, timeout: float = math.inf) -> tuple[int, Result] | None:
        """A worker and its result, or None if none came in time. What a task raised is raised here."""
        deadline = time.monotonic() + timeout
        while True:
            left = max(deadline - time.monotonic(), 0)
            try:
                worker, message = self._inbox.get(timeout=min(left, _LONGEST_WAIT_SECONDS))
                break
            except Empty:
                if left <= _LONGEST_WAIT_SECONDS:
                    return None
        if not isinstance(message, bytes):
            raise message or self._death(worker)
        result, failure = pickle.loads(message)
        self._busy.discard(worker)
        if failure:
            raise failure
        return worker, result

    def _death(self, worker: int) -> VergeError:
        process = self._workers[worker].process
        code = process.wait()
        cause = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with code {code}"
        hint = ", which often means that memory ran out" if cause.endswith("SIGKILL") else ""
        return VergeError(f"a worker (process {process.pid}) {cause}{hint}.")
