"""Counts, odds ratios and gaps through every command, on short fits."""

import h5netcdf
import numpy as np
import pandas as pd
import pytest

import verge_cli
from tests.commands.calls import call, table

SHORT = ["--set=mcmc.chains=1", "--set=mcmc.warmup=40", "--set=mcmc.draws=80"]
ROWS = 400


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A unit of x1 doubles the rate of visits, and quadruples the odds of a fall. x2 follows it."""
    rng, folder = np.random.default_rng(2), tmp_path_factory.mktemp("families")
    x, days, age = rng.standard_normal((ROWS, 4)), rng.uniform(5, 200, ROWS).round(), rng.uniform(20, 80, ROWS)
    x[:, 1] = 0.6 * x[:, 0] + 0.8 * x[:, 1]
    subjects = {"visits": rng.poisson(0.05 * days * 2 ** x[:, 0] * rng.gamma(4, 0.25, ROWS)), "days": days, "age": age}
    subjects["fall"] = np.where(rng.logistic(size=ROWS) < np.log(4) * x[:, 0], "yes", "no")
    ids = pd.Index([f"s{at}" for at in range(ROWS)], name="id")
    pd.DataFrame(subjects, ids).to_csv(folder / "subjects.csv")
    predictors = pd.DataFrame(x, ids, ["x1", "x2", "x3", "x4"]).round(4)
    predictors.to_csv(folder / "x.csv")
    predictors.astype(object).mask(predictors < -1.5, "<-1.5").mask(
        np.eye(10, 4, dtype=bool)[np.arange(ROWS) % 10]
    ).to_csv(folder / "gaps.csv")
    return folder


def init(folder, name, predictors, *options, code=0):
    files = "--predictors", folder / predictors, "--response", folder / "subjects.csv", "--covariate", "age"
    return call("init", *files, "--out", folder / f"{name}.yaml", "--force", *options, code=code)


@pytest.fixture(scope="module")
def counts(folder):
    init(folder, "counts", "gaps.csv", "--column", "visits", "--offset", "days", "--missing", "impute")
    return call("fit", folder / "counts.yaml", *SHORT), folder / "runs" / "counts"


def test_init_suggests_counts_for_skewed_whole_numbers_only(folder):
    assert "so model.family is count" in init(folder, "suggested", "x.csv", "--column", "visits").stderr
    init(folder, "suggested", "x.csv", "--column", "days")
    assert "family: gaussian" in (folder / "suggested.yaml").read_text()


def test_counts_give_rate_ratios_and_their_dispersion(counts):
    result, run = counts
    assert (
        "Rate ratio (95% interval)" in result.stdout
        and "Dispersion: 0.2" in result.stdout
        and "Imputed in each draw" in result.stdout
    )
    effects = table("effects", run, "--average").set_index("predictor")
    assert list(effects.index) == ["x1"] and effects.rate_ratio_lower.x1 < 2 < effects.rate_ratio_upper.x1 < 2.3
    assert table("effects", run, "--baseline").rate.mean() == pytest.approx(0.05, rel=0.2)


def test_a_prediction_follows_the_exposure_takes_gaps_and_never_sees_the_response(counts, folder):
    subjects, files = pd.read_csv(folder / "subjects.csv"), ("--predictors", folder / "gaps.csv", "--covariates")
    plain = table("predict", counts[1], *files, folder / "subjects.csv")
    scored = table("predict", counts[1], *files, folder / "subjects.csv", "--response", folder / "subjects.csv")
    pd.testing.assert_frame_equal(scored.drop(columns="log_score"), plain)
    assert 0.93 < subjects.visits.between(plain.lower, plain.upper).mean() < 1 and -3 < scored.log_score.mean() < -2
    subjects.assign(days=3 * subjects.days).to_csv(folder / "longer.csv", index=False)
    assert table("predict", counts[1], *files, folder / "longer.csv").prediction.to_numpy() == pytest.approx(
        3 * plain.prediction, rel=1e-4
    )
    relative, lacks_x1 = plain.upper / plain.prediction, (subjects.index % 10 == 0)
    assert relative[lacks_x1].median() > 1.1 * relative[~lacks_x1].median()
    subjects.drop(columns="days").to_csv(folder / "none.csv", index=False)
    assert "has no column 'days'" in call("predict", counts[1], *files, folder / "none.csv", code=2).stderr


def test_check_the_report_and_the_export_tell_of_counts_and_gaps(counts, folder):
    assert "160 missing and" in " ".join(call("check", folder / "counts.yaml").stdout.split())
    call("report", counts[1], "--out", folder / "counts.html")
    page = (folder / "counts.html").read_text()
    assert all(
        words in page for words in ("a rate ratio of", "Imputed cells", "days was an offset", "quantile residual")
    )
    call("export", counts[1], "--out", folder / "counts.nc")
    with h5netcdf.File(folder / "counts.nc") as file:
        assert file["posterior"]["dispersion"].shape == (1, 80) and -3 < file["log_likelihood"]["y"][:].mean() < -2
        replicates, y = file["posterior_predictive"]["y"][:], file["observed_data"]["y"][:]
        assert (replicates == replicates.round()).all() and replicates.mean() == pytest.approx(y.mean(), rel=0.1)


def test_a_resumed_run_has_the_same_draws_and_fills(counts, folder):
    output = f"--set=output={folder / 'halves'}"
    call("fit", folder / "counts.yaml", *SHORT[:2], "--set=mcmc.draws=7", output)
    call("fit", folder / "counts.yaml", *SHORT, output, "--resume")
    whole, halves = (
        verge_cli.load(run, notify=lambda note: None).draws.arrays() for run in (counts[1], folder / "halves")
    )
    assert whole["filled"].std(axis=0).min() > 0
    assert [name for name in whole if not np.array_equal(whole[name], halves[name])] == []


def test_cross_validation_scores_counts_with_gaps(counts, folder):
    scores = table("cv", folder / "counts.yaml", "--folds", 2, *SHORT).set_index(["measure", "method"]).value.log_score
    assert scores["verge"] > scores["lasso"] - 0.05 and scores["lasso"] > scores["mean"] + 0.1


def test_the_logit_gives_odds_ratios_and_calibrated_probabilities(folder):
    init(folder, "logit", "x.csv", "--column", "fall", "--link", "logit")
    assert "Odds ratio (95% interval)" in call("fit", folder / "logit.yaml", *SHORT).stdout
    run = verge_cli.load(folder / "runs" / "logit", notify=lambda note: None)
    effect, fitted = run.average_effects().set_index("predictor").loc["x1"], run.fitted()
    assert 2 < effect.odds_ratio_lower < 4 < effect.odds_ratio_upper < 8
    truth = 1 / (1 + 4.0 ** -pd.read_csv(folder / "x.csv").x1)
    assert (fitted.fitted - truth).abs().mean() < 0.05 and truth.between(fitted.lower, fitted.upper).mean() > 0.85
    verge_cli.report(run, folder / "logit.html")
    assert "an odds ratio of" in (folder / "logit.html").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--column", "age", "--family", "count", "--set", "data.covariates=[days]"], "a count is a whole number"),
        (["--column", "visits", "--offset", "fall"], "is not a number"),
        (["--column", "visits", "--offset", "dayz"], "Did you mean 'days'"),
        (["--column", "visits", "--offset", "x1"], "an exposure must be above 0"),
        (["--column", "visits", "--offset", "days", "--family", "gaussian"], "Set model.family: count"),
        (["--column", "visits", "--link", "logit", "--family", "count"], "logit is for model.family: binary"),
    ],
)
def test_a_mistake_is_named(folder, options, words):
    assert words in init(folder, "mistake", "x.csv", *options, code=2).stderr


@pytest.mark.parametrize(
    "options",
    [
        ["--family", "count", "--mean-count", 2000, "--visits", 3, "--censored-rate", 0.2, "--design", "u-shape"],
        ["--family", "binary", "--link", "logit", "--missing-rate", 0.1, "--design", "categorical", "--visits", 2],
        ["--family", "survival", "--missing-rate", 0.1, "--kernel", "matern32"],
    ],
)
def test_simulated_data_fit_with_the_other_parts_of_the_model(tmp_path, options):
    call("simulate", "--out", tmp_path, "-n", 40, "-p", 14, "--test-subjects", 9, *options)
    call("fit", tmp_path / "config.yaml", *SHORT[:2], "--set=mcmc.draws=20", "--set=data.adjust=[z2]")
    files = "--predictors", tmp_path / "test_predictors.csv", "--covariates", tmp_path / "test_subjects.csv"
    for method in ("average", "median-model"):
        predicted = table("predict", tmp_path / "run", *files, "--method", method)
        assert len(predicted) >= 9 and (predicted.lower <= predicted.upper).all() and predicted.prediction.notna().all()
