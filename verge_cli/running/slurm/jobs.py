"""The record of which Slurm job was last given each chain of a run."""

import json
from collections.abc import Mapping
from pathlib import Path

from verge_cli.common.files import replace_file


def slurm_folder(output: Path) -> Path:
    return output / "slurm"


def _path(output: Path) -> Path:
    return slurm_folder(output) / "verge-jobs.json"


def read_jobs(output: Path) -> dict[int, str]:
    try:
        return {int(index): str(job_id) for index, job_id in json.loads(_path(output).read_bytes()).items()}
    except (OSError, ValueError, AttributeError):
        return {}


def record_jobs(output: Path, jobs: Mapping[int, str]) -> None:
    replace_file(_path(output), json.dumps(jobs).encode())


def forget_jobs(output: Path) -> None:
    _path(output).unlink(missing_ok=True)
