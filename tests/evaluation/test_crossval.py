import io

import numpy as np
import pandas as pd
import pytest
from scipy.stats import sem
from sklearn.metrics import log_loss

from verge_cli.evaluation.crossval import mean_and_error
from verge_cli.numerics.scores import censored_coverage


@pytest.fixture(scope="module")
def cross_validated(briefly):
    def run(config, *options):
        files = [config.with_name(name) for name in ("held.csv", "selection.csv")]
        result = briefly(
            "cv", config, "--folds=3", "--predictions", files[0], "--selection", files[1], "--force", *options
        )
        assert result.exit_code == 0, result.output
        scores = pd.read_csv(io.StringIO(result.stdout)).set_index(["measure", "method"])
        return scores, *map(pd.read_csv, files), result.stderr

    return run


def test_scores_follow_from_the_held_out_predictions(simulated, cross_validated):
    scores, held, selection, said = cross_validated(simulated(noise=0.5))
    errors = held.assign(error=(held["observed"] - held["prediction"]) ** 2).pivot(
        index="id", columns="method", values="error"
    )
    assert scores.loc["pmse", "value"].to_dict() == pytest.approx(errors.mean().to_dict())
    assert scores.loc[("pmse", "lasso"), "difference_se"] == pytest.approx(sem(errors["verge"] - errors["lasso"]))
    assert [method for _, method in scores.index] == ["verge", "lasso", "mean", "ridge", "forest", "covariates"] * 2
    assert "predicts better than the same model without the predictors" in said
    assert "ridge regression" in said and "a random forest" in said
    alone = held[held["method"] == "mean"]
    for fold, rows in alone.groupby("fold"):
        assert rows["prediction"].to_numpy() == pytest.approx(alone["observed"][alone["fold"] != fold].mean())
    assert "predicts better than the mean alone" in said and "did not converge" in said
    frequency = selection.set_index("predictor")["frequency"]
    assert frequency[["x2", "x5", "x6"]].min() == 1 and frequency[["x7", "x8"]].max() < 1


@pytest.mark.slow
def test_it_says_so_when_there_is_nothing_to_predict(simulated, cross_validated):
    assert "does no better than the mean alone" in cross_validated(simulated(design="no_signal"))[3]


def test_nothing_of_a_held_out_row_reaches_its_folds_fit(simulated, cross_validated):
    config = simulated(subjects=45, predictors=4)
    before = cross_validated(config)[1]
    # Scaling, priors or a graph learned from all rows would carry this outlier into its fold's other predictions.
    for name, columns in (("subjects.csv", ["y", "z1"]), ("predictors.csv", ["x2", "x3"])):
        table = pd.read_csv(config.with_name(name))
        table.loc[0, columns] = 9.0
        table.to_csv(config.with_name(name), index=False)
    after = cross_validated(config)[1]
    mates = (before["fold"] == before["fold"][0]) & (before["id"] != "s1")
    assert after["prediction"][mates].equals(before["prediction"][mates])
    assert (after["prediction"] != before["prediction"])[before["fold"] != before["fold"][0]].all()


def test_binary_folds_share_the_events(simulated, cross_validated):
    scores, held, _, _ = cross_validated(simulated(family="binary", event_rate=0.3))
    ours = held[held["method"] == "verge"]
    assert np.ptp(ours.groupby("fold")["observed"].sum().to_numpy()) <= 1
    assert scores.loc[("log_loss", "verge"), "value"] == pytest.approx(log_loss(ours["observed"], ours["prediction"]))
    assert scores.loc[("auc", "mean"), "value"] == 0.5


def test_survival_with_repeated_rows_keeps_subjects_together(simulated, cross_validated):
    scores, held, _, _ = cross_validated(simulated(family="survival", visits=2, subjects=60))
    assert (held.groupby(held["id"].str.split("_").str[0])["fold"].nunique() == 1).all()
    assert scores.loc[("concordance", "verge"), "value"] > 0.65 > scores.loc[("concordance", "mean"), "value"]
    ours = held[held["method"] == "verge"]
    pooled = censored_coverage(*(ours[column].to_numpy() for column in ("observed", "event", "lower", "upper")))
    assert scores.loc[("coverage", "verge"), "value"] == pytest.approx(pooled)
    assert 0.8 < scores.loc[("coverage", "verge"), "value"] <= 1


def test_repeating_a_subjects_row_does_not_shrink_the_standard_error():
    values = np.random.default_rng(1).standard_normal(20)
    repeated = mean_and_error(np.append(np.repeat(values, 3), np.nan), np.arange(61) // 3)
    assert repeated == pytest.approx((values.mean(), sem(values)))


def test_impossible_requests_are_refused_before_any_fit(simulated, briefly):
    config = simulated(subjects=8)
    for options, message in (
        (["--folds", 9], "too few for 9 folds"),
        (["--folds", 2], "leave 4 subjects"),
        (["--predictions", config], "--force"),
        (["--out", config / "scores.csv"], "not a writable folder"),
    ):
        result = briefly("cv", config, *options)
        assert result.exit_code == 2 and message in result.stderr
