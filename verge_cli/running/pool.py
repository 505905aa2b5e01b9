"""Worker processes that end with their parent, each with one BLAS thread.

They are forked, so that they share the parent's data and compiled code. The standard pools cannot give a task to a
chosen worker, do not say which signal killed one, and need semaphores, which some containers lack.
"""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, Self, TypeVar

from threadpoolctl import threadpool_limits

from verge_cli.errors import VergeError
from verge_cli.running.allocator import keep_freed_memory
from verge_cli.running.signals import STOP_SIGNALS

Task = TypeVar("Task")
Result = TypeVar("Result")

_PR_SET_PDEATHSIG = 1


class Pool(Generic[Task, Result]):
    """Workers numbered from 0, each of which applies `function` to one task at a time."""

    def __init__(self, function: Callable[[Task], Result], size: int) -> None:
        self._function = function
        self._size = size
        self._processes: list[multiprocessing.process.BaseProcess] = []
        self._pipes: list[Connection] = []
        self._busy: set[int] = set()

    def __enter__(self) -> Self:
        context = multiprocessing.get_context("fork")
        try:
            for _ in range(self._size):
                ours, theirs = context.Pipe()
                process = context.Process(target=_serve, args=(self._function, theirs, os.getpid()), daemon=True)
                process.start()
                theirs.close()
                self._processes.append(process)
                self._pipes.append(ours)
        except OSError as error:
            self.__exit__()
            raise VergeError(f"cannot start a worker process: {error.strerror}. Try fewer --workers.") from error
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.kill()  # Workers hold nothing that is not in the parent too.
        for process, pipe in zip(self._processes, self._pipes, strict=True):
            process.join()
            pipe.close()

    @property
    def idle(self) -> list[int]:
        return [worker for worker in range(self._size) if worker not in self._busy]

    def send(self, worker: int, task: Task) -> None:
        try:
            self._pipes[worker].send(task)
        except OSError:
            raise self._death(worker) from None
        self._busy.add(worker)

    def receive(self, timeout: float | None = None) -> tuple[int, Result] | None:
        """A worker and its result, or None if none came in time. What a task raised is raised here."""
        ready = wait(self._pipes, timeout)
        if not ready:
            return None
        worker = next(number for number, pipe in enumerate(self._pipes) if pipe in ready)
        try:
            result, failure = self._pipes[worker].recv()
        except (EOFError, OSError):
            raise self._death(worker) from None
        self._busy.discard(worker)
        if failure:
            raise failure
        return worker, result

    def _death(self, worker: int) -> VergeError:
        process = self._processes[worker]
        process.join(5)
        code = process.exitcode or 0
        cause = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with code {code}"
        hint = ", which often means that memory ran out" if code == -signal.SIGKILL else ""
        return VergeError(f"a worker (process {process.pid}) {cause}{hint}.")


def _serve(function: Callable[[Any], Any], pipe: Connection, parent: int) -> None:
    # A terminal or a scheduler signals the whole group, but it is for the parent to save the work and stop.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    _end_with(parent)
    threadpool_limits(1)
    keep_freed_memory()
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[name] = "1"  # For libraries that a task has yet to load.
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_attempt(function, pipe.recv()))


def _attempt(function: Callable[[Any], Any], task: Any) -> tuple[Any, Exception | None]:
    try:
        return function(task), None
    except VergeError as error:
        return None, error
    except MemoryError:
        return None, VergeError("a worker ran out of memory. Give it more, or use fewer --workers.")
    except Exception:
        return None, RuntimeError(f"a worker failed:\n{traceback.format_exc()}")


def _end_with(parent: int) -> None:
    """See that this process ends when its parent does, even by SIGKILL."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # The kernel's way also works in the middle of compiled code, where no Python thread gets a turn.
    arranged = sys.platform == "linux" and ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL) == 0
    if not arranged or os.getppid() != parent:
        threading.Thread(target=watch, daemon=True).start()
