"""The time and peak memory of each command that reads a run.

python benchmarks/answers.py SIM, where SIM is a folder from `verge simulate` that has been fitted.
"""

import os
import subprocess
import sys
import time
from pathlib import Path


def measure(arguments: list[str]) -> str:
    started = time.monotonic()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, "-m", "verge_cli", *arguments], stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    wall, code = time.monotonic() - started, os.waitstatus_to_exitcode(status)
    return (
        f"{wall:7.1f} s wall {usage.ru_utime + usage.ru_stime:7.1f} s CPU {usage.ru_maxrss / 1024:6.0f} MB  exit {code}"
    )


def main(folder: Path) -> None:
    new = ["--predictors", str(folder / "test_predictors.csv"), "--covariates", str(folder / "test_subjects.csv")]
    commands = ["summarize", "ppi --covariates", "graph", "diagnose", "effects", "effects --subjects"]
    for command in [*commands, "predict", "predict --method median-model"]:
        arguments = [*command.split(), str(folder / "run"), *(new if command.startswith("predict") else [])]
        print(f"{command:30}{measure(arguments)}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
