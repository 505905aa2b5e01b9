import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.posterior.chains import indicator_draws, markov
from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset, Encoding, Variable
from verge_cli.model.problem import Problem
from verge_cli.posterior.convergence import assess
from verge_cli.posterior.indicators import covariate_estimates, edge_codes, edge_estimates, term_estimates
from verge_cli.posterior.mixing import bulk_ess, evenly, rhat

ENCODING = Encoding(
    response="y", predictors=("a", "b"), means=(0, 0), sds=(1, 1), covariates=(Variable(name="z", kind="numeric"),)
)
DATASET = Dataset(ENCODING, (), np.empty((0, 2)), np.empty((0, 1)), np.empty((0, 0)))
PROBLEM = Problem(Spec(), DATASET, None, None, False)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(2, 5), st.integers(4, 300), st.sampled_from([-0.7, 0, 0.5, 0.98]), st.booleans(), st.integers(0, 99))
def test_rhat_and_ess_equal_arviz(chains, length, correlation, ties, seed):
    series = np.random.default_rng(seed).normal(size=(chains, length))
    for t in range(1, length):
        series[:, t] += correlation * series[:, t - 1]
    series = np.round(2 * series) if ties and length > 20 else series
    assert rhat(series) == pytest.approx(array_stats.rhat(series), rel=1e-9)
    assert bulk_ess(series) == pytest.approx(array_stats.ess(series), rel=1e-9)


@settings(derandomize=True)
@given(st.integers(0, 500), st.integers(1, 600))
def test_even_thinning_is_even(total, count):
    kept = evenly(total, count)
    assert len(set(kept)) == min(total, count) and set(kept) <= set(range(total))
    assert len(kept) < 3 or np.ptp(np.diff(kept)) <= 1


@pytest.mark.parametrize("lengths", [(1000,) * 4, (250,) * 4, (2000, 700, 90), (3000,)])
@pytest.mark.parametrize(("probability", "stickiness"), [(0.5, 0), (0.1, 0.6), (0.5, 0.95), (0.3, 0.99)])
def test_errors_match_two_state_chains(lengths, probability, stickiness):
    rng = np.random.default_rng(1)
    chains = [indicator_draws(markov(rng, length, probability, stickiness, 150)) for length in lengths]
    weights = sum(n + 2 * ((n - np.arange(1, n)) * stickiness ** np.arange(1.0, n)).sum() for n in lengths)
    exact = np.sqrt(probability * (1 - probability) * weights) / sum(lengths)
    error = term_estimates(chains, 150).error[:-1]
    assert np.sqrt(np.mean(error**2)) == pytest.approx(exact, rel=0.15)


def test_chains_that_never_move_give_their_own_spread():
    values = [True, True, False, True]
    estimate = term_estimates([indicator_draws(np.full((500, 1), value)) for value in values], 1)
    assert estimate.probability[0] == 0.75
    assert estimate.error[0] == pytest.approx(np.std(values, ddof=1) / 2, rel=0.01)


def test_conditional_errors_match_the_spread_over_replicates():
    rng = np.random.default_rng(2)
    series = [(markov(rng, 800, 0.4, 0.9, 300), markov(rng, 800, 0.3, 0.8, 300)) for _ in range(4)]
    chains = [indicator_draws(included, modified[..., None]) for included, modified in series]
    estimate = covariate_estimates(chains, 300, np.arange(300))
    plain = sum((i & m).sum(axis=0) for i, m in series) / sum(i.sum(axis=0) for i, _ in series)
    np.testing.assert_allclose(estimate.probability[:, 0], plain)
    assert np.sqrt(np.mean(estimate.error**2)) == pytest.approx(plain.std(), rel=0.15)


def test_a_covariate_seen_in_one_draw_is_not_certain():
    included = np.arange(200)[:, None] == 7
    assert covariate_estimates([indicator_draws(included, np.ones((200, 1, 1)))], 1, np.array([0])).error == 0.5


def test_edges_and_predictors_share_one_estimator():
    series = markov(np.random.default_rng(3), 400, 0.4, 0.7, 9)
    chains = [indicator_draws(series, edges=series)]
    np.testing.assert_allclose(edge_estimates(chains, edge_codes(chains)).error, term_estimates(chains, 9).error[:-1])


def run(length=1000, predictor=0.0, covariate=0.0, edge=0.0, chains=4):
    rng, made = np.random.default_rng(4), []
    for seed in range(chains):
        included = np.column_stack([np.ones(length, bool), markov(rng, length, 0.3, predictor, 1)])
        edges = markov(rng, length, 0.5, edge, 4) & (np.arange(4) == 1)
        made.append(indicator_draws(included, markov(rng, length, 0.5, covariate, 2)[..., None], edges, seed))
    return made


def test_well_mixed_chains_converge():
    assessment = assess(PROBLEM, run())
    assert assessment.converged and assessment.shortfall < 1


@pytest.mark.parametrize(("sticky", "item"), [("predictor", "b"), ("covariate", "z for a"), ("edge", "a with b")])
def test_a_sticky_indicator_is_named(sticky, item):
    assessment = assess(PROBLEM, run(**{sticky: 0.99}))
    assert not assessment.converged and assessment.shortfall > 2
    assert [check.item for check in assessment.failures if check.measure == "mcse"] == [item]


def test_a_shifted_chain_fails_rhat():
    chains = run()
    chains[0].noise_variance[:] += 0.2
    assert "R-hat of the noise variance" in " ".join(map(str, assess(PROBLEM, chains).failures))


def test_constant_quantities_pass():
    chains = [
        indicator_draws(np.ones((300, 2), bool), np.ones((300, 2, 1)), seed=seed, noise_variance=np.ones(300))
        for seed in range(4)
    ]
    assert assess(PROBLEM, chains).converged


def test_a_lone_chain_needs_only_its_share():
    chains = run(length=300, chains=1)
    assert assess(PROBLEM, chains, share=4).converged
    assert not assess(PROBLEM, chains).converged


@pytest.mark.parametrize("lengths", [(), (0, 0), (1000, 0), (1000, 1000, 2)])
def test_chains_without_draws_do_not_converge(lengths):
    assessment = assess(PROBLEM, [chain.head(n) for chain, n in zip(run(), lengths, strict=False)])
    assert "shortest chain" in str(assessment.failures[0]) and 1 < assessment.shortfall <= 1000
