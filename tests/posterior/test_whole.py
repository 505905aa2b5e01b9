"""Whole effects, contrasts, simultaneous bands and the variance explained, against plain sums over the draws."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.posterior.weighted import DRAWS, SD, sampled, weighted_draws
from verge_cli.errors import InputError
from verge_cli.posterior.mixture import sample_band, simultaneous_band
from verge_cli.posterior.run import Run
from verge_cli.sampler.draws import Draws

CLOSE = {"atol": 2e-5, "rtol": 1e-6}


def whole(run, term, k=None, value=None):
    """A predictor's effect per unit in every draw, averaged over the rows with covariate k at a coded value."""
    z, x = np.where(np.arange(2) == k, value or 0, run.dataset.z), run.dataset.x[:, term]
    draws = weighted_draws(run)
    return (
        np.array([one.coefficient(term, z, x)[0].mean() if term in one.terms else one.small[term] for one in draws])
        / SD
    )


def summary(draws):
    return [draws.mean(), *np.quantile(draws, [0.025, 0.975])]


@pytest.mark.parametrize("name", ["default", "default, jitter"])
def test_a_whole_effect_counts_the_background_in_the_draws_that_leave_the_predictor_out(name):
    run = sampled(name)[0]
    term = int(run.predictor_probabilities.argmin())
    expected, row = whole(run, term), run.average_effects(predictors=[f"x{term}"], whole=True).iloc[0]
    assert run.predictor_probabilities[term] < 1 and expected.all() == bool(run.draws.background_variance.all())
    assert_allclose(row[["effect", "lower", "upper"]].tolist(), summary(expected), **CLOSE)
    own = run.subject_effects(predictors=[f"x{term}"], whole=True).effect
    assert own.mean() == pytest.approx(expected.mean(), abs=0.02)
    assert_allclose(run.effect_draws(f"x{term}")[:, 0], expected, **CLOSE)


def test_what_the_data_do_not_see_of_the_background_widens_a_whole_effect():
    (record,) = sampled("default, wide")[0].records
    run, x = Run([replace(record, draws=Draws.join([record.draws] * 150))], 4000), record.dataset.x
    added = run.effect_draws("x7")[:, 0] - np.tile(whole(Run([record]), 7), 150)
    unseen = 1 - (np.linalg.pinv(x, 1e-8) @ x)[7, 7]
    assert unseen > 0.02 and added.var() * SD**2 == pytest.approx(
        unseen * record.draws.background_variance.mean(), rel=0.1
    )


def test_an_effect_given_inclusion_is_refused_if_few_draws_include_it():
    run = sampled("default")[0]
    with pytest.raises(InputError, match="included in 0 draws.*whole"):
        run.effects(predictors=["x7"])
    assert len(run.average_effects(threshold=0)) == 2 and len(run.average_effects(threshold=0, whole=True)) == 12


@pytest.mark.parametrize("name", ["default", "default, wide", "default, jitter"])
def test_a_contrast_is_the_difference_within_each_draw(name):
    run, columns = sampled(name)[0], ["difference", "lower", "upper", "probability"]
    levels = run.contrast("x0", "site")
    assert levels[["value", "reference"]].to_numpy().tolist() == [["b", "a"], ["c", "a"]]
    for row, code in zip(levels[columns].to_numpy(), (1, 2), strict=True):
        difference = whole(run, 0, 1, code) - whole(run, 0, 1, 0)
        assert_allclose(row, [*summary(difference), (difference > 1e-12).mean()], **CLOSE)
    chosen = run.contrast("x0", "age", at=65, against="35", per="sd").iloc[0]
    assert_allclose(
        chosen[columns[:3]].tolist(), summary(SD * (whole(run, 0, 0, 0.75) - whole(run, 0, 0, 0.25))), **CLOSE
    )
    default = run.contrast("x0", "age").iloc[0]
    assert [default.value, default.reference] == pytest.approx(
        20 + 60 * np.quantile(run.dataset.z[:, 0], [0.75, 0.25]), abs=1
    )


def test_a_contrast_is_also_a_ratio_where_the_family_has_one():
    row = sampled("logit")[0].contrast("x0", "site", at="b").iloc[0]
    assert [row.odds_ratio, row.odds_ratio_upper] == pytest.approx(np.exp([row.difference, row.upper]))


def test_draws_of_an_effect_are_given_in_the_users_units():
    run = sampled("default")[0]
    draws = run.effect_draws("x0", {"age": [35, 65]})
    assert_allclose(draws.T, [whole(run, 0, 0, 0.25), whole(run, 0, 0, 0.75)], **CLOSE)
    both = run.effect_draws("x0", {"site": "b", "age": [35, 65]}, per="sd")
    assert_allclose(both.mean(axis=0), run.effect_at("x0", [[0.25, 1], [0.75, 1]], per="sd").mean, **CLOSE)
    with pytest.raises(InputError, match="same number of values"):
        run.effect_draws("x0", {"site": list("abc"), "age": [35, 65]})


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 99), st.integers(1, 30), st.floats(0, 0.99), st.sampled_from([0.5, 0.95]))
def test_a_simultaneous_band_holds_that_share_of_whole_curves_and_the_pointwise_band(seed, points, zeros, interval):
    rng = np.random.default_rng(seed)
    curves = rng.gamma(2, size=(400, points)).cumsum(axis=1) * (rng.random((400, 1)) >= zeros)
    (_, lower, upper), pointwise = simultaneous_band(curves, interval), sample_band(curves, interval)
    assert ((lower - 1e-9 <= curves) & (curves <= upper + 1e-9)).all(axis=1).mean() >= interval - 1 / 400
    assert (lower <= pointwise.lower + 1e-9).all() and (upper >= pointwise.upper - 1e-9).all()


def test_a_simultaneous_band_of_independent_points_is_as_wide_as_sidaks():
    lower, upper = simultaneous_band(np.random.default_rng(0).normal(size=(40_000, 10)), 0.95)[1:]
    assert_allclose([-lower, upper], 2.80, atol=0.1)


@pytest.mark.parametrize("name", ["default", "default, wide", "paper", "binary", "count"])
def test_the_shares_explained_are_covariances_with_the_fitted_values(name):
    run, signals = sampled(name)
    data, table, expected = run.dataset, run.explained().set_index("part"), []
    for position, (draw, signal) in enumerate(zip(weighted_draws(run), signals, strict=True)):
        own = [j for j in draw.terms if j < draw.p]
        predictors = (
            data.x @ draw.small
            + draw.joint(data)
            + sum(draw.smooth(j, data.z, data.x[:, j])[0] * data.x[:, j] for j in own)
        )
        total = (
            run.draws.latent_variance[position]
            if run.problem.family.is_latent
            else signal.var() + (data.y - signal).var()
        )
        expected.append([np.cov(predictors, signal, ddof=0)[0, 1] / total, signal.var() / total])
    assert len(expected) == DRAWS and ("subjects" in table.index) == (data.group is not None)
    assert_allclose(table.loc[["predictors", "total"]], [summary(one) for one in np.transpose(expected)], atol=1e-4)
    assert table.share[:-1].sum() == pytest.approx(table.share["total"])
