import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from tests.commands.calls import call
from verge_cli.commands.main import verge
from verge_cli.config.load import load_spec
from verge_cli.inputs.load import load_dataset

ATLAS = Path(__file__).parents[2] / "data/atlas"
FILES = ["--predictors", ATLAS / "taxa.csv", "--response", ATLAS / "subjects.csv"]
AGE = [*FILES, "--column", "age", "--covariate", "region", "--transform", "clr"]


def run(*arguments):
    return CliRunner().invoke(verge, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_new_user_needs_no_editor():
    assert run("init", *AGE, "--out", "study/atlas.yaml").exit_code == 0
    checked = run("check", "study/atlas.yaml")
    assert checked.exit_code == 0 and "Warning" not in checked.stderr and not Path("study/runs").exists()
    for expected in ("Samples: 300", "Predictors: 21", "region is categorical", "centred log ratio", "Memory: about"):
        assert expected in checked.stdout
    variance = pd.read_csv(ATLAS / "subjects.csv")["age"].var()
    assert re.search(rf"noise_variance +exponential, mean {variance:.4g}", checked.stdout)
    assert f"({21 * 0.06 / 1.06:.1f} without the graph)" in checked.stdout  # prior odds of 0.06 for each of 21
    short = ["--set", "mcmc.draws=20", "--set", "mcmc.warmup=5", "--set", "mcmc.chains=1"]
    assert run("fit", "study/atlas.yaml", *short).exit_code == 0
    assert "21 predictors" in run("summarize", "study/runs/atlas").stdout


def test_every_commented_setting_can_be_turned_on():
    run("init", *FILES, "--column", "age")
    text = Path("verge.yaml").read_text()
    hidden = list(re.finditer(r"(?m)^( +)# (\w+: )", text))
    assert len(hidden) > 8 and "# columns: [region, bmi]" in text
    for line in hidden:
        Path("on.yaml").write_text(text[: line.start()] + line[1] + line[2] + text[line.end() :])
        load_spec("on.yaml")


def test_init_settles_what_one_file_shows():
    rng = np.random.default_rng(0)
    columns = {"no": rng.random(12), "007": rng.random(12), "on": rng.random(12), "a: b": list("xyz" * 4)}
    pd.DataFrame(columns | {"ill": ["yes", "no"] * 6}).to_csv("all data.csv")
    result = run(
        "init", "--predictors", "all data.csv", "--column", "ill", "--covariate", "on", "--set", "priors.nu0=1e-2"
    )
    spec = load_spec("verge.yaml")
    assert "excluded 'a: b'" in result.stderr and spec.model.family == "binary" and spec.priors.nu0 == 0.01
    assert load_dataset(spec).encoding.predictors == ("no", "007")


def test_init_writes_nothing_that_would_not_work_and_overwrites_nothing():
    result = run("init", *FILES)
    assert result.exit_code == 2 and "Set --column to one of 'age', 'region', 'bmi'" in result.stderr
    assert not Path("verge.yaml").exists()
    Path("verge.yaml").write_text("mine")
    assert run("init", *AGE).exit_code == 2 and Path("verge.yaml").read_text() == "mine"
    assert run("init", *AGE, "--force").exit_code == 0
    assert run("init", *AGE, "--force", "--out", "taxa.csv").exit_code == 2


@pytest.mark.parametrize("command", ["check", "fit"])
def test_a_misspelt_column_stops_with_its_line_before_any_output(command):
    run("init", *AGE)
    text = Path("verge.yaml").read_text().replace("[region]", "[regoin]")
    Path("verge.yaml").write_text(text)
    result = run(command, "verge.yaml")
    line = text.count("\n", 0, text.index("regoin")) + 1
    assert result.exit_code == 2 and f"verge.yaml, line {line}: data.covariates.columns" in result.stderr
    assert "Did you mean 'region'?" in result.stderr and not Path("runs").exists()


def test_a_table_of_subjects_beside_one_of_visits_leads_to_the_option_for_groups(tmp_path):
    yeast = Path(__file__).parents[2] / "data/yeast"
    files = ["--predictors", yeast / "binding-part.csv", "--response", yeast / "expression-part.csv"]
    result = call("init", *files, "--column=expression", "--out", tmp_path / "cycle.yaml", code=2)
    said = " ".join(result.stderr.split())
    assert "If 'gene' names subjects with several rows each" in said and "data.group is --group" in said
