"""The pool's arithmetic and its limits. test_mutations.py and test_whole_model.py hold it to its target."""

import numpy as np
import pytest

from tests.cases import as_dataset, resolved
from tests.sampler.joint import LIMIT
from tests.sampler.whole_model import Whole, whole_joint_test
from verge_cli.sampler.chain import Chain
from verge_cli.sampler.regression.moves import pool


@pytest.mark.parametrize("seed", range(10))
def test_integrating_out_the_background_agrees_with_the_full_covariance(seed):
    rng = np.random.default_rng(seed)
    n, count, others = rng.integers(1, 15, 3)
    rows, variance = rng.standard_normal((count + others, n)), rng.exponential() * (seed > 0)
    rest, log_factor = pool.reduce_background(np.tril(rows @ rows.T), count, variance)
    covariance = np.eye(n) + variance * rows[:count].T @ rows[:count]
    assert np.tril(rest) == pytest.approx(np.tril(rows[count:] @ np.linalg.solve(covariance, rows[count:].T)))
    assert log_factor == pytest.approx(-0.5 * np.linalg.slogdet(covariance)[1])


def test_sending_large_pools_away_keeps_the_joint_distribution(monkeypatch):
    monkeypatch.setattr(pool, "_MOST_COLUMNS", 12)
    scores, made = whole_joint_test(Whole(only=("pool",)), 500)
    monkeypatch.undo()
    assert 0 < made["pool_flip"] / 500 < 0.7 * whole_joint_test(Whole(only=("pool",)), 50).made["pool_flip"] / 50
    assert np.abs(scores).max() < LIMIT


def chain_on(likelihood="low_rank", **model):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((40, 6))
    dataset = as_dataset(x, rng.random((40, 1)), 0.4 * x[:, 0] + rng.standard_normal(40))
    return Chain(resolved(dataset, likelihood, {}, 10, preset="default", graph="none", **model), dataset, 0)


def test_proposals_learn_during_warm_up_and_never_after():
    chain, seen = chain_on(), []
    for _ in range(20):
        chain.step()
        seen.append(chain.snapshot()["seen_inclusion"].tobytes())
    assert len(set(seen[:10])) == 10
    assert len(set(seen[9:])) == 1


@pytest.mark.parametrize("options", [{"likelihood": "dense"}, {"kernel": "matern32"}])
def test_terms_with_many_columns_are_not_invited(options):
    assert chain_on().state.experience.invitations.terms.any()
    assert not chain_on(**options).state.experience.invitations.terms.any()
