"""Start many jobs at once, from a read-only install and home, with nothing compiled. Takes a few minutes.

python -m scripts.checks.cold_start [--jobs 4] [--no-locks]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import verge_cli
from scripts.checks.harness import require, require_identical, settings, simulated_config

NO_LOCKS = """
import errno, fcntl

def refuse(*arguments):
    raise OSError(errno.ENOLCK, "No locks available")

fcntl.flock = fcntl.lockf = refuse
"""


def set_modes(folders: list[Path], mode: int) -> None:
    for folder in folders:
        for path in (folder, *folder.rglob("*")):
            path.chmod(mode)


def check(scratch: Path, jobs: int) -> None:
    config = simulated_config(scratch / "data", subjects=40, predictors=6)
    environment = {name: str(scratch / name) for name in ("HOME", "TMPDIR", "PYTHONPATH")} | {"PATH": os.defpath}
    # Root heeds permissions only once it has given up the right to override them.
    humble = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    probe = subprocess.run([*humble, "touch", scratch / "HOME" / "probe"], capture_output=True, text=True)
    require("ermission denied" in probe.stderr, f"the home folder is not read-only: {probe.stderr}")

    def start(output: str, *options: str) -> subprocess.Popen[str]:
        command = [*humble, sys.executable, "-m", "verge_cli", "fit", str(config), *options]
        command += settings(output=output, chains=jobs, draws=50)
        pipe = subprocess.PIPE
        return subprocess.Popen(command, cwd=scratch, env=environment, stdout=pipe, stderr=subprocess.STDOUT, text=True)

    def log_of(process: subprocess.Popen[str]) -> str:
        log = process.communicate()[0]
        require(process.returncode == 0, log)
        return log

    def cached() -> dict[Path, int]:
        return {path: path.stat().st_mtime_ns for path in (scratch / "TMPDIR").rglob("*.nb[ci]")}

    logs = list(map(log_of, [start("array", f"--chain={index}") for index in range(jobs)]))
    require(any("Compiling" in log for log in logs), "the cache was not cold")
    before = cached()
    require("Compiling" not in log_of(start("local")) and before and cached() == before, "it compiled again")
    require_identical(scratch / "array", scratch / "local")
    print(f"{jobs} jobs ran from a cold cache; a later run used that cache as it was, and gave the same draws")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=4)
    parser.add_argument("--no-locks", action="store_true", help="refuse file locks, as some NFS mounts do")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        install, home = scratch / "PYTHONPATH", scratch / "HOME"
        shutil.copytree(Path(verge_cli.__file__).parent, install / "verge_cli")
        (install / "sitecustomize.py").write_text(NO_LOCKS if options.no_locks else "")
        home.mkdir()
        (scratch / "TMPDIR").mkdir()
        set_modes([install, home], 0o555)
        try:
            check(scratch, options.jobs)
        finally:
            set_modes([install, home], 0o755)


if __name__ == "__main__":
    main()
