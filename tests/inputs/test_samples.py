"""Joining the tables' rows, and samples that are unmatched or incomplete."""

import numpy as np
import pytest

ORDER = [3, 0, 5, 1, 4, 2]


def shuffled(study, text):
    header, *rows = study.rows(text)
    return study.text([header, *(rows[at] for at in ORDER)])


def without_ids(study, text):
    return study.text(row[1:] for row in study.rows(text))


def numbered(study, text, numbers=range(1, 7), name=""):
    return study.text([number, *row] for number, row in zip([name, *numbers], study.rows(text), strict=True))


@pytest.mark.parametrize("names", [("subject", "subject"), ("", "patient"), ("code", "code"), ("tube", "vial")])
@pytest.mark.parametrize("prefix", ["S-0", "10", ""])
def test_rows_are_joined_whatever_their_order(study, names, prefix):
    subjects, proteins = (
        text.replace("subject", name).replace("S-0", prefix)
        for text, name in zip((study.subjects, study.proteins), names, strict=True)
    )
    data = study.load(subjects=shuffled(study, subjects), proteins=proteins)
    study.assert_clean(data, ids=False)
    assert data.ids[0] == f"{prefix}1" and "joined on IDs" in study.notes(data)


def test_row_numbers_do_not_outrank_real_ids(study):
    for numbers in (range(1, 7), [2, 9, 4, 7, 1, 3]):
        subjects = numbered(study, shuffled(study, study.subjects), numbers)
        study.assert_clean(study.load(subjects=subjects, proteins=numbered(study, study.proteins, numbers)))


def test_row_numbers_in_another_order_are_ambiguous(study):
    subjects = shuffled(study, numbered(study, without_ids(study, study.subjects)))
    message = study.refusal(subjects=subjects, proteins=numbered(study, without_ids(study, study.proteins)))
    assert "set data.match: id" in message and "set data.match: position" in message
    study.assert_clean(study.load("data.match=id"), ids=False)
    np.testing.assert_array_equal(study.load("data.match=position").y, study.clean.y[ORDER])


def test_two_id_columns_that_disagree(study):
    subjects = study.with_column(study.subjects, "sample", "abcdef")
    message = study.refusal(subjects=subjects, proteins=study.with_column(study.proteins, "sample", "bacdef"))
    assert "pair its rows differently" in message and "data.id" in message
    study.assert_clean(study.load("data.id=subject", "data.predictors.exclude=[sample]"))


@pytest.mark.parametrize(
    ("ours", "theirs", "cause"),
    [
        ("00", "", "leading zeros were lost"),
        ("X10", "10", "R puts an X"),
        ("S.0", "S-0", "dashes and spaces in a name into dots"),
        ("s-0", "S-0", "letter case"),
    ],
)
@pytest.mark.parametrize("turned", [False, True])
def test_mangled_ids_are_recognised(study, ours, theirs, cause, turned):
    proteins = study.rows(study.proteins.replace("S-0", ours))
    proteins = list(zip(*study.rows(study.text(proteins).replace("subject", "")), strict=True)) if turned else proteins
    message = study.refusal(proteins=proteins, subjects=shuffled(study, study.subjects.replace("S-0", theirs)))
    assert f"'{ours}1' and '{theirs}1' look like one sample" in message and cause in message
    study.assert_clean(study.load("data.match=loose"), ids=False)


def test_loose_matching_never_merges_two_samples(study):
    assert "are the same ID" in study.refusal("data.match=loose", proteins=study.proteins.replace("S-02", "s.01"))


def test_unmatched_ids_are_listed_or_dropped(study):
    message = study.refusal(subjects=study.subjects.replace("S-03", "S-33"))
    assert "1 ID in proteins.csv but not subjects.csv: 'S-03'" in message
    assert "1 ID in subjects.csv but not proteins.csv: 'S-33'" in message and "data.missing: drop" in message
    data = study.load("data.missing=drop")
    assert data.ids == ("S-01", "S-02", "S-04", "S-05", "S-06") and "'S-03'" in study.warnings(data)
    np.testing.assert_array_equal(data.y, np.delete(study.clean.y, 2))


def test_blank_ids_do_not_match_each_other(study):
    files = {name: getattr(study, name).replace("S-03", "") for name in ("subjects", "proteins")}
    assert "proteins.csv, line 4, column 'subject' has no ID" in study.refusal(**files)
    assert len(study.load("data.missing=drop").ids) == 5


@pytest.mark.parametrize("missing", ["error", "drop"])
def test_repeated_ids(study, missing):
    message = study.refusal(f"data.missing={missing}", subjects=study.subjects + "S-02,1,2,Lyon\n")
    assert "repeated IDs" in message and "'S-02' is on line 3 and line 8" in message


def test_ids_with_nothing_in_common_are_not_matched_by_position(study):
    assert "No ID in column 'subject' of proteins.csv" in study.refusal(subjects=study.subjects.replace("S-", "P"))
    study.assert_clean(study.load("data.match=position"))


def test_rows_are_paired_by_position_only_if_neither_table_labels_them(study):
    message = study.refusal(proteins=without_ids(study, study.proteins))
    assert "labelled by column 'subject' of subjects.csv" in message and "data.match: position" in message
    study.assert_clean(data := study.load("data.match=position"))
    assert not study.warnings(data)
    assert "shares no column of IDs" in study.refusal("data.match=id")
    assert "proteins.csv has no column 'subject'" in study.refusal("data.id=subject")
    study.assert_clean(data := study.load(subjects=without_ids(study, study.subjects)), ids=False)
    assert "by position" in study.warnings(data)


def test_position_against_the_ids_stops_the_run(study):
    message = study.refusal("data.match=position", subjects=shuffled(study, study.subjects))
    assert "pair the rows differently" in message and "data.match: auto" in message


@pytest.mark.parametrize("missing", ["error", "drop"])
def test_unequal_row_counts(study, missing):
    subjects = numbered(study, without_ids(study, study.subjects)).rsplit("6,27", 1)[0]
    proteins = numbered(study, without_ids(study, study.proteins))
    message = study.refusal(f"data.missing={missing}", subjects=subjects, proteins=proteins)
    assert "proteins.csv has 6 rows and subjects.csv has 5" in message


def test_a_shared_column_in_another_order_forbids_position(study):
    proteins = study.with_column(without_ids(study, study.proteins), "batch", "111222")
    subjects = shuffled(study, study.with_column(study.subjects, "batch", "111222"))
    assert "seem to be in different orders" in study.refusal(proteins=proteins, subjects=subjects)


def test_a_file_with_no_ids_cannot_follow_two_orders(study):
    message = study.refusal(
        "data.response={file: y.csv}", y="y\n1\n5\n2\n4\n3\n9\n", subjects=shuffled(study, study.subjects)
    )
    assert "y.csv has no IDs" in message


def test_a_blank_line_in_a_lone_column_is_a_missing_value(study):
    response = "data.response={file: y.csv}"
    assert "y.csv has a blank line above line 5" in study.refusal(response, y="y\n1\n5\n\n4\n3\n9\n")
    data = study.load(response, "data.missing=drop", "data.match=position")
    assert data.ids == ("S-01", "S-02", "S-04", "S-05", "S-06") and data.y.tolist() == [1, 5, 4, 3, 9]


def test_blank_lines_in_different_places_do_not_cancel(study):
    proteins = without_ids(study, study.proteins).replace("1.75,0.001,35", ",,")
    settings = ["data.response={file: y.csv}", "data.covariates=null"]
    assert "blank lines in different places" in study.refusal(*settings, proteins=proteins, y="y\n1\n5\n2\n\n3\n9\n")


def test_a_square_table_of_numbered_samples_and_features(study):
    square = [
        ["tube", *range(1, 7)],
        *([row, *((row * column) % 7 + 0.5 for column in range(1, 7))] for row in range(1, 7)),
    ]
    message = study.refusal(proteins=square, subjects=study.subjects.replace("S-0", ""))
    assert "data.predictors.samples: rows, or columns" in message
    assert study.load("data.predictors.samples=columns", "data.match=id").x.shape == (6, 6)


def test_dropping_reports_who_and_why_and_equals_removing_the_rows(study):
    subjects, proteins = study.subjects.replace("45,New York", "45,"), study.proteins.replace("870", "NA")
    data = study.load("data.missing=drop", subjects=subjects, proteins=proteins)
    warning = study.warnings(data)
    assert "Dropped 2 of 6" in warning and "column 'site': 'S-02'" in warning and "column 'café': 'S-03'" in warning
    kept = {
        n: [r for r in study.rows(getattr(study, n)) if r[0] not in ("S-02", "S-03")] for n in ("subjects", "proteins")
    }
    study.assert_clean(data, clean=study.load(**kept))


def test_too_few_samples(study):
    subjects = study.with_column(study.subjects, "age", ["", "", "", "", 1, 2])
    assert "2 samples can be used" in study.refusal("data.missing=drop", "data.accept=dropped", subjects=subjects)


def test_stated_missing_values_replace_the_usual_ones(study):
    subjects, proteins = study.subjects.replace("Lyon", "NA"), study.proteins.replace("870", "-999.0")
    data = study.load("data.missing=drop", 'data.missing_values=["", -999]', subjects=subjects, proteins=proteins)
    assert "S-03" not in data.ids and data.encoding.covariates[1].levels == ("NA", "New York", "Zürich")


@pytest.mark.parametrize(("name", "values"), [("X", range(1, 7)), ("n", range(6)), ("plate_id", [7, 7, 8, 8, 9, 9])])
def test_ids_and_row_numbers_never_become_predictors(study, name, values):
    data = study.load(proteins=study.with_column(study.proteins, name, values))
    study.assert_clean(data)
    assert f"left '{name}' out of the predictors" in study.notes(data)


def test_serial_numbers_in_front_are_not_a_predictor_but_ranks_are(study):
    rng = np.random.default_rng(0)
    settings = ["data={response: {file: one.csv, column: y}, predictors: one.csv}"]
    ranks = [rng.permutation(12) + 1 for _ in range(2)]
    for first, expected in ((np.arange(12) * 3 + 500, ("b",)), (ranks[0], ("a", "b"))):
        rows = [["a", "b", "y"], *zip(first, ranks[1], rng.normal(size=12), strict=True)]
        assert study.load(*settings, one=rows).encoding.predictors == expected


class TestRepeatedMeasures:
    @pytest.fixture
    def long(self, study):
        return {name: study.with_column(getattr(study, name), "subject", "bbaacc") for name in ("subjects", "proteins")}

    def test_subjects_that_repeat_need_a_group(self, study, long):
        assert "data.group" in study.refusal(**long)
        data = study.load("data.group=subject")
        assert data.encoding.groups == ("a", "b", "c") and data.group.tolist() == [1, 1, 0, 0, 2, 2]
        assert data.x.tobytes() == study.clean.x.tobytes()

    def test_the_files_must_agree_on_the_subjects(self, study, long):
        long["subjects"] = shuffled(study, long["subjects"])
        assert "different orders" in study.refusal("data.group=subject", **long)

    def test_a_table_with_one_row_for_each_subject(self, study, long):
        people = "subject,height\nc,180\na,160\nb,165\n"
        settings = ["data.group=subject", "data.covariates.file=people.csv", "data.covariates.columns=[height]"]
        assert study.load(*settings, people=people, **long).z[:, 0].tolist() == [0.25, 0.25, 0, 0, 1, 1]
        data = study.load("data.group=subject", "data.predictors.file=people.csv")
        assert data.encoding.means == (pytest.approx(505 / 3),) and data.x[0] == data.x[1] and data.x[2] < data.x[0]

    def test_a_group_must_have_repeats(self, study):
        assert "a different subject in every row" in study.refusal("data.group=subject")
        assert "Did you mean 'subject'?" in study.refusal("data.group=subjects")
