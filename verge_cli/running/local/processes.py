"""The two ways to start a worker.

On Linux it is forked, which is quick and shares the parent's data and compiled code. Windows cannot fork, and on macOS
it is unsafe once BLAS has run, so there it is a fresh Python that is sent its function. Neither way uses
`multiprocessing`, which would import the user's script again, and which forbids its own workers to have children.
"""

import os
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable, Sequence
from typing import IO, Any, NamedTuple

from verge_cli.common.python import start_module
from verge_cli.numerics.cache import cache_folder
from verge_cli.running.local.worker import serve


class _Forked:
    """As much of `Popen` as a pool uses."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self._code: int | None = None

    def kill(self) -> None:
        if self._code is None:
            os.kill(self.pid, signal.SIGKILL)

    def wait(self) -> int:
        if self._code is None:
            self._code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return self._code


class Worker(NamedTuple):
    process: "_Forked | subprocess.Popen[bytes]"
    tasks: IO[bytes]
    results: IO[bytes]


def may_fork() -> bool:
    return sys.platform == "linux" and not os.environ.get("VERGE_NO_FORK")


def fresh_worker() -> Worker:
    cache = {"VERGE_CACHE_DIR": str(cache_folder().parent)}
    process = start_module(serve.__module__, variables=cache, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert process.stdin and process.stdout
    return Worker(process, process.stdin, process.stdout)


def forked_worker(function: Callable[[Any], Any], siblings: Sequence[Worker]) -> Worker:
    (their_tasks, our_tasks), (our_results, their_results) = _pipe(), _pipe()
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()  # Or the child would print it again.
    with their_tasks, their_results:
        if pid := os.fork():
            return Worker(_Forked(pid), our_tasks, our_results)
        try:
            for pipe in (our_tasks, our_results, *(end for other in siblings for end in (other.tasks, other.results))):
                pipe.close()
            serve(their_tasks, their_results, function)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)


def _pipe() -> tuple[IO[bytes], IO[bytes]]:
    reading, writing = os.pipe()
    return open(reading, "rb"), open(writing, "wb")
