import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from scipy.stats import CensoredData, ecdf, norm
from sklearn import metrics as reference
from sklearn.linear_model import LogisticRegression

from verge_cli.evaluation import metrics
from verge_cli.evaluation.folds import assign_folds
from verge_cli.numerics.scores import censored_coverage, kaplan_meier_masses


@pytest.mark.parametrize("seed", range(4))
def test_selection_metrics_are_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    truth = rng.random(80) < 0.3
    score = (truth + rng.standard_normal(80)).round(1)
    selected = score > 0.6
    assert metrics.selection_metrics(truth, selected, score) == pytest.approx(
        {
            "tpr": reference.recall_score(truth, selected),
            "fpr": 1 - reference.recall_score(~truth, ~selected),
            "f1": reference.f1_score(truth, selected),
            "mcc": reference.matthews_corrcoef(truth, selected),
            "auc": reference.roc_auc_score(truth, score),
            "false": reference.confusion_matrix(truth, selected)[0, 1],
            "found": reference.confusion_matrix(truth, selected)[1, 1],
        }
    )


def test_an_empty_selection_scores_zero_and_an_empty_truth_is_undefined():
    some, none = np.array([True, False, False]), np.zeros(3, dtype=bool)
    assert metrics.selection_metrics(some, none, np.zeros(3))["mcc"] == 0
    found = metrics.selection_metrics(none, some, np.zeros(3))
    assert {name for name, value in found.items() if math.isnan(value)} == {"tpr", "f1", "mcc", "auc"}


def test_the_calibration_slope_is_a_logistic_regressions():
    rng = np.random.default_rng(1)
    odds = rng.standard_normal(3000)
    happened = 1.0 * (rng.random(3000) < expit(odds))
    slope = metrics.calibration_slope(happened, expit(2 * odds))
    fit = LogisticRegression(C=np.inf, tol=1e-10).fit(2 * odds[:, None], happened)
    assert slope == pytest.approx(fit.coef_[0, 0], abs=1e-5) and 0.45 < slope < 0.55
    assert math.isnan(metrics.calibration_slope(happened, np.full(3000, 0.5)))
    assert math.isnan(metrics.calibration_slope(1.0 * (odds > 0), expit(odds)))


def test_calibration_bins_hold_counts_and_sums():
    bins = metrics.calibration_bins(np.array([0.0, 1, 0, 1]), np.array([0, 0.4, 0.45, 1]))
    assert bins[:, [0, 3, 7]].tolist() == [[1, 2, 1], [0, pytest.approx(0.85), 1], [0, 1, 1]]


def test_kaplan_meier_is_scipys_also_with_ties():
    rng = np.random.default_rng(2)
    time, event = rng.integers(1, 12, 60).astype(float), rng.random(60) < 0.6
    masses, curve = kaplan_meier_masses(time, event), ecdf(CensoredData.right_censored(time, ~event)).cdf
    assert [masses[time <= point].sum() for point in curve.quantiles] == pytest.approx(curve.probabilities)


@pytest.mark.parametrize("reach", [1.0, 1.96])
def test_coverage_is_recovered_under_censoring(reach):
    rng = np.random.default_rng(3)
    centre = rng.standard_normal(20_000)
    true, censoring = np.exp(centre + rng.standard_normal(20_000)), np.exp(1.5 * rng.standard_normal(20_000))
    bounds = np.exp(centre - reach), np.exp(centre + reach)
    estimate = censored_coverage(np.minimum(true, censoring), true <= censoring, *bounds)
    assert estimate == pytest.approx(2 * norm.cdf(reach) - 1, abs=0.015)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(
    st.lists(st.tuples(st.integers(1, 4), st.booleans()), min_size=6, max_size=40),
    st.integers(2, 6),
    st.integers(0, 99),
)
def test_folds_keep_subjects_together_and_share_out_the_events(subjects, folds, seed):
    visits, happened = map(np.array, zip(*subjects, strict=True))
    group = np.repeat(3 * np.arange(len(visits)), visits)
    fold = assign_folds(len(group), folds, seed, group, np.repeat(happened, visits))
    own = fold[np.cumsum(visits) - 1]
    assert np.array_equal(fold, np.repeat(own, visits))
    for kind in (happened, ~happened, happened | ~happened):
        assert np.ptp(np.bincount(own[kind], minlength=folds)) <= 1


def test_the_seed_sets_the_folds():
    assert np.array_equal(assign_folds(30, 5, 1), assign_folds(30, 5, 1))
    assert not np.array_equal(assign_folds(30, 5, 1), assign_folds(30, 5, 2))
