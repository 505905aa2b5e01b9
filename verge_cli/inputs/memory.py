"""How much memory this process may still take."""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from verge_cli.errors import InputError

# A machine that could not spare this much could not have started the program.
_TRIVIAL = 50_000_000


def _group_limits(membership: Path, root: Path) -> Iterator[int]:
    """Yield the memory limit in bytes of this process's Linux control group, and of each group above it.

    Containers and batch jobs are held to these limits, whatever memory the machine has.
    """
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            top, name = (root / "memory", "memory.limit_in_bytes") if controllers else (root, "memory.max")
            inner = Path(group.lstrip("/"))
            for folder in (inner, *inner.parents):
                with suppress(OSError, ValueError):
                    yield int((top / folder / name).read_text())


def _room_in_a_process() -> float:
    """Return the bytes that `ulimit -v` and `ulimit -d` still allow this process. Only Linux enforces them."""
    if sys.platform != "linux":
        return math.inf
    import resource

    import psutil

    held = psutil.Process().memory_info()
    pairs = (resource.RLIMIT_AS, held.vms), (resource.RLIMIT_DATA, held.data)
    limits = [(resource.getrlimit(kind)[0], used) for kind, used in pairs]
    return min((max(limit - used, 0) for limit, used in limits if limit != resource.RLIM_INFINITY), default=math.inf)


def available_memory(membership: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")) -> int:
    """Return the bytes that this process may still take, within the machine's free memory and its cgroup limits.

    `membership` is the file that lists the process's control groups, and `root` is the folder that holds their limits.
    """
    import psutil

    held = psutil.Process().memory_info().rss
    limits = [max(limit - held, 0) for limit in _group_limits(membership, root)]
    return int(min([psutil.virtual_memory().available, *limits]))


def size_text(size: float) -> str:
    """Return a number of bytes as text in MB or GB, such as "1.5 GB"."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


def require_memory(size: int, purpose: str, remedy: str, processes: int = 1) -> None:
    """Raise `InputError` if `size` bytes of memory are not available, in equal shares among `processes`.

    The message starts with `purpose`, which says what needs the memory, and ends with `remedy`.
    """
    if size <= _TRIVIAL:
        return
    available, allowed = available_memory(), processes * _room_in_a_process()
    if size > min(available, allowed):
        room = size_text(min(available, allowed)) + " is available" + " under `ulimit`" * (allowed < available)
        raise InputError(f"{purpose} needs about {size_text(size)} of memory, and {room}. {remedy}")
