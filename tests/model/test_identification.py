"""Warnings of what the data cannot tell."""

import numpy as np
import pytest

from tests.cases import as_dataset, resolved
from verge_cli.model.identification import data_warnings, joint_separation
from verge_cli.model.problem import Problem


@pytest.fixture
def x():
    return np.random.default_rng(0).standard_normal((60, 3))


def problem_of(x, y, levels=2, **model):
    dataset = as_dataset(x, np.arange(len(x), dtype=float)[:, None] % levels, y, (0,))
    return Problem.build(resolved(dataset, graph="none", **model), dataset)


def texts(problem):
    return " ".join(note.text for note in data_warnings(problem))


@pytest.mark.parametrize("far", [{7: 233}, {7: -233}, {3: 150, 7: -233}])
def test_a_response_far_from_all_others_is_named(x, far):
    y = x[:, 0].copy()
    y[list(far)] = list(far.values())
    for preset, remedy in (("default", "little weight"), ("paper", "Robust noise would allow")):
        text = texts(problem_of(x, y, preset=preset))
        assert all(f"{value} in sample {row}" in text for row, value in far.items()) and remedy in text


def test_a_skewed_response_is_not_warned_of(x):
    rng = np.random.default_rng(1)
    assert sum(bool(texts(problem_of(x, np.exp(rng.standard_normal(60))))) for _ in range(40)) <= 2


def test_a_predictor_that_is_constant_in_a_level_is_named_and_cannot_vary_with_it(x):
    x[::2, 1] = 0
    problem = problem_of(x, x[:, 0])
    assert "'x2' is constant where z1 is a" in texts(problem)
    assert problem.modifier_prior.covariate_probability[:, 0].tolist() == [0.15, 0, 0.15, 1]
    assert problem_of(x, x[:, 0], preset="paper").modifier_prior.covariate_probability[1, 0] == 0.5


def test_a_predictor_whose_constant_value_marks_a_level_counts_only_outside_it(x):
    x[::3, :2] = 0
    x[1::3, 1] = 0
    problem, outside = problem_of(x, x[:, 2], levels=3), np.arange(60) % 3 > 0
    assert problem.modifier_prior.curve_probability.tolist() == [0, 0.15, 0.15, 0]
    assert problem.x[0] == pytest.approx((x[:, 0] - x[outside, 0].mean()) * outside)
    assert (problem.x[1:3] == x.T[1:]).all() and (problem_of(x, x[:, 2], 3, preset="paper").x[:3] == x.T).all()
    x[:, 0] = outside
    assert (problem_of(x, x[:, 2], levels=3).x[0] == outside).all()


def test_separation_by_one_predictor_or_one_level(x):
    assert "decided without error by 'x2'." in texts(problem_of(x, x[:, 1] > 0.3, family="binary"))
    y = (np.arange(60) % 3 == 1) | (np.arange(60) % 2 == 0)
    assert "by 'z1' being b." in texts(problem_of(x, y, levels=3, family="binary"))
    assert not texts(problem_of(x, np.arange(60) % 3 == 0, family="binary"))


def test_separation_by_a_sum_or_with_ties(x):
    problem = problem_of(x, x[:, 0] + x[:, 1] > 0, family="binary")
    assert not texts(problem) and not joint_separation(problem, np.array([0, 2]))
    assert "'x1', 'x2' together" in joint_separation(problem, np.array([0, 1]))[0].text
    x[:, 2] = np.arange(60) >= 50
    present_only_in_cases = problem_of(x, (x[:, 2] > 0) | (np.arange(60) % 3 == 0), family="binary")
    assert "threshold on 'x3' classifies" in joint_separation(present_only_in_cases, np.array([2]))[0].text
    assert not joint_separation(problem_of(x, x[:, 0]), np.array([0]))


@pytest.mark.parametrize(("events", "expected"), [(9, "only 9 samples with an event"), (53, "only 7 samples with no")])
def test_a_rare_outcome_is_warned_of(x, events, expected):
    assert expected in texts(problem_of(x, 1.0 * (np.arange(60) < events), family="binary"))
    assert "only" not in texts(problem_of(x, 1.0 * (np.arange(60) < 10), family="binary"))
