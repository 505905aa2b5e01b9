"""Workbooks' formulas and merged cells, and the files of other programs with what they declare."""

import json
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

from verge_cli.inputs.read import body

WRITTEN = Path(__file__).parents[1] / "data/cases/other_writers"
COUNTS = np.array([[5, 0, 3], [1, 7, 0], [0, 2, 9], [4, 4, 1], [8, 0, 2], [3, 6, 6]])
DROP = "data.missing=drop"


def alone(file, *covariates):
    return f"data.predictors.file={file}", f"data.response.file={file}", f"data.covariates=[{', '.join(covariates)}]"


def sheet_of(table):
    book = openpyxl.Workbook()
    for row in [list(table.reset_index()), *table.reset_index().to_numpy().tolist()]:
        book.active.append(row)
    return book, book.active


def test_formulas_that_were_stored_as_zero(omics):
    settings = alone(WRITTEN / "formulas.xlsx")
    assert "row 2, column 'ratio' is a formula whose value was never computed" in omics.refusal(None, *settings, DROP)
    assert "is a formula" in omics.refusal(None, *alone(WRITTEN / "formulas.xlsx", "ratio"))
    assert np.array_equal(omics.raw(None, *settings, "data.predictors.exclude=ratio").x, COUNTS[:, :2])


def test_a_formula_with_no_stored_value(omics):
    book, sheet = sheet_of(omics.subjects)
    sheet["B5"] = "=C5/2"
    book.save("s.xlsx")
    assert "row 5, column 'bmi' is a formula" in omics.refusal(None, "data.response.file=s.xlsx", DROP)


def test_merged_cells_under_a_title_and_a_header_of_two_tiers(omics):
    book, sheet = sheet_of(omics.subjects.assign(sex=["F"] * 15 + ["M"] * 15))
    sheet.insert_rows(1, 2)
    sheet["A1"], sheet["A2"], sheet["B2"], sheet["C2"] = "The subjects of the study", "id", "bmi", "At entry"
    for cells in ("A1:D1", "A2:A3", "B2:B3", "C2:D2", "D4:D18", "D19:D33"):
        sheet.merge_cells(cells)
    book.save("s.xlsx")
    raw = omics.raw(None, "data.response.file=s.xlsx")
    omics.assert_right(raw)
    assert raw.covariates[1].values.tolist() == [0] * 15 + [1] * 15 and "2 merged ranges" in omics.told(raw)


def test_anndata(omics):
    settings = alone(WRITTEN / "sparse.h5ad", "site")
    raw = omics.raw(None, *settings)
    assert raw.predictors == ("a", "b", "c") and np.array_equal(raw.x, COUNTS) and raw.y[0] == 21.5
    assert raw.covariates[0].levels == ("1", "2", "3")
    layer = "data.predictors.sheet=doubled", "data.response.sheet=doubled"
    assert np.array_equal(omics.raw(None, *settings, *layer).x, 2 * COUNTS)
    assert "S3" not in omics.raw(None, *alone(WRITTEN / "sparse.h5ad", "age"), DROP).ids


@pytest.mark.parametrize("name", ["sparse.h5ad", "annotated.biom"])
def test_a_container_with_its_own_taxonomy_and_response(omics, name):
    raw = omics.raw(None, *alone(WRITTEN / name), "data.predictors.rank=genus")
    assert raw.predictors == ("Blautia", "Dorea") and np.array_equal(raw.x[:, 0], COUNTS[:, :2].sum(axis=1))
    assert raw.y[1] == 30.25


def test_biom_1_dense_and_damaged(omics):
    document = {
        axis: [{"id": name} for name in names]
        for axis, names in zip(("columns", "rows"), omics.counts.axes, strict=True)
    }
    omics.assert_right(
        omics.raw(json.dumps(document | {"matrix_type": "dense", "data": omics.counts.T.values.tolist()}))
    )
    for entries in ([[6, 0, 1]], [[-1, 0, 1]], [[0, 0]], "text"):
        assert "not a whole BIOM 1 table" in omics.refusal(
            json.dumps(document | {"matrix_type": "sparse", "data": entries})
        )


def test_spss_labels_and_declared_missing_values(omics):
    table = omics.subjects.assign(sex=[1, 2] * 14 + [9, 1]).reset_index()
    table.loc[29, "age"], table.loc[27, "bmi"] = 998, 99
    labels = {"sex": {1: "female", 2: "male", 9: "unsure"}, "bmi": {99: "Refused"}, "age": {20: "youngest"}}
    ranges = {"sex": [9], "age": [{"lo": 990, "hi": 999}]}
    pyreadstat.write_sav(table, "s.sav", variable_value_labels=labels, missing_ranges=ranges, row_compress=True)
    raw = omics.raw(None, "data.response.file=s.sav", DROP)
    omics.assert_right(raw, omics.counts[:27])
    assert raw.covariates[0].kind == "numeric" and raw.covariates[1].levels == ("female", "male")
    coded = omics.raw(
        None, "data.response.file=s.sav", DROP, "data.response.value_labels=false", "data.missing_values={bmi: [99]}"
    )
    assert coded.covariates[1].levels == ("1", "2")


@pytest.mark.parametrize("version", [114, 118])
def test_stata_labels_and_dates(omics, version):
    table = omics.subjects.assign(
        sex=omics.subjects.sex.astype("category"), age=pd.date_range("2024-01-01", periods=30)
    )
    table.to_stata("s.dta", version=version, convert_dates={"age": "td"})
    raw = omics.raw(None, "data.response.file=s.dta")
    omics.assert_right(raw)
    assert raw.covariates[1].levels == ("F", "M") and raw.covariates[0].values[0] == 19723


@pytest.mark.parametrize("turned", [False, True])
def test_frames_keep_their_row_names(omics, turned):
    table = (omics.counts.T if turned else omics.counts).rename_axis(index=None, columns=None).astype(float)
    table.to_parquet("x.parquet")
    table.to_feather("x.feather")
    rdata.write_rds("x.rds", table.set_axis(table.index.astype(object)))
    for form in ("parquet", "feather", "rds"):
        omics.assert_right(omics.raw(None, f"data.predictors.file=x.{form}"))


def test_r_objects_that_are_not_one_table(omics):
    table = omics.counts.reset_index().astype({"id": object}).astype(dict.fromkeys(omics.counts, float))
    rdata.write_rda("x.rda", {"counts": table, "other": table[:3]})
    assert "Choose one with data.predictors.sheet" in omics.refusal(None, "data.predictors.file=x.rda")
    omics.assert_right(omics.raw(None, "data.predictors.file=x.rda", "data.predictors.sheet=counts"))
    rdata.write_rds("x.rds", np.arange(3.0))
    assert "holds no data frame" in omics.refusal(None, "data.predictors.file=x.rds")


@pytest.mark.parametrize("form", ["biom", "dta", "feather", "h5ad", "parquet", "rds", "sav", "xpt"])
def test_the_limits_apply(omics, monkeypatch, form):
    monkeypatch.setattr(body, "MAX_RECORDS", 11)
    assert "the limit is 11" in omics.refusal(None, f"data.predictors.file={WRITTEN.parent}/binary_formats/taxa.{form}")


def test_a_small_file_that_stands_for_a_huge_or_another_one(omics):
    for options, expected in (
        ({"shape": (10**6, 10**6), "chunks": (1, 100)}, "which is the limit"),
        ({"shape": (6, 3), "external": [("subjects.csv", 0, 144)]}, "in another file"),
    ):
        Path("x.h5ad").write_bytes((WRITTEN / "sparse.h5ad").read_bytes())
        with h5py.File("x.h5ad", "r+") as file:
            del file["X"]
            file.create_dataset("X", dtype="f8", **options)
        assert expected in omics.refusal(None, "data.predictors.file=x.h5ad")


def test_labels_keep_their_order_and_their_codes(omics):
    grade = np.arange(30) % 3 + 1
    table = omics.subjects.assign(sex=grade, grade=grade, ill=grade % 2).join(omics.counts).reset_index()
    grades = {1: "low", 2: "middle", 3: "high"}
    labels = {"sex": grades, "grade": grades, "ill": {0: "well", 1: "ill"}}
    pyreadstat.write_sav(table, "s.sav", variable_value_labels=labels)
    raw = omics.raw(
        None, *alone("s.sav", "sex"), "data.response.column=ill", "model.family=binary", "data.accept=[copy]"
    )
    assert raw.covariates[0].levels == ("low", "middle", "high") and raw.positive == ("ill",)
    assert np.array_equal(raw.x[:, raw.predictors.index("grade")], grade)
    assert np.array_equal(
        omics.raw(None, "data.response.file=s.sav", "data.response.column=grade", "data.accept=[copy]").y, grade
    )


def test_a_pickle_is_never_loaded(omics):
    omics.counts.to_pickle("x.pkl")
    assert "is a pickle" in omics.refusal(None, "data.predictors.file=x.pkl")


def test_an_spss_portable_file(omics):
    pyreadstat.write_por(omics.counts.reset_index().rename(columns=str.upper), "x.por")
    omics.assert_right(omics.raw(None, "data.predictors.file=x.por"), omics.counts.rename(columns=str.upper))
