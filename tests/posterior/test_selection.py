from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn import metrics

from tests.posterior.plain import make_run
from verge_cli.errors import InputError
from verge_cli.families import get_family
from verge_cli.families.base import Scored
from verge_cli.numerics import scores
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import control_fdr


def with_model(run, network=None, **model):
    record = run.records[0]
    spec = record.spec.model_copy(update={"model": record.spec.model.model_copy(update=model)})
    return Run([replace(record, spec=spec, dataset=replace(record.dataset, network=network))])


@settings(derandomize=True)
@given(st.lists(st.integers(0, 200), max_size=12), st.integers(0, 100))
def test_fdr_takes_the_largest_set_that_a_threshold_gives(counts, percent):
    counts = np.array(counts, dtype=int)
    # In whole numbers, so that a rate exactly at the level is no matter of rounding.
    sets = [counts > cut for cut in range(201) if (200 - counts[counts > cut] - 2 * percent).sum() <= 0]
    found = control_fdr(counts / 200, percent / 100)
    assert found.chosen.tolist() == sets[0].tolist() == (counts / 200 > found.threshold).tolist()
    if found.chosen.any():
        assert found.chosen.tolist() == (counts / 200 >= found.threshold).tolist()
        assert found.expected_fdr == pytest.approx(1 - counts[found.chosen].mean() / 200)


def test_probabilities_and_the_median_model():
    run = make_run()
    assert run.ppi().ppi.tolist() == [1, 0.75, 0.25, 0]
    assert run.ppi(threshold=0.75).selected.tolist() == [True, True, False, False]
    table = run.covariate_ppi()
    assert_allclose(table.ppi, [1, 0.25, 0.25, 0, 2 / 3, 0, 0, 0, 0, np.nan, np.nan, np.nan])
    assert table[table.selected][["predictor", "covariate"]].to_numpy().tolist() == [["x0", "age"], ["x1", "site"]]
    assert table.mcse.isna().tolist() == table.ppi.isna().tolist()


def test_an_unselected_predictor_has_no_selected_covariate():
    assert make_run().covariate_ppi(fdr=0.1).query("selected").predictor.tolist() == ["x0"]


def test_the_median_graph_is_strictly_above_a_half():
    run = make_run()
    assert run.graph().to_numpy().tolist() == [["x0", "x1", 0.75, pytest.approx(0.4)]]
    assert run.graph(0.4).iloc[1].tolist() == ["x2", "x3", 0.5, pytest.approx(-0.4)]


@pytest.mark.parametrize(
    ("of", "level", "items", "rate"),
    [
        ("predictors", 0.125, [["x0"], ["x1"]], 0.125),
        ("covariates", 0.2, [["x0", "age"], ["x1", "site"]], 1 / 6),
        ("edges", 0.3, [["x0", "x1"]], 0.25),
        ("edges", 0.2, [], 0),
    ],
)
def test_fdr_tables(of, level, items, rate):
    table = make_run().fdr(level, of)
    assert table.iloc[:, :-3].to_numpy().tolist() == items
    assert table.attrs["expected_fdr"] == pytest.approx(rate)


def test_a_forced_predictor_does_not_dilute_the_false_discovery_rate():
    run = with_model(make_run(), always_include=("x0",))
    assert run.fdr(0.2).empty
    assert run.ppi(fdr=0.2).selected.tolist() == [True, False, False, False]


def test_a_known_graph_is_listed_but_not_discovered(tmp_path):
    run = with_model(make_run(), np.array([[1, 3]]), graph=tmp_path / "network.csv")
    assert run.graph().iloc[:, :3].to_numpy().tolist() == [["x1", "x3", 1.0]]
    assert with_model(run, graph="none").graph().empty
    with pytest.raises(InputError, match="graph: learn"):
        run.fdr(0.1, "edges")


@pytest.mark.parametrize("rule", [{"threshold": 0.5, "fdr": 0.1}, {"threshold": 50}, {"fdr": float("nan")}])
def test_bad_rules_are_refused(rule):
    with pytest.raises(InputError):
        make_run().ppi(**rule)


def test_binary_scores_equal_scikit_learns():
    rng = np.random.default_rng(1)
    probability = rng.integers(1, 10, 200) / 10
    y = 1.0 * (rng.random(200) < probability)
    assert scores.auc(y, probability) == pytest.approx(metrics.roc_auc_score(y, probability))
    found = get_family("binary").score(Scored(y, None, probability, probability, probability))
    assert found["log_loss"] == pytest.approx(metrics.log_loss(y, probability))
    assert found["brier"] == pytest.approx(metrics.brier_score_loss(y, probability))
    assert np.isnan(scores.auc(np.ones(200), probability))


@settings(derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 4), st.booleans(), st.integers(1, 4)), min_size=1, max_size=12))
def test_concordance_counts_every_comparable_pair(rows):
    pairs = [(p < q) + (p == q) / 2 for t, e, p in rows for u, f, q in rows if e and (t < u or (t == u and not f))]
    time, event, prediction = (np.array(column) for column in zip(*rows, strict=True))
    assert_allclose(scores.concordance(time, event, prediction), np.mean(pairs) if pairs else np.nan)
