import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm

from tests.posterior.plain import band, log_likelihoods, make_dataset, make_run, mixture, plain_draws
from verge_cli.errors import InputError
from verge_cli.posterior import prediction
from verge_cli.posterior.mixture import quantile
from verge_cli.posterior.replication import pointwise

BAND = ["prediction", "lower", "upper"]


def new_rows(run):
    return make_dataset(9, 3, run.spec.model.family, extras=run.dataset.group is not None, new=True)


def predictive(run, new):
    return np.array([draw.predict(new) for draw in plain_draws(run)])


def test_the_average_is_the_mixture_over_draws(made_up, tolerance):
    new = new_rows(made_up)
    table = made_up.predict(new, interval=0.9)
    expected = band([(mean, variance + noise) for mean, variance, noise in predictive(made_up, new)], 0.9)
    assert_allclose(table[BAND], expected.T, atol=tolerance)
    assert tuple(table.id) == new.ids
    if new.group is not None:
        assert table.known_subject.tolist() == [False] + [True] * 7 + [False]


def test_the_median_model_is_the_articles_rule(made_up, tolerance):
    new, z, draws = new_rows(made_up), made_up.dataset.z, plain_draws(made_up)
    point = predictive(made_up, replace(new, x=0 * new.x))[:, 0].mean(axis=0)
    for term, selected in {0: [1, 0, 0], 1: [0, 1, 0]}.items():
        estimate = np.mean([draw.own(term)[0] for draw in draws if term in draw.values], axis=0)
        coefficients = [
            draw.kernel(term, new.z, z, selected)
            @ np.linalg.solve(draw.kernel(term, z, z, selected) + draw.values[term][2] * np.eye(len(z)), estimate)
            for draw in draws
            if {0, 1} <= set(draw.values)
        ]
        point += new.x[:, term] * np.mean(coefficients, axis=0)
    errors = [(point, variance + noise + (mean - point) ** 2) for mean, variance, noise in predictive(made_up, new)]
    assert_allclose(made_up.predict(new, "median-model")[BAND], band(errors).T, atol=tolerance)


def test_probabilities_match_a_simulation():
    run, rng = make_run(family="binary"), np.random.default_rng(1)
    new = new_rows(run)
    mean, variance, noise = predictive(run, new).transpose(1, 0, 2)
    probability = norm.cdf(rng.normal(mean, np.sqrt(variance), (20000, *mean.shape)) / np.sqrt(noise)).reshape(-1, 9)
    expected = [probability.mean(axis=0), *np.quantile(probability, [0.025, 0.975], axis=0)]
    assert_allclose(run.predict(new)[BAND].T, expected, atol=0.007)


def test_median_times_and_survival_probabilities():
    run = make_run(family="survival")
    new = new_rows(run)
    moments = [(mean, variance + noise) for mean, variance, noise in predictive(run, new)]
    expected = np.exp([mixture(moments, level) for level in (0.5, 0.025, 0.975)])
    table = run.predict(new, times=[2.5, *expected[:, 0]])
    assert_allclose(table[BAND].T, expected, rtol=1e-6)
    assert "survival_2.5" in table
    assert_allclose(table.filter(like="survival_").iloc[0, 1:], [0.5, 0.975, 0.025], atol=1e-6)


def test_fitted_values_and_residuals():
    run = make_run()
    table, mean = run.fitted(), predictive(run, run.dataset)[:, 0].mean(axis=0)
    assert_allclose(table[["observed", "fitted", "residual"]].T, [run.dataset.y, mean, run.dataset.y - mean], atol=1e-6)


@pytest.mark.parametrize("method", ["average", "median-model"])
def test_rows_in_pieces_give_the_same_predictions(method, monkeypatch):
    run = make_run()
    expected = run.predict(new_rows(run), method)[BAND]
    monkeypatch.setattr(prediction, "CELLS", 1600)
    assert_allclose(run.predict(new_rows(run), method)[BAND], expected, atol=1e-9)


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("gaussian", {"times": [1]}, "family: survival"),
        ("survival", {"times": [0]}, "above 0"),
        ("gaussian", {"method": "median"}, "median-model"),
        ("gaussian", {"interval": 95}, "give 0.9"),
    ],
)
def test_bad_options_are_refused(family, options, message):
    run = make_run(family=family)
    with pytest.raises(InputError, match=message):
        run.predict(new_rows(run), **options)


def test_no_n_by_n_matrix_is_made():
    n = 5000
    run = make_run(n=n, likelihood="low_rank")
    tracemalloc.start()
    run.effects(), run.subject_effects(), run.fitted(), run.predict(run.dataset, "median-model")
    log_likelihoods(run, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n * n * 8 / 4


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(1, 30), st.floats(1e-3, 30), st.floats(0.001, 0.999), st.floats(-8, 8), st.integers(0, 99))
def test_mixture_quantiles_in_any_units(count, separation, level, log_unit, seed):
    rng, unit = np.random.default_rng(seed), 10**log_unit
    mean, deviation = separation * rng.normal(size=(count, 3)) * unit, np.exp(2 * rng.normal(size=(count, 3))) * unit
    found = quantile(mean, deviation**2, level)
    assert_allclose(norm.cdf(found, mean, deviation).mean(axis=0), level, atol=1e-6)


def test_a_mixture_of_points_has_its_sample_quantile():
    assert quantile(np.arange(5.0)[:, None], np.zeros((5, 1)), 0.3) == pytest.approx(np.quantile(np.arange(5), 0.3))


def test_the_pointwise_likelihood_leaves_one_row_out(made_up, tolerance):
    plain = plain_draws(made_up)[1]
    whole, expected = multivariate_normal(cov=plain.covariance).logpdf(plain.y), []
    for i in range(10):
        rest = np.arange(len(plain.y)) != i
        expected.append(whole - multivariate_normal(cov=plain.covariance[rest][:, rest]).logpdf(plain.y[rest]))
    assert_allclose(log_likelihoods(made_up, 1)[:10], expected, atol=tolerance)


@pytest.mark.parametrize("family", ["binary", "survival"])
def test_a_latent_familys_likelihood_is_that_of_what_was_observed(family):
    run = make_run(family=family)
    plain, y = plain_draws(run)[0], run.dataset.y
    precision = np.linalg.inv(plain.covariance)
    others = norm(plain.offset + plain.y - precision @ plain.y / precision.diagonal(), precision.diagonal() ** -0.5)
    if family == "binary":
        expected = np.where(y == 1, others.sf(0), others.cdf(0))
    else:
        expected = np.where(run.dataset.event, others.pdf(np.log(y)) / y, others.sf(np.log(y)))
    assert_allclose(log_likelihoods(run, 0), np.log(expected), atol=1e-6)


def test_replicates_follow_the_predictive_distribution():
    run, rng = make_run(), np.random.default_rng(2)
    mean, variance, noise = predictive(run, run.dataset)[0]
    scores = (np.array([pointwise(run.thinned, 0, rng)[1] for _ in range(3000)]) - mean) / np.sqrt(variance + noise)
    assert_allclose(scores.mean(axis=0), 0, atol=0.08)
    assert_allclose(scores.std(axis=0), 1, atol=0.06)
