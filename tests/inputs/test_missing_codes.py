"""Codes for missing: recognised, given for one column or role, or declared by the file."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from verge_cli.common.labels import similar_levels
from verge_cli.inputs.load import load_dataset
from verge_cli.inputs.typing.codes import likely_codes

DROP = "data.missing=drop"
AGES = list(range(20, 80, 2))


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (AGES, [-9]),
        (AGES, [-9, -8, -1]),
        (AGES, [-4, -2]),
        ([0, 1, 2, 7] * 8, []),
        (AGES, [777, 999]),
        (AGES, [999.9]),
        ([value / 3 for value in AGES], [99]),
        ([1, 2] * 15, [7, 9]),
        ([0, 1] * 15, [8]),
        ([1, 2, 3, 4, 5] * 6, [7, 9]),
        ([1, 2, 3, 4, 5] * 6, [77, 99]),
        (list(range(-15, 15)), [-999]),
        ([*AGES, 88, 99], []),
        ([0] * 20 + [1] * 6 + [2, 2, 3, 4, 7], []),
        ([-1, 0, 1] * 10, []),
        (list(range(-9, 10)), []),
        ([1, 2, 3, 4, 5, 6, 7, 8, 9] * 3, []),
    ],
)
def test_what_looks_like_a_code(values, codes):
    assert likely_codes(np.array([*values, *codes], dtype=float)) == codes


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([0, 5, 60, 900]), st.sampled_from([2, 10, 40]), st.integers(30, 300))
def test_measurements_are_not_codes(seed, centre, spread, size):
    values = np.random.default_rng(seed).normal(centre, spread, size).round(1)
    assert likely_codes(values) == [] and -9999 in likely_codes(np.append(values, -9999))


def test_codes_for_a_column_or_a_role_add_to_the_usual_words(omics):
    omics.subjects.loc["S01", "age"], omics.subjects.loc["S02", "sex"], omics.counts.loc["S03", "beta"] = 9, "NA", 9
    omics.write(omics.counts, omics.subjects)
    for setting in (
        "data.missing_values={age: 9}",
        "data.missing_values={AGE: 9}",
        "data.covariates.missing_values=[9]",
    ):
        omics.assert_right(omics.raw(None, setting, DROP), omics.counts[2:])
    for setting in ("data.missing_values={beta: 9}", "data.predictors.missing_values=9"):
        assert omics.raw(None, setting, DROP).ids[:2] == ("S01", "S04")
    assert "Did you mean 'age'?" in omics.refusal(None, "data.missing_values={ages: 9}")


def test_advice_never_replaces_the_usual_words(omics):
    omics.subjects.loc["S01", "age"] = 999
    assert "data.missing_values: {age: [999]}" in omics.refusal(subjects=omics.subjects)
    assert "{bmi: [-1], age: [999]}" in omics.refusal(None, "data.missing_values={bmi: -1}")
    assert "data.response.missing_values: {age: [999]}" in omics.refusal(None, "data.missing_values=[NA]")


@pytest.mark.parametrize("code", [9, -9])
def test_a_code_among_genotypes(omics, code):
    genotypes = omics.counts % 3
    genotypes.iloc[4, 2] = code
    assert f"data.predictors.missing_values: [{code}]" in omics.refusal(genotypes)


def test_a_code_in_one_predictor(omics):
    table = omics.counts.assign(hdl=[999, *range(41, 70)][::-1]).assign(hdl=lambda t: t.hdl.where(t.hdl != 50, 52))
    assert "data.missing_values: {hdl: [999]}" in omics.refusal(table)


def test_the_terms_that_qiime_declares(omics):
    subjects = omics.subjects.astype(str)
    subjects.loc["S01", "sex"], subjects.loc["S02", "age"] = "not collected", "missing: control sample"
    header, *rows = subjects.to_csv(sep="\t").splitlines()
    assert "codes for missing: 'not collected' in 'sex'" in omics.refusal(None, DROP, subjects=subjects)
    declared = "\n".join([header, "#q2:missing\tblank\tblank\tINSDC:missing", *rows])
    omics.assert_right(omics.raw(None, DROP, subjects=declared), omics.counts[2:])


@pytest.mark.parametrize(("scale", "expected"), [(1, 0.5), (2, 0.5), (10_000, 5_000)])
def test_zeros_among_counts_and_among_intensities(omics, scale, expected):
    omics.counts.iloc[0, :2] = 0, 1
    omics.write(omics.counts * scale)
    assert load_dataset(omics.spec("data.predictors.transform=log")).encoding.pseudocount == expected


@pytest.mark.parametrize(
    "levels", [("non-IBD", "nonIBD", "Non_IBD"), ("ＣＤ", "CD"), ("1–2", "1-2"), ("St. Louis", "St Louis")]
)
def test_levels_that_look_alike(omics, levels):
    assert similar_levels([*levels, "other"]) == [list(levels)]
    assert "punctuation or width" in omics.refusal(subjects=omics.subjects.assign(sex=(list(levels) * 15)[:30]))


def test_signs_and_numbers_tell_levels_apart():
    assert not similar_levels(["A+", "A-", "A", "+", "-", "<5", ">5", "1.5", "15", "1-5", "-15", "0.5", ".5x", "5x"])


def test_zeros_that_stay_far_below_the_intensities(omics):
    intensities = (omics.counts + 100).mask(omics.counts < 90, 0) * 10_000
    small = "data.predictors.transform=log", "data.predictors.pseudocount=1"
    assert "data.predictors.pseudocount: null" in omics.refusal(intensities, *small)
    assert "look like logarithms" in omics.refusal(np.log2(intensities + 1))
    assert not omics.told(omics.raw(np.log2(omics.counts // 90 + 1)), warning=True)


def test_a_negative_code_among_abundances(omics):
    omics.counts.iloc[0, 0], log = -9, "data.predictors.transform=log"
    assert "set data.predictors.missing_values: [-9]" in omics.refusal(omics.counts, log)
    omics.assert_right(omics.raw(None, log, "data.predictors.missing_values=[-9]", DROP), omics.counts[1:])
