"""How many cores this process was allotted, which on a cluster or in a container is fewer than the machine has."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

# Slurm, PBS, Torque, SGE and LSF do not always bind a job to the cores that they granted.
_SCHEDULER_COUNTS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")


def allotted_cores() -> int:
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = [int(value) for name in _SCHEDULER_COUNTS if (value := os.environ.get(name, "")).isdecimal()]
    return max(1, min([affinity, *granted, *map(int, cgroup_quotas())]))


def worker_count(jobs: int, requested: int | None = None) -> int:
    cores = allotted_cores()
    return max(1, min(jobs, cores, requested or cores))


def cgroup_quotas(
    membership: Path = Path("/proc/self/cgroup"), mount: Path = Path("/sys/fs/cgroup")
) -> Iterator[float]:
    """The quota, in cores, of this process's control group and of each group above it that has one."""
    try:
        lines = membership.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 1 names its controllers and keeps the two numbers in two files; version 2 does neither.
        root, files = (
            (mount / "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]) if controllers else (mount, ["cpu.max"])
        )
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # No such file, or "max".
                quota, period = map(int, " ".join((root / level / file).read_text() for file in files).split())
                if quota > 0:
                    yield quota / period
