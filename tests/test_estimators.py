"""The scikit-learn estimators, on real but short fits."""

import copy
import pickle
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks, get_tags

import verge_cli
from verge_cli import InputError, VergeClassifier, VergeRegressor, VergeWarning
from verge_cli.estimators import EXPECTED_FAILED_CHECKS

pytestmark = pytest.mark.filterwarnings("ignore:The run has not converged", "ignore:.*outside the training range")
SHORT = {"mcmc": {"chains": 1, "warmup": 30, "draws": 30}}
COVARIATES, ROWS = ["age", "sex"], 90


def cohort():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(ROWS, 3)), columns=["a", "b", "c"])
    x = x.assign(age=rng.uniform(20, 80, ROWS), sex=rng.choice(["f", "m"], ROWS))
    return x, (x.a * np.where(x.sex == "f", 3, 1) + 0.5 * rng.normal(size=ROWS)).to_numpy()


X, Y = cohort()


def estimator(kind=VergeRegressor, covariates=COVARIATES, **config):
    return kind(covariates, SHORT | config, random_state=1)


@pytest.fixture(scope="module")
def fitted():
    return estimator().fit(X, Y)


@pytest.mark.slow
@estimator_checks.parametrize_with_checks(
    [VergeRegressor(config=SHORT), VergeClassifier(config=SHORT)],
    expected_failed_checks=lambda _: EXPECTED_FAILED_CHECKS,
    xfail_strict=True,
)
@pytest.mark.filterwarnings("ignore::verge_cli.VergeWarning")
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_the_expected_failure_is_only_the_check_for_a_copy():
    with pytest.raises(InputError, match="is a copy of 'y'"):
        estimator_checks.check_regressors_no_decision_function("VergeRegressor", estimator(covariates=None))
    accepting = estimator(covariates=None, data={"accept": ["copy"]})
    estimator_checks.check_regressors_no_decision_function("VergeRegressor", accepting)


def test_the_run_is_that_of_fit_frames(fitted):
    config = {"mcmc": SHORT["mcmc"] | {"seed": 1}, "data": {"match": "position"}}
    run = verge_cli.fit_frames(pd.Series(Y), X[["a", "b", "c"]], X[COVARIATES], config=config, progress=False)
    pd.testing.assert_frame_equal(fitted.run_.effects(), run.effects())
    np.testing.assert_allclose(fitted.predict(X), run.fitted()["fitted"])
    assert fitted.score(X, Y) > 0.9


def test_a_fit_is_quiet_and_leaves_no_files_and_no_change_to_its_arguments(fitted, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    model, x = estimator(data={"covariates": {"reference": {"sex": "m"}}}), X.copy()
    before = copy.deepcopy(model.get_params())
    with pytest.warns(VergeWarning, match="not converged") as caught:
        model.fit(x, Y)
    assert caught[-1].filename == __file__
    assert capfd.readouterr() == ("", "") and not list(tmp_path.iterdir())
    assert model.get_params() == before and x.equals(X)


@pytest.mark.parametrize(
    "index",
    [
        np.random.default_rng(1).permutation(ROWS),
        [*range(ROWS // 2)] * 2,
        ["same"] * ROWS,
        [np.nan] * ROWS,
        pd.MultiIndex.from_product([["u", "v"], range(ROWS // 2)], names=["a", "age"]),
    ],
    ids=["shuffled", "twice", "constant", "missing", "two levels"],
)
def test_rows_pair_by_position_whatever_the_index(index, fitted):
    x = X.set_axis(index)
    model = estimator().fit(x, pd.Series(Y, np.arange(ROWS)[::-1]))
    order = [5, 80, 5, 2]
    np.testing.assert_allclose(model.predict(x.iloc[order]), fitted.predict(X)[order])


def test_the_index_and_the_responses_name_reach_the_run():
    model = estimator().fit(X.rename(index="s{}".format), pd.Series(Y, name="b"))
    assert model.run_.fitted()["id"].tolist() == [f"s{row}" for row in range(ROWS)]
    assert model.run_.dataset.encoding.response == "b_" and "b" in model.run_.dataset.encoding.predictors


def test_repeated_measures_under_a_repeated_index_are_still_stopped():
    rng, subject = np.random.default_rng(2), np.repeat(range(30), 3)
    values = rng.normal(size=(30, 4))[subject] + 0.2 * rng.normal(size=(ROWS, 4))
    x, y = pd.DataFrame(values[:, 1:], [f"p{one}" for one in subject], ["a", "b", "c"]), values[:, 0]
    with pytest.raises(InputError, match="repeated measures"):
        estimator(covariates=None).fit(x, y)
    model = estimator(covariates=None, data={"group": "who"}).fit(x.assign(who=x.index), y)
    assert len(model.run_.random_intercepts()) == 30 and model.score(x.assign(who=x.index), y) > 0.8


@pytest.mark.parametrize(
    ("x", "covariates"),
    [(X.to_numpy(), [3, -1]), (X.astype({"sex": "category"}), [3, "sex"]), (X.add_suffix(" "), ["age ", "sex "])],
    ids=["array", "categories", "padded names"],
)
def test_other_forms_of_the_same_table_give_the_same_fit(x, covariates, fitted):
    np.testing.assert_allclose(estimator(covariates=covariates).fit(x, Y).predict(x), fitted.predict(X))


def test_a_predictor_may_be_true_or_false():
    x = X.assign(a=X.a > 0)
    np.testing.assert_allclose(*(estimator().fit(one, Y).predict(one) for one in (x, x.astype({"a": float}))))


def test_the_config_gives_columns_other_roles():
    rng = np.random.default_rng(3)
    x = X.assign(days=rng.uniform(1, 5, ROWS), arm=rng.choice(["drug", "placebo"], ROWS))
    data = {"adjust": ["age"], "treatment": "arm", "offset": "days"}
    model = estimator(covariates="sex", data=data, model={"family": "count"})
    encoding = model.fit(x, rng.poisson(x.days * np.exp(1 + 0.5 * x.a))).run_.dataset.encoding
    assert encoding.inputs == ("a", "b", "c", "sex", "age", "arm") and encoding.predictors == ("a", "b", "c")
    np.testing.assert_allclose(model.predict(x.assign(days=1.25)), model.predict(x.assign(days=2.5)) / 2)


def test_a_treatment_needs_no_predictors():
    x = X[["age"]].assign(arm=np.where(X.sex == "f", "drug", "placebo"))
    model = estimator(covariates="age", data={"treatment": "arm"}).fit(x, X.b + 3 * (x.arm == "drug"))
    gain = model.predict(x.assign(arm="drug")) - model.predict(x.assign(arm="placebo"))
    assert gain.mean() == pytest.approx(3, abs=0.5)


def test_a_column_that_is_left_out_is_warned_of():
    with pytest.warns(VergeWarning, match="does not use 'id' of X"):
        estimator().fit(X.assign(id=range(1, ROWS + 1)), Y)


def test_missing_values_are_imputed_or_refused_and_no_row_goes_unpredicted(fitted):
    x = X.assign(b=X.b.mask(X.index == 3), sex=X.sex.mask(X.index == 5))
    imputing = estimator(data={"missing": "impute"}).fit(x, Y)
    assert np.isfinite(imputing.predict(x)).sum() == ROWS and imputing.score(x, Y) > 0.9
    assert get_tags(imputing).input_tags.allow_nan and not get_tags(fitted).input_tags.allow_nan
    with pytest.raises(InputError, match="column 'b': blank"):
        fitted.predict(x)
    with pytest.warns(VergeWarning, match="Dropped 2 of 90"):
        dropping = estimator(data={"missing": "drop"}).fit(x, Y)
    with pytest.raises(InputError, match="Only 88 of 90 rows can be predicted"):
        dropping.predict(x)


def test_new_rows_are_checked(fitted):
    with pytest.raises(InputError, match="another scale"):
        fitted.predict(X.assign(age=365 * X.age))
    with pytest.raises(ValueError, match="same order"):
        fitted.predict(X.iloc[:, ::-1])
    with pytest.warns(VergeWarning, match="'age' is outside"):
        fitted.predict(X[:2].assign(age=85))


def test_random_state_decides_the_draws_and_a_pickle_keeps_them(fitted):
    predictions, seeded = fitted.predict(X), {"mcmc": SHORT["mcmc"] | {"seed": 1}}
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict(X), predictions)
    np.testing.assert_array_equal(VergeRegressor(COVARIATES, seeded).fit(X, Y).predict(X), predictions)
    for state in (np.int64(2), np.random.RandomState(1)):
        other = clone(fitted).set_params(config=seeded, random_state=state)
        assert not np.array_equal(other.fit(X, Y).predict(X), predictions)


@pytest.mark.parametrize("n_jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_pipeline_can_be_cross_validated(n_jobs):
    scale = make_column_transformer((StandardScaler(), ["a"]), remainder="passthrough", verbose_feature_names_out=False)
    pipeline = make_pipeline(scale, estimator()).set_output(transform="pandas")
    assert cross_val_score(pipeline, X, Y, cv=2, n_jobs=n_jobs, error_score="raise").min() > 0.6


@pytest.mark.parametrize(
    ("labels", "data", "event"),
    [
        ((True, False), {}, "TRUE"),
        ((1.0, -1.0), {}, "1"),
        (("case", "control"), {}, "case"),
        (("cat", "dog"), {"response": {"positive": "cat"}}, "cat"),
    ],
)
def test_probabilities_follow_the_classes_whichever_is_the_event(labels, data, event):
    y = np.where(Y > 0, *labels)
    model = estimator(VergeClassifier, data=data).fit(X, y)
    assert model.classes_.tolist() == sorted(labels) and model.run_.dataset.encoding.positive == (event,)
    probabilities = model.predict_proba(X)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    assert probabilities[Y > 1, sorted(labels).index(labels[0])].mean() > 0.85
    assert model.predict(X).dtype == y.dtype and model.score(X, y) > 0.85


def test_labels_that_do_not_name_the_event_are_warned_of():
    y = np.where(Y > 0, 2, 10)
    with pytest.warns(VergeWarning, match="probability of '10'"):
        model = estimator(VergeClassifier).fit(X, y)
    assert model.score(X, y) > 0.85 and model.run_.average_effects(predictors=["a"]).effect[0] < 0


@pytest.mark.parametrize(
    ("model", "x", "y", "message"),
    [
        (estimator(VergeClassifier), X, np.digitize(Y, [-1, 1]), "Only binary .* 3 classes"),
        (estimator(VergeClassifier, model={"family": "count"}), X, Y > 0, "'binary', not 'count'"),
        (estimator(model={"family": "survival"}), X, Y, "'gaussian' or 'count', not 'survival'"),
        (estimator(model={"family": "binary"}), X, Y > 0, "not 'binary'"),
        (estimator(covariates=["agee"]), X, Y, "Did you mean 'age'"),
        (estimator(covariates=[5]), X, Y, "from 0 to 4"),
        (estimator(), X.to_numpy(), Y, "set_output"),
        (estimator(data={"covariates": ["age"]}), X, Y, "Remove one list"),
        (estimator(output="run"), X, Y, "Remove 'output'"),
        (estimator(data={"predictors": {"samples": "columns"}}), X, Y, "Remove 'data.predictors.samples'"),
        (estimator(mcmc=3), X, Y, "dictionary"),
        (estimator(), X.assign(c=2 * Y), Y, "'c' .* is a copy"),
    ],
)
def test_refusals_name_the_cause(model, x, y, message):
    with pytest.raises(InputError, match=message) as caught:
        model.fit(x, y)
    assert isinstance(caught.value, ValueError)


def test_a_failed_fit_leaves_no_earlier_run_in_use(fitted):
    model = copy.deepcopy(fitted)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(X, np.r_[np.nan, Y[1:]])
    with pytest.raises(NotFittedError):
        model.predict(X)


def test_scikit_learn_is_not_imported_until_an_estimator_is_used():
    code = "import sys, verge_cli; verge_cli.fit; print('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
