"""Tables that have the right values in another arrangement."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from verge_cli.inputs.layout.affixes import Affixes, find_affixes
from verge_cli.inputs.load import load_dataset
from verge_cli.inputs.load_new import load_new


def long(omics, sample="sample", feature="analyte", value="conc"):
    table = omics.counts.rename_axis(sample).reset_index()
    return table.melt(sample, var_name=feature, value_name=value)


@pytest.mark.parametrize("form", ["{}_L001", "data/{}.fastq.gz", "run-3.{}", "{}_S{n}_L001_R1", "{}Aligned.bam"])
@pytest.mark.parametrize("where", ["rows", "columns", "subjects"])
def test_ids_with_something_around_them(omics, form, where):
    names = {name: form.format(name, n=100 + n) for n, name in enumerate(omics.counts.index)}
    table = omics.counts.rename(index=names)
    files = {"subjects": omics.subjects.rename(index=names)[::-1]} if where == "subjects" else {}
    raw = omics.raw({"rows": table, "columns": table.T, "subjects": omics.counts}[where], **files)
    omics.assert_right(raw)
    assert "prefix" in omics.told(raw) or "suffix" in omics.told(raw)


def test_different_affixes_in_each_table_need_keys(omics):
    subjects = omics.subjects.rename(index="{}_meta".format)
    assert "id_prefix or id_suffix" in omics.refusal(omics.counts.rename(index="{}_16S".format), subjects=subjects)
    omics.assert_right(omics.raw(None, "data.predictors.id_suffix=_16S", "data.response.id_suffix=_meta"))


def test_numbered_features_are_not_taken_for_numbered_samples(omics):
    table = pd.DataFrame(np.random.default_rng(1).random((30, 30)).round(3)).add_prefix("otu_")
    subjects = omics.subjects.set_axis(pd.Index(list(map(str, range(30))), name="id"))
    raw = omics.raw(table, "data.accept=[position]", subjects=subjects)
    assert raw.predictors == tuple(table)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.sampled_from(["", "a/", "LFQ x ", "b_"]), st.sampled_from([".bam", "_x_y", "-L1"]), st.integers(3, 120))
def test_an_id_is_never_found_inside_a_longer_one(prefix, suffix, count):
    ids = [f"S{n}" for n in range(count)]
    names = [prefix + name + suffix for name in ids]
    assert find_affixes(["Length", *names], set(ids)) == [Affixes(prefix, suffix)]
    assert Affixes(prefix, suffix).strip(names) == ids


def test_annotation_columns_are_not_samples_but_unknown_samples_are(omics):
    table = omics.counts.T.rename_axis("compound")
    about = pd.DataFrame({"m/z": np.arange(6) + 0.5, "log2FC": 1.5, "formula": "CH4", "spread": 3}, table.index)
    omics.assert_right(omics.raw(about.join(table).assign(Total=table.sum(axis=1))))
    assert "1 ID in x.csv but not subjects.csv: 'S31'" in omics.refusal(table.assign(S31=5))


@pytest.mark.parametrize("names", [("sample", "analyte", "conc"), ("id", "variable", "value"), ("tube", "OTU", "n")])
def test_a_long_table(omics, names):
    table = long(omics, *names)
    omics.assert_right(omics.raw(table.assign(unit="mg", limit=table[names[1]].str.len())))
    shuffled = omics.raw(table.sample(frac=1, random_state=0).reset_index(drop=True))
    np.testing.assert_array_equal(shuffled.x, omics.counts.loc[list(shuffled.ids), list(shuffled.predictors)])


def test_a_long_table_with_everything_in_it(omics):
    table = long(omics, "Sample", "OTU", "Abundance").join(omics.subjects, on="Sample")
    table = table.assign(Family="Lachnospiraceae", Genus=np.where(table["OTU"] < "e", "Dorea", "Blautia"))
    omics.assert_right(omics.raw(table, "data.response.file=x.csv"))
    assert omics.raw(None, "data.response.file=x.csv", "data.predictors.rank=genus").predictors == ("Dorea", "Blautia")


def test_a_long_table_that_does_not_say_so(omics):
    message = omics.refusal(long(omics, feature="Stoff", value="Wert"))
    assert "data.predictors.names_from: Stoff and data.predictors.values_from: Wert" in message
    omics.assert_right(omics.raw(None, "data.predictors.names_from=Stoff", "data.predictors.values_from=Wert"))
    table = long(omics, value="raw")
    assert "values_from to one of 'raw', 'scaled'" in omics.refusal(table.assign(scaled=table.raw / 3))
    omics.assert_right(omics.raw(None, "data.predictors.values_from=raw"))


def test_absent_repeated_and_bad_rows_of_a_long_table(omics):
    table = long(omics)
    assert "set data.predictors.values_fill: 0" in omics.refusal(table[1:].reset_index(drop=True))
    assert omics.raw(None, "data.predictors.values_fill=0").x[-1, 0] == 0
    assert "'S01' has 'alpha' again on line 182" in omics.refusal(pd.concat([table, table[:1]], ignore_index=True))
    assert "x.csv, line 33, column 'beta': '<5'" in omics.refusal(
        table.assign(conc=table.conc.astype(str).mask(table.index == 31, "<5"))
    )


def test_repeated_measures_are_not_a_long_table(omics):
    table = omics.counts.join(omics.subjects).assign(person=np.repeat(list("abcdefghij"), 3), tissue=list("xyz") * 10)
    settings = ["data.response.file=x.csv", "data.predictors.exclude=[tissue]"]
    assert "Set data.group: person" in omics.refusal(table.reset_index(drop=True), *settings)
    assert np.array_equal(omics.raw(None, *settings, "data.group=person").x, omics.counts)


def test_rows_with_ids_of_their_own_are_not_merged(omics):
    table = omics.subjects.assign(subject=np.repeat(list("abcdefghij"), 3), visit=[1, 2, 3] * 10).join(omics.counts)
    table = table.assign(age=table.age.mask(table.visit == 3)).rename_axis("tube")
    settings = "data.missing=drop", "data.predictors.exclude=[visit]", "data.accept=[repeats]"
    raw = omics.raw(table, "data.response.file=x.csv", *settings)
    omics.assert_right(raw, omics.counts[table.visit < 3])


def test_measurements_with_a_column_that_is_named_like_features(omics):
    person = np.repeat(list("abcdefghij"), 3)
    table = omics.counts[["alpha"]].assign(person=person, target=list("xyz") * 10).reset_index(drop=True)
    subjects = omics.subjects.assign(person=person).reset_index(drop=True)
    assert "Put 'target' in data.predictors.exclude" in omics.refusal(table, "data.group=person", subjects=subjects)


class TestVisits:
    @pytest.fixture
    def export(self, omics):
        subjects = omics.subjects.rename_axis("record_id").reset_index()
        visits = [subjects.assign(redcap_event_name="start", bmi=20), subjects[["record_id", "bmi"]]]
        return pd.concat(visits).fillna({"redcap_event_name": "end"}).sort_index(kind="stable").reset_index(drop=True)

    def test_a_column_with_two_values_needs_a_visit(self, omics, export):
        assert "Set data.response.visit to one of 'start', 'end'" in omics.refusal(subjects=export)
        raw = omics.raw(None, "data.response.visit=end")
        omics.assert_right(raw)
        assert np.array_equal(raw.covariates[0].values, omics.subjects.age)
        assert "Did you mean 'end'?" in omics.refusal(None, "data.response.visit=ends")

    def test_a_missed_visit_is_not_filled_from_another(self, omics, export):
        raw = omics.raw(
            None, "data.response.visit=end", "data.missing=drop", subjects=export.drop(1).reset_index(drop=True)
        )
        omics.assert_right(raw, omics.counts[1:])

    def test_as_repeated_measures(self, omics, export):
        raw = omics.raw(None, "data.group=record_id", subjects=export)
        assert len(raw) == 60 and np.array_equal(raw.covariates[0].values, np.repeat(omics.subjects.age, 2))


def test_metadata_with_samples_in_columns(omics):
    turned = omics.subjects.rename_axis("sample").reset_index().T.to_csv(header=False)
    omics.assert_right(omics.raw(subjects=turned))
    omics.assert_right(omics.raw(omics.counts.T.rename_axis("Sample")))


def test_what_the_config_names_beats_a_header(omics):
    measures = pd.DataFrame({"gene": np.repeat(omics.counts.index, 2), "bmi": np.arange(60) % 7, "age": [0, 7] * 30})
    raw = omics.raw(omics.counts.rename_axis("gene"), "data.group=gene", "data.covariates=[age]", subjects=measures)
    assert np.array_equal(raw.x, np.repeat(omics.counts, 2, axis=0))


def test_the_characteristics_in_a_series_matrix(omics):
    def line(name, cells):
        return "\t".join([name, *(f'"{cell}"' for cell in cells)]) + "\n"

    remarks = '!Series_title\t"A "\n' + line("!Sample_geo_accession", omics.counts.index)
    for name, values in omics.subjects.items():
        remarks += line("!Sample_characteristics_ch1", [f"{name}: {value}" for value in values])
    table = omics.counts.T.rename_axis("ID_REF").to_csv(sep="\t")
    text = f"{remarks}!series_matrix_table_begin\n{table}!series_matrix_table_end\n"
    omics.assert_right(omics.raw(text, "data.response.file=x.csv"))


def test_a_name_that_differs_in_case(omics):
    raw = omics.raw(subjects=omics.subjects.rename(columns=str.upper))
    omics.assert_right(raw)
    assert "took 'AGE' for 'age', 'BMI' for 'bmi', 'SEX' for 'sex'" in omics.told(raw)
    two = omics.subjects.rename(columns={"age": "Age"}).assign(AGE=1)
    assert "has no column 'age'" in omics.refusal(subjects=two)


def test_a_series_matrix_is_joined_on_its_titles(omics):
    accessions = [f"GSM{n}" for n in range(30)]
    remarks = [
        "\t".join(row) for row in (["!Sample_title", *omics.counts.index], ["!Sample_geo_accession", *accessions])
    ]
    table = omics.counts.set_axis(accessions).T.rename_axis("ID_REF").to_csv(sep="\t")
    omics.assert_right(omics.raw("\n".join([*remarks, table])))


@pytest.mark.parametrize("first", [{"chr": "chr1"}, {"index": range(6)}])
def test_features_are_not_named_by_a_chromosome_or_a_row_number(omics, first):
    table = omics.counts.T.rename_axis(index="gene", columns=None).reset_index()
    omics.assert_right(omics.raw(pd.DataFrame(first, table.index).join(table)))


@pytest.mark.parametrize("name", ["{}_pval", "Detection Pval"])
def test_a_second_column_for_each_sample_beside_the_bare_ids(omics, name):
    raw = omics.raw(pd.concat([omics.counts, omics.counts.rename(index=name.format) / 1000]).T)
    omics.assert_right(raw)
    assert "Not samples" in omics.told(raw)


def test_a_long_table_that_starts_with_its_features_as_new_data(omics):
    omics.write(long(omics, feature="gene")[["gene", "conc", "sample"]])
    trained = load_dataset(omics.spec())
    np.testing.assert_allclose(load_new(omics.spec(), trained, "x.csv", "subjects.csv").x, trained.x)


@pytest.mark.parametrize("form", ["{}", "{}.bam"])
def test_a_first_column_that_is_a_sample(omics, form):
    table = omics.counts.rename(index=form.format).T.reset_index(drop=True)
    omics.assert_right(omics.raw(table.assign(gene=list(omics.counts))))
    omics.assert_right(omics.raw(table), omics.counts.set_axis([f"feature {n}" for n in range(1, 7)], axis=1))


def test_ids_in_the_last_column_beside_shared_metadata(omics):
    subjects = omics.subjects.assign(days=[100, *range(100, 129)])
    table = subjects[["days"]].join(omics.counts).assign(index=list(subjects.index)).reset_index(drop=True)
    omics.assert_right(omics.raw(table, subjects=subjects))


def test_classes_in_the_first_line(omics):
    table = omics.subjects[["sex", "age"]].reset_index(names="subject_id")[["sex", "age", "subject_id"]]
    text = table.join(omics.counts.reset_index(drop=True)).T.to_csv(header=False)
    settings = "data.response.file=x.csv", "data.response.column=sex", "model.family=binary", "data.covariates=[age]"
    raw = omics.raw(text, *settings, "data.response.positive=M")
    assert raw.ids == tuple(omics.counts.index) and np.array_equal(raw.x, omics.counts)
    assert np.array_equal(raw.y, omics.subjects.sex == "M")
