"""Credible sets from made-up draws."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.cases import resolved, scaled_dataset
from tests.posterior.chains import indicator_draws
from verge_cli.errors import InputError
from verge_cli.posterior.run import Run
from verge_cli.storage.record import ChainRecord


def run_of(included, clusters, seed=0):
    """Predictors of one cluster correlate at about 0.9."""
    rng = np.random.default_rng(seed)
    x = 3 * rng.standard_normal((300, max(clusters) + 1))[:, clusters] + rng.standard_normal((300, len(clusters)))
    dataset = scaled_dataset(x, np.empty((300, 0)), rng.standard_normal(300))
    spec = resolved(dataset, preset="paper", graph="none", baseline="constant")
    return Run([ChainRecord(spec, dataset, 0, indicator_draws(included))])


def taking_turns(*counts):
    return np.repeat(np.eye(len(counts), dtype=bool), counts, axis=0)


def members(table):
    return [list(rows.predictor) for _, rows in table.groupby("set")]


def test_correlated_predictors_that_share_their_probability_are_a_set_with_no_needless_member():
    run = run_of(np.column_stack([taking_turns(45, 30, 22, 3), np.ones(100, bool)]), [0, 0, 0, 0, 1])
    table = run.credible_sets()
    assert list(table) == ["set", "predictor", "ppi", "set_probability", "min_correlation"]
    assert members(table) == [["x5"], ["x1", "x2", "x3"]]
    assert table.set_probability.tolist() == [1, 0.97, 0.97, 0.97]
    assert table.min_correlation.tolist() == pytest.approx([1, *[np.corrcoef(run.dataset.x[:, :3].T).min()] * 3])
    assert members(run.credible_sets(0.7)) == [["x5"], ["x1", "x2"]]


def test_predictors_that_do_not_correlate_are_no_set():
    assert run_of(taking_turns(50, 50), [0, 1]).credible_sets().empty


def test_predictors_that_come_and_go_together_do_not_add_up():
    assert run_of(np.tile(np.arange(100)[:, None] < 50, 2), [0, 0]).credible_sets().empty


@pytest.mark.parametrize("level", [0, 1, 95])
def test_a_level_outside_0_and_1_is_refused(level):
    with pytest.raises(InputError, match="between 0 and 1"):
        run_of(taking_turns(5, 5), [0, 0]).credible_sets(level)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32), st.floats(0.5, 0.9))
def test_every_set_keeps_its_promise(seed, level):
    rng = np.random.default_rng(seed)
    included = rng.random((200, 12)) < rng.uniform(0.4, 0.8, 12)
    run = run_of(included, [0] * 6 + [1] * 4 + [2, 3], seed)
    table = run.credible_sets(level)
    assert len(table) and table.predictor.is_unique
    for _, rows in table.groupby("set"):
        own = [int(name[1:]) - 1 for name in rows.predictor]
        assert rows.set_probability.iloc[0] == included[:, own].any(axis=1).mean() >= level - 1e-12
        assert np.abs(np.corrcoef(run.dataset.x[:, own].T)).min() >= 0.5
