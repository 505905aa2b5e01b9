"""Output files whose names verge chooses, in a folder that may also hold files of the user.

A hidden list in the folder has the checksum of each file that verge wrote there. No other file is ever replaced.
"""

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from verge_cli.errors import InputError
from verge_cli.reporting.destination import check_destination, output_file

_LIST = ".verge-files"


def _entry(path: Path, name: str) -> bytes:
    with path.open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()}  ".encode() + os.fsencode(name)


def _entries(folder: Path) -> list[bytes]:
    with suppress(OSError):
        return (folder / _LIST).read_bytes().splitlines()
    return []


def _is_ours(path: Path) -> bool:
    with suppress(OSError):
        return path.is_file() and _entry(path, path.name) in _entries(path.parent)
    return False


def check_files(folder: Path, names: Iterable[str], force: bool) -> None:
    """Raise `InputError` if one of these files exists, unless `force` is true and it is just as verge wrote it."""
    for path in (folder / name for name in names):
        if os.path.exists(path) and not _is_ours(path):
            raise InputError(
                f"{path} is in the way, and verge did not write it or it has changed since. Even --force keeps it: "
                "move it, or write to another place."
            )
        check_destination(path, force)


def write_files(folder: Path, makers: Mapping[str, Callable[[], bytes]], force: bool) -> list[Path]:
    """Write the bytes that each function returns under its name in `folder`, and return the files' paths.

    No file is put in place until all are written, so a full disk leaves the folder's files as they were.
    """
    check_files(folder, makers, force)
    with ExitStack() as drafts:
        entries = []
        for name, make in makers.items():
            draft = drafts.enter_context(output_file(folder / name))
            draft.write_bytes(make())
            entries.append(_entry(draft, name))
        # The earlier entries stay, so that a crash between two renames leaves no file unlisted.
        lines = dict.fromkeys([*_entries(folder), *entries])
        drafts.enter_context(output_file(folder / _LIST)).write_bytes(b"".join(line + b"\n" for line in lines))
    return [folder / name for name in makers]
