import shutil
from dataclasses import replace

import numpy as np
import pytest

from scripts.checks.harness import require_identical, settings
from scripts.checks.kills import check_kills, simulated_configs
from tests.cases import slow_but
from verge_cli.storage.write import write_chain

AUTO = settings(draws="auto")


@pytest.mark.parametrize("draws", slow_but([150, "auto"], 150))
def test_kills_at_random_moments_change_nothing(project, short_ladder, draws):
    hits = check_kills(project.config, project.folder, kills=6, seed=2, draws=draws)
    assert hits.total() > hits["too late"]


def test_kills_change_nothing_in_grouped_data(project):
    hits = check_kills(simulated_configs(project.folder)["grouped"], project.folder, 4, seed=2, draws=150, chains=2)
    assert hits.total() > hits["too late"]


def test_resume_starts_afresh_then_extends_draws_and_chains(project, reference):
    project.fit("--resume", *settings(chains=1, draws=10))
    assert "Resuming 2 chains from 10 stored draws" in project.fit("--resume").stderr
    require_identical(project.run, reference)


@pytest.mark.parametrize(
    "model",
    [
        ["model.family=binary", "data.response.column=flag", "data.response.positive=yes"],
        ["model.family=survival", "data.response.column=time", "data.response.event=seen"],
        ["data.group=family", "data.adjust.file=subjects.csv", "data.adjust.columns=[time]", "mcmc.likelihood=dense"],
        ["model.graph=edges.csv", "model.kernel=matern32", "model.preset=paper"],
        ["model.known_edges=edges.csv", "model.always_include=[x1]", "model.modifiers.x2=[z1]"],
        ["model.graph=none", "model.select_predictors=false"],
    ],
)
def test_every_kind_of_model_resumes_exactly(project, monkeypatch, model):
    monkeypatch.chdir(project.folder)
    header, *rows = (project.folder / "subjects.csv").read_text().splitlines()
    rows = [f"{row},{['yes', 'no'][i % 2]},{1.5 + i},{int(i % 3 > 0)},f{i // 3}" for i, row in enumerate(rows)]
    (project.folder / "subjects.csv").write_text("\n".join([f"{header},flag,time,seen,family", *rows]))
    (project.folder / "edges.csv").write_text("source,target\nx1,x2\nx2,x5\n")
    options = [f"--set={setting}" for setting in ("mcmc.chains=1", *model)]
    project.fit(*options, *settings(draws=4))
    project.verge("fit", project.run / "resolved.yaml", "--resume", *settings(draws=8))
    project.fit(*options, "--resume", *settings(draws=12))
    project.fit(*options, *settings(draws=12, output="whole"))
    require_identical(project.run, project.folder / "whole")


@pytest.mark.parametrize("options", [[], settings(draws=10), settings(chains=1), ["--workers=1"], ["--chain=1"]])
def test_resume_of_a_finished_run_touches_nothing(finished, options):
    before = finished.files()
    assert "Already finished" in finished.fit("--resume", *options).stderr
    assert finished.files() == before


def test_a_move_a_comment_and_the_way_of_running_are_no_change(finished, tmp_path):
    finished.edit("seed: 1, ", "checkpoint_seconds: 5, max_minutes: 3, ")
    finished.edit(
        "output: run", "output: run  # mine\ncluster: {time: 5}\npriors: {b: auto, covariate_probability: 0.15}"
    )
    finished.edit("predictors.csv", "renamed.csv")
    (finished.folder / "predictors.csv").rename(finished.folder / "renamed.csv")
    moved = shutil.move(finished.folder, tmp_path / "moved")
    result = finished.verge("fit", moved / "config.yaml", "--resume", *settings(draws=31))
    assert "from 60 stored draws" in result.stderr


def test_stored_choices_and_digits_win_over_this_machines(finished):
    for record in finished.records():
        spec = record.spec.model_copy(update={"priors": record.spec.priors.model_copy(update={"b": 0.123})})
        dataset = replace(record.dataset, x=np.nextafter(record.dataset.x, 9))
        write_chain(replace(record, spec=spec, dataset=dataset), record.path)
    finished.fit("--resume", "--chain=2", *settings(chains=3, draws=2))
    finished.fit("--resume", *settings(chains=3, draws=31))
    assert [record.spec.priors.b for record in finished.records()] == [0.123] * 3
    (finished.run / "chain-0.h5").unlink(), (finished.run / "chain-1.h5").unlink()
    np.testing.assert_array_equal(finished.records()[0].dataset.x, dataset.x)


@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ("priors.nu0=0.1", "priors.nu0 (not set, then 0.1)"),
        ("priors.b=0.011", "priors.b"),
        ("model.kernel=matern52", "model.kernel"),
        ("mcmc.seed=2", "mcmc.seed (1, then 2)"),
        ("mcmc.warmup=auto", "mcmc.warmup (5, then"),
        ("data.predictors.exclude=[x3]", "the predictors (now without x3)"),
    ],
)
def test_a_change_is_refused_by_name(finished, setting, named):
    before = finished.files()
    assert named in finished.fit("--resume", f"--set={setting}", code=2).stderr
    assert finished.files() == before


def test_a_removed_setting_is_a_change(project):
    project.fit("--set=priors.b=0.011", *settings(draws=1))
    assert "priors.b (0.011, then" in project.fit("--resume", code=2).stderr


def test_a_changed_value_is_refused_by_column(finished):
    cell = (finished.folder / "predictors.csv").read_text().splitlines()[3].split(",")[2]
    finished.edit(cell, "0.5", "predictors.csv")
    assert "the values of predictor x2" in finished.fit("--resume", code=2).stderr


def test_a_damaged_or_renamed_chain_is_never_started_again(finished):
    first, second = finished.run / "chain-0.h5", finished.run / "chain-1.h5"
    second.write_bytes(first.read_bytes())
    assert "chain-1.h5 is in the way" in finished.fit("--resume", code=2).stderr
    second.write_bytes(b"")
    for arguments in (["fit", finished.config, "--resume"], ["summarize", finished.run], ["status", finished.run]):
        assert "chain-1.h5 is damaged or truncated" in finished.verge(*arguments, code=2).stderr
    assert second.read_bytes() == b""


def test_a_state_that_the_sampler_cannot_use_is_refused(finished):
    record = finished.records()[0]
    write_chain(replace(record, state={"unknown": np.zeros(1)}), record.path)
    assert "cannot continue" in finished.fit("--resume", *settings(draws=31), code=2).stderr


@pytest.fixture
def disagreeing(project, short_ladder):
    for index in (0, 1):
        project.fit(f"--chain={index}", *AUTO)
    assert project.lengths() == [25, 25]
    return project


def test_a_resume_extends_lone_chains_that_disagree(disagreeing):
    disagreeing.fit("--resume", *AUTO)
    disagreeing.fit(*AUTO, *settings(output=disagreeing.folder / "local"))
    require_identical(disagreeing.run, disagreeing.folder / "local")


def test_jobs_resumed_one_after_another_all_extend_to_the_same_length(disagreeing):
    disagreeing.fit("--resume", "--chain=0", *AUTO)
    assert disagreeing.lengths() == [58, 25]
    assert "Already finished" in disagreeing.fit("--resume", "--chain=0", *AUTO).stderr
    disagreeing.fit("--resume", "--chain=1", *AUTO)
    assert disagreeing.lengths() == [58, 58]
