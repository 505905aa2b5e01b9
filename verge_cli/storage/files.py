"""Writing a file whole or not at all."""

import contextlib
import errno
import glob
import os
import secrets
from collections.abc import Callable
from pathlib import Path

from verge_cli.errors import InputError, VergeError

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


def replace_file(path: Path, content: bytes | memoryview, guard: Callable[[], None] = lambda: None) -> None:
    """Write, sync, rename: a reader or a crash finds the old file or the new one. `guard` may veto the rename."""
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        guard()
        temporary.replace(path)
    except OSError as error:
        raise write_failure(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
    _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    # Some file systems cannot sync a folder. A crash there may undo the rename, which leaves the older, whole file.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove_leftovers(path: Path) -> None:
    """Remove what killed writers of `path` left half written. Only its one writer may call this."""
    for leftover in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 12}.tmp"):
        leftover.unlink(missing_ok=True)


def write_failure(path: Path, error: OSError) -> VergeError:
    return VergeError(f"cannot write {path}: {error.strerror or error}.")


def ensure_writable(folder: Path) -> None:
    """Make the folder and write to it, so that a bad place is found before any time is spent."""
    probe = folder / f".probe.{secrets.token_hex(6)}.tmp"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError as error:
        if error.errno not in _BAD_PLACE:
            raise write_failure(folder, error) from error
        cause = "it is not a folder" if error.errno == errno.EEXIST else error.strerror
        raise InputError(
            f"{folder}: cannot write the output there ({cause}). Set `output` to a folder that you can write to."
        ) from error
