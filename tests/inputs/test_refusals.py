"""A table that is broken or ambiguous gets a message with the place, the cause and the key that settles it."""

import gzip
import io
import zipfile

import openpyxl
import pandas as pd
import pytest

from verge_cli.errors import InputError
from verge_cli.inputs.read import archives, text


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("<LOD", "'<LOD' is not a number. Put a value in its place, or list it in data.missing_values"),
        ("12 mg", "'12 mg' is not a number"),
        ("1_000", "'1_000' is not a number"),
        ("true", "'true' is not a number"),
        ("[3]", "'[3]' is not a number"),
        ("-Inf", "'-Inf' is infinite"),
        ("Infinity", "'Infinity' is infinite"),
        ("1e999", "'1e999' is infinite"),
        ("1e200", "'1e200' is infinite or too large"),
        ('"3,5"', "'3,5' is not written like the table's other numbers"),
        ("", "blank. Fill in what is missing, or set data.missing: drop"),
        ("NA", "'NA' marks a missing value"),
        ("NaN", "'NaN' marks a missing value"),
        ("#N/A", "'#N/A' marks a missing value"),
        ("null", "'null' marks a missing value"),
        ("-", "'-' marks a missing value"),
    ],
)
@pytest.mark.parametrize(
    ("file", "column", "old"), [("proteins", "IL 6", "-2.5"), ("subjects", "bmi", "19.75"), ("subjects", "age", "28")]
)
def test_a_bad_cell_is_named(study, file, column, old, cell, expected):
    message = study.refusal(**{file: getattr(study, file).replace(f",{old},", f",{cell},")})
    assert f"{file}.csv, line 4, column '{column}': {expected}" in message


def test_a_bad_cell_is_named_as_written_when_samples_are_in_columns(study):
    rows = list(zip(*study.rows(study.proteins.replace("870", "<LOD").replace("subject", "")), strict=True))
    assert "proteins.csv, line 4 ('café'), column 'S-03': '<LOD'" in study.refusal(proteins=rows)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda t: "", "proteins.csv is empty"),
        (lambda t: t.splitlines()[0], "has a header but no rows"),
        (lambda t: t.replace("-2.5,", ""), "line 4 has 3 cells, but the table has 4 columns"),
        (lambda t: t.replace("-2.5,", "-2,5,"), "line 4 has 5 cells, but the table has 4 columns"),
        (lambda t: t[:-10], "line 7 has 2 cells"),
        (lambda t: t.replace("S-03", '"S-03'), "line 4 opens a quote that is not closed"),
        (lambda t: t.replace("S-03", '"S-03').replace("S-05", '"S-05'), "line 4 opens a quote"),
        (lambda t: t.replace("870", "8\x000"), "line 4 has a zero byte"),
        (lambda t: t.replace("café", "éèêë").encode().replace(b"870", b"\xe9"), "line 4 is not valid utf-8"),
        (lambda t: gzip.compress(t.encode())[:-12], "damaged or cut short"),
        (lambda t: b"PK\x03\x04" + bytes(50), "damaged or cut short"),
        (lambda t: b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be read as a workbook"),
        (lambda t: '{"id": null, "format": "Biological Observation Matrix 1.0.0"}', "biom convert"),
        (lambda t: gzip.compress(b"RDX3\nX\n\x00\x00"), "one of R's own files"),
        (lambda t: "<!DOCTYPE html>\n<p>", "a web page"),
        (lambda t: t.replace("café", "IL 6"), "more than one column named 'IL 6' (columns 2 and 4)"),
    ],
)
def test_a_broken_file(study, change, expected):
    assert expected in study.refusal(proteins=change(study.proteins))


def test_a_repeated_name_matters_only_if_it_is_used(study):
    twice = [[*row, row[2], row[2]] for row in study.rows(study.subjects)]
    assert "more than one column named 'age'" in study.refusal(subjects=twice)
    twice[0][-2:] = ["alco", "alco"]
    study.assert_clean(study.load(subjects=twice))
    excluded = study.load("data.predictors.exclude=[IL 6]", proteins=study.proteins.replace("café", "IL 6"))
    assert excluded.encoding.predictors == ("k__A;g__B #1",)


@pytest.mark.parametrize(("separator", "mark"), [(";", "."), ("\t", ","), (";", ",")])
def test_thousands_or_decimals(study, separator, mark):
    values = ["1_200", "35", "870", "15_000", "0", "42"]
    rows = [["subject", "a"], *([f"S-0{n + 1}", value.replace("_", mark)] for n, value in enumerate(values))]
    message = study.refusal(proteins=study.text(rows, separator))
    assert f"line 2, column 'a': '1{mark}200' could have a decimal mark or a thousands separator" in message
    assert "data.predictors.decimal" in message
    for name, decimal in (("point", "."), ("comma", ",")):
        total = 963.2 if decimal == mark else 17147
        assert study.load(f"data.predictors.decimal={name}").encoding.means[0] == pytest.approx(total / 6)


def test_one_column_of_decimal_commas_or_two_columns(study):
    settings = ["data.response={file: y.csv}", "data.match=position"]
    message = study.refusal(*settings, y="bmi\n21,5\n30,2\n19,7\n24,1\n27,3\n22,8\n")
    assert "21,5 could be one number with a decimal comma, or a row name and a value" in message
    assert study.load(*settings, "data.response.decimal=comma").y[0] == 21.5
    assert study.load(*settings, "data.response.separator=comma").y[0] == 5


def test_a_header_that_excel_left_shifted(study):
    shifted = study.proteins.replace("subject,", "").replace("café", "café,")
    assert "set data.predictors.row_names: true" in study.refusal(proteins=shifted)
    study.assert_clean(study.load("data.predictors.row_names=true"))


def test_a_short_header_over_stray_separators_and_a_remark(study):
    stray = study.proteins.replace("\n", ",\n").replace(",\n", "\n", 1).replace("870,", "870,odd")
    assert "line 4 has 5 cells, but the header has 4 names" in study.refusal(proteins=stray)
    data = study.load("data.predictors.row_names=false")
    study.assert_clean(data)
    assert "no name in the header: column 5" in study.warnings(data)


def test_measurements_under_a_blank_first_header_are_not_lost_in_silence(study):
    rows = [row[1:] for row in study.rows(study.proteins.replace("IL 6", ""))]
    assert "first column has no name" in study.warnings(study.load("data.match=position", proteins=rows))


@pytest.mark.parametrize("first", [0, 1])
def test_a_table_with_no_header(study, first):
    rows = [row[first:] for row in study.rows(study.proteins)[1:]]
    message = study.refusal(proteins=rows)
    assert "line 1: the header" in message and "data.predictors.header_line: 0" in message
    data = study.load("data.predictors.header_line=0", *["data.match=position"] * first)
    assert data.encoding.predictors[-1] == f"V{4 - first}"
    assert data.x.tobytes() == study.clean.x.tobytes()


def test_a_stated_header_line(study):
    study.assert_clean(study.load("data.predictors.header_line=3", proteins='a,b,c,d\n1,"2\n' + study.proteins))
    assert "Correct data.predictors.header_line" in study.refusal("data.predictors.header_line=30")


def test_a_column_of_text_among_the_predictors(study):
    message = study.refusal(proteins=study.with_column(study.proteins, "batch", "ababab"))
    assert "line 2, column 'batch': 'a' is text" in message and "Put 'batch' in data.predictors.exclude" in message


def test_missing_files_and_folders(study):
    message = study.refusal("data.predictors.file=protein.csv", "model.graph=.")
    assert "protein.csv does not exist. Did you mean 'proteins.csv'?" in message and "is a folder" in message


def test_settings_for_one_file_must_agree(study):
    assert "Give it once" in study.refusal("data.response.separator=comma", "data.covariates.separator=tab")
    assert "is not a workbook" in study.refusal("data.predictors.sheet=1")


def test_unpacked_size_is_limited(study, monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 2_000_000)
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x.csv", b"1," * 1_500_000)
    for content in (gzip.compress(b"1," * 1_500_000), out.getvalue(), b"1," * 1_500_000):
        assert "more than 2 MB when unpacked, which is the limit" in study.refusal(proteins=content)


def test_lines_are_limited(study, monkeypatch):
    monkeypatch.setattr(text, "MAX_RECORDS", 5)
    assert "more than 5 lines" in study.refusal()


def test_a_stray_cell_in_a_workbooks_far_corner(study):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "a", 1
    book.save(out)
    assert "reaches cell XFD1048576" in study.refusal(proteins=out.getvalue())


def test_bad_frames(study):
    proteins = pd.read_csv("proteins.csv")
    for frames, expected in (
        ({"predictors": proteins.replace(-2.5, None)}, "the predictors frame, row 3, column 'IL 6': blank"),
        ({"predictors": proteins.replace(-2.5, float("inf"))}, "row 3, column 'IL 6': 'inf' is infinite"),
        ({"predictors": proteins.to_numpy()}, "is of type ndarray"),
        ({"predictor": proteins}, "no role for the frame 'predictor'"),
    ):
        with pytest.raises(InputError, match=expected):
            study.load(frames=frames)
