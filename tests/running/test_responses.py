"""Many responses: their rows, their failures, and the same draws however they are run."""

import json
import os
import shutil
import signal

import numpy as np
import pandas as pd
import pytest
from submitit.helpers import DelayedSubmission

import verge_cli
from scripts.checks.harness import has_ended, require_identical, wait_until
from tests.running.conftest import Project

NAMES = ["y", "gaps", "../Total <b>"]
LISTED = json.dumps(NAMES)


def with_responses(project):
    subjects, rng = pd.read_csv(project.folder / "subjects.csv"), np.random.default_rng(0)
    subjects[NAMES[1:]] = rng.standard_normal((len(subjects), 2))
    subjects.loc[:3, "gaps"] = np.nan
    subjects.assign(flat=1.0).to_csv(project.folder / "subjects.csv", index=False)
    project.edit("column: y", f"columns: {LISTED}")
    return project


@pytest.fixture(scope="module")
def undisturbed(small_data, tmp_path_factory):
    project = with_responses(Project(shutil.copytree(small_data, tmp_path_factory.mktemp("many") / "project")))
    project.fit("--workers=1")
    return project


@pytest.fixture
def many(project):
    return with_responses(project)


def load(project):
    return verge_cli.load(project.run, notify=lambda note: None)


def require_same_draws(project, reference, names=NAMES):
    ours, theirs = load(project), load(reference)
    for name in names:
        require_identical(ours.index.run_folder(ours.folder, name), theirs.index.run_folder(theirs.folder, name))


def test_each_response_keeps_its_own_rows_in_a_folder_inside_the_output(undisturbed):
    runs = load(undisturbed)
    assert {name: len(run.dataset.x) for name, run in runs.items()} == dict(zip(NAMES, [24, 20, 24], strict=True))
    assert len(list((undisturbed.run / "responses").glob("*/chain-0.h5"))) == 3
    assert runs.ppi().response.unique().tolist() == NAMES
    edges = {frozenset(edge) for edge in runs.graph()[["source", "target"]].to_numpy()}
    assert edges and all(
        {frozenset(edge) for edge in run.graph().iloc[:, :2].to_numpy()} == edges for run in runs.values()
    )


def test_a_gap_in_a_predictor_still_stops_the_run(many):
    predictors = pd.read_csv(many.folder / "predictors.csv")
    predictors.assign(x2=predictors.x2.mask(predictors.index == 5)).to_csv(many.folder / "predictors.csv", index=False)
    assert "x2" in many.fit(code=2).stderr and not many.run.exists()


def test_a_failure_stops_no_other_and_the_draws_depend_on_neither_the_order_nor_the_workers(many, undisturbed):
    many.edit(LISTED, json.dumps(["y", "flat", *NAMES[:0:-1]]))
    assert "'flat' could not be fitted, and the others go on" in many.fit("--workers=2", code=1).stderr
    require_same_draws(many, undisturbed)
    assert load(many).responses().set_index("response").state["flat"] == "failed"
    assert "constant" in many.verge("status", many.run).stdout


def test_resuming_adds_a_response_but_refuses_another_model(many, undisturbed):
    many.fit("--set=data.response.columns=[y, gaps]", "--workers=1")
    assert "already exists" in many.fit(code=2).stderr
    assert "model.curves" in many.fit("--resume", "--set=model.curves=false", code=2).stderr
    many.fit("--resume", "--workers=1")
    require_same_draws(many, undisturbed)


def test_force_removes_the_chains_of_responses_that_are_no_longer_asked_for_and_nothing_else(many, undisturbed):
    shutil.copytree(undisturbed.run, many.run)
    (own := many.run / "responses" / "y" / "my notes.txt").write_text("mine")
    many.fit("--force", "--set=data.response.columns=[gaps]", "--set=model.graph=none", "--workers=1")
    assert {path.parent.name for path in many.run.rglob("*.h5")} == {"gaps"} and own.read_text() == "mine"


def test_one_response_and_many_never_share_a_folder(many, undisturbed):
    many.fit("--set=data.response.column=y")
    assert "single response" in many.fit("--force", code=2).stderr
    assert "responses" in undisturbed.fit("--set=data.response.column=y", "--force", code=2).stderr


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_resumes_to_the_same_draws(many, undisturbed, how):
    fit = many.start("--workers=2")
    many.wait_for(lambda: any(many.run.glob("responses/*/chain-1.h5")))
    workers = fit.workers()
    (os.kill if how == signal.SIGTERM else os.killpg)(fit.pid, how)
    assert fit.wait() and "Traceback" not in fit.output
    wait_until(lambda: all(map(has_ended, workers)))
    many.fit("--resume", "--workers=1")
    require_same_draws(many, undisturbed)


def test_jobs_need_only_their_chain_files_and_give_the_same_draws(many, undisturbed, slurm):
    assert "#SBATCH --array=0-2" in many.verge("submit", many.config, "--dry-run").stdout
    many.verge("submit", many.config)
    slurm("squeue", "echo '7_1|PENDING|Priority'")
    assert "queued" in many.verge("status", many.run).stdout.splitlines()[2]
    assert "`scancel 7`" in many.verge("submit", many.config, "--resume", code=2).stderr
    (many.folder / "predictors.csv").unlink()
    for index in range(3):
        DelayedSubmission.load(many.run / "slurm" / f"7_{index}_submitted.pkl").result()
    require_same_draws(many, undisturbed)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["fit", "--chain=0"], "verge submit"),
        (["sensitivity"], "data.response.column=NAME"),
        (["fit", "--set=data.response.columns=[y, gap]"], "gaps"),
        (["fit", "--set=data.response.columns=[y, z1]"], "z1"),
        (["fit", "--set=model.family=cox", "--set=data.response.event=flat"], "data.response.columns"),
    ],
)
def test_what_many_responses_rule_out_is_refused_by_name(many, arguments, named):
    assert named in many.verge(arguments[0], many.config, *arguments[1:], code=2).stderr


def test_all_takes_every_column_that_has_no_other_role(many):
    assert "4 responses: 'y', 'gaps'" in many.verge("check", many.config, "--set=data.response.columns=all").stdout
