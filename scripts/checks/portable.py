"""Fit, kill, resume and report, with nothing that only one system has. It is the check for Windows and macOS.

python -m scripts.checks.portable
"""

import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from scripts.checks.harness import has_ended, require, require_identical, settings, simulated_config, wait_until
from verge_cli.storage.layout import chain_files
from verge_cli.storage.read import read_run

NAME = "β-菌"
MCMC = {"chains": 2, "draws": 1500, "checkpoint_seconds": 0.2}
UNGUARDED = """
import verge_cli
print("draws:", len(verge_cli.fit("config.yaml", overrides=["mcmc.draws=5", "output=from-python"]).draws))
"""


class Trial:
    def __init__(self, scratch: Path) -> None:
        self.folder = simulated_config(scratch / "my données", subjects=60, predictors=12).parent
        table = self.folder / "predictors.csv"
        table.write_bytes(table.read_bytes().replace(b",x1,", f",{NAME},".encode(), 1))

    def start(self, *arguments: str) -> "subprocess.Popen[bytes]":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP if sys.platform == "win32" else 0
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.Popen([sys.executable, *arguments], cwd=self.folder, creationflags=flags, **pipes)

    def verge(self, *arguments: str) -> "subprocess.Popen[bytes]":
        return self.start("-m", "verge_cli", *arguments)

    def fit(self, output: str) -> "subprocess.Popen[bytes]":
        return self.verge("fit", "config.yaml", "--resume", *settings(output=output, **MCMC))

    def stored(self) -> int:
        """Reading the files while they are replaced is part of the check."""
        run = self.folder / "broken"
        return sum(len(record.draws) for record in read_run([run])) if chain_files(run) else 0

    def fit_for_a_while(self) -> "subprocess.Popen[bytes]":
        before, fit = self.stored(), self.fit("broken")
        wait_until(lambda: fit.poll() is not None or self.stored() > before + 100, seconds=600, pause=0.05)
        require(fit.poll() is None, "the fit ended too soon" if fit.poll() is None else output_of(fit, None))
        return fit


def output_of(process: "subprocess.Popen[bytes]", code: int | None = 0) -> str:
    text = process.communicate(timeout=1200)[0].decode(errors="replace")
    require(code in (None, process.returncode) and "Traceback" not in text, f"exit {process.returncode}:\n{text}")
    return text


def check(trial: Trial) -> None:
    output_of(trial.fit("unbroken"))
    for _ in range(3):
        fit = trial.fit_for_a_while()
        workers = psutil.Process(fit.pid).children(recursive=True)
        fit.kill()
        output_of(fit, None)
        require(workers, "the fit had no workers")
        wait_until(lambda workers=workers: all(map(has_ended, workers)), seconds=20)
    if sys.platform != "win32":  # There only a console can send Ctrl-C.
        (fit := trial.fit_for_a_while()).send_signal(signal.SIGINT)
        output_of(fit, 75)
    output_of(trial.fit("broken"))
    require_identical(trial.folder / "broken", trial.folder / "unbroken")
    print("Killed three times and resumed, a fit gave the draws of an unbroken one.", flush=True)

    table = output_of(trial.verge("ppi", "broken", "--format", "csv"))
    require(f"\n{NAME}," in table and "\r\r" not in table, f"the table is garbled:\n{table!a}")
    output_of(trial.verge("report", "broken", "--out", "report.html"))
    require(NAME in (trial.folder / "report.html").read_text(encoding="utf-8"), "the report lacks a name")
    output_of(trial.verge("cv", "config.yaml", "--folds", "2", *settings(chains=1, draws=20)))
    (trial.folder / "script.py").write_text(UNGUARDED, encoding="utf-8")
    lines = output_of(trial.start("script.py")).splitlines()  # A warning quotes the script's own line too.
    require(sum(line.startswith("draws:") for line in lines) == 1, "a script with no __main__ guard did not run once")
    print("ppi, report, cv and a script with no __main__ guard passed.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        check(Trial(Path(name)))
