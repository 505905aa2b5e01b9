"""Every ordinary form of a table gives the clean file's prepared data, bit for bit."""

import bz2
import csv
import datetime
import gzip
import io
import lzma
import re
import unicodedata
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse


def cells(text):
    return [line.split(",") for line in text.splitlines()]


def joined(rows, separator=",", quoting=csv.QUOTE_MINIMAL):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(rows)
    return out.getvalue()


def each(text, change):
    return [[change(cell) for cell in row] for row in cells(text)]


def is_number(cell):
    return re.fullmatch(r"[-\d.e]+", cell)


def numbers(text, change):
    return each(text, lambda cell: change(cell) if is_number(cell) else cell)


def commas(text):
    return numbers(text, lambda cell: cell.replace(".", ","))


def as_r(text, separator, corner, mark="."):
    rows = each(text, lambda cell: cell.replace(".", mark) if is_number(cell) else f'"{cell}"')
    return "".join(separator.join(row) + "\n" for row in [[*corner, *rows[0][1:]], *rows[1:]])


def thousands(text, separator, mark):
    def grouped(cell):
        return cell if "e" in cell else f"{float(cell):,}".translate({ord(","): separator, ord("."): mark})

    return numbers(text, grouped)


def zipped(**members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def in_line(text, number, extra):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[:number], extra, *lines[number:]])


FORMS = {
    "tabs": lambda t: joined(cells(t), "\t"),
    "semicolons": lambda t: joined(cells(t), ";"),
    "pipes": lambda t: joined(cells(t), "|"),
    "spaces": lambda t: joined(cells(t), " "),
    "aligned with spaces": lambda t: "\n".join("".join(f'"{c}"'.rjust(16) for c in row) for row in cells(t)),
    "decimal commas": lambda t: joined(commas(t), ";"),
    "decimal commas and tabs": lambda t: joined(commas(t), "\t"),
    "decimal commas in quotes": lambda t: joined(commas(t), ","),
    "thousands commas": lambda t: joined(thousands(t, ",", ".")),
    "thousands points": lambda t: joined(thousands(t, ".", ","), ";"),
    "thousands spaces": lambda t: joined(thousands(t, "\u202f", ","), ";"),
    "exponents": lambda t: joined(numbers(t, lambda cell: f"{float(cell):+.10E}")),
    "no zero before the point": lambda t: t.replace(",0.", ",.").replace(",-0.", ",-."),
    "typographic minus": lambda t: t.replace(",-", ",−"),
    "negative zero": lambda t: t.replace(",0\n", ",-0.0\n"),
    "all quoted": lambda t: joined(cells(t), quoting=csv.QUOTE_ALL),
    "padded": lambda t: t.replace(",", " ,  "),
    "padded with tabs": lambda t: t.replace(",", ",\t"),
    "padded in quotes": lambda t: joined(numbers(t, lambda cell: f"  {cell}"), quoting=csv.QUOTE_ALL),
    "padded around quotes": lambda t: joined(cells(t), quoting=csv.QUOTE_ALL).replace(",", " , "),
    "no-break spaces": lambda t: t.replace(" ", "\u00a0"),
    "utf-8 with a mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: joined(cells(t), "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda t: t.encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "cp1252": lambda t: t.encode("cp1252"),
    "decomposed accents": lambda t: unicodedata.normalize("NFD", t),
    "windows line ends": lambda t: t.replace("\n", "\r\n"),
    "old mac line ends": lambda t: t.replace("\n", "\r"),
    "mixed line ends": lambda t: t.replace("\n", "\r\n", 2).replace("\n", "\r\r\n", 1).rstrip(),
    "title": lambda t: "Cohort study, wave 2\n\n" + t,
    "padded titles": lambda t: "Cohort study,,,\nExported,2024-05-01,,\n,,,\n" + t,
    "title with commas over semicolons": lambda t: "Cohort study, wave 2\n" + joined(commas(t), ";"),
    "comments": lambda t: '# made by "hand\n# a, b, c, d\n' + in_line(t, 3, "# checked\n"),
    "numpy's header": lambda t: "# " + t,
    "excel's separator line": lambda t: "sep=;\n" + joined(cells(t), ";"),
    "units": lambda t: in_line(t, 1, ",mg/l,years,\n"),
    "empty rows": lambda t: "\n" + in_line(t, 3, ",,,\n  \n") + ",,,\n\n",
    "empty columns": lambda t: joined([["", *row[:2], "", *row[2:], "", ""] for row in cells(t)]),
    "footnote": lambda t: t + "\nSource: the laboratory,,,\n",
    "total": lambda t: t + "Total,1,2,3\n",
    "stray separators": lambda t: t.replace("\n", ",\n").replace(",\n", "\n", 1),
    "one stray separator": lambda t: t.replace("\nS-03", ",\nS-03"),
    "write.csv": lambda t: as_r(t, ",", ['""']),
    "write.csv2": lambda t: as_r(t, ";", ['""'], ","),
    "write.table": lambda t: as_r(t, " ", []),
    "write.table with tabs": lambda t: as_r(t, "\t", []),
    "write.table with stray separators": lambda t: as_r(t, "\t", []).replace("\n", "\t\n"),
    "write.csv with row numbers": lambda t: joined([[n or "", *row] for n, row in enumerate(cells(t))]),
    "pandas, saved twice": lambda t: joined([[n - 1 if n else "Unnamed: 0", *row] for n, row in enumerate(cells(t))]),
    "excel's protected text": lambda t: re.sub(r"(S-\d+)", r'="\1"', t),
    "gzip": lambda t: gzip.compress(t.encode()),
    "bzip2": lambda t: bz2.compress(t.encode()),
    "xz": lambda t: lzma.compress(t.encode()),
    "zip": lambda t: zipped(table=t),
    "xlsx": lambda t: workbook(data=numbers(t, float), empty=[]),
    "xlsx with numbers as text": lambda t: workbook(data=cells(t)),
    "xlsx with a title and a margin": lambda t: workbook(a=[["Study"], [], *([None, *r] for r in numbers(t, float))]),
    "samples in columns": lambda t: joined(zip(*cells(t.replace("subject", "name")), strict=True)),
}


def test_the_clean_files_are_read_as_plain_arithmetic_has_them(study):
    x = np.array([row[1:] for row in cells(study.proteins)[1:]], dtype=float)
    data = study.clean
    assert data.ids == tuple(f"S-0{n}" for n in range(1, 7))
    assert data.encoding.predictors == ("IL 6", "k__A;g__B #1", "café")
    assert data.encoding.covariates[1].levels == ("Lyon", "New York", "Zürich")
    np.testing.assert_allclose(data.x, (x - x.mean(axis=0)) / x.std(axis=0, ddof=1), rtol=1e-14)
    np.testing.assert_array_equal(data.y, [21.5, 30.25, 19.75, 1024.5, 24.125, 27])
    np.testing.assert_array_equal(data.z.T, [(np.array([31, 45, 28, 67, 52, 39]) - 28) / 39, [2, 1, 2, 0, 1, 0]])
    assert not study.warnings(data)


@pytest.mark.parametrize("file", ["subjects", "proteins"])
@pytest.mark.parametrize("form", FORMS)
def test_form(study, form, file):
    study.assert_clean(study.load(**{file: FORMS[form](getattr(study, file))}))


@pytest.mark.parametrize("header", ["#SampleID", "sample-id", "id", "sample_name"])
def test_qiime_metadata(study, header):
    rows = cells(study.subjects.replace("subject", header))
    types, old = ["#q2:types", "numeric", "numeric", "categorical"], ["#S-07", "1", "2", "Lyon"]
    text = joined([["# a comment"], rows[0], types, *rows[1:3], old, *rows[3:]], "\t")
    study.assert_clean(study.load(subjects=text))
    declared = study.load(subjects=text.replace("numeric\tcat", "categorical\tcat"))
    assert declared.encoding.covariates[0].levels == ("28", "31", "39", "45", "52", "67")


def test_qiime_metadata_may_leave_off_empty_cells(study):
    text = joined(cells(study.subjects.replace("subject", "#SampleID").replace("site", "site,notes")), "\t")
    study.assert_clean(study.load(subjects=text))


def features(study):
    (_, *ids), *rows = zip(*cells(study.proteins), strict=True)
    return ids, rows


def test_biom_as_tsv(study):
    ids, rows = features(study)
    table = [["# Constructed from biom file"], ["#OTU ID", *ids, "taxonomy"], *([*r, "k__A; p__B, C"] for r in rows)]
    data = study.load(proteins=joined(table, "\t"))
    study.assert_clean(data)
    assert "3 features in rows, 6 samples in columns. Not samples: 'taxonomy'" in study.notes(data)


def test_a_feature_may_start_with_a_hash(study):
    ids, rows = features(study)
    text = joined([["#OTU ID", *ids], *rows], "\t").replace("IL 6", "# 6")
    assert study.load(proteins=text).encoding.predictors[0] == "# 6"


def test_a_table_that_qiime_transposed_keeps_its_corner(study):
    study.assert_clean(study.load(proteins=study.proteins.replace("subject", "#OTU ID")))


def test_semicolons_in_every_name_are_not_separators(study):
    ids, rows = features(study)
    names = [f"k__A;p__B;c__C;o__D;f__E;g__F;s__{n}" for n in range(3)]
    data = study.load(
        proteins=joined([["taxon", *ids], *([name, *r[1:]] for name, r in zip(names, rows, strict=True))])
    )
    assert list(data.encoding.predictors) == names
    np.testing.assert_array_equal(data.x, study.clean.x)


def biom(study):
    ids, rows = features(study)
    matrix, out = np.array([row[1:] for row in rows], dtype=float), io.BytesIO()
    with h5py.File(out, "w") as file:
        for axis, names, stored in (("observation", [r[0] for r in rows], matrix), ("sample", ids, matrix.T)):
            file.create_dataset(f"{axis}/ids", data=names, dtype=h5py.string_dtype())
            for part in ("data", "indices", "indptr"):
                file[f"{axis}/matrix/{part}"] = getattr(sparse.csr_array(stored), part)
    return out.getvalue()


def test_biom_in_hdf5_and_in_an_artifact(study):
    study.assert_clean(study.load(proteins=biom(study)))
    artifact = {"1f2e/metadata.yaml": "type: FeatureTable[Frequency]", "1f2e/data/feature-table.biom": biom(study)}
    study.assert_clean(study.load(proteins=zipped(**artifact)))
    assert "not a feature table" in study.refusal(proteins=zipped(**{"1f2e/metadata.yaml": "", "1f2e/data/tree": ""}))
    assert "not a whole BIOM 2 table" in study.refusal(proteins=biom(study)[:3000])


def test_sheets(study):
    book = workbook(people=numbers(study.subjects, float), assays=numbers(study.proteins, float))
    study.write("subjects.csv", book)
    sheets = ["data.response.sheet=people", "data.covariates.sheet=people", "data.predictors.file=subjects.csv"]
    study.assert_clean(study.load(*sheets, "data.predictors.sheet=assays"))
    study.assert_clean(study.load(*sheets, "data.predictors.sheet=2"))
    assert "several sheets: 'people', 'assays'. Choose one with data.predictors.sheet" in study.refusal(*sheets)
    assert "Did you mean 'assays'?" in study.refusal(*sheets, "data.predictors.sheet=assay")


def test_an_opendocument_workbook(study):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = "".join(
        f"<table:table-row>{''.join(map(cell.format, row))}</table:table-row>" for row in cells(study.proteins)
    )
    book = io.BytesIO()
    with zipfile.ZipFile(book, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="assays">{rows}</table:table>')
    study.assert_clean(study.load(proteins=book.getvalue()))


def test_a_workbooks_dates_and_numeric_ids(study):
    rows = [[n, 20.5 + n * n, datetime.datetime(2024, 1, n), n % 2 == 0] for n in range(1, 7)]
    book = workbook(data=[["subject", "bmi", "age", "site"], *rows])
    data = study.load(subjects=book, proteins=study.proteins.replace("S-0", ""))
    assert [(v.kind, v.levels) for v in data.encoding.covariates] == [("date", ()), ("categorical", ("FALSE", "TRUE"))]
    np.testing.assert_array_equal(data.z[:, 0], np.arange(6) / 5)


def test_a_stated_code_page_and_a_guessed_one(study):
    text = study.subjects.replace("Zürich", "Новосибирск").replace("Lyon", "Екатеринбург").encode("cp1251")
    stated = study.load("data.response.encoding=cp1251", subjects=text)
    assert stated.encoding.covariates[1].levels == ("New York", "Екатеринбург", "Новосибирск")
    assert not study.warnings(stated)
    assert "If that is wrong, set data.response.encoding" in study.warnings(study.load())


@pytest.mark.parametrize("names", [["1661", "25", "10038"], ["007", "no", "1e3"]])
def test_headers_that_are_all_numbers(study, names):
    data = study.load("data.match=position", proteins=joined([names, *(row[1:] for row in cells(study.proteins)[1:])]))
    assert list(data.encoding.predictors) == names
    np.testing.assert_array_equal(data.x, study.clean.x)


@pytest.mark.parametrize("form", ["plain", "decimal commas", "write.table", "write.csv2", "title"])
def test_a_response_alone_in_its_file(study, form):
    values = [row[1] for row in cells(study.subjects)[1:]]
    text = {
        "plain": "bmi\n" + "\n".join(values),
        "decimal commas": "bmi\n" + "\n".join(values).replace(".", ","),
        "write.table": '"bmi"\n' + "".join(f'"{n + 1}" {value}\n' for n, value in enumerate(values)),
        "write.csv2": '"";"bmi"\n' + "".join(f'"{n + 1}";{v}\n' for n, v in enumerate(values)).replace(".", ","),
        "title": "Body mass\n\nbmi\n" + "\n".join(values),
    }[form]
    study.assert_clean(study.load("data.response={file: y.csv}", "data.match=position", y=text))


@pytest.mark.parametrize("title", ["", "Results, second wave\n\n"])
@pytest.mark.parametrize("separator", ";\t| ")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_one_decimal_comma_in_each_row_is_not_a_separator(study, title, separator, quoting):
    rows = [["bmi"], *([row[0], repr(float(row[1])).replace(".", ",")] for row in cells(study.subjects)[1:])]
    study.assert_clean(study.load("data.response=y.csv", y=title + joined(rows, separator, quoting)))


def test_quotes_and_line_breaks_inside_cells(study):
    text = study.subjects.replace("Lyon", '"Lyon, ""old""\ntown"').replace("Zürich", '"a \\"b\\""')
    assert study.load(subjects=text).encoding.covariates[1].levels == ('a "b"', 'Lyon, "old" town', "New York")


def test_one_file_for_every_role(study):
    both = [[*left, *right[1:]] for left, right in zip(cells(study.subjects), cells(study.proteins), strict=True)]
    study.assert_clean(study.load("data.predictors.file=subjects.csv", subjects=joined(both)))


@pytest.mark.parametrize("index", [None, "subject"])
@pytest.mark.parametrize("nullable", [False, True])
def test_data_frames(study, index, nullable):
    subjects, proteins = (pd.read_csv(name, index_col=index) for name in ("subjects.csv", "proteins.csv"))
    if nullable:
        subjects, proteins = subjects.convert_dtypes().astype({"site": "category"}), proteins.convert_dtypes()
    frames = {"response": subjects.iloc[::-1], "covariates": subjects, "predictors": proteins}
    (study.folder / "subjects.csv").unlink()
    study.assert_clean(study.load(frames=frames))


def test_a_series_and_frames_with_no_ids(study):
    subjects, proteins = pd.read_csv("subjects.csv"), pd.read_csv("proteins.csv").drop(columns="subject")
    frames = {"response": subjects["bmi"], "covariates": subjects[["age", "site"]], "predictors": proteins}
    data = study.load(frames=frames)
    study.assert_clean(data, ids=False)
    assert data.ids == tuple("123456")


def test_a_first_row_of_only_words_does_not_replace_a_header_with_a_blank_corner(study):
    rows = study.rows(study.subjects.replace("subject,", ",").replace("21.5,31", "about 21,young"))
    assert "line 2, column 'bmi': 'about 21' is not a number" in study.refusal(subjects=rows)


@pytest.mark.parametrize(
    ("encoding", "first", "second"),
    [
        ("cp1252", "España", "São Paulo"),
        ("cp1252", "Tromsø", "Città"),
        ("cp1251", "Екатеринбург", "Новосибирск"),
        ("cp932", "東京都", "神奈川県"),
        ("cp949", "서울특별시", "부산광역시"),
        ("utf-8", "Łódź", "Kraków"),
    ],
)
def test_text_in_other_languages_needs_no_setting(study, encoding, first, second):
    """charset-normalizer, left to itself, misreads the Western and the Polish words."""
    data = study.load(subjects=study.subjects.replace("Zürich", first).replace("Lyon", second).encode(encoding))
    assert set(data.encoding.covariates[1].levels) == {"New York", first, second}
    assert bool(study.warnings(data)) == (encoding != "utf-8")
