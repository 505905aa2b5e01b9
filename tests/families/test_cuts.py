"""The arithmetic of proportional hazards, ordered levels and matched sets, against SciPy and plain sums."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import softmax

from verge_cli.families import get_family
from verge_cli.families.base import Noise
from verge_cli.families.cox import _Curves
from verge_cli.families.densities.evaluate import log_density
from verge_cli.families.matched import cases_in_each, within_sets
from verge_cli.families.ordinal import level_columns
from verge_cli.families.response import Labels, Response

quick, seeds = settings(max_examples=30, deadline=None, derandomize=True, database=None), st.integers(0, 10**6)
COX, ORDINAL, MATCHED = get_family("cox"), get_family("ordinal"), get_family("binary", "conditional")


def likelihood(family, response, signal, **shared):
    """Each row's log-likelihood as the sampler evaluates it, once its derivative has been checked."""
    latent = family.latent_form(response)
    density = family.density(response, latent, Noise(np.ones(len(signal)), None, shared))
    below, (value, slope), above = (
        log_density(density, signal - latent.offset + step, np.empty(0)) for step in (-1e-5, 0, 1e-5)
    )
    assert slope == pytest.approx((above[0] - below[0]) / 2e-5, rel=1e-3, abs=1e-4)
    return value


@quick
@given(seeds, st.integers(2, 9))
def test_a_levels_probability_is_the_logistics_between_its_cuts(seed, count):
    rng = np.random.default_rng(seed)
    y, signal = rng.integers(count, size=25), rng.normal(0, 3, 25)
    response = Response(1.0 * y, labels=Labels(order=tuple("abcdefghi"[:count])))
    cuts = ORDINAL.latent_form(response).cuts(rng.exponential(size=count - 2))
    ends = stats.logistic.cdf(np.r_[-np.inf, cuts, np.inf][[y, y + 1]], signal)
    assert likelihood(ORDINAL, response, signal, cuts=cuts) == pytest.approx(np.log(ends[1] - ends[0]), abs=1e-7)


@quick
@given(seeds, st.sampled_from([1, 4]), st.floats(0.2, 1))
def test_a_times_probability_is_the_fall_in_its_survival_curve(seed, decimals, rate):
    rng = np.random.default_rng(seed)
    y, event, signal = 0.1 + rng.exponential(size=90).round(decimals), rng.random(90) < rate, rng.normal(0, 0.5, 90)
    latent = COX.latent_form(response := Response(y, event))
    cuts = latent.cuts(latent.mean_gaps * rng.uniform(0.5, 1, len(latent.mean_gaps)))

    def surviving(time, row):
        return np.exp(-np.exp(np.interp(np.log(time), latent.knots, cuts) + signal[row])) if time else 1.0

    expected = [
        surviving(y[y < time].max(initial=0), row) - surviving(time, row) if event[row] else surviving(time, row)
        for row, time in enumerate(y)
    ]
    assert likelihood(COX, response, signal, cuts=cuts) == pytest.approx(np.log(expected), abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_a_wild_proposal_for_the_baseline_has_no_likelihood_and_no_overflow():
    latent = COX.latent_form(response := Response(np.arange(1.0, 61), np.arange(60) < 40))
    density = COX.density(response, latent, Noise(np.ones(60), None, {"cuts": latent.cuts(latent.mean_gaps + 1000)}))
    assert log_density(density, np.zeros(60), np.empty(0))[0].sum() < -1e9


def test_a_straight_baseline_gives_weibull_times_beyond_its_knots_too():
    knots, signal = np.array([-1.0, 0.2, 1.0]), np.array([[-6.0, 0.0, 5.0]])
    curves, times = _Curves(knots, 1.7 * knots[None], signal), stats.weibull_min(1.7, scale=np.exp(-signal[0] / 1.7))
    assert curves.quantile(0.3) == pytest.approx(times.ppf(0.3), rel=1e-5)
    assert curves.surviving(np.log([4.0])) == pytest.approx(times.sf(4.0))


@quick
@given(seeds, st.sampled_from([0.025, 0.5, 0.975]))
def test_the_mean_survival_curve_has_fallen_by_the_level_at_its_quantile(seed, level):
    rng = np.random.default_rng(seed)
    cuts = rng.exponential(size=(20, 5)).cumsum(axis=1) - 3
    curves = _Curves(np.sort(rng.normal(size=5)), cuts, rng.normal(0, 1.5, (20, 7)))
    assert curves.surviving(np.log(curves.quantile(level))) == pytest.approx(1 - level, abs=1e-4)


def test_levels_are_predicted_by_their_quantiles_and_probabilities():
    up_to = np.array([[0.01, 0.6], [0.4, 0.99]])
    columns = level_columns(up_to, Labels(order=("low", "mid", "high")), np.array([1.0, 2.0]), (0.025, 0.975))
    assert [columns[name].tolist() for name in ("prediction", "lower", "upper")] == [[2, 0], [1, 0], [2, 1]]
    assert columns["probability_high"] == pytest.approx([0.6, 0.01])
    assert np.exp(columns["log_score"]) == pytest.approx([0.39, 0.01])


@quick
@given(seeds, st.integers(2, 6))
def test_integrating_out_a_sets_intercept_gives_the_conditional_likelihood(seed, size):
    signal, response = np.random.default_rng(seed).normal(0, 1.5, size), Response(np.eye(size)[0])
    intercepts, prior = np.linspace(-30, 6, 181), stats.norm(0, np.sqrt(MATCHED.set_variance))
    joint = [np.exp(likelihood(MATCHED, response, signal + one).sum()) * prior.pdf(one) for one in intercepts]
    assert integrate.trapezoid(joint, intercepts) / prior.pdf(0) == pytest.approx(softmax(signal)[0], rel=0.005)


@quick
@given(seeds)
def test_the_chances_of_being_the_case_are_shared_out_within_each_set(seed):
    rng = np.random.default_rng(seed)
    sets, log_odds = 3 * rng.integers(5, size=14), rng.normal(0, 4, (2, 14))
    found = within_sets(log_odds, sets)
    for own in (sets == one for one in set(sets)):
        assert found[:, own] == pytest.approx(softmax(log_odds[:, own], axis=1))


def test_sets_are_matched_only_if_their_equal_numbers_of_cases_are_no_chance():
    sets, rng = np.arange(120) // 4, np.random.default_rng(0)
    assert [cases_in_each(sets, 1.0 * (np.arange(120) % 4 < cases)) for cases in (1, 2)] == [1, 2]
    assert not any(cases_in_each(sets, 1.0 * (rng.random(120) < 0.25)) for _ in range(200))
    assert not cases_in_each(sets[:8], 1.0 * (np.arange(8) % 4 == 0))
