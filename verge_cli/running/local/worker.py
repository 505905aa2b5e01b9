"""The code that a worker process runs. It applies one function to each task, and ends when its parent does."""

import ctypes
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import psutil
from threadpoolctl import threadpool_limits

from verge_cli.errors import VergeError
from verge_cli.running.signals import STOP_SIGNALS

# From Linux's prctl.h and glibc's malloc.h.
_PR_SET_PDEATHSIG, _M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = 1, -1, -3


def serve(pipe: Connection, parent: int, function: Callable[[Any], Any] | None) -> None:
    """Send back the result of `function` for each task in the pipe, until the process `parent` ends.

    If `function` is None, it is read from the pipe before the first task.
    """
    # A terminal or a scheduler signals the whole group, but it is for the parent to save the work and stop.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    _end_with(parent)
    _keep_freed_memory()
    with suppress(EOFError, OSError):
        apply = function or pipe.recv()
        threadpool_limits(1)
        while True:
            pipe.send(_attempt(apply, pipe.recv()))


def _end_with(parent: int) -> None:
    def wait() -> None:
        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
        os._exit(1)

    if sys.platform == "linux":
        # The kernel's way also works in the middle of compiled code, where no Python thread gets a turn.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)
    else:
        threading.Thread(target=wait, daemon=True).start()


def _keep_freed_memory() -> None:
    """Tell glibc to keep freed memory for reuse, and not to return it to the system.

    With tens of thousands of subjects every proposal allocates megabytes, and fetching them anew takes a fifth of
    the run.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)  # The largest that glibc accepts.
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)


def _attempt(function: Callable[[Any], Any], task: Any) -> tuple[Any, Exception | None]:
    """Run one task, and return the pair (result, None), or (None, error) if it failed."""
    try:
        return function(task), None
    except VergeError as error:
        return None, error
    except MemoryError:
        return None, VergeError("a worker ran out of memory. Give it more, or use fewer --workers.")
    except Exception:
        return None, RuntimeError(f"a worker failed:\n{traceback.format_exc()}")
