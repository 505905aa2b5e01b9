"""Effects and predictions from stored weights, against the same sums done plainly."""

from dataclasses import replace
from itertools import pairwise

import h5netcdf
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq
from scipy.special import log_expit, logsumexp

from tests.cases import plain_kernel
from tests.posterior.weighted import DRAWS, GAUSSIAN, RUNS, SD, new_rows, sampled, weighted_draws
from verge_cli import export
from verge_cli.posterior import prediction
from verge_cli.posterior.replication import pointwise
from verge_cli.posterior.run import Run

# The subjects' and the joint background's weights are stored in single precision.
CLOSE = {"atol": 2e-5, "rtol": 1e-6}
BAND = ["effect", "lower", "upper"]


@pytest.fixture(params=GAUSSIAN)
def run(request):
    return sampled(request.param)[0]


def assert_band(found, values, variances=0.0):
    """found: (m, 3) means and 95% intervals. Each draw has one of `values` (D, m), give or take its variance."""
    found, values = np.asarray(found, float), np.asarray(values)
    assert_allclose(found[:, 0], values.mean(axis=0), **CLOSE)
    if not np.any(variances):
        assert_allclose(found[:, 1:].T, np.quantile(values, [0.025, 0.975], axis=0), **CLOSE)
        return
    deviations = np.sqrt(np.maximum(variances, 1e-30))
    for end, level in zip(found[:, 1:].T, (0.025, 0.975), strict=True):
        below, above = (stats.norm.cdf(end + step, values, deviations).mean(axis=0) for step in (-1e-4, 1e-4))
        assert (below <= level).all() and (level <= above).all()


def averaged(pairs):
    """The (D, m) means and variances of averages over the rows, from (D, m) pairs of a mean and a covariance."""
    return np.moveaxis([[(mean.mean(), covariance.mean()) for mean, covariance in draw] for draw in pairs], 2, 0)


def moved(data, k, value):
    return np.where(np.arange(2) == k, value, data.z)


def test_the_runs_have_every_part_that_these_tests_are_about():
    draws, wide, paper = (sampled(name)[0].draws for name in ("default", "default, wide", "paper, rough"))
    for one in (draws, wide):
        assert one.background_variance.any() and one.joint_variance.any()
    assert wide.background_weights.shape[1] == 120 and draws.subject_curve_variance.any()
    assert draws.weight_functions[draws.weight_term == 0].all(axis=1).any()
    assert all(draws.weight_functions[draws.weight_term == term].any() for term in (1, 13))
    assert paper.term_curve.any() and np.ptp(sampled("default, imputed")[0].draws.filled, axis=0).all()


@pytest.mark.parametrize("name", RUNS)
def test_the_stored_arrays_give_back_the_samplers_own_signal(name):
    (run, signals), rng = sampled(name), np.random.default_rng(0)
    assert_allclose([draw.training()[0] for draw in weighted_draws(run)], signals, **CLOSE)
    assert_allclose([run.thinned.training_signal(d, rng)[0] for d in range(DRAWS)], signals, **CLOSE)


def test_an_average_effect_is_the_mean_of_the_rows_coefficients(run):
    """A step draws the weights before the missing values, so the rows are those that the last step left."""
    for last, draw in pairwise(weighted_draws(run)):
        rows, effects = run.dataset.with_imputed(last.shared.get("filled")), draw.lists["term_effect"]
        expected = [draw.coefficient(j, rows.z, rows.x[:, j])[0].mean() for j in draw.terms if j < draw.p]
        assert_allclose(effects[: len(expected)], expected, **CLOSE)


def test_an_effect_along_a_covariate_is_averaged_over_the_other_variables(run):
    table, data = run.effects(predictors=["x0", "x1"], all_covariates=True), run.dataset
    table = table.set_index(["predictor", "covariate", "value"])
    points = {("age", 20): (0, 0), ("age", 35): (0, 0.25), ("site", "b"): (1, 1), ("site", "c"): (1, 2)}
    for term in (0, 1):
        mean, variance = averaged(
            [draw.coefficient(term, moved(data, *point), data.x[:, term]) for point in points.values()]
            for draw in weighted_draws(run, term)
        )
        assert_band(table.loc[[(f"x{term}", *label) for label in points], BAND] * SD, mean, variance)


def test_an_effect_at_chosen_covariates(run):
    z, x = new_rows(run, 3).z, run.dataset.x[:, 0]
    pairs = ([draw.coefficient(0, np.tile(point, (len(x), 1)), x) for point in z] for draw in weighted_draws(run, 0))
    assert_band(np.transpose(run.effect_at("x0", z, per="sd")), *averaged(pairs))


def test_the_response_along_a_predictors_own_value(run):
    table, z = run.curve_effects(predictors=["x1"]).iloc[::10], run.dataset.z
    x = (table.value.to_numpy() - 1) / SD
    pairs = ([draw.coefficient(1, z, np.full(len(z), value)) for value in x] for draw in weighted_draws(run, 1))
    mean, variance = averaged(pairs)
    assert_band(table[["contribution", "lower", "upper"]], mean * x, variance * x**2)


@pytest.mark.parametrize("name", ["default", "default, imputed", "paper"])
def test_the_baseline_holds_the_intercept_and_the_covariates_direct_effects(name):
    run = sampled(name)[0]
    table, data = run.baseline().set_index(["covariate", "value"]), run.dataset

    def baseline(draw, z):
        mean, covariance = draw.smooth(draw.p, z, np.ones(len(z)))
        return mean + draw.fixed(replace(data, z=z)) + run.problem.latent.offset, covariance

    points = {("age", 35): (0, 0.25), ("age", 80): (0, 1), ("site", "a"): (1, 0), ("site", "c"): (1, 2)}
    pairs = ([baseline(draw, moved(data, *point)) for point in points.values()] for draw in weighted_draws(run))
    assert_band(table.loc[list(points), BAND], *averaged(pairs))


def own_coefficients(run, term):
    """Each row's coefficient in each draw, with its jitter conditioned on the row's residual: (D, n) moments."""
    data, moments = run.dataset, []
    for draw in weighted_draws(run, term):
        mean, covariance = draw.coefficient(term, data.z, data.x[:, term])
        (signal, extra), jitter = draw.training(), draw.values[term][2]
        x = data.with_imputed(draw.shared.get("filled")).x[:, term]
        gain = jitter * x / (draw.shared["noise_variance"] + extra)
        residual = data.y - run.problem.latent.offset - signal
        moments.append((mean + gain * residual, covariance.diagonal() + jitter * (1 - gain * x)))
    return np.moveaxis(moments, 1, 0)


def test_a_rows_coefficient_includes_its_jitter_given_its_response(run):
    table = run.subject_effects(predictors=["x0", "x1"], per="sd")
    for term in (0, 1):
        assert_band(table.loc[table.predictor == f"x{term}", BAND], *own_coefficients(run, term))


def test_an_adjustment_that_bends_has_its_least_squares_slope(run):
    data, expected = run.dataset, []
    for draw in weighted_draws(run):
        first, second = (draw.fixed(replace(data, adjust=data.adjust * [0, 1] + [code, 0])) for code in (0, 1))
        for term in (term for term in draw.terms if term > draw.p):
            x = draw.x(term, data)
            first, second = (part + x * draw.smooth(term, data.z, x)[0] for part in (first, second))
        # The covariates' lines are in `fixed` too, and are no part of this slope.
        others = draw.fixed(replace(data, adjust=0 * data.adjust))
        expected.append([(second - first)[0], np.polyfit(5 * data.adjust[:, 1], first - others, 1)[0]])
    assert_band(run.adjustment_effects()[BAND], expected)


@pytest.mark.parametrize("name", ["default", "paper"])
def test_random_intercepts(name):
    run = sampled(name)[0]
    assert_band(run.random_intercepts()[BAND], [draw.shared["subject_weights"][:, 0] for draw in weighted_draws(run)])


def predictive_quantiles(run, new, moments):
    """The 5% and 95% points of each row's mixture, from each draw's mean, variance and noise."""
    parts = []
    for draw, (mean, variance) in zip(weighted_draws(run), moments, strict=True):
        weight, shift, deviation = draw.noise(new)
        parts.append([weight + 0 * shift, mean[:, None] + shift, np.sqrt(variance[:, None] + deviation**2)])

    def excess(q, level, weight, centre, width):
        return (weight * stats.norm.cdf(q, centre, width)).sum() / DRAWS - level

    rows = np.moveaxis(parts, (2, 1), (0, 1))
    return np.array([[brentq(excess, -999, 999, (level, *row)) for level in (0.05, 0.95)] for row in rows])


def test_predictions_for_known_and_new_subjects(run):
    new = new_rows(run)
    mean, variance, extra = np.moveaxis([draw.signal(new) for draw in weighted_draws(run)], 1, 0)
    assert_allclose(run.thinned.signal(new, np.arange(DRAWS)), [mean, variance, extra], **CLOSE)
    table, mean = run.predict(new, interval=0.9), mean + run.problem.latent.offset
    assert_allclose(table.prediction, mean.mean(axis=0), **CLOSE)
    expected = predictive_quantiles(run, new, zip(mean, variance + extra, strict=True))
    assert_allclose(table[["lower", "upper"]], expected, **CLOSE)


def test_a_row_with_a_gap_is_predicted_at_another_imputation_in_each_draw():
    run = sampled("default, imputed")[0]
    new = replace(new_rows(run), missing=np.array([[2, 0]]), limits=np.array([np.inf]))
    completions = [rows for rows, _ in zip(prediction._completions(run.problem, new), range(DRAWS), strict=False)]
    assert np.std([rows.x[2, 0] for rows in completions]) > 0.3
    means = [draw.signal(rows)[0] for draw, rows in zip(weighted_draws(run), completions, strict=True)]
    assert_allclose(run.predict(new).prediction, np.mean(means, axis=0) + run.problem.latent.offset, **CLOSE)


def test_thinning_and_pooling_keep_each_draw_with_its_own_weights(run):
    first = replace(run.records[0], draws=run.draws.head(5))
    pooled, new = Run([first, replace(run.records[0], index=1)], max_draws=8), new_rows(run)
    every = weighted_draws(run)
    draws = [(every[:5] + every)[position] for position in pooled.thinned.positions]
    expected = np.mean([draw.signal(new)[0] for draw in draws], axis=0) + run.problem.latent.offset
    assert len(draws) == 8
    assert_allclose(pooled.predict(new).prediction, expected, **CLOSE)


def at_the_predictors_means(run, new):
    rows = replace(new, x=0 * new.x)
    signals = [draw.signal(rows)[0] - draw.joint(rows) for draw in weighted_draws(run)]
    return np.mean(signals, axis=0) + run.problem.latent.offset


@pytest.mark.parametrize("name", ["default", "default, wide", "default, jitter"])
def test_the_default_median_model_averages_over_the_variables_that_are_not_selected(name):
    run = sampled(name)[0]
    new, data, draws = new_rows(run), run.dataset, weighted_draws(run)
    point = at_the_predictors_means(run, new)
    for term in np.flatnonzero(run.predictor_probabilities >= 0.5):
        chosen = (run.draws.theta[run.draws.term == term] > 0).mean(axis=0) >= 0.5
        for row, own in enumerate(np.column_stack([new.z, new.x[:, term]])):
            points = np.where(chosen, own, np.column_stack([data.z, data.x[:, term]]))
            means = [draw.coefficient(term, points[:, :2], points[:, 2])[0] for draw in draws if term in draw.terms]
            point[row] += new.x[row, term] * np.mean(means)
    signals = [draw.signal(new) for draw in draws]
    squared = np.mean([(mean + run.problem.latent.offset - point) ** 2 for mean, _, _ in signals], axis=0)
    errors = [(point, variance + extra + squared) for _, variance, extra in signals]
    table = run.predict(new, "median-model", interval=0.9)
    assert_allclose(table.prediction, point, **CLOSE)
    assert_allclose(table[["lower", "upper"]], predictive_quantiles(run, new, errors), **CLOSE)


def test_the_articles_median_model_interpolates_the_rows_coefficients():
    (record,), terms = sampled("paper")[0].records, np.flatnonzero(sampled("paper")[0].predictor_probabilities >= 0.5)
    exact = record.spec.model_copy(update={"mcmc": record.spec.mcmc.model_copy(update={"likelihood": "dense"})})
    run = Run([replace(record, spec=exact)])
    new, n = new_rows(run), len(run.dataset.x)
    point, complete = at_the_predictors_means(run, new), [d for d in weighted_draws(run) if {*terms} <= {*d.terms}]
    for term in terms:
        chosen = (run.draws.theta[run.draws.term == term] > 0).mean(axis=0) >= 0.5
        estimate, found = own_coefficients(run, term)[0].mean(axis=0), []
        for constant, amplitude, jitter, *theta in (draw.values[term] for draw in complete):
            kernel = constant + amplitude * plain_kernel(np.vstack([run.dataset.z, new.z]), theta * chosen, (1,))
            found.append(kernel[n:, :n] @ np.linalg.solve(kernel[:n, :n] + jitter * np.eye(n), estimate))
        pairs = [draw.coefficient(term, new.z, new.x[:, term]) for draw in weighted_draws(run, term)]
        means, variances = np.moveaxis([(mean, covariance.diagonal()) for mean, covariance in pairs], 1, 0)
        near = (np.mean(found, axis=0) - means.mean(axis=0)) ** 2 <= 4 * (means.var(axis=0) + variances.mean(axis=0))
        point += new.x[:, term] * np.where(near, np.mean(found, axis=0), means.mean(axis=0))
    assert_allclose(run.predict(new, "median-model").prediction, point, **CLOSE)


def plain_log_likelihoods(run, draw):
    (signal, extra), y, model = draw.training(), run.dataset.y, run.spec.model
    signal = signal + run.problem.latent.offset
    if model.family == "binary":
        return (log_expit if model.link == "logit" else stats.norm.logcdf)((2 * y - 1) * signal)
    if model.family == "count":
        usual, rate = draw.shared["dispersion"], draw.shared["outlier_rate"]
        kinds = (1 - rate, usual), (rate, usual + draw.shared["outlier_dispersion"])
        return np.log(sum(share * stats.nbinom.pmf(y, 1 / d, 1 / (1 + d * np.exp(signal))) for share, d in kinds))
    weight, shift, deviation = draw.noise(run.dataset)
    parts = stats.norm(signal[:, None] + shift, np.sqrt(deviation**2 + extra[:, None]))
    if model.family == "survival":
        logged = np.log(y)[:, None]
        return np.log(np.where(run.dataset.event, parts.pdf(logged) @ weight / y, parts.sf(logged) @ weight))
    return logsumexp(parts.logpdf(y[:, None]), b=weight, axis=1)


@pytest.mark.parametrize("name", RUNS)
def test_an_export_holds_each_rows_log_likelihood_given_the_weights(name, tmp_path):
    run = sampled(name)[0]
    export(run, tmp_path / "run.nc")
    expected = np.array([plain_log_likelihoods(run, draw) for draw in weighted_draws(run)])
    with h5netcdf.File(tmp_path / "run.nc") as file:
        assert_allclose(file["log_likelihood/y"][0], expected, **CLOSE)
    jacobian = np.log(run.dataset.y[run.dataset.event]).sum() if name == "survival" else 0
    assert_allclose(run.draws.log_likelihood, expected.sum(axis=1) + jacobian, atol=1e-3)


def test_replicates_have_fresh_noise_and_jitter():
    run, rng = sampled("default, jitter")[0], np.random.default_rng(3)
    draw = weighted_draws(run)[0]
    (mean, extra), replicates = draw.training(), np.array([pointwise(run.thinned, 0, rng)[1] for _ in range(200)])
    scores = (replicates - mean - run.problem.latent.offset) / np.sqrt(draw.shared["noise_variance"] + extra)
    assert stats.kstest(scores.ravel(), "norm").pvalue > 1e-4
