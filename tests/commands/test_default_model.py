"""Short fits of the default model, as a user meets them."""

import io
import shutil
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest

import verge_cli
from tests.commands.calls import call, table

CASES = Path(__file__).parents[1] / "data" / "model_cases"
SHORT = ["--set=mcmc.chains=1", "--set=mcmc.draws=150"]


def fit_case(name, folder, *options):
    shutil.copytree(CASES / name, folder, dirs_exist_ok=True)
    return call("fit", folder / "config.yaml", *SHORT, f"--set=output={folder / 'run'}", *options)


def test_a_mistyped_response_is_named_and_changes_no_selection(tmp_path):
    result = fit_case("outlier", tmp_path)
    assert "'bmi' is 233 in sample S07, far from all the others (18.6 to 32.4)" in result.stderr
    assert "1 outlying sample (S07)" in " ".join(result.stdout.split())
    effects = table("effects", tmp_path / "run", "--average", "--threshold", 0.9).set_index("predictor").effect
    assert effects.to_dict() == pytest.approx({"taxon01": 2.4, "taxon04": -2.1}, abs=0.4)


def test_an_effect_is_not_estimable_where_its_predictor_is_constant(tmp_path):
    assert "'taxon01' is constant where group is control" in fit_case("structural_zero", tmp_path).stderr
    result = call("effects", tmp_path / "run", "--predictor", "taxon01", "--all-covariates")
    effects = pd.read_csv(io.StringIO(result.stdout)).set_index("value").effect
    assert np.isnan(effects["control"]) and effects["case"] == pytest.approx(2.9, abs=0.4)
    assert "not estimable" in result.stderr
    observed = pd.read_csv(tmp_path / "subjects.csv").bmi
    for method in ("average", "median-model"):
        files = "--predictors", tmp_path / "taxa.csv", "--covariates", tmp_path / "subjects.csv"
        assert (table("predict", tmp_path / "run", *files, "--method", method).prediction - observed).std() < 1


def test_a_response_that_mostly_sits_at_its_floor_hides_no_effect(tmp_path):
    fit_case("floor_response_selects_nothing", tmp_path)
    ppi = table("ppi", tmp_path / "run")
    assert sorted(ppi.predictor[ppi.selected]) == ["x1", "x2"]


def test_pure_noise_on_twelve_rows_gives_no_claim_of_an_association(tmp_path):
    text = " ".join(fit_case("noise_clearly_matters", tmp_path, "--set=mcmc.draws=600").stdout.split())
    assert "There is no finding" in text and "No predictor is selected" in text and "matter together" not in text
    run = verge_cli.load(tmp_path / "run", notify=lambda note: None)
    assert np.sqrt(run.draws.noise_variance).mean() > run.dataset.y.std() / 2
    call("report", tmp_path / "run", "--out", tmp_path / "report.html", "--max-draws", 8)
    assert "No predictor was found to be associated with y" in (tmp_path / "report.html").read_text()


def test_check_names_the_noises_prior_and_says_that_covariates_are_adjusted_for():
    folder = CASES / "noise_clearly_matters"
    text = " ".join(call("check", folder / "config.yaml").stdout.split())
    assert f"noise_variance exponential, mean {pd.read_csv(folder / 's.csv').y.var():.4g}" in text
    assert "Every covariate is adjusted for." in text
    text = call("check", folder / "config.yaml", "--set=model.preset=paper").stdout
    assert "exponential, mean" not in text and "adjusted for" not in text


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """x1 has a U-shaped effect. Either of the twins x2 and x3 has a straight one. The noise is skewed and uneven."""
    rng, n, folder = np.random.default_rng(1), 300, tmp_path_factory.mktemp("curved")
    x, age = rng.standard_normal((n, 5)), rng.uniform(20, 80, n)
    x[:, 2] = x[:, 1] + 0.01 * x[:, 2]
    y = 0.7 * x[:, 0] ** 2 + 0.6 * x[:, 1] + 0.5 * np.exp((age - 50) / 35) * rng.exponential(size=n)
    predictors = pd.DataFrame(10 + 2 * x, columns=[f"x{j}" for j in range(1, 6)])
    config = {"data": {"match": "position"}, "mcmc": {"chains": 1, "draws": 200, "seed": 1}}
    with pytest.warns(verge_cli.VergeWarning, match="not converged"):
        frames = pd.Series(y, name="y"), predictors, pd.Series(age, name="age")
        verge_cli.fit_frames(*frames, config=config, output=folder, progress=False)
    return folder


def test_a_curve_is_told_from_modification_and_has_the_right_shape(folder):
    curves = table("ppi", folder, "--curves")
    assert list(curves) == ["predictor", "ppi", "mcse", "selected"] and list(curves.predictor[curves.selected]) == [
        "x1"
    ]
    assert not table("ppi", folder, "--covariates").selected.any()
    shape = table("effects", folder, "--curves", "--max-draws", 20).query("predictor == 'x1' and 7 < value < 13")
    assert shape.contribution.to_numpy() == pytest.approx(0.7 * ((shape.value - 10) / 2) ** 2, abs=0.3)
    assert "different tables" in call("ppi", folder, "--curves", "--covariates", code=2).output


def test_twins_are_a_credible_set(folder):
    sets = table("sets", folder)
    assert [sorted(rows.predictor) for _, rows in sets.groupby("set")] == [["x1"], ["x2", "x3"]]


def test_the_summary_says_what_was_allowed_for(folder, tmp_path):
    text = " ".join(call("summarize", folder, "--out", tmp_path, "--max-draws", 8).stdout.split())
    for phrase in (
        "Curved (probability 1.00), lowest near",
        "skewed to the right",
        "-fold with age",
        "background",
        "Every covariate was adjusted for: age.",
        "Variance explained: covariates",
    ):
        assert phrase in text
    assert "imposed" not in text
    assert {"curve_ppi.csv", "curve_effects.csv", "credible_sets.csv"} <= {path.name for path in tmp_path.iterdir()}


def test_the_report_and_the_export_have_the_new_parts(folder, tmp_path):
    call("report", folder, "--out", tmp_path / "report.html", "--max-draws", 8)
    page = (tmp_path / "report.html").read_text()
    for part in ("table-curves", "table-sets", "figure-curves", "skewed to the right", "lowest near", "normal mixture"):
        assert part in page
    assert "figure-baseline" in page and "(baseline)" not in page and "given the other predictors and age" in page
    assert "normal errors" not in page and "jitter" not in page
    call("export", folder, "--out", tmp_path / "draws.nc", "--max-draws", 10)
    with h5netcdf.File(tmp_path / "draws.nc") as file:
        assert file["posterior/curved"][0, :, 0].all() and file["posterior/background_share"].shape == (1, 10)
