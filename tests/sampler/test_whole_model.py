"""The default model: its moves against the joint distribution, and its posterior against plain integration."""

import numpy as np
import pytest

from tests.cases import slow_but
from tests.sampler import whole_model
from tests.sampler.joint import LIMIT
from tests.sampler.whole_model import ROWS, SUBJECT, P, Whole, Z, courses_joint_test, whole_joint_test
from verge_cli.sampler.chain import Chain
from verge_cli.sampler.draws import Draws

CASES = {
    "learned-graph": Whole(graph="learn"),
    "grouped-jitter": Whole(grouped=True, jitter=True),
    "survival-dense-grouped": Whole("dense", "survival", grouped=True),
    "binary-grouped": Whole(family="binary", grouped=True),
}


@pytest.mark.parametrize("name", slow_but(CASES, "learned-graph"))
def test_a_step_keeps_the_joint_distribution(name):
    scores = whole_joint_test(CASES[name], 1500).scores
    assert np.count_nonzero(scores) >= 25
    assert np.abs(scores).max() < LIMIT, scores.round(1)


@pytest.mark.slow
def test_a_step_on_time_courses_keeps_the_joint_distribution():
    scores, made = courses_joint_test((), 1000)
    assert min(made[name] for name in ("add", "delete", "swap", "add_with_scales", "delete_with_scales")) > 50, made
    assert not made["pool_flip"]
    assert np.abs(scores).max() < LIMIT, scores.round(1)


def summaries(included, theta, shared, weights):
    """Probabilities, but for the last two. theta: the first predictor's."""
    first = weights * included[:, 0]
    spiked = ["background_variance", "joint_variance", "subject_curve_variance"]
    spiked += ["subject_tails", "noise_tails", "outlier_rate"]
    events = [*included[:, :P].T, *(shared[name] != 0 for name in spiked), *(shared["spread_slopes"] != 0).T]
    means = [shared["noise_lean"], shared["log_odds"], np.log(shared["noise_variance"])]
    return [*(first @ (theta > 0) / first.sum()), *(np.array([*events, *means]) @ weights / weights.sum())]


@pytest.mark.slow
def test_the_posterior_is_that_of_integration_with_no_markov_chain():
    rng, case = np.random.default_rng(3), Whole(grouped=True)
    x = rng.uniform(-2, 2, (ROWS, P))
    # The straight part keeps the predictor in half of the draws, which its θ is judged on.
    y = 1.5 * x[:, 0] ** 2 + x[:, 0] + (-1) ** SUBJECT * np.cos(np.pi * Z[:, 0]) + 0.9 * rng.standard_normal(ROWS)
    # An outlier that a predictor could explain instead would give two modes, and need a far longer chain.
    y[np.abs(x).max(axis=1).argmin()] += 3
    parts, weights = [], []
    for _ in range(10):
        edges = np.broadcast_to(np.add.outer(range(P), range(P)) == 1, (60_000, P, P))
        parts.append(whole_model.draw_parameters(case, rng, *whole_model.draw_structure(rng, len(edges), edges)[:2]))
        every = np.broadcast_to(x, (len(parts[-1]["included"]), ROWS, P))
        weights.append(np.exp(whole_model.log_likelihood(parts[-1], every, y)))
    prior, weights = (
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]},
        np.concatenate(weights),
    )
    assert weights.sum() ** 2 / (weights**2).sum() > 3000
    expected = summaries(prior["included"], prior["theta"][:, 0], prior, weights)
    unweighted = summaries(prior["included"], prior["theta"][:, 0], prior, np.ones(len(weights)))
    assert np.count_nonzero(np.abs(np.subtract(expected, unweighted)) > 0.08) >= 4

    spec = case.spec(warmup=100)
    problem = case.problem(spec, x, y)
    chain = Chain(spec, problem.dataset, 0, problem)
    draws = Draws.join([chain.step() for _ in range(9_100)][100:])
    included, theta = np.zeros((len(draws), P + 1), bool), np.zeros((len(draws), 3))
    included[np.repeat(np.arange(len(draws)), draws.term_count), draws.term] = True
    theta[included[:, 0]] = draws.values.theta[draws.term == 0]
    found = summaries(included, theta, draws.arrays(), np.ones(len(draws)))
    assert found == pytest.approx(expected, abs=0.04)
