"""Findings: their candidates, each one's probability against a plain count, and the choice among them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from tests.cases import resolved, scaled_dataset
from tests.posterior.weighted import sampled, weighted_draws
from verge_cli.inputs.dataset import Taxa
from verge_cli.model import groups
from verge_cli.model.groups import Group, candidate_groups
from verge_cli.posterior.convergence import assess
from verge_cli.posterior.findings.choice import choose
from verge_cli.posterior.findings.votes import RatedGroup, probabilities
from verge_cli.posterior.run import Run
from verge_cli.reporting.answer import Answer
from verge_cli.reporting.text.summary import summary_text
from verge_cli.running.chains.in_memory import sample_in_memory
from verge_cli.sampler.draws import Draws


def named(names, x=None, lineages=()):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, len(names))) if x is None else x
    dataset = scaled_dataset(x, rng.random((len(x), 1)), rng.normal(size=len(x)))
    taxa = Taxa(rank="genus", lineages=tuple(zip(names, lineages, strict=True))) if lineages else None
    return replace(dataset, encoding=dataset.encoding.model_copy(update={"predictors": tuple(names), "taxa": taxa}))


def larger(dataset):
    found = candidate_groups(dataset, dataset.y)
    assert [group.members.tolist() for group in found[: dataset.x.shape[1]]] == [[j] for j in range(dataset.x.shape[1])]
    return {(group.taxon, *sorted(group.members.tolist())) for group in found[dataset.x.shape[1] :]}


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["Lactobacillus_iners", "Prevotella bivia", "s__Lactobacillus_gasseri", "age"], {("Lactobacillus", 0, 2)}),
        (["Blautia_A_wexlerae", "[Blautia] obeum", "Dorea_longicatena"], {("Blautia", 0, 1)}),
        (["Dorea_longicatena", "unclassified_g_Dorea", "unclassified_f_Dorea", "Roseburia_hominis"], {("Dorea", 0, 1)}),
        (["Total_fat", "Total_fibre", "bmi", "LDL", "CRP"], set()),
        (["Dorea_longicatena", "Dorea_formicigenerans"], set()),
        (["k__B;p__F;g__X", "k__B;p__F;g__Y", "k__B;p__P;g__Z"], {("F", 0, 1)}),
    ],
)
def test_taxa_are_read_from_the_names(names, expected):
    assert larger(named(names)) == expected


def test_a_taxon_from_the_lineages_has_the_lowest_name_that_its_members_share():
    lineages = [
        "k__B; p__F; o__O; f__L; g__a",
        "k__B; p__F; o__O; f__L; g__b",
        "k__B; p__F; o__Q; f__R; g__c",
        "k__B; p__P",
    ]
    assert larger(named(list("abcd"), lineages=lineages)) == {("L", 0, 1), ("F", 0, 1, 2)}


def test_a_cluster_gives_a_negatively_correlated_member_the_other_sign(monkeypatch):
    x = np.random.default_rng(1).normal(size=(400, 5))
    x[:, 1], x[:, 3] = -x[:, 0] + 0.3 * x[:, 1], x[:, 0] + x[:, 3]
    dataset = named(list("abcde"), x)
    assert larger(dataset) == {("", 0, 1), ("", 0, 1, 3)}
    members, signs, _ = candidate_groups(dataset, dataset.y)[-1]
    assert (signs * signs[members == 0])[np.argsort(members)].tolist() == [1, -1, 1]
    monkeypatch.setattr(groups, "MOST_CLUSTERED", 2)
    assert larger(replace(dataset, y=x[:, 1])) == {("", 0, 1)}


@pytest.mark.parametrize("name", ["default", "default, wide", "default, jitter", "paper"])
def test_a_probability_is_the_mean_of_plainly_counted_votes(name):
    run = sampled(name)[0]
    x, free = run.dataset.x, ~run.problem.forced
    unseen = np.eye(x.shape[1]) - np.linalg.pinv(x, 1e-8) @ x
    for members, signs in (([2], [1]), ([5], [1]), ([3, 7, 4], [1, -1, 1]), ([2, 3, 4, 5, 6], [1] * 5)):
        varies, sign = [], []
        for draw in weighted_draws(run):
            slopes = [
                draw.coefficient(j, run.dataset.z, x[:, j])[0].mean() if j in draw.terms else draw.small[j]
                for j in members
            ]
            listed = np.isin(draw.lists["term"], members) & free[draw.lists["term"]]
            varies.append(
                draw.lists["term_values"][listed, 3:].any() or draw.lists.get("term_curve", 0 * listed)[listed].any()
            )
            s, total = np.sqrt(draw.shared.get("background_variance", 0)), np.dot(slopes, signs)
            spread = s * np.sqrt(max(signs @ unseen[np.ix_(members, members)] @ signs, 0)) + 1e-12
            sign.append(norm.sf(0.674 * s, total, spread) - norm.cdf(-0.674 * s, total, spread))
        expected = np.mean(varies) + abs(np.mean(np.array(sign) * ~np.array(varies)))
        found = probabilities(run.whole.inclusion, [Group(np.array(members), np.array(signs, float))])
        assert found[0] == pytest.approx(expected, abs=1e-4)


def rated(*pairs):
    return [RatedGroup(Group(np.array(members), np.ones(len(members))), p, 0.0) for members, p in pairs]


@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        ([([0], 0.6), ([1], 0.5), ([0, 1], 0.99), ([0, 1, 2], 1.0)], [[0, 1]]),
        ([([0], 0.85), ([0, 1], 0.99)], [[0, 1]]),
        ([([0], 0.85), ([0, 1], 0.99), ([2], 1.0)], [[2], [0]]),
        ([*(([j], 1.0) for j in range(9)), ([9], 0.69)], [[j] for j in range(9)]),
        ([([0], 0.89)], []),
    ],
)
def test_the_smallest_groups_that_the_rate_allows_are_chosen(pairs, expected):
    assert [one.group.members.tolist() for one in choose(rated(*pairs), 0.1)] == expected


@settings(derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.lists(st.integers(0, 9), min_size=1, max_size=4, unique=True), st.floats(0.3, 1)), max_size=15
    ),
    st.floats(0, 0.5),
)
def test_findings_are_disjoint_and_keep_to_the_rate(pairs, fdr):
    chosen = choose(rated(*pairs), fdr)
    members = [j for one in chosen for j in one.group.members]
    assert len(members) == len(set(members))
    assert sum(1 - one.probability for one in chosen) <= (fdr + 1e-9) * len(chosen)
    assert chosen or all(probability < 1 - fdr for _, probability in pairs)


@cache
def planted():
    """x1 and x2 are near copies, x3 has two values, x4's effect reverses, x5's is U-shaped, and x6's only grows."""
    rng = np.random.default_rng(3)
    x, z = rng.normal(size=(400, 9)), rng.random((400, 1))
    x[:, 1], x[:, 2] = -x[:, 0] + 0.01 * x[:, 1], x[:, 2] > 1
    y = x[:, 0] - 2 * x[:, 2] + x[:, 3] * (3 * z[:, 0] - 1.5) + 0.6 * x[:, 4] ** 2 + x[:, 5] * (0.5 + 2 * z[:, 0])
    dataset = scaled_dataset(x, z, y + rng.normal(size=400))
    encoding = dataset.encoding.model_copy(update={"means": tuple(x.mean(0)), "sds": tuple(x.std(0, ddof=1))})
    dataset = replace(dataset, encoding=encoding)
    spec = resolved(dataset, graph="none")
    return Run(
        sample_in_memory(
            spec.model_copy(update={"mcmc": spec.mcmc.model_copy(update={"chains": 2, "draws": 200})}), dataset
        )
    )


def test_each_kind_of_effect_is_a_finding_with_its_direction_and_its_unit():
    table = planted().findings().set_index("predictor").sort_index()
    assert table.direction.to_dict() == {
        "x1": "up",
        "x2": "down",
        "x3": "down",
        "x4": "varies",
        "x5": "varies",
        "x6": "up",
    }
    assert table.finding["x1"] == table.finding["x2"] and table.ppi[["x1", "x2"]].max() < 0.9
    assert abs(table.effect["x1"]) == pytest.approx(1, abs=0.15)
    assert table.per["x3"] == "difference" and table.lower["x3"] < -2 < table.upper["x3"] < -1.5
    assert table.modifiers.dropna().to_dict() == {"x4": "z1", "x6": "z1"} and table.curved[table.curved].index == ["x5"]


def test_the_end_of_a_rising_curve_is_no_peak_and_the_bottom_of_a_u_is_named():
    profiles = {one.effect.name: one for one in Answer(planted()).profiles}
    ((modifier, _),) = profiles["x6"].modifiers
    assert [point.turn for point in modifier.points] == ["", ""]
    assert [point.value for point in modifier.points] == pytest.approx([0.75, 0.25], abs=0.05)
    assert profiles["x5"].turns == {"lowest": pytest.approx(0, abs=0.3)}
    text = summary_text(planted())
    assert "peak" not in text and "for 1 against 0" in text


def test_chains_that_disagree_on_a_finding_have_not_converged():
    """Turning one chain's effects around leaves every inclusion probability as it was."""
    run = planted()
    chains = [record.draws for record in run.records] * 5
    turned = Draws(**chains[0].arrays() | {"term_effect": np.where(chains[0].term == 2, -1, 1) * chains[0].term_effect})
    before, after = (
        next(check for check in assess(run.problem, own).checks if check.quantity == "finding's probability")
        for own in (chains + chains[:1], [*chains, turned])
    )
    assert before.passed and not after.passed and after.item == "x3"


def test_a_predictor_that_is_kept_in_the_model_is_no_finding_by_its_prior_modifiers():
    rng = np.random.default_rng(4)
    dataset = scaled_dataset(rng.normal(size=(100, 2)), rng.random((100, 3)), rng.normal(size=100))
    spec = resolved(dataset, priors={"covariate_probability": 0.95}, graph="none", select_predictors=False)
    run = Run(
        sample_in_memory(
            spec.model_copy(update={"mcmc": spec.mcmc.model_copy(update={"chains": 1, "draws": 100})}), dataset
        )
    )
    assert (run.draws.theta[run.draws.term == 0] > 0).any(axis=1).mean() > 0.95 and not run.found()
