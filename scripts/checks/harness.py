"""What the checks of killed, requeued and crowded runs share with each other and with the tests."""

import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import psutil

from verge_cli.commands.main import verge
from verge_cli.evaluation.designs import Settings
from verge_cli.evaluation.simulate import simulate
from verge_cli.evaluation.simulation_files import write_simulation
from verge_cli.storage.read import read_run


class Command:
    """`verge ARGUMENTS` in a process of its own. It is forked, so it starts with all that this one has loaded."""

    def __init__(self, arguments: Sequence[object], log: Path, prepare: Callable[[], object] = lambda: None) -> None:
        self.log = log
        log.write_text("")
        self._process = multiprocessing.get_context("fork").Process(target=self._main, args=(arguments, prepare))
        self._process.start()
        self.pid = self._process.pid or 0

    def _main(self, arguments: Sequence[object], prepare: Callable[[], object]) -> None:
        os.setpgid(0, 0)
        sys.stdout = sys.stderr = self.log.open("a", buffering=1)
        prepare()
        verge([str(argument) for argument in arguments], prog_name="verge")

    @property
    def running(self) -> bool:
        return self._process.is_alive()

    @property
    def output(self) -> str:
        return self.log.read_text()

    def workers(self) -> list[psutil.Process]:
        return psutil.Process(self.pid).children() if self.running else []

    def wait(self, seconds: float = 600) -> int | None:
        """The exit code; negative for a signal."""
        self._process.join(seconds)
        if self.running:
            self.kill()
            raise TimeoutError(f"verge did not end:\n{self.output}")
        return self._process.exitcode

    def succeed(self, seconds: float = 600) -> str:
        require(self.wait(seconds) == 0, f"verge failed:\n{self.output}")
        return self.output

    def kill(self) -> None:
        self._process.kill()
        self._process.join()


def require(condition: object, failure: str) -> None:
    if not condition:
        raise AssertionError(failure)


def wait_until(condition: Callable[[], object], seconds: float = 120, pause: float = 0.01) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        require(time.monotonic() < deadline, f"still waiting after {seconds} s")
        time.sleep(pause)


def has_ended(process: psutil.Process) -> bool:
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def simulated_config(folder: Path, subjects: int, predictors: int, covariates: int = 2, visits: int = 1) -> Path:
    settings = Settings(
        subjects=subjects, predictors=predictors, covariates=covariates, test_subjects=10, visits=visits
    )
    write_simulation(simulate(settings, seed=1), folder)
    return folder / "config.yaml"


def settings(**values: object) -> list[str]:
    """--set options. Keys other than `output` are of the section `mcmc`."""
    return [f"--set={'' if key == 'output' else 'mcmc.'}{key}={value}" for key, value in values.items()]


def contents(folder: Path) -> list[dict[str, object]]:
    """All of each chain that must not depend on how it was run, bit for bit."""
    return [
        {"index": record.index, "finished": record.finished, "acceptance": record.acceptance}
        | {f"draws/{name}": (array.dtype, array.tobytes()) for name, array in record.draws.arrays().items()}
        | {f"state/{name}": array.tobytes() for name, array in record.state.items()}
        for record in read_run([folder])
    ]


def require_identical(folder: Path, reference: Path) -> None:
    pairs = zip(contents(folder), contents(reference), strict=True)
    differing = sorted({name for ours, theirs in pairs for name in theirs if ours.get(name) != theirs[name]})
    require(not differing, f"{folder} and {reference} differ in {differing}")
