"""Output files. None is replaced without `--force`, and each is written completely or not at all."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

from verge_cli.common.files import NO_ROOM, atomic_write
from verge_cli.errors import InputError, VergeError


def check_destination(path: Path | None, force: bool) -> None:
    """Raise `InputError` if the path names a workbook, or a file that exists and `force` is false.

    Call this before the work, so that nobody waits for a refusal. None stands for standard output, and always passes.
    """
    if path is not None and path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path}: verge does not write workbooks. Name a .csv file, which spreadsheets open.")
    if path is not None and os.path.isfile(path) and not force:
        raise InputError(f"{path} exists already. Choose another name, or add --force to replace it.")


def reserve_outputs(force: bool, *paths: Path | None) -> None:
    """Raise `InputError` for any output that cannot be written. Call this before fits, which take long."""
    wanted = [path.absolute() for path in paths if path]
    for path in wanted:
        check_destination(path, force)
        nearest = next(place for place in (path, *path.parents) if os.path.exists(place))
        if not os.access(nearest, os.W_OK) or (nearest != path and not nearest.is_dir()):
            raise InputError(f"{path} cannot be written, as {nearest} is not a writable folder. Choose another place.")
        if wanted.count(path) > 1:
            raise InputError(f"{path} is named for two outputs. Give each its own file.")


@contextlib.contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Make the folder and its parents. If the block fails, remove those that were missing and are still empty."""
    missing = [place for place in (folder, *folder.parents) if not place.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for place in missing:
            with contextlib.suppress(OSError):
                place.rmdir()
        raise


@contextlib.contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` if the block succeeds.

    This is `atomic_write` for a path that the user named: links are followed, missing folders are made, and a device or
    a pipe is written directly. An `OSError` becomes an error with a message for the user.
    """
    try:
        if path.exists() and not path.is_file():
            yield path
            return
        target = Path(os.path.realpath(path))
        with _made(target.parent), atomic_write(target) as draft:
            yield draft
    except OSError as error:
        failure = VergeError if error.errno in (*NO_ROOM, errno.EIO) else InputError
        reason = os.strerror(error.errno) if error.errno else error
        raise failure(f"{path} cannot be written: {reason}. Choose another place with --out.") from error
