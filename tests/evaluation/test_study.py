import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from verge_cli.commands import study as command
from verge_cli.commands.main import verge
from verge_cli.evaluation.study import plan, tables
from verge_cli.evaluation.study.cluster import run_share
from verge_cli.evaluation.study.measure import Outcome, measure
from verge_cli.evaluation.study.plan import load_study
from verge_cli.evaluation.study.store import read_outcome

CONFIG = """
replicates: 2
scenarios:
  small: {subjects: 200, predictors: 8, covariates: 2, test_subjects: 100, noise: 0.5}
methods: [default, lasso]
mcmc: {chains: 1, warmup: 40, draws: 40}
prediction_draws: 20
output: results
"""


def run(config, *arguments):
    return CliRunner().invoke(verge, ["study", str(config), *arguments])


def write(folder, text=CONFIG):
    (folder / "study.yaml").write_text(text)
    return folder / "study.yaml"


def figures(result):
    assert result.exit_code == 0, result.output
    return pd.read_csv(io.StringIO(result.stdout)).set_index(["table", "method", "measure"]).sort_index()


def stamps(config):
    return {
        path.relative_to(config.parent).as_posix(): path.stat().st_mtime_ns for path in config.parent.rglob("*.json")
    }


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    config = write(tmp_path_factory.mktemp("study"))
    return config, figures(run(config))


@pytest.fixture
def config(finished, tmp_path):
    return shutil.copytree(finished[0].parent, tmp_path / "moved") / "study.yaml"


def test_verge_recovers_an_easy_truth_and_beats_the_lasso(finished):
    mean = finished[1]["mean"]
    assert mean["shapes", "default", "strong"] == 1
    assert min(mean[table, "default", "auc"] for table in ("predictors", "covariates", "edges")) > 0.9
    assert mean["prediction", "default", "pmse"] < 1 < mean["prediction", "lasso", "pmse"]
    assert mean["covariates", "default", "mcc_at_fdr"] > 0.85
    assert 0.85 < mean["prediction", "default", "coverage"] <= 1
    gap = mean["prediction", "lasso", "pmse"] - mean["prediction", "default", "pmse"]
    assert mean["differences", "lasso", "pmse"] == pytest.approx(gap)


def test_a_study_resumes_and_extends_with_the_same_figures(finished, config):
    (config.parent / "results/small/default/seed-2.json").unlink()
    before = stamps(config)
    assert "1 of 4 fits have yet to run" in run(config, "--partial").stderr
    assert figures(run(config)).drop("time").equals(finished[1].drop("time"))
    assert run(config, "--set", "methods=lasso", "--set", "replicates=3").exit_code == 0
    assert before.items() < stamps(config).items() and len(stamps(config)) == 5


@pytest.mark.parametrize(
    ("change", "named"),
    [("mcmc.draws=50", "mcmc.draws was 40 and is 50"), ("scenarios.small.noise=2", "scenario.noise was 0.5")],
)
def test_results_of_other_settings_are_never_mixed_in(config, change, named):
    before, result = stamps(config), run(config, "--set", change)
    assert result.exit_code == 2 and named in result.stderr and "--restart" in result.stderr
    assert stamps(config) == before


@pytest.mark.parametrize("damage", ['{"definition": {"vers', "[]", "{}", "3"])
def test_a_damaged_result_is_named(config, damage):
    (config.parent / "results/small/lasso/seed-1.json").write_text(damage)
    result = run(config)
    assert result.exit_code == 2 and "seed-1.json is damaged" in result.stderr


def test_restart_deletes_nothing_if_a_users_file_has_a_results_name(config):
    (config.parent / "results/small/lasso/seed-2.json").write_text('{"mine": 1}')
    before, result = stamps(config), run(config, "--restart")
    assert result.exit_code == 2 and "seed-2.json is in the way" in result.stderr and stamps(config) == before


def test_restart_replaces_only_this_studys_results(config):
    before = stamps(config)
    assert run(config, "--restart", "--set", "methods=lasso", "--set", "scenarios.small.noise=2").exit_code == 0
    assert {name for name, stamp in stamps(config).items() if stamp != before[name]} == {
        f"results/small/lasso/seed-{seed}.json" for seed in (1, 2)
    }


def test_tables_print_as_markdown_and_json(finished, config):
    lines = run(config, "--table", "prediction", "--format", "markdown").stdout.splitlines()
    row = finished[1].loc["prediction", "default", "pmse"]
    assert lines[2] == "| scenario | method | data sets | PMSE | coverage | error |" and len(lines) == 6
    assert lines[4].startswith(f"| small | default | 2 | {row['mean']:.3f} ({row['sd']:.3f}) |")
    assert len(json.loads(run(config, "--format", "json").stdout)) == len(finished[1])
    assert run(config, "--out", str(config)).exit_code == 2 and config.read_text() == CONFIG


def test_a_slurm_job_does_what_a_local_run_does(config):
    study = load_study(config)
    local = read_outcome(study.output, study.tasks[0])
    shutil.rmtree(study.output)
    assert "--array=0-2" in run(config, "--slurm", "--dry-run", "--jobs", "3").stdout
    assert not study.output.exists()
    run_share(study.output, study.tasks[:1])
    assert read_outcome(study.output, study.tasks[0]).measures | {"time": 0} == local.measures | {"time": 0}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("family: binary", {"auc", "log_loss", "brier", "calibration_slope"}),
        ("family: survival", {"concordance", "coverage", "calibration_slope"}),
        ("visits: 2", {"pmse", "coverage", "error"}),
    ],
)
def test_each_family_has_its_own_measures(tmp_path, settings, expected):
    task = load_study(write(tmp_path, CONFIG.replace("noise: 0.5", settings))).tasks[0]
    outcome = measure(task)
    found = outcome.measures["prediction"]
    assert set(found) == expected
    assert found.get("coverage", 1) > 0.85 and found.get("auc", 1) > 0.75 and found.get("concordance", 1) > 0.75
    if "calibration_slope" in expected:
        assert sum(outcome.calibration[0]) == 100 and found["calibration_slope"] > 0.5


def test_methods_and_scenarios_override_the_study(tmp_path):
    text = """
    scenarios: {twice: {visits: 2, kernel: matern52, replicates: 1, mcmc: {draws: 7, warmup: 5}}}
    methods: [paper_no_graph, default_no_group, mine]
    custom_methods: {mine: {priors: {b: 0.1}, mcmc: {draws: 9}}}
    mcmc: {chains: 3, draws: 1}
    first_seed: 11
    """
    plain, ungrouped, mine = (task.spec for task in load_study(write(tmp_path, text)).tasks)
    assert (plain.model.preset, plain.model.graph, plain.model.kernel) == ("paper", "none", "matern52")
    assert (plain.data.subject, ungrouped.data.subject) == ("subject", None)
    assert (plain.mcmc.draws, mine.mcmc.draws, mine.mcmc.warmup, mine.mcmc.chains, mine.mcmc.seed) == (7, 9, 5, 3, 11)
    assert mine.priors.b == 0.1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("replicates: 2\nmetods: [lasso]", "line 2: metods: unknown key. Did you mean 'methods'?"),
        ("methods: [laso]", "Did you mean 'lasso'?"),
        ("scenarios:\n  a: {subjcts: 5}", "line 2: scenarios.a.subjcts: unknown key. Did you mean 'subjects'?"),
        ("scenarios: {a: {covariates: 0}}", "needs 1 or more covariates"),
        ("scenarios: {../a: {}}", "Rename it"),
        ("scenarios: {a: {family: binary}}\nmethods: pliable_lasso", "Gaussian"),
        ("mcmc: {seed: 3}", "first_seed"),
        ("methods: m\ncustom_methods: {m: {model: {graph: none}, priors: {b: 1}}}", "must be 0"),
        ("data: {response: y.csv}", "not a study's config"),
    ],
)
def test_mistakes_in_a_study_are_named(tmp_path, text, message):
    result = run(write(tmp_path, text))
    assert result.exit_code == 2 and message in result.stderr


def test_the_fdr_is_given_by_data_set_and_pooled_over_scenarios():
    def outcomes(*counts):
        return {seed: Outcome({"fdr": {"selected": n, "false": bad}}, []) for seed, (n, bad) in enumerate(counts)}

    results = {("null", "m"): outcomes((0, 0), (1, 1)), ("signal", "m"): outcomes((5, 1), (4, 0))}
    found = tables.long_table(results, ["fdr"]).set_index(["scenario", "measure"])
    assert found["mean"]["(all)"].to_dict() == pytest.approx(
        {"selected": 2.5, "false": 0.5, "fdr": 0.3, "pooled_fdr": 0.2}
    )
    assert found["sd"]["signal", "selected"] == pytest.approx(np.std([5, 4], ddof=1))


def test_the_shipped_studies_load_and_agree_on_the_fits_that_they_share(request):
    shared = {}
    for path in (request.config.rootpath / "configs" / "studies").glob("*.yaml"):
        study = load_study(path)
        for task in study.tasks:
            assert shared.setdefault((study.output, task.scenario, task.method, task.seed), task) == task
    assert shared and command.TABLES == plan.TABLES == tuple(tables.TITLES)


def test_the_results_of_another_version_are_printed_but_never_mixed_with_this_ones(finished, config):
    paths = sorted(config.parent.rglob("seed-*.json"))
    for path in paths:
        assert "cannot mix" in run(config).stderr or path == paths[0]
        stored = json.loads(path.read_text())
        del stored["definition"]["scenario.noise_kind"]  # A setting that is newer than the result.
        path.write_text(json.dumps(stored | {"definition": stored["definition"] | {"version": "0.9"}}))
    before, result = stamps(config), run(config)
    assert figures(result).equals(finished[1]) and "made by verge 0.9" in result.stderr
    more = run(config, "--set=replicates=3")
    assert more.exit_code == 2 and "cannot mix" in more.stderr and stamps(config) == before
    assert figures(run(config, "--set=replicates=3", "--partial")).equals(finished[1])
