"""A fit in a process of its own meets signals, a full disk, a killed worker, a rival and readers."""

import json
import os
import resource
import signal

import numpy as np
import pytest

from scripts.checks.harness import has_ended, settings, wait_until
from tests.cases import slow_but
from verge_cli.running.checkpoints import folder
from verge_cli.running.checkpoints.status_file import read_status_file
from verge_cli.storage.read import read_run

ENDLESS = settings(draws=10**5)
OFTEN = settings(checkpoint_seconds=0.05)


def status(project):
    return json.loads(project.verge("status", project.run, "--format=json").stdout)


def require_same_start(project, reference):
    """The run, whatever it went through, goes on to the draws of an undisturbed one."""
    project.fit("--resume")
    for ours, theirs in zip(project.records(), read_run([reference]), strict=True):
        np.testing.assert_array_equal(ours.draws.head(30).term_values, theirs.draws.term_values)


@pytest.fixture
def prompt(monkeypatch):
    monkeypatch.setattr("verge_cli.running.local.dispatch._SEGMENT_SECONDS", 0.02)
    monkeypatch.setattr("verge_cli.running.local.supervise.BEAT_SECONDS", 0.0)


def wait_for_steps(project):
    project.wait_for(lambda: all((posted := read_status_file(project.run, index)) and posted.steps for index in (0, 1)))


@pytest.mark.parametrize("name", slow_but(["SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2"], "SIGINT", "SIGUSR2"))
@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_a_signal_saves_every_chain_and_exits_75(project, reference, prompt, name, send):
    fit = project.start(*ENDLESS, *settings(checkpoint_seconds=10**6))
    wait_for_steps(project)
    workers = fit.workers()
    send(fit.pid, signal.Signals[name])
    assert fit.wait() == 75 and "--resume" in fit.output and "Traceback" not in fit.output
    assert workers and all(map(has_ended, workers))
    assert all(record.steps and not record.finished for record in project.records())
    assert [(row["state"], row["detail"]) for row in status(project)] == [("stopped", f"by {name}")] * 2
    require_same_start(project, reference)


def test_a_signal_before_sampling_exits_75_too(project, monkeypatch):
    monkeypatch.setattr(folder, "ensure_compiled", lambda *_: signal.raise_signal(signal.SIGUSR1))
    assert "SIGUSR1" in project.fit(code=75).stderr
    assert signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL


def test_a_chain_has_a_valid_file_in_warm_up(project, prompt):
    project.start(*settings(warmup=10**8))
    wait_for_steps(project)
    assert project.lengths() == [0, 0]
    assert "partial" in project.verge("summarize", project.run).stderr
    for row in status(project):
        assert row["state"] == "running" and row["progress"].startswith("warm-up") and row["seconds_left"] > 0


def test_a_killed_parent_takes_its_workers_and_blocks_no_resume(project, reference):
    fit = project.start(*ENDLESS, *OFTEN)
    project.wait_for_draws()
    workers = fit.workers()
    fit.kill()
    wait_until(lambda: all(map(has_ended, workers)))
    assert "killed without warning" in project.verge("status", project.run).stdout
    require_same_start(project, reference)


def test_a_killed_worker_exits_1_with_the_cause(project, reference):
    fit = project.start(*ENDLESS, *OFTEN)
    project.wait_for_draws()
    workers = fit.workers()
    workers[0].kill()
    assert fit.wait() == 1 and "killed by SIGKILL" in fit.output and "Traceback" not in fit.output
    assert all(map(has_ended, workers))
    assert all(row["state"] == "failed" and "SIGKILL" in row["detail"] for row in status(project))
    require_same_start(project, reference)


def test_a_full_disk_exits_1_and_keeps_the_last_checkpoint(finished, reference):
    room = max(path.stat().st_size for path in finished.run.iterdir()) + 5000
    fit = finished.start(
        "--resume", *ENDLESS, *OFTEN, prepare=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    assert fit.wait() == 1 and "File too large" in fit.output and "Traceback" not in fit.output
    assert min(finished.lengths()) >= 30 and not list(finished.run.glob(".*.tmp"))
    assert all(row["state"] == "failed" and "File too large" in row["detail"] for row in status(finished))
    require_same_start(finished, reference)


def test_a_second_writer_is_refused_and_disturbs_nothing(project, reference):
    first = project.start(*ENDLESS, *OFTEN)
    project.wait_for_draws()
    for options in (["--resume"], ["--force"], ["--resume", "--chain=1"]):
        assert f"being written by process {first.pid}" in project.fit(*options, code=2).stderr
    os.kill(first.pid, signal.SIGTERM)
    assert first.wait() == 75
    require_same_start(project, reference)


def test_a_writer_whose_lock_was_taken_stops(project):
    fit = project.start(*ENDLESS, *OFTEN)
    project.wait_for_draws()
    (project.run / ".chain-0.claim").write_text(json.dumps({"host": "elsewhere", "pid": 1, "token": "theirs"}))
    assert fit.wait() == 1 and "another has taken it over" in fit.output
    assert "theirs" in (project.run / ".chain-0.claim").read_text()


def test_summaries_beside_a_running_fit_never_fail_or_disturb_it(project, reference):
    fit = project.start(*ENDLESS, *settings(checkpoint_seconds=0.001))
    project.wait_for(lambda: (project.run / "chain-0.h5").exists() and any(project.lengths()))
    seen = set()
    while len(seen) < 15:
        result = project.verge("summarize", project.run)
        assert "partial" in result.stderr and fit.running
        seen.add(result.stdout)
    os.kill(fit.pid, signal.SIGTERM)
    assert fit.wait() == 75
    require_same_start(project, reference)
