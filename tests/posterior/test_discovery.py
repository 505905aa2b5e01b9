"""One false discovery rate over many responses."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from verge_cli.model.groups import Group
from verge_cli.posterior.findings.votes import RatedGroup
from verge_cli.posterior.responses.discovery import Evidence, choose_jointly, empty_share


def evidence(probabilities, for_nothing=0.0, kept=()):
    groups = [RatedGroup(Group(np.array([j]), np.ones(1)), one, 0.0) for j, one in enumerate(probabilities)]
    return Evidence(groups, for_nothing, frozenset(kept))


def members(chosen):
    return {name: [int(one.group.members[0]) for one in groups] for name, groups in chosen.items()}


@pytest.mark.parametrize("share", [0.0, 0.4, 0.9])
def test_the_share_of_empty_responses_is_recovered_from_their_bayes_factors(share):
    rng = np.random.default_rng(0)
    z = rng.normal(0, np.where(rng.random(4000) < share, 1, 4))
    assert empty_share(stats.norm.pdf(z) / stats.norm.pdf(z, 0, 4)) == pytest.approx(share, abs=0.03)


def test_one_predictor_can_be_a_finding_of_several_responses():
    assert members(choose_jointly({"a": evidence([0.99, 0.1]), "b": evidence([0.98, 0.97])}, 0.1)) == {
        "a": [0],
        "b": [0, 1],
    }


def test_a_chance_finding_among_many_empty_responses_is_dropped_unless_its_predictor_was_kept():
    empty = {f"e{k}": evidence([0.01], 2.5) for k in range(50)} | {"sure": evidence([1.0, 1.0])}
    assert members(choose_jointly({"lucky": evidence([0.92], 0.15)}, 0.1))["lucky"] == [0]
    assert members(choose_jointly(empty | {"lucky": evidence([0.92], 0.15)}, 0.1))["lucky"] == []
    assert members(choose_jointly(empty | {"lucky": evidence([0.92], 0.15, [0])}, 0.1))["lucky"] == [0]


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.lists(st.floats(0, 1), max_size=5), st.floats(0, 3)), min_size=1), st.floats(0.01, 0.3))
def test_the_findings_average_the_rate_and_gain_no_probability(responses, fdr):
    given = {str(name): evidence(*one) for name, one in enumerate(responses)}
    chosen = choose_jointly(given, fdr)
    rated = [(one.probability, given[name].candidates[one.group.members[0]]) for name in chosen for one in chosen[name]]
    assert sum(probability - (1 - fdr) for probability, _ in rated) > -1e-9
    assert all(probability <= before.probability for probability, before in rated)
