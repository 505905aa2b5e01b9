"""Numbers that are not features are left out, and features that resemble them are not."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from verge_cli.inputs.typing.sums import identical_columns, sums_of_others

CLR = "data.predictors.transform=clr"
OTHER = np.random.default_rng(5).integers(1, 5000, 30)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    "name",
    ["N_unmapped", "__ambiguous", "UNMAPPED", "UNINTEGRATED", "unassigned", "DECOY_P1", "REV__Q9", "rev_P12345", "*"],
)
def test_bookkeeping(omics, name, turned):
    table = omics.counts.assign(**{name: OTHER})
    raw = omics.raw(table.T if turned else table)
    omics.assert_right(raw)
    assert f"left '{name}' out" in omics.told(raw)
    assert name in omics.raw(None, f"data.predictors.keep=['{name}']").predictors
    assert name in omics.raw(None, f"model.always_include=['{name}']").predictors


@pytest.mark.parametrize(
    "name", ["unclassified", "Other", "REV1", "REV_ERB", "CON1", "N_acetylglycine", "total_protein", "depth"]
)
def test_a_feature_with_a_suggestive_name_stays(omics, name):
    raw = omics.raw(omics.counts.assign(**{name: OTHER // 50}))
    assert raw.predictors[-1] == name and not omics.told(raw, warning=True)


@pytest.mark.parametrize("place", [0, 3, 6])
@pytest.mark.parametrize("name", ["Total", "gesamt"])
@pytest.mark.parametrize("scale", [1, 1 / 7])
def test_a_total_under_any_name_and_after_rounding(omics, place, name, scale):
    parts = (omics.counts * scale).round(2)
    table = parts.copy()
    table.insert(place, name, (omics.counts.sum(axis=1) * scale).round(2))
    omics.assert_right(omics.raw(table), parts)


def test_totals_that_include_more_than_the_features(omics):
    table = omics.counts.assign(UNMAPPED=OTHER)
    omics.assert_right(omics.raw(table.assign(library_size=table.sum(axis=1) + 17, Mean=omics.counts.mean(axis=1))))
    omics.assert_right(omics.raw(table.assign(everything=table.sum(axis=1))))


def test_subtotals(omics):
    c = omics.counts
    nested = {
        "whole": c.sum(axis=1),
        "first": c.iloc[:, :3].sum(axis=1),
        **c.iloc[:, :3],
        "second": c.iloc[:, 3:].sum(axis=1),
    }
    omics.assert_right(omics.raw(pd.DataFrame(nested | dict(c.iloc[:, 3:]))))
    raw = omics.raw(c.assign(scattered=c.alpha + c.gamma + c.kappa))
    omics.assert_right(raw)
    assert "'scattered' of 3 columns: 'alpha', 'gamma', 'kappa'" in omics.told(raw, warning=True)


def test_a_sum_of_two_may_be_a_measurement(omics):
    table = omics.counts.assign(systolic=omics.counts.alpha + omics.counts.gamma)
    raw = omics.raw(table)
    assert "systolic" in raw.predictors and "kept 'systolic'" in omics.told(raw, warning=True)
    assert not omics.told(omics.raw(None, "data.predictors.keep=systolic"), warning=True)
    omics.assert_right(omics.raw(None, CLR))


def test_identical_genotypes_are_different_features(omics):
    genotypes = omics.counts % 3
    raw = omics.raw(genotypes.assign(rs99=genotypes.beta, beta_copy=genotypes.beta))
    assert raw.predictors == (*genotypes, "rs99") and "kept 'rs99'" in omics.told(raw, warning=False)


def test_listed_columns_are_taken_as_they_are(omics):
    raw = omics.raw(omics.counts.assign(twin=omics.counts.beta), "data.predictors.columns=[twin, beta, alpha]")
    assert raw.predictors == ("twin", "beta", "alpha")


def test_metadata_that_the_subjects_table_also_has(omics):
    subjects = omics.subjects.assign(dose=OTHER, ward=list("xyz") * 10)
    omics.assert_right(omics.raw(omics.counts.join(subjects[["dose", "ward"]]), subjects=subjects))
    raw = omics.raw(omics.counts, subjects=omics.subjects.join(omics.counts[["gamma"]]))
    omics.assert_right(raw)
    assert "kept 'gamma'" in omics.told(raw, warning=True)
    raw = omics.raw(omics.counts, subjects=omics.subjects.join(omics.counts))
    omics.assert_right(raw)
    assert not omics.told(raw, warning=True)


def test_metadata_in_a_composition(omics):
    otus = omics.counts.set_axis([f"Otu{n:03}" for n in range(6)], axis=1)
    shared = otus.reset_index(names="Group").assign(label=0.03, numOtus=6)[["label", "Group", "numOtus", *otus]]
    omics.assert_right(omics.raw(shared, CLR), otus)
    assert "kept 'crp'" in omics.told(omics.raw(otus.assign(crp=OTHER), CLR), warning=True)


def test_rows_of_metadata_above_the_features(omics):
    table = omics.subjects.assign(dose=OTHER)[["bmi", "dose", "age", "sex"]].join(omics.counts).rename_axis("sample")
    omics.write(table.reset_index().T.to_csv(header=False))
    omics.assert_right(omics.raw(None, "data.response.file=x.csv"))


def test_functions_beside_their_split_by_taxon(omics):
    c = omics.counts
    parts = {"PWY-1|g__A.s__A_a": c.alpha, "PWY-1|unclassified": c.beta, "PWY-2|g__B.s__B_b": c.gamma}
    wholes = {"PWY-1": c.delta, "PWY-2": c.kappa}
    table = pd.DataFrame({"UNMAPPED": OTHER, **wholes, **parts}).T.rename_axis("# Pathway")
    table.columns = [f"{name}_Abundance" for name in table]
    omics.assert_right(omics.raw(table), pd.DataFrame(wholes))
    omics.assert_right(omics.raw(None, "data.predictors.rank=feature"), pd.DataFrame(parts))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 10**6), st.integers(12, 60), st.integers(4, 300), st.sampled_from([0.1, 1.0, 10.0]), st.data())
def test_planted_sums_and_copies_are_found_and_no_others(seed, rows, columns, shape, data):
    rng = np.random.default_rng(seed)
    x = rng.gamma(shape, 100, (rows, columns)).round(3) + rng.integers(1, 99, (rows, columns))
    assert sums_of_others(x, False) == {} and identical_columns(x) == []
    start = data.draw(st.integers(0, columns - 2))
    end = data.draw(st.integers(start + 2, min(start + 40, columns)))
    found = sums_of_others(np.insert(x, start, x[:, start:end].sum(axis=1), axis=1), False)
    assert {total: sorted(parts) for total, parts in found.items()} == {start: list(range(start + 1, end + 1))}
    assert identical_columns(np.column_stack([x, x[:, start]])) == [[start, columns]]


def test_the_first_column_of_a_table_without_ids_is_a_feature(omics):
    raw = omics.raw(omics.counts.reset_index(drop=True), "data.match=position")
    assert np.array_equal(raw.x, omics.counts)


def test_what_only_comes_close_to_a_sum_stays(omics):
    rng = np.random.default_rng(2)
    small = (omics.counts[["alpha", "beta"]] / 900).round(3)
    income = rng.normal(50_000, 10_000, 30).round()
    steady = {name: rng.normal(size, 0.5, 30).round(2) for name, size in {"a": 1000, "b": 1000, "c": 2000}.items()}
    for table in (
        small.assign(income=income, taxed=income + rng.normal(0, 20, 30).round()),
        small.assign(**steady),
        small.assign(depth=OTHER + 10),
    ):
        raw = omics.raw(table)
        omics.assert_right(raw, table)
        assert not omics.told(raw, warning=True)


def test_a_hierarchy_of_bare_names_keeps_its_leaves(omics):
    c, columns = omics.counts, {"everything": omics.counts.sum(axis=1)}
    for parent, parts in {"P": ["alpha", "beta", "gamma"], "Q": ["delta", "kappa"], "R": ["omega"]}.items():
        columns |= {parent: c[parts].sum(axis=1), **c[parts]}
    omics.assert_right(omics.raw(pd.DataFrame(columns).T))


def test_a_column_that_is_there_twice(omics):
    omics.assert_right(omics.raw(pd.concat([omics.counts, omics.counts[["beta"]]], axis=1)))
    assert "more than one column named 'beta'" in omics.refusal(
        pd.concat([omics.counts, omics.counts[["beta"]] + 1], axis=1)
    )


def test_a_clinical_predictor_that_the_subjects_table_also_has_stays(omics):
    table, subjects = (omics.counts / 8).assign(dose=OTHER), omics.subjects.assign(dose=OTHER)
    raw = omics.raw(table, subjects=subjects)
    omics.assert_right(raw, table)
    assert "kept 'dose'" in omics.told(raw, warning=True)
    assert "under another name" in omics.told(omics.raw(table.rename(columns={"dose": "mg"})), warning=True)


def test_columns_beside_shares(omics):
    shares = omics.counts.div(omics.counts.sum(axis=1), axis=0).round(4)
    omics.assert_right(omics.raw(shares.assign(crp=OTHER), CLR), shares)
    assert "kept 'crp' among the predictors: likely metadata" in omics.told(omics.raw(), warning=True)
    dummies = pd.DataFrame(np.eye(6, dtype=int)[OTHER % 6], shares.index, shares.columns).assign(crp=OTHER)
    assert not omics.told(omics.raw(dummies), warning=True)


def test_a_pedigree_before_genotypes(omics):
    pedigree = pd.DataFrame({"PAT": 0, "MAT": 0, "SEX": OTHER % 2 + 1, "PHENOTYPE": -9}, omics.counts.index)
    omics.assert_right(omics.raw(pedigree.join(omics.counts % 3)), omics.counts % 3)


def test_an_undetected_feature_does_not_make_metadata_of_those_above_it(omics):
    table = omics.counts.copy()
    table.insert(1, "rare", ["ND", "BLQ"] * 15)
    omics.assert_right(omics.raw(table.T, "data.predictors.exclude=rare"))
