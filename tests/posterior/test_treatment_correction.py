"""A treatment's average effect under robust noise, against the plain estimates and their sandwich errors."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import verge_cli
from verge_cli.families.base import Noise
from verge_cli.families.count import FAMILY as COUNT
from verge_cli.families.latent import LatentForm
from verge_cli.families.response import Response
from verge_cli.families.survival import FAMILY as SURVIVAL
from verge_cli.posterior.treatment_correction import widened

N = 600


def fitted(table, predictors=None, response=None, family="gaussian", imposed=(), **data):
    data = {"treatment": "arm", "response": {"column": "y"} | (response or {})} | data
    config = {"data": data, "model": {"family": family}, "mcmc": {"chains": 1, "draws": 400, "seed": 1}}
    config["priors"] = {"pair_probabilities": {"arm": dict.fromkeys(imposed, 1)}} if imposed else {}
    return verge_cli.fit_frames(table, predictors, config=config, progress=False, notify=lambda note: None)


def trial(rows=N, treated=0.5):
    rng = np.random.default_rng(0)
    is_treated = rng.random(rows) < treated
    return rng, is_treated, pd.DataFrame({"arm": np.where(is_treated, "drug", "placebo")})


def difference_of_means(values, is_treated):
    """The difference and Welch's standard error."""
    arms = values[is_treated], values[~is_treated]
    return arms[0].mean() - arms[1].mean(), np.hypot(*map(stats.sem, arms))


def assert_agrees(run, estimate, error):
    draws = run.effect_draws("drug against placebo")
    assert run.spec.model.noise == "robust"
    assert draws.mean() == pytest.approx(estimate, abs=error / 5) and draws.std() == pytest.approx(error, rel=0.15)


def test_an_effect_on_a_few_responders_is_not_discounted_as_outliers():
    rng, is_treated, table = trial()
    table["y"] = rng.normal(size=N) + 12 * is_treated * (rng.random(N) < 0.04)
    assert_agrees(fitted(table), *difference_of_means(table.y, is_treated))


def test_a_wild_response_shows_in_the_effect_and_does_not_pass_for_none():
    rng, is_treated, table = trial()
    table["y"] = rng.normal(size=N) + is_treated + 1e6 * (np.arange(N) == is_treated.argmax())
    assert_agrees(fitted(table), *difference_of_means(table.y, is_treated))


def test_a_small_arm_with_a_wide_spread_gets_its_own_error_and_no_false_modifier():
    rng, is_treated, table = trial(treated=0.15)
    table = table.assign(age=rng.uniform(20, 80, N), y=rng.normal(size=N) * (1 + 3 * is_treated))
    run = fitted(table, covariates=["age"])
    assert_agrees(run, *difference_of_means(table.y, is_treated))
    assert run.treatment_effects().covariate.isna().all()


def test_imposed_modifiers_of_three_arms_agree_with_least_squares_where_few_respond():
    rng, n = np.random.default_rng(0), 2 * N
    table = pd.DataFrame({"arm": rng.choice(["placebo", "drug", "other"], n), "site": rng.choice(["A", "B", "C"], n)})
    table["age"], is_drug = rng.uniform(20, 80, n), table.arm == "drug"
    responds = is_drug & (table.site == "B") & (rng.random(n) < (table.age - 20) / 200)
    table["y"] = rng.normal(size=n) + 12 * responds
    own = np.column_stack([np.ones(n), table.site == "B", table.site == "C", table.age - 50])
    x = np.hstack([own * is_drug.to_numpy()[:, None], own * (table.arm == "other").to_numpy()[:, None], own])
    pulls = np.linalg.pinv(x)
    weights = pulls @ table.y
    errors = np.sqrt(pulls**2 @ (table.y - x @ weights) ** 2)
    run = fitted(table, covariates=["site", "age"], imposed=["site", "age"])
    draws = run.effect_draws("drug against placebo", {"site": ["A", "B", "A", "A"], "age": [50, 50, 30, 70]})
    for found, at in (draws[:, 0], 0), (draws[:, 1] - draws[:, 0], 1), ((draws[:, 3] - draws[:, 2]) / 40, 3):
        assert found.mean() == pytest.approx(weights[at], abs=errors[at] / 2)
        assert found.std() > 0.9 * errors[at]
    assert (draws[:, 1] - draws[:, 0]).std() == pytest.approx(errors[1], rel=0.15)


def test_an_imposed_modifier_may_have_a_level_that_lacks_an_arm():
    rng, is_treated, table = trial()
    table["site"] = np.where(~is_treated & (rng.random(N) < 0.2), "C", rng.choice(["A", "B"], N))
    table["y"], in_a = rng.normal(size=N) + is_treated, table.site == "A"
    rows = fitted(table, covariates=["site"], imposed=["site"]).treatment_effects().set_index("value").effect
    estimate, error = difference_of_means(table.y[in_a], is_treated[in_a])
    assert np.isnan(rows["C"]) and rows["A"] == pytest.approx(estimate, abs=error / 5)


def test_an_outlier_makes_no_finding_beside_a_treatment():
    rng, _, table = trial(200)
    x = pd.DataFrame(rng.normal(size=(200, 12))).add_prefix("x")
    table["y"] = 0.6 * x.x0 + rng.normal(size=200)
    table.loc[x.x5.idxmax(), "y"] += 25
    assert fitted(table, x, match="position").findings().predictor.tolist() == ["x0"]


def test_subjects_who_respond_at_every_visit_count_once_each():
    rng, is_treated, table = trial(200)
    level = 0.5 * rng.normal(size=200) + 8 * is_treated * (rng.random(200) < 0.06)
    table = table.assign(subject=[f"s{i}" for i in range(200)], y=level).loc[np.arange(N) // 3].reset_index(drop=True)
    table["y"] += rng.normal(size=N)
    means = table.y.to_numpy().reshape(200, 3).mean(axis=1)
    assert_agrees(fitted(table, group="subject"), *difference_of_means(means, is_treated))


def test_centres_and_subjects_cancel_from_a_crossover():
    rng, pairs = np.random.default_rng(0), N // 2
    gain = rng.normal(size=pairs) + 12 * (rng.random(pairs) < 0.04)
    level = 3 * rng.normal(size=pairs) + 3 * rng.normal(size=10)[np.arange(pairs) % 10]
    table = pd.DataFrame({"arm": ["placebo", "drug"] * pairs, "y": np.column_stack([level, level + gain]).ravel()})
    table["y"] += rng.normal(size=N)
    table = table.assign(subject=[f"s{i // 2}" for i in range(N)], centre=[f"c{i // 2 % 10}" for i in range(N)])
    changes = np.diff(table.y.to_numpy().reshape(pairs, 2))[:, 0]
    assert_agrees(fitted(table, group=["centre", "subject"]), changes.mean(), stats.sem(changes))


def test_a_rate_ratio_is_that_of_the_mean_counts():
    rng, is_treated, table = trial()
    table["y"] = rng.poisson(5 * rng.gamma(8, 1 / 8, N) * (1 + 19 * is_treated * (rng.random(N) < 0.05)))
    arms = table.y[is_treated], table.y[~is_treated]
    error = np.hypot(*(stats.sem(arm) / arm.mean() for arm in arms))
    assert_agrees(fitted(table, family="count"), np.log(arms[0].mean() / arms[1].mean()), error)


def test_a_time_ratio_is_that_of_the_censored_normal_likelihood():
    rng, is_treated, table = trial()
    true, end = 0.5 * rng.normal(size=N) - 5 * is_treated * (rng.random(N) < 0.04), rng.normal(0.7, 0.5, N)
    seen, died = np.minimum(true, end), true < end

    def loss(values):
        noise = stats.norm(values[0] + values[1] * is_treated, np.exp(values[2]))
        return -np.where(died, noise.logpdf(seen), noise.logsf(seen)).sum()

    run = fitted(table.assign(y=np.exp(seen), died=1 * died), response={"event": "died"}, family="survival")
    assert run.effect_draws("drug against placebo").mean() == pytest.approx(
        optimize.minimize(loss, np.zeros(3)).x[1], abs=0.02
    )


def assert_are_derivatives(found, log_likelihood, signal):
    below, at, above = (log_likelihood(signal + step) for step in (-1e-3, 0, 1e-3))
    assert found[0] == pytest.approx((above - below) / 2e-3, rel=1e-4, abs=1e-6)
    assert found[1] == pytest.approx((2 * at - above - below) / 1e-6, rel=1e-3, abs=1e-5)


@given(st.floats(-30, 30), st.floats(0.5, 4))
def test_the_plain_derivatives_of_a_value_and_of_its_bounds(mean, sd):
    latent, signal = LatentForm(0.0, 1.0, np.ones(3), np.array([0.0, 1.0, -1.0])), np.full(3, mean)
    noise = Noise(np.full(3, sd), (np.ones(1), np.zeros(1), np.ones(1)), {})

    def log_likelihood(at):
        return np.array([of(1, at[0], sd) for of in (stats.norm.logpdf, stats.norm.logsf, stats.norm.logcdf)])

    assert_are_derivatives(
        SURVIVAL.plain_derivatives(Response(np.ones(3)), latent, signal, noise), log_likelihood, signal
    )


@given(st.floats(-4, 4), st.floats(0.05, 3))
def test_the_plain_derivatives_of_a_count(log_rate, dispersion):
    response = Response(np.array([0.0, 3.0, 400.0]), exposure=np.array([1.0, 2.0, 0.5]))
    latent, signal = COUNT.latent_form(response), np.full(3, log_rate)

    def log_likelihood(at):
        mean = np.exp(at + latent.offset) * response.exposure
        return stats.nbinom.logpmf(response.y, 1 / dispersion, 1 / (1 + dispersion * mean))

    noise = Noise(np.ones(3), (), {"dispersion": dispersion})
    assert_are_derivatives(COUNT.plain_derivatives(response, latent, signal, noise), log_likelihood, signal)


@given(st.integers(0, 1000), st.integers(1, 4))
def test_draws_are_widened_to_the_sandwich_never_narrowed_and_alike_for_any_reference(seed, count):
    rng = np.random.default_rng(seed)
    draws, root, change = stats.zscore(rng.normal(size=(50, count))), *rng.normal(size=(2, count, count))
    sandwich, own = root @ root.T + 0.1 * np.eye(count), draws.T @ draws / 50
    wide = widened(draws, sandwich)
    assert all(np.linalg.eigvalsh(wide.T @ wide / 50 - least).min() > -1e-9 for least in (sandwich, own))
    assert widened(draws, own / 2) == pytest.approx(draws) and widened(draws, 4 * own) == pytest.approx(2 * draws)
    assert widened(draws @ change, change.T @ sandwich @ change) == pytest.approx(wide @ change, abs=1e-5)
