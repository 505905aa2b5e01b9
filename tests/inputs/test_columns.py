"""The types of covariates and of the response, prior knowledge, and the warnings about the data."""

import numpy as np
import pytest


def covariate(study, values, *settings):
    data = study.load(*settings, subjects=study.with_column(study.subjects, "age", values))
    return data.encoding.covariates[0], data.z[:, 0].tolist(), data


def response(study, values, *settings):
    return study.load(*settings, subjects=study.with_column(study.subjects, "bmi", values))


def long_study(study, **columns):
    """Forty samples in one file."""
    columns = {"bmi": np.arange(40) % 11 * 1.5, "age": np.arange(40) % 9, "site": "ab" * 20} | columns
    study.write(
        "subjects.csv", [["subject", *columns], *zip((f"s{n}" for n in range(40)), *columns.values(), strict=True)]
    )
    study.write("proteins.csv", [["subject", "x"], *([f"s{n}", np.sin(n)] for n in range(40))])


def test_types_are_reported(study):
    assert "age is numeric (28 to 67); site is categorical ('Lyon', 'New York', 'Zürich')" in study.notes(study.clean)


def test_coded_levels_are_in_numeric_order(study):
    variable, codes, _ = covariate(study, [10, 2, "2.0", 1, 10, 1], "data.covariates.categorical=[age]")
    assert variable.levels == ("1", "2", "10") and codes == [2, 1, 1, 0, 2, 0]


def test_two_numbers_are_binary_unless_declared_numeric(study):
    variable, codes, _ = covariate(study, "212211")
    assert variable.levels == ("1", "2")
    variable, numbers, _ = covariate(study, "212211", "data.covariates.numeric=[age]")
    assert variable.kind == "numeric" and numbers == codes


def test_none_and_a_dash_are_levels_among_words(study):
    assert covariate(study, ["None", "-", "+", "+", "-", "None"])[0].levels == ("+", "-", "None")


def test_numbers_among_words_need_a_decision(study):
    values = ["<LOD", "<LOD", "<LOD", "<LOD", 3, 4]
    assert "data.covariates.categorical" in study.refusal(subjects=study.with_column(study.subjects, "age", values))
    assert covariate(study, values, "data.covariates.categorical=age")[0].levels == ("3", "4", "<LOD")


@pytest.mark.parametrize(("form", "expected"), [("{} kg", "'0 kg' is not a number"), ("tube {}", "40 different texts")])
def test_text_never_becomes_a_factor_with_a_level_for_everyone(study, form, expected):
    long_study(study, age=[form.format(n) for n in range(40)])
    assert expected in study.refusal()


def test_levels_that_look_alike_stop_the_run(study):
    subjects = study.with_column(study.subjects, "age", ["male", "Male", "fe male", "female", "male", "male"])
    message = study.refusal(subjects=subjects)
    assert "'Male' (line 3) and 'male' (line 2), which differ only in case" in message
    assert "'fe male', 'female'" in message


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%d%b%Y", "%Y%m%d", "%d/%m/%Y 00:00"],
)
def test_dates_become_time(study, form):
    days = [19723, 19725, 19743, 19754, 19803, 19763]  # 19723 is 2024-01-01
    variable, z, _ = covariate(study, [np.datetime64(day, "D").item().strftime(form) for day in days])
    assert (variable.kind, variable.low, variable.high) == ("date", 19723, 19803)
    assert z == [(day - 19723) / 80 for day in days]


def test_ambiguous_dates(study):
    dates = ["01/02/2024", "03/02/2024", "01/01/2024", "05/02/2024", "02/01/2024", "02/02/2024"]
    message = study.refusal(subjects=study.with_column(study.subjects, "age", dates))
    assert "line 2, column 'age': '01/02/2024' could have the day or the month first" in message
    assert 'data.covariates.date_format: "%d/%m/%Y"' in message
    assert covariate(study, dates, "data.covariates.date_format=%d/%m/%Y")[0].high == 19723 + 35
    assert covariate(study, dates, "data.covariates.date_format=%m/%d/%Y")[0].high == 19723 + 122


@pytest.mark.parametrize("odd", ["02/30/2024", "01/13/2024", "soon", "13/01/24"])
def test_a_date_unlike_the_others(study, odd):
    dates = ["21/02/2024", "23/02/2024", odd, "25/02/2024", "02/01/2024", "22/02/2024"]
    assert f"line 4, column 'age': '{odd}'" in study.refusal(subjects=study.with_column(study.subjects, "age", dates))


def test_constant_columns(study):
    data = study.load(proteins=study.with_column(study.proteins, "flat", [0.1] * 6))
    study.assert_clean(data)
    assert "Dropped 1 constant predictor: 'flat'" in study.warnings(data)
    assert "Remove it from model.always_include" in study.refusal("model.always_include=[flat]")
    assert "0 predictors left" in study.refusal("data.predictors.columns=[flat]")
    assert "column 'age' is constant" in study.warnings(covariate(study, [5] * 6)[2])
    assert "the response is constant (3" in study.refusal(subjects=study.with_column(study.subjects, "bmi", [3] * 6))


def test_a_copy_of_the_response(study):
    message = study.refusal(proteins=study.with_column(study.proteins, "weight", 3 - 2 * study.clean.y))
    assert "'weight' in proteins.csv is a copy of 'bmi'" in message


def test_a_column_with_another_role_is_not_a_predictor_in_any_file(study):
    study.assert_clean(study.load(proteins=study.with_column(study.proteins, "age", [31, 45, 28, 67, 52, 39])))


def test_a_skewed_covariate_and_a_code_for_missing(study):
    long_study(study)
    assert not study.warnings(study.load())
    long_study(study, age=[-999, *range(20, 59)])
    assert "'age' is so skewed" in study.warnings(study.load("data.accept=missing_codes"))
    assert "'-999' in 'age'" in study.refusal()


def test_covariates_default_to_the_other_columns(study):
    study.assert_clean(study.load("data.covariates=subjects.csv"))
    study.assert_clean(study.load("data.covariates=[age, site]"))
    assert study.load("data.covariates=null").z.shape == (6, 0)
    assert "list its `columns`" in study.refusal("data.covariates=proteins.csv")
    assert "Set data.response.column to one of" in study.refusal("data.response.column=null", "data.covariates=null")


def test_adjustment_variables(study):
    data = study.load("data.covariates.columns=[age]", "data.adjust=[site, age]")
    np.testing.assert_array_equal(data.adjust, study.clean.z[:, ::-1])


class TestBinary:
    @pytest.mark.parametrize(
        ("event", "other"),
        [("1", "0"), ("1", "-1"), ("TRUE", "FALSE"), ("case", "control"), ("AD", "healthy")],
    )
    def test_which_label_is_the_event(self, study, event, other):
        data = response(study, [event, other, other, event, other, other], "model.family=binary")
        assert data.y.tolist() == [1, 0, 0, 1, 0, 0] and data.encoding.positive == (event,)
        assert f"The event is '{event}' (2 samples)" in study.notes(data)

    def test_several_positive_levels(self, study):
        data = response(study, "abcabc", "model.family=binary", "data.response.positive=[c, a]")
        assert data.y.tolist() == [1, 0, 1, 1, 0, 1] and data.encoding.negative == ("b",)

    @pytest.mark.parametrize(
        ("values", "positive", "expected"),
        [
            ("abcabc", "null", "List those that count as the event in data.response.positive"),
            ("abcabc", "[a, b, c]", "lists every level"),
            (["case", "control"] * 3, "cases", "Did you mean 'case'?"),
            (["yes", "Yes", "no"] * 2, "yes", "differ only in case"),
            ("aaaaaa", "null", "the response is constant"),
        ],
    )
    def test_refusals(self, study, values, positive, expected):
        subjects = study.with_column(study.subjects, "bmi", values)
        assert expected in study.refusal("model.family=binary", f"data.response.positive={positive}", subjects=subjects)

    def test_a_gaussian_family_suggests_it(self, study):
        assert "Consider model.family: binary" in study.warnings(response(study, "010011"))
        assert "set model.family: binary" in study.refusal(subjects=study.with_column(study.subjects, "bmi", "ababab"))


class TestSurvival:
    SETTINGS = ("model.family=survival", "data.response.event=status")

    @pytest.mark.parametrize(("yes", "no"), [("1", "0"), ("1.0", "0.0"), ("True", "False"), ("dead", "alive")])
    def test_events(self, study, yes, no):
        data = study.load(*self.SETTINGS, subjects=study.with_column(study.subjects, "status", [yes, no, yes] * 2))
        assert data.event.tolist() == [True, False, True] * 2 and not data.encoding.positive
        np.testing.assert_array_equal(data.y, study.clean.y)

    def test_one_and_two_need_a_decision(self, study):
        subjects = study.with_column(study.subjects, "status", "122122")
        assert "List those in data.response.positive" in study.refusal(*self.SETTINGS, subjects=subjects)
        assert study.load(*self.SETTINGS, "data.response.positive=2").event.tolist() == [False, True, True] * 2

    @pytest.mark.parametrize("name", ["censored", "cens", "CNSR", "alive", "Survived", "event_free"])
    def test_a_column_that_marks_censoring_is_not_taken_for_events(self, study, name):
        settings = "model.family=survival", f"data.response.event={name}"
        subjects = study.with_column(study.subjects, name, "011011")
        assert "not clear which" in study.refusal(*settings, subjects=subjects)
        subjects = study.with_column(study.subjects, name, ["dead", "alive"] * 3)
        assert study.load(*settings, subjects=subjects).event.tolist() == [True, False] * 3

    def test_no_events_and_times_not_above_zero(self, study):
        assert "no events" in study.refusal(
            *self.SETTINGS, subjects=study.with_column(study.subjects, "status", "0" * 6)
        )
        subjects = study.with_column(study.subjects.replace("19.75", "0"), "status", "101101")
        assert "line 4, column 'bmi': a survival time must be above 0" in study.refusal(
            *self.SETTINGS, subjects=subjects
        )


class TestKnowledge:
    def test_all_misspelt_names_are_reported_together(self, study):
        message = study.refusal(
            "data.response.column=BMI2",
            "model.always_include=[IL6]",
            "model.modifiers={cafe: [age], IL 6: [sites]}",
            "priors.pair_probabilities={café: {ages: 0.5}}",
        )
        assert "5 mistakes" in message
        for name in ("bmi", "IL 6", "café", "site", "age"):
            assert f"Did you mean '{name}'?" in message

    def test_a_column_of_the_table_need_not_be_a_predictor(self, study):
        assert "'subject' is not a predictor" in study.refusal("model.always_include=[subject]")
        assert "is not among the columns" in study.refusal("data.covariates.categorical=[subject]")

    @pytest.mark.parametrize("key", ["graph", "known_edges"])
    @pytest.mark.parametrize("header", ["source,target", "From,To", "a,b"])
    def test_a_network(self, study, key, header):
        edges = f"{header}\ncafé,IL 6\nIL 6,café\ncafé,café\nk__A;g__B #1,café\n"
        assert study.load(f"model.{key}=edges.csv", edges=edges).network.tolist() == [[0, 2], [1, 2]]
        narrowed = study.load(f"model.{key}=edges.csv", "data.predictors.exclude=[IL 6]")
        assert narrowed.network.tolist() == [[0, 1]]

    def test_a_network_with_no_edges(self, study):
        assert study.load("model.graph=edges.csv", edges="source,target\n").network.shape == (0, 2)

    def test_a_network_with_strangers(self, study):
        message = study.refusal("model.graph=edges.csv", edges="source\ttarget\ncafé\tIL 6\ncafé\tIL6\n")
        assert "edges.csv, line 3, column 'target': 'IL6' is not a predictor. Did you mean 'IL 6'?" in message
        data = study.load("model.graph=edges.csv", "data.network.ignore_unknown=true")
        assert data.network.tolist() == [[0, 2]] and "'IL6'" in study.warnings(data)

    @pytest.mark.parametrize("edges", ["café,IL 6\nIL 6,café\n", ",café,IL 6\ncafé,0,1\nIL 6,1,0\n"])
    def test_a_network_with_no_header_or_as_a_matrix(self, study, edges):
        assert "needs the columns source and target" in study.refusal("model.graph=edges.csv", edges=edges)
