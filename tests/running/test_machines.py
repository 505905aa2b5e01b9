"""What differs between users' machines: how processes start, limits, encodings and files in use."""

import multiprocessing
import os
import resource
import shutil
import subprocess
import sys

import h5py
import psutil
import pytest

import verge_cli
from scripts.checks.harness import has_ended, require_identical, wait_until
from verge_cli.common import files
from verge_cli.errors import InputError
from verge_cli.inputs.memory import require_memory
from verge_cli.running.chains import settings


def test_fresh_workers_end_with_their_parent_and_give_the_draws_of_forked_ones(project, reference, monkeypatch):
    monkeypatch.setenv("VERGE_NO_FORK", "1")
    monkeypatch.chdir(project.folder)
    (project.folder / "random.py").write_text("raise SystemExit('a file of the user was imported')")
    fit = project.start("--set=mcmc.draws=100000", "--set=output=killed")
    project.wait_for(fit.workers)
    workers = fit.workers()
    fit.kill()
    wait_until(lambda: all(map(has_ended, workers)), seconds=60)
    project.fit()
    require_identical(project.run, reference)


def fit_in(folder):
    verge_cli.fit(folder / "config.yaml")


def test_a_fit_runs_inside_a_multiprocessing_pool(project, reference):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        pool.apply(fit_in, [project.folder])
    require_identical(project.run, reference)


def test_a_name_that_the_terminal_cannot_show_is_escaped(project):
    project.edit(",x1,", ",é菌,", "predictors.csv")
    project.fit()
    command = [sys.executable, "-m", "verge_cli", "ppi", project.run]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "latin-1"}, capture_output=True, check=True)
    assert "é\\u83cc" in done.stdout.decode("latin-1")


@pytest.mark.parametrize(("kind", "held"), [(resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")])
def test_the_memory_check_heeds_ulimit_for_each_process(kind, held):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (getattr(psutil.Process().memory_info(), held) + 200_000_000, before[1]))
    try:
        require_memory(300_000_000, "This", "", processes=2)
        with pytest.raises(InputError, match="is available under `ulimit`"):
            require_memory(300_000_000, "This", "")
    finally:
        resource.setrlimit(kind, before)


@pytest.mark.parametrize("error", [MemoryError(), ImportError("x.so: failed to map segment from shared object")])
def test_running_out_of_memory_is_no_traceback(project, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(settings, "resolve", fail)
    assert "memory ran out" in project.fit(code=1).stderr


def test_a_chain_file_holds_no_absolute_path_and_moves_with_its_project(project, tmp_path, monkeypatch):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)  # From here, messages name files by their whole paths.
    project.edit("\n", "\nstranger" + ",1" * 6 + "\n", "predictors.csv")
    project.fit("--set", "data.missing=drop")
    with h5py.File(project.run / "chain-0.h5") as file:
        texts = b"".join(file[name][0] for name in ("config", "requested_config", "data/notes", "data/encoding"))
    assert b"../predictors.csv" in texts and str(tmp_path.parent).lstrip("/").encode() not in texts
    moved = shutil.move(project.folder, tmp_path / "moved")
    with pytest.warns(UserWarning, match="not converged"):
        assert verge_cli.load(moved / "run").spec.data.predictors.file == moved / "predictors.csv"


def test_a_file_in_use_is_waited_for_where_the_system_refuses_it(tmp_path, monkeypatch):
    refusals, replace = [], os.replace

    def refuse_twice(*paths):
        refusals.append(paths)
        if len(refusals) % 3:
            raise PermissionError(13, "in use")
        replace(*paths)

    monkeypatch.setattr(os, "replace", refuse_twice)
    monkeypatch.setattr(files, "_PATIENCE_SECONDS", 60.0)
    files.replace_file(tmp_path / "file", b"new")
    assert (tmp_path / "file").read_bytes() == b"new" and len(refusals) == 3
