"""How many cores this process was allotted, which on a cluster or in a container is fewer than the machine has."""

import os

import loky

# Slurm, PBS, Torque, SGE and LSF do not always bind a job to the cores that they granted.
_SCHEDULER_COUNTS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")


def worker_count(jobs: int, requested: int | None = None) -> int:
    """Return how many workers to start: no more than the jobs, the request, or the cores that may be used.

    loky counts the cores that the process's affinity and its container's quota allow.
    """
    granted = [int(value) for name in _SCHEDULER_COUNTS if (value := os.environ.get(name, "")).isdecimal()]
    return max(1, min(jobs, requested or jobs, loky.cpu_count(), *granted))
