"""The record of which Slurm job was last given each chain of a run."""

import json
from collections.abc import Mapping
from pathlib import Path

from verge_cli.common.files import replace_file


def slurm_folder(output: Path) -> Path:
    """Return the folder that holds a run's job scripts and logs."""
    return output / "slurm"


def _path(output: Path) -> Path:
    return slurm_folder(output) / "verge-jobs.json"


def read_jobs(output: Path) -> dict[int, str]:
    """Return each chain's job id by the chain's number. It is empty if nothing was submitted."""
    try:
        return {int(index): str(job_id) for index, job_id in json.loads(_path(output).read_bytes()).items()}
    except (OSError, ValueError, AttributeError):
        return {}


def record_jobs(output: Path, jobs: Mapping[int, str]) -> None:
    """Store each chain's job id, in place of any earlier ones."""
    replace_file(_path(output), json.dumps(jobs).encode())


def forget_jobs(output: Path) -> None:
    """Remove the record of the run's jobs. Their logs stay."""
    _path(output).unlink(missing_ok=True)
