import errno
import os
import pty
import sys
from pathlib import Path

import numpy as np
import pytest

from scripts.checks.harness import contents, require_identical, settings
from tests.cases import chain_of
from verge_cli.config.load import load_spec
from verge_cli.inputs.load import load_dataset
from verge_cli.model.problem import Problem
from verge_cli.posterior.convergence import assess
from verge_cli.running.chains.in_memory import sample_in_memory
from verge_cli.running.chains.length import FEWEST_DRAWS, Goal, rung_from
from verge_cli.running.checkpoints.status_file import Progress
from verge_cli.running.local.progress import Lines
from verge_cli.sampler.draws import Draws
from verge_cli.storage.read import read_run


def test_a_fit_stores_what_the_sampler_gives_and_reports_it(project):
    result = project.fit()
    assert sorted(project.files()) == ["chain-0.h5", "chain-1.h5", "resolved.yaml"]
    assert "NOT CONVERGED" in result.stdout and "chain 1: 30 draws" in result.stderr and "\r" not in result.stderr
    for record in project.records():
        chain = chain_of(record.spec, record.dataset, record.index)
        draws = Draws.join([draw for _ in range(35) if (draw := chain.step())])
        for name, array in draws.arrays().items():
            np.testing.assert_array_equal(record.draws.arrays()[name], array, strict=True)
        assert record.finished and record.acceptance == chain.acceptance()


def test_a_terminal_gets_a_bar_for_each_chain(project):
    screen, terminal = pty.openpty()
    project.start(prepare=lambda: setattr(sys, "stderr", open(terminal, "w"))).succeed()  # noqa: SIM115
    shown = os.read(screen, 1 << 16).decode()
    os.close(screen)
    os.close(terminal)
    assert "chain 0 100%|" in shown and "chain 1 100%|" in shown


@pytest.mark.parametrize("draws", [30, "auto"])
def test_workers_do_not_change_the_draws(project, short_ladder, monkeypatch, draws):
    """Three chains on two workers change hands; segments of one step make that happen often."""
    monkeypatch.setattr("loky.cpu_count", lambda: 3)
    options = settings(chains=3, draws=draws)
    project.fit("--workers=1", *options)
    monkeypatch.setattr("verge_cli.running.local.dispatch._SEGMENT_SECONDS", 0.0)
    for workers in (2, 3):
        project.fit(f"--workers={workers}", *options, *settings(output=project.folder / str(workers)))
        require_identical(project.folder / str(workers), project.run)
    spec = load_spec(project.config, ["mcmc.chains=3", f"mcmc.draws={draws}"])
    for ours, theirs in zip(sample_in_memory(spec, load_dataset(spec)), project.records(), strict=True):
        np.testing.assert_array_equal(ours.draws.term_values, theirs.draws.term_values)


def test_an_automatic_run_stops_at_the_first_rung_that_passes(project):
    assert "Converged" in project.fit(*settings(draws="auto")).stdout
    records = project.records()
    spec, dataset, rung = records[0].spec, records[0].dataset, 250
    while not assess(Problem.build(spec, dataset), [record.draws.head(rung) for record in records]).converged:
        rung = rung_from(rung + 1)
    assert project.lengths() == [rung, rung]


def test_the_cap_ends_a_run_with_some_draws_and_raising_it_goes_on(project, short_ladder):
    result = project.fit(*settings(draws="auto", max_minutes=1e-6), code=3)
    assert "NOT CONVERGED" in result.stdout and all(record.finished for record in project.records())
    assert "mcmc.max_minutes" in result.stderr and FEWEST_DRAWS <= min(project.lengths()) < 60
    assert "Already finished" in project.fit("--resume", *settings(draws="auto", max_minutes=1e-6), code=3).stderr
    project.fit("--resume", *settings(draws="auto"))
    project.fit(*settings(draws="auto", output=project.folder / "uncapped"))
    require_identical(project.run, project.folder / "uncapped")


def test_a_lone_chain_exits_3_only_if_it_lacks_its_share_of_the_precision(project, short_ladder, monkeypatch):
    monkeypatch.setattr("verge_cli.running.local.dispatch._SEGMENT_SECONDS", 0.0)
    project.fit("--chain=0", *settings(draws="auto", max_minutes=1e-6), code=3)
    project.fit("--chain=0", "--resume", *settings(draws="auto"))
    assert project.lengths() == [25]


def test_a_run_says_once_that_its_files_hold_the_data(project):
    said = [project.fit("--resume", *settings(chains=1, draws=draws)).stderr for draws in (2, 3)]
    assert [text.count("chain files hold your data") for text in said] == [1, 0]


@pytest.mark.parametrize(
    ("draws", "pace", "elapsed", "outlook"),
    [
        ("auto", None, 0, (250, None)),
        ("auto", 0.125, 10, (250, 30)),
        ("auto", 1, 10, (60, 50)),
        ("auto", 2, 70, (FEWEST_DRAWS, 20)),
        (100, 1, 10, (100, 90)),
    ],
)
def test_progress_promises_only_the_draws_that_the_time_allows(reference, draws, pace, elapsed, outlook):
    record = read_run([reference])[0]
    mcmc = record.spec.mcmc.model_copy(update={"draws": draws, "max_minutes": 1})
    goal = Goal(record.spec.model_copy(update={"mcmc": mcmc}), record.dataset)
    assert goal.outlook(mcmc.warmup + 10, pace, elapsed) == outlook


def test_the_expected_length_follows_the_checks_without_jumping(reference, monkeypatch):
    record, shortfalls = read_run([reference])[0], iter([4.0, 100.0, 1.01])
    monkeypatch.setattr("verge_cli.running.chains.length.judge", lambda *_: (False, next(shortfalls)))
    spec = record.spec.model_copy(update={"mcmc": record.spec.mcmc.model_copy(update={"draws": "auto"})})
    goal = Goal(spec, record.dataset)
    expected = [goal.expected] + [goal.settle([]) or goal.expected for _ in range(3)]
    assert expected == [None, 1000, 1500, 1000]


def test_no_time_to_the_end_is_promised_before_the_first_check(capsys):
    display = Lines(warmup=100, automatic=True)
    display._due = 0
    display.show({0: Progress(120, 250, 22, unchecked=True), 1: Progress(400, 900, 40)})
    assert [line.partition(": ")[2] for line in capsys.readouterr().err.splitlines()] == [
        "20 of at least 250 draws, first check in 22 s",
        "300 of about 900 draws, 40 s left",
    ]


def test_the_resolved_config_gives_the_same_run_with_its_drawn_seed(project):
    project.edit("seed: 1, ", "")
    assert "was drawn and recorded" in project.fit().stderr
    resolved = project.run / "resolved.yaml"
    assert "Already finished" in project.verge("fit", resolved, "--resume").stderr
    project.verge("fit", resolved, *settings(output=project.folder / "again"))
    require_identical(project.folder / "again", project.run)


def test_existing_output_is_not_overwritten(finished):
    before = finished.files()
    assert "--force" in finished.fit(code=2).stderr
    assert "only one" in finished.fit("--force", "--resume", code=2).stderr
    assert finished.files() == before


def test_force_removes_only_what_verge_wrote(finished):
    mine = {"notes.txt": "a", "chain-7.h5": "b", "chain-0.h5.bak": "c"}
    for name, text in mine.items():
        (finished.run / name).write_text(text)
    (finished.run / "chain-0.h5").write_bytes((finished.run / "chain-0.h5").read_bytes()[:900])
    finished.fit("--force", *settings(chains=1, draws=3))
    assert sorted(finished.files()) == sorted([*mine, "chain-0.h5", "resolved.yaml"])
    assert {name: (finished.run / name).read_text() for name in mine} == mine


@pytest.mark.parametrize("name", ["chain-1.h5", "resolved.yaml"])
def test_force_refuses_to_replace_a_users_file(finished, name):
    (finished.run / name).write_text("mine")
    before = finished.files()
    assert f"{name} is in the way" in finished.fit("--force", code=2).stderr
    assert finished.files() == before


def test_an_unwritable_output_is_found_before_sampling(project, monkeypatch):
    def read_only(path):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(Path, "touch", read_only)  # Permissions would not stop root.
    result = project.fit(code=2)
    assert "Read-only file system" in result.stderr and "Sampling" not in result.stderr


def test_lone_chains_are_those_of_a_local_run(project, reference):
    assert "Chain 1 has 30 draws" in project.fit("--chain=1").stdout
    assert "absent" in project.verge("status", project.run).stdout
    project.fit("--chain=0")
    require_identical(project.run, reference)
    assert "numbered 0 to 1" in project.fit("--chain=2", code=2).stderr


def test_jobs_that_start_together_agree_on_a_seed(project):
    project.edit("seed: 1, ", "")
    jobs = [project.start(f"--chain={index}", *settings(chains=4, draws=2)) for index in range(4)]
    assert sum("was drawn" in job.succeed() for job in jobs) == 1
    seeds = {record.spec.mcmc.seed for record in project.records()}
    assert seeds == {load_spec(project.run / "resolved.yaml").mcmc.seed}


def test_a_lone_chain_joins_no_other_model_unless_all_are_being_replaced(finished):
    (finished.run / "chain-1.h5").unlink()
    assert "priors.a" in finished.fit("--chain=1", "--set=priors.a=-1", code=2).stderr
    kept = contents(finished.run)
    finished.fit("--chain=1", "--set=priors.a=-1", "--force")
    assert contents(finished.run / "chain-0.h5") == kept
    finished.fit("--chain=0", "--set=priors.a=-1", "--force")
    assert [record.spec.priors.a for record in finished.records()] == [-1, -1]
