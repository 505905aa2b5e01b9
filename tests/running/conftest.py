import os
import shlex
import shutil
import zlib

import pytest
from click.testing import CliRunner

from scripts.checks.harness import Command, simulated_config, wait_until
from verge_cli.commands.main import verge
from verge_cli.posterior import convergence
from verge_cli.running.chains import length
from verge_cli.sampler.compile import ensure_compiled
from verge_cli.storage.layout import chain_files
from verge_cli.storage.read import read_run

CONFIG = """\
data:
  response: {file: subjects.csv, column: y}
  predictors: predictors.csv
  covariates: {file: subjects.csv, columns: [z1, z2]}
mcmc: {chains: 2, seed: 1, warmup: 5, draws: 30}
output: run
"""


class Project:
    """A folder with small data, a config and its output."""

    def __init__(self, folder):
        self.folder, self.config, self.run = folder, folder / "config.yaml", folder / "run"
        self.started = []

    def verge(self, *arguments, code=0):
        result = CliRunner().invoke(verge, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    def fit(self, *options, code=0):
        return self.verge("fit", self.config, *options, code=code)

    def start(self, *options, **keywords):
        log = self.folder / f"log-{len(self.started)}"
        self.started.append(Command(["fit", self.config, *options], log, **keywords))
        return self.started[-1]

    def edit(self, old, new, name="config.yaml"):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new, 1))

    def records(self):
        return read_run([self.run])

    def lengths(self):
        return [len(record.draws) for record in self.records()]

    def wait_for(self, condition):
        fit = self.started[-1]
        wait_until(lambda: not fit.running or condition(), pause=0.03)
        assert fit.running, fit.output

    def wait_for_draws(self):
        self.wait_for(lambda: len(chain_files(self.run)) == 2 and all(self.lengths()))

    def files(self):
        return {path.name: (path.stat().st_mtime_ns, path.read_bytes()) for path in self.run.iterdir()}


@pytest.fixture(scope="session")
def small_data(tmp_path_factory):
    ensure_compiled(print)
    config = simulated_config(tmp_path_factory.mktemp("small"), subjects=24, predictors=6)
    config.write_text(CONFIG)
    return config.parent


@pytest.fixture(scope="session")
def reference(small_data, tmp_path_factory):
    """The output of an undisturbed run of the config as it stands."""
    project = Project(shutil.copytree(small_data, tmp_path_factory.mktemp("reference") / "project"))
    project.fit()
    return project.run


@pytest.fixture
def project(small_data, tmp_path):
    project = Project(shutil.copytree(small_data, tmp_path / "project"))
    yield project
    for command in project.started:
        command.kill()


@pytest.fixture
def finished(project, reference):
    shutil.copytree(reference, project.run)
    return project


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """Stand-ins for Slurm's commands. Sets what one does. Every call is logged in `slurm.calls`."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def define(name, body=""):
        (folder / name).write_text(f'#!/bin/sh\necho {name} "$@" >>{shlex.quote(str(define.calls))}\n{body}\n')
        (folder / name).chmod(0o755)

    define.calls = tmp_path / "calls"
    define.calls.touch()
    for name in ("srun", "squeue", "scontrol"):
        define(name)
    define("sacct", "exit 1")
    define("sbatch", "echo Submitted batch job 7")
    return define


@pytest.fixture
def short_ladder(monkeypatch):
    """A cheap verdict that hangs on every bit of the draws, so that judging any others would show.

    The ladder is 20, 25, 31, 38, 47, 58, 72, 90, …. Chains pass together only from 60 draws each, but alone from 25.
    """

    def assess(problem, chains, share=1):
        digest = zlib.crc32(b"".join(chain.log_likelihood.tobytes() for chain in chains))
        shortest = min(map(len, chains))
        passed = shortest >= 25 if share > 1 else shortest >= 140 or (shortest >= 60 and digest % 2 == 0)
        return convergence.Assessment((convergence.Check("model size", "ess", 400 if passed else 200, 400),))

    monkeypatch.setattr(length, "FIRST_RUNG", 20)
    monkeypatch.setattr("verge_cli.posterior.chains.assess", assess)
    monkeypatch.setattr(convergence, "assess", assess)
