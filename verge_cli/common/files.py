"""Writing a file whole or not at all, and saying why one cannot be read or written."""

import contextlib
import errno
import glob
import os
import secrets
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from verge_cli.common.wording import closest, quoted, shown
from verge_cli.errors import InputError, VergeError

Result = TypeVar("Result")

_PATIENCE_SECONDS = 10.0 if sys.platform == "win32" else 0.0
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PROBE = Path("probe")
_BAD_PLACE = {
    errno.EACCES,
    errno.EPERM,
    errno.EROFS,
    errno.ENOTDIR,
    errno.EISDIR,
    errno.EEXIST,
    errno.ENAMETOOLONG,
    errno.ELOOP,
    errno.ENOENT,
}


def patiently(function: Callable[..., Result], *arguments: Any) -> Result:
    """Return `function(*arguments)`, retrying for up to ten seconds on Windows if it raises `PermissionError`.

    Windows refuses to replace or remove a file while a reader or a virus scanner has it open, and refuses to open one
    that is being replaced or removed.
    """
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            return function(*arguments)
        time.sleep(0.02)
    return function(*arguments)


@contextlib.contextmanager
def atomic_write(path: Path, guard: Callable[[], None] = lambda: None) -> Iterator[Path]:
    """Yield a temporary file for the caller to write, then sync it to disk and rename it to `path`.

    A reader, or a crash, finds the old file or the new one, and never a part of either. `guard` is called just before
    the rename, and may prevent it by raising.
    """
    draft = path.with_name(f"{_draft_stem(path)}.{secrets.token_hex(6)}.tmp")
    try:
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        guard()
        patiently(draft.replace, path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    _sync_folder(path.parent)


def _draft_stem(path: Path) -> str:
    """Return the start of a temporary file's name, cut short so that even the longest file name leaves room."""
    return f".{path.name[:50]}"


def replace_file(path: Path, content: bytes | memoryview, guard: Callable[[], None] = lambda: None) -> None:
    """Write `content` to `path` with `atomic_write`. Raise `VergeError` if the system refuses the write."""
    try:
        with atomic_write(path, guard) as draft:
            draft.write_bytes(content)
    except OSError as error:
        raise write_failure(path, error) from error


def _sync_folder(folder: Path) -> None:
    # Some file systems cannot sync a folder. A crash there may undo the rename, which leaves the older, whole file.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove_leftovers(path: Path) -> None:
    """Remove the temporary files that killed writers of `path` left. Only the file's one writer may call this."""
    for leftover in path.parent.glob(f"{glob.escape(_draft_stem(path))}.{'[0-9a-f]' * 12}.tmp"):
        patiently(leftover.unlink, True)


def write_failure(path: Path, error: OSError) -> VergeError:
    """Return the error to raise when `path` cannot be written, with the system's reason in its message."""
    return VergeError(f"cannot write {path}: {error.strerror or error}.")


def ensure_writable(folder: Path) -> None:
    """Create the folder and write a test file in it, so that an unusable output folder is refused before a fit."""
    probe = folder / f"{_draft_stem(_PROBE)}.{secrets.token_hex(6)}.tmp"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        patiently(probe.unlink, True)
        # Remove the test files of killed processes. A running process is not harmed if its own is removed too.
        with contextlib.suppress(OSError):
            remove_leftovers(folder / _PROBE)
    except OSError as error:
        if error.errno not in _BAD_PLACE:
            raise write_failure(folder, error) from error
        cause = "it is not a folder" if error.errno == errno.EEXIST else error.strerror
        raise InputError(
            f"{folder}: cannot write the output there ({cause}). Set `output` to a folder that you can write to."
        ) from error


def absent_file(path: Path) -> str | None:
    """Return a message that says why there is no file at `path` and what to do, or None if there is one."""
    try:
        if path.is_dir():
            return f"{shown(path)} is a folder. Name a file in it."
        if path.exists():
            return None
        match = closest(path.name, [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else [])
    except (OSError, ValueError) as error:
        return f"{quoted(path)} cannot be reached ({getattr(error, 'strerror', error)}). Check the path."
    remedy = f"Did you mean {quoted(match)}?" if match else "Check the path; in a config it is relative to the config."
    if "\\" in path.as_posix():
        remedy = "Separate folders with / in place of \\."
    return f"{shown(path)} does not exist. {remedy}"
