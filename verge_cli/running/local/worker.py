"""A worker's own side: it applies one function to each task that comes down a pipe, and ends with its parent."""

import ctypes
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

from threadpoolctl import threadpool_limits

from verge_cli.common.python import ONE_THREAD
from verge_cli.errors import VergeError
from verge_cli.running.local.allocator import keep_freed_memory
from verge_cli.running.signals import STOP_SIGNALS

_PR_SET_PDEATHSIG = 1
_HEADER_BYTES = 8


def write_message(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_HEADER_BYTES))
    pipe.write(message)
    pipe.flush()


def read_message(pipe: IO[bytes]) -> bytes | None:
    """None once the other end has gone."""
    with suppress(OSError):
        size = int.from_bytes(pipe.read(_HEADER_BYTES))
        if size and len(message := pipe.read(size)) == size:
            return message
    return None


def serve(tasks: IO[bytes], results: IO[bytes], function: Callable[[Any], Any] | None = None) -> None:
    """Without a function, the first message holds it."""
    # A terminal or a scheduler signals the whole group, but it is for the parent to save the work and stop.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    inbox = _listen(tasks)
    apply = function or pickle.loads(inbox.get())
    threadpool_limits(1)
    keep_freed_memory()
    os.environ.update(ONE_THREAD)  # For libraries that a task has yet to load.
    with suppress(OSError):
        while True:
            write_message(results, _attempt(apply, inbox.get()))


def _listen(tasks: IO[bytes]) -> SimpleQueue[bytes]:
    """The pipe closes when the parent ends, even by SIGKILL, and then so does this process."""
    inbox: SimpleQueue[bytes] = SimpleQueue()

    def pass_on() -> None:
        try:
            while (message := read_message(tasks)) is not None:
                inbox.put(message)
        finally:
            os._exit(1)

    if sys.platform == "linux":
        # The kernel's way also works in the middle of compiled code, where no Python thread gets a turn.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=pass_on, daemon=True).start()
    return inbox


def _attempt(function: Callable[[Any], Any], task: bytes) -> bytes:
    """The result and None, or None and the failure."""
    failure: Exception
    try:
        return pickle.dumps((function(pickle.loads(task)), None))
    except VergeError as error:
        failure = error
    except MemoryError:
        failure = VergeError("a worker ran out of memory. Give it more, or use fewer --workers.")
    except Exception:
        failure = RuntimeError(f"a worker failed:\n{traceback.format_exc()}")
    return pickle.dumps((None, failure))


def _serve_standard_streams() -> None:
    """The pipes are moved aside, so that whatever a task prints cannot get into one."""
    with open(os.dup(0), "rb") as tasks, open(os.dup(1), "wb") as results, open(os.devnull, "r+b") as nothing:
        os.dup2(nothing.fileno(), 0)
        os.dup2(2 if sys.stderr else nothing.fileno(), 1)
        try:
            serve(tasks, results)
        except BaseException:
            traceback.print_exc()
        os._exit(1)  # Closing `tasks` would wait for the thread that reads it.


if __name__ == "__main__":
    _serve_standard_streams()
