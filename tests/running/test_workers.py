import os
import signal
from dataclasses import replace
from types import SimpleNamespace

import loky
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from scripts.checks.harness import wait_until
from tests.storage.records import make_record
from verge_cli.errors import InputError, VergeError
from verge_cli.inputs.memory import require_memory
from verge_cli.running.chains.length import rung_from
from verge_cli.running.chains.segments import Track
from verge_cli.running.checkpoints import schedule as checkpoints
from verge_cli.running.checkpoints.locks import Locks
from verge_cli.running.local import cores
from verge_cli.running.local.pool import Pool
from verge_cli.running.local.tasks import run_tasks


def test_workers_are_limited_by_jobs_request_cores_and_scheduler(monkeypatch):
    monkeypatch.setattr(loky, "cpu_count", lambda: 16)
    for name in cores._SCHEDULER_COUNTS:
        monkeypatch.delenv(name, raising=False)
    assert [cores.worker_count(*asked) for asked in [(4,), (99,), (99, 3), (99, 64)]] == [4, 16, 3, 16]
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "6")
    assert cores.worker_count(99, 8) == 6


def test_workers_are_limited_by_the_affinity():
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(before)})
    try:
        assert cores.worker_count(99) == 1
    finally:
        os.sched_setaffinity(0, before)


@pytest.fixture(params=["forked", "fresh"])
def either_start(request, monkeypatch):
    monkeypatch.setenv("VERGE_NO_FORK", "1" * (request.param == "fresh"))


def test_tasks_run_in_other_processes_with_one_blas_thread(either_start):
    def task(number):
        import numpy  # noqa: F401

        print("What a task prints stays out of its result.", flush=True)
        return number**2, os.getpid(), {library["num_threads"] for library in threadpool_info()}

    with threadpool_limits(2):
        results = dict(run_tasks(task, range(5)))
    assert {item: result[0] for item, result in results.items()} == {n: n * n for n in range(5)}
    assert all(pid != os.getpid() and threads == {1} for _, pid, threads in results.values())
    assert list(run_tasks(task, [])) == []


@pytest.mark.parametrize(
    ("task", "kind", "text"),
    [
        (lambda item: require_memory(10**18, "A fold", ""), InputError, "A fold needs"),
        (lambda item: bytearray(10**18), VergeError, "ran out of memory"),
        (lambda item: 1 / 0, RuntimeError, "ZeroDivisionError"),
        (lambda item: os.kill(os.getpid(), signal.SIGKILL), VergeError, "killed by SIGKILL"),
    ],
)
def test_a_tasks_failure_reaches_the_caller(either_start, task, kind, text):
    with pytest.raises(kind, match=text):
        list(run_tasks(task, [1, 2]))


def test_a_worker_that_is_killed_in_the_middle_of_sending_its_result_is_reported():
    with Pool(bytes, 1) as pool:
        pool.send(0, 50_000_000)
        wait_until(pool._pipes[0].poll)
        psutil.Process(pool._processes[0].pid).kill()
        with pytest.raises(VergeError, match="killed by SIGKILL"):
            pool.receive()


def test_starting_workers_leaves_the_environment_as_it_was(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    before = dict(os.environ)
    assert dict(run_tasks(os.getenv, ["OMP_NUM_THREADS"])) == {"OMP_NUM_THREADS": "1"}
    assert dict(os.environ) == before


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.integers(0, 10**7))
def test_the_ladder_is_the_same_from_wherever_it_is_joined(draws):
    rung = rung_from(draws)
    assert draws <= rung <= max(250, 1.25 * draws)
    assert rung_from(rung) == rung == rung_from((draws + rung) // 2)


@pytest.mark.parametrize(("cost", "interval"), [(0.1, 60), (3.0, 300)])
def test_slow_checkpoints_thin_out(tmp_path, monkeypatch, cost, interval):
    clock = SimpleNamespace(now=0.0)
    clock.monotonic = lambda: clock.now
    monkeypatch.setattr(checkpoints, "time", clock)
    monkeypatch.setattr(checkpoints.ChainWriter, "write", lambda *_, guard: setattr(clock, "now", clock.now + cost))
    saver, record = checkpoints.Checkpoints(tmp_path, Locks(tmp_path)), make_record()
    saver.save(record)
    saver.save(record)
    tracks = [Track(replace(record, steps=record.steps + 1))]
    clock.now += interval - 1
    assert saver.due(tracks, workers=1) is None
    clock.now += 2
    assert saver.due(tracks, workers=1) is tracks[0] and cost / interval < 0.02
