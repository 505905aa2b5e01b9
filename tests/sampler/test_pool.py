"""The pool's arithmetic and its limits. test_mutations.py and test_whole_model.py hold it to its target."""

import numpy as np
import pytest

from tests.cases import as_dataset, plain_log_density, resolved
from verge_cli.sampler.chain import Chain
from verge_cli.sampler.regression.moves.background_switch import log_gain


@pytest.mark.parametrize("seed", range(10))
def test_switching_a_background_agrees_with_the_full_covariance(seed):
    rng = np.random.default_rng(seed)
    n, count = rng.integers(1, 15, 2)
    rows, y, before, after = rng.standard_normal((count, n)), rng.standard_normal(n), *rng.exponential(size=2)
    old, new = (np.eye(n) + variance * rows.T @ rows for variance in (before, after * (seed % 2)))
    stacked = np.vstack([rows, y])
    gain = log_gain(np.tril(stacked @ np.linalg.solve(old, stacked.T)), after * (seed % 2) - before)
    assert gain == pytest.approx(plain_log_density(y, new) - plain_log_density(y, old))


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
