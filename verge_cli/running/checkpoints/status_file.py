"""A small file beside each unfinished chain that tells `verge status` how far it is, or why it stopped."""

import contextlib
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

# The file keeps its size and is rewritten in place, so that "the disk is full" can still be written to it.
_SIZE = 4096


@dataclass(frozen=True)
class Progress:
    """draws: the number expected in the end. ending: why the chain stopped; it `failed` unless by a signal."""

    steps: int
    draws: int
    seconds_left: float | None = None
    ending: str = ""
    failed: bool = False


def _path(folder: Path, index: int) -> Path:
    return folder / f".chain-{index}.status"


def write_status_file(folder: Path, index: int, reported: Progress) -> None:
    """Never fails: a run is worth more than its progress report."""
    content = json.dumps(asdict(reported) | {"ending": reported.ending[:600]}).encode()
    with contextlib.suppress(OSError), open(os.open(_path(folder, index), os.O_WRONLY | os.O_CREAT, 0o666), "wb") as f:
        f.write(content.ljust(_SIZE))


def read_status_file(folder: Path, index: int) -> Progress | None:
    try:
        return Progress(**json.loads(_path(folder, index).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def remove_status_file(folder: Path, index: int) -> None:
    with contextlib.suppress(OSError):
        _path(folder, index).unlink()
