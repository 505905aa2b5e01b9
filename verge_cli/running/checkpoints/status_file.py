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
    """How far a chain is.

    draws: the number expected in the end. ending: why the chain stopped, which counts as `failed` unless it was a
    signal. unchecked: whether `draws` and `seconds_left` reach only to an automatic run's first check of convergence.
    """

    steps: int
    draws: int
    seconds_left: float | None = None
    ending: str = ""
    failed: bool = False
    unchecked: bool = False


def _path(folder: Path, index: int) -> Path:
    return folder / f".chain-{index}.status"


def write_status_file(folder: Path, index: int, reported: Progress) -> None:
    """Record a chain's progress. It never fails, since a run is worth more than its progress report."""
    content = json.dumps(asdict(reported) | {"ending": reported.ending[:600]}).encode()
    with contextlib.suppress(OSError), open(os.open(_path(folder, index), os.O_WRONLY | os.O_CREAT, 0o666), "wb") as f:
        f.write(content.ljust(_SIZE))


def read_status_file(folder: Path, index: int) -> Progress | None:
    """Return a chain's recorded progress, or None if there is none that can be read."""
    try:
        return Progress(**json.loads(_path(folder, index).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def remove_status_file(folder: Path, index: int) -> None:
    """Remove the record of a chain's progress, if there is one."""
    with contextlib.suppress(OSError):
        _path(folder, index).unlink()
