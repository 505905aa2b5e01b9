"""One writer for each chain, without the system's locks, which many network file systems lack.

A lock is a file, made exclusively, that names its owner. An owner on this machine is looked up among the processes.
One elsewhere counts as dead once it has stopped touching the file. Should that be wrong, because it was only
suspended, it finds the lock gone before its next write, and stops.
"""

import contextlib
import json
import os
import secrets
import socket
import time
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Self

import psutil

from verge_cli.common.files import patiently, write_failure
from verge_cli.errors import InputError, Note, VergeError

BEAT_SECONDS = 2.0
SILENCE_SECONDS = 30.0
# How far two machines' clocks may differ. Beyond it, a lock's age alone shows that its owner is silent.
CLOCK_SLACK_SECONDS = 60.0
_POLL_SECONDS = 0.05


@cache
def _process_table() -> str:
    """Names the set of processes that this one can see: two containers may share a host name."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip() + os.readlink("/proc/self/ns/pid")
    except OSError:
        return ""


@dataclass(frozen=True)
class Owner:
    """The process that holds a lock. The defaults stand for one that has not yet written its name."""

    host: str = ""
    table: str = ""
    pid: int = 0
    born: float = 0.0
    token: str = ""

    @staticmethod
    def this_process() -> "Owner":
        """Return an owner that names this process, with a new random token."""
        born = psutil.Process().create_time()
        return Owner(socket.gethostname(), _process_table(), os.getpid(), born, secrets.token_hex(8))

    def alive(self) -> bool | None:
        """Return whether the process still runs, or None if that cannot be seen from here."""
        if (self.host, self.table) != (socket.gethostname(), _process_table()):
            return None
        try:
            process = psutil.Process(self.pid)
            # Process numbers are used again, so the time of birth must match too.
            return abs(process.create_time() - self.born) < 2 and process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return None if psutil.pid_exists(self.pid) else False

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"


@dataclass(frozen=True)
class Lock:
    """A lock file as it was read: its owner, and the time at which the owner last touched it."""

    owner: Owner
    touched: float

    @staticmethod
    def read(folder: Path, name: str) -> "Lock | None":
        """Return the lock of this name in a folder, or None if nobody holds it."""
        try:
            # Opening it makes an NFS client ask the server, where a plain stat might answer from its cache.
            with patiently(_lock_path(folder, name).open, "rb") as file:
                content, touched = file.read(), os.fstat(file.fileno()).st_mtime
        except FileNotFoundError:
            return None
        except OSError:
            return Lock(Owner(), time.time())
        try:
            return Lock(Owner(**json.loads(content)), touched)
        except (ValueError, TypeError):
            return Lock(Owner(), touched)

    def abandoned(self, watched_seconds: float = 0.0) -> bool:
        """Return whether the owner counts as dead. The caller saw the file untouched for `watched_seconds`."""
        if (alive := self.owner.alive()) is not None:
            return not alive
        silence = max(watched_seconds, time.time() - self.touched - CLOCK_SLACK_SECONDS)
        return silence > (SILENCE_SECONDS if self.owner.token else BEAT_SECONDS)


def _lock_path(folder: Path, name: str) -> Path:
    # Every release must use this name, or two of them could write one chain at once.
    return folder / f".{name}.claim"


def chain_lock(index: int) -> str:
    """Return the name of the lock on a chain's file."""
    return f"chain-{index}"


class Locks:
    """The locks that this process holds in a folder. All are given up on leaving the `with` block."""

    def __init__(self, folder: Path, notify: Callable[[Note], None] = lambda note: None) -> None:
        self._folder, self._notify = folder, notify
        self._owner = Owner.this_process()
        self._held: list[str] = []
        self._watched: dict[Owner, float] = {}
        self._last_beat = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for name in list(self._held):
            self.release(name)

    def take(self, names: Iterable[str], queue: bool = False) -> None:
        """Take these locks, including any whose owner has died.

        If a running process holds one, raise `InputError`, or wait for it if `queue` is true.
        """
        for name in names:
            last = None
            while not self._create(name):
                if (lock := Lock.read(self._folder, name)) is not None:
                    self._wait_or_take_over(name, lock, last, queue)
                last = lock
                self.beat()

    def _create(self, name: str) -> bool:
        path = _lock_path(self._folder, name)
        try:
            with patiently(path.open, "x") as file:
                self._held.append(name)
                file.write(json.dumps(asdict(self._owner)))
        except FileExistsError:
            return False
        except OSError as error:
            if name in self._held:
                path.unlink(missing_ok=True)
            raise write_failure(path, error) from error
        return True

    def _wait_or_take_over(self, name: str, lock: Lock, last: Lock | None, queue: bool) -> None:
        owner = lock.owner
        moved = last is not None and last.owner == owner and last.touched != lock.touched
        if not queue and owner.token and (moved or owner.alive()):
            raise InputError(
                f"{self._folder / name}.h5 is being written by {owner}. Wait for it, or stop it and use --resume."
            )
        first_sight = owner not in self._watched
        if first_sight or moved or (last is None and not owner.token):
            self._watched[owner] = time.monotonic()
        if lock.abandoned(time.monotonic() - self._watched[owner]):
            if Lock.read(self._folder, name) == lock:
                patiently(_lock_path(self._folder, name).unlink, True)
            return
        if first_sight and owner.token and not queue:
            self._notify(Note(f"Waiting up to {SILENCE_SECONDS:.0f} s to see whether {owner} still writes {name}."))
        time.sleep(_POLL_SECONDS)

    def beat(self) -> None:
        """Touch the locks, to show other machines that this process lives. It is cheap to call at any time."""
        if time.monotonic() - self._last_beat >= BEAT_SECONDS:
            self._last_beat = time.monotonic()
            for name in self._held:
                with contextlib.suppress(OSError):
                    os.utime(_lock_path(self._folder, name))

    def holds(self, name: str) -> bool:
        """Return whether the lock's file still names this process."""
        lock = Lock.read(self._folder, name)
        return lock is not None and lock.owner == self._owner

    def verify(self, name: str) -> None:
        """Raise `VergeError` if this process has lost the lock."""
        if not self.holds(name):
            raise VergeError(
                f"{self._folder / name}.h5 is no longer this process's to write: another has taken it over, or the "
                "folder was moved or removed. `verge status` shows how the run stands."
            )

    def release(self, name: str) -> None:
        """Give up a lock. Its file is left alone if another process has taken it over."""
        self._held.remove(name)
        if self.holds(name):
            with contextlib.suppress(OSError):
                patiently(_lock_path(self._folder, name).unlink)
