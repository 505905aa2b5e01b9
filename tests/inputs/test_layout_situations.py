"""Repeated and mangled feature names, an assay's controls, and IDs inside barcodes. Each remedy is followed."""

import datetime
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from verge_cli.config.load import load_spec
from verge_cli.errors import InputError
from verge_cli.inputs.load import load_dataset, load_raw
from verge_cli.inputs.load_new import load_new

SITUATIONS = Path(__file__).parents[1] / "data/situations"
NUMBER, DROP = "data.predictors.repeated_names=number", "data.missing=drop"


def spec(case, *settings):
    return load_spec(SITUATIONS / case / "config.yaml", settings)


def refusal(case, *settings):
    with pytest.raises(InputError) as caught:
        load_raw(spec(case, *settings))
    return str(caught.value)


def told(raw, warning=None):
    return "\n".join(note.text for note in raw.notes if warning in (None, note.warning))


def strongest(raw, transform=np.asarray):
    """The predictor that goes most with the response, and its slope by least squares beside the covariate."""
    x = transform(raw.x)
    best = int(np.abs(np.corrcoef(x.T, raw.y)[-1, :-1]).argmax())
    design = np.column_stack([x[:, best], raw.covariates[0].values, np.ones(len(x))])
    return raw.predictors[best], np.linalg.lstsq(design, raw.y)[0][0]


def assert_predicts_alike(config, predictors, subjects=None):
    trained = load_dataset(config)
    new = load_new(config, trained, Path(predictors), Path(subjects or config.data.response.file))
    assert new.ids == trained.ids
    np.testing.assert_allclose(new.x, trained.x, atol=1e-12)


class TestRepeatedNames:
    def test_duplicate_gene_symbols(self):
        message = refusal("duplicate_gene_symbols")
        assert "more than one row named '1-Mar' (lines 5 and 9)" in message and "looks like a date" in message
        assert "data.predictors.repeated_names: number" in message and "column" not in message
        config = spec("duplicate_gene_symbols", NUMBER)
        raw = load_raw(config)
        np.testing.assert_array_equal(raw.x, pd.read_csv(config.data.predictors.file, index_col=0).T)
        assert strongest(raw) == ("1-Mar (1 of 2)", pytest.approx(1.4, abs=0.15)) and len(set(raw.predictors)) == 12
        assert_predicts_alike(config, config.data.predictors.file)

    def test_new_files_must_have_as_many(self, omics):
        table = omics.counts.rename(columns={"beta": "A", "kappa": "A"})
        assert "more than one column named 'A' (columns 3 and 6)" in omics.refusal(table)
        config = omics.spec(NUMBER)
        trained = load_dataset(config)
        omics.write(new=table[:1].assign(A=5))
        new = load_new(config, trained, "new.csv", "subjects.csv")
        np.testing.assert_allclose((new.x * trained.encoding.sds + trained.encoding.means)[0, [1, 4]], 5)
        omics.write(new=pd.concat([table.alpha.rename("A"), table], axis=1))
        with pytest.raises(InputError, match=r"lacks 2 predictors.*'A \(1 of 2\)'"):
            load_new(config, trained, "new.csv", "subjects.csv")

    def test_namesakes_keep_their_own_annotations(self, omics):
        table = omics.counts.rename(columns={"beta": "alpha"}).T.rename_axis("gene")
        raw = omics.raw(table.assign(Reverse=["+", *[""] * 5]), NUMBER)
        omics.assert_right(raw, omics.counts.iloc[:, 1:].rename(columns={"beta": "alpha (2 of 2)"}))
        genera = [f"k__Bacteria; g__{name}" for name in "ABAAAA"]
        raw = omics.raw(table.assign(taxonomy=genera), NUMBER, "data.predictors.rank=genus")
        np.testing.assert_array_equal(raw.x[:, raw.predictors.index("B")], omics.counts.beta)

    def test_messages_about_a_turned_table_give_its_lines(self, omics):
        table = omics.counts.T.rename_axis("gene")
        assert "has no row 'alpah'" in omics.refusal(table, "data.predictors.exclude=[alpah]")
        assert "has no name: line 3." in omics.told(omics.raw(table.rename(index={"beta": ""})))
        assert "IDs in the header" in omics.refusal(table.rename(columns={"S02": "S01"}))
        assert "x.csv, line 3 ('beta')" in omics.told(omics.raw(table.mask(table == table.S01.beta), DROP))
        assert "other rows" in omics.told(omics.raw(omics.counts.assign(both=omics.counts.sum(axis=1)).T))


class TestNumbersAndDatesAsNames:
    def test_excel_gene_dates(self):
        raw = load_raw(spec("excel_gene_dates"))
        assert re.search(r"2 of the 12 feature names are dates.*gene symbols.*\(rows 5 and 9\)", told(raw, True))
        assert strongest(raw) == ("2021-09-02", pytest.approx(1.42, abs=0.15))

    @pytest.mark.parametrize("name", ["2-Sep", "01-Mar", "Sep-02", "44441", "9/2/2021", "02.09.2021", "X2.Sep"])
    def test_dates_in_a_csv(self, omics, name):
        table = omics.counts.rename(columns={"beta": name})
        for written, place in ((table, "(column 3)"), (table.T, "(line 3)")):
            omics.assert_right(raw := omics.raw(written), table)
            assert f"{name!r} {place}" in omics.told(raw, warning=True)

    def test_a_date_cell_in_a_header(self, omics):
        omics.counts.rename(columns={"beta": datetime.datetime(2021, 9, 2)}).to_excel("x.xlsx")
        assert "'2021-09-02' (column 3)" in omics.told(omics.raw(None, "data.predictors.file=x.xlsx"), warning=True)

    @pytest.mark.parametrize(
        "names",
        [
            ["SEPT2", "MARCH1", "Oct-4", "DEC1", "2000-12", "1.1.1.1"],
            ["44441", "7157", "TP53", "MYC", "EGFR", "KRAS"],
            [f"2021-03-0{day}" for day in range(1, 7)],
        ],
    )
    def test_names_that_no_spreadsheet_changed(self, omics, names):
        assert "spreadsheet" not in omics.told(omics.raw(omics.counts.set_axis(names, axis=1)))

    @pytest.mark.parametrize("names", [[7157.0, 1956.0, 4609.0, 3845.0, 672.0, 675.0], [5, 3, 17, 1, 22, 9]])
    @pytest.mark.parametrize("form", ["csv", "xlsx"])
    @pytest.mark.parametrize("turned", [False, True])
    def test_numbered_features_beside_numbered_samples(self, omics, names, form, turned):
        ids = pd.Index([str(1001 + 3 * at) for at in range(30)], name="id")
        omics.subjects, table = omics.subjects.set_axis(ids), omics.counts.set_axis(ids).set_axis(names, axis=1)
        written = table.T.rename_axis("ID") if turned else table
        (written.to_csv if form == "csv" else written.to_excel)(f"x.{form}")
        raw = omics.raw(None, file := f"data.predictors.file=x.{form}", subjects=omics.subjects[::-1])
        omics.assert_right(raw, table.rename(columns=lambda name: str(int(name))))
        omics.write(new=written.set_axis(ids + "n", axis=int(turned)).to_csv())
        trained = load_dataset(config := omics.spec(file, "data.covariates=[]"))
        np.testing.assert_allclose(load_new(config, trained, "new.csv").x, trained.x)

    def test_new_samples_that_are_numbered_as_the_features_are(self, omics):
        omics.write(table := omics.counts.set_axis(range(1, 7), axis=1))
        trained = load_dataset(config := omics.spec("data.covariates=[]"))
        table = table.set_axis(range(1, 31))
        for new in (table, table.T, table[:6].T.rename_axis("feature"), table[:6].rename_axis("sample_id")):
            x = load_new(config, trained, new).x
            np.testing.assert_allclose(x, trained.x[: max(new.shape)])
        with pytest.raises(InputError, match="Head the first column sample_id"):
            load_new(config, trained, table[:6])

    def test_a_name_with_a_decimal_point_that_is_meant(self, omics):
        table = omics.counts.set_axis(["100.0", "100.5", "101.0", "120.25", "130.0", "131.0"], axis=1)
        omics.assert_right(omics.raw(table), table)
        table = omics.counts.set_axis([f"{n}.0" for n in range(400, 406)], axis=1)
        assert omics.raw(table, "data.predictors.columns=['400.0', '401']").predictors == ("400.0", "401")


class TestControls:
    @pytest.mark.parametrize("missing", ["drop", "error"])
    def test_olink_panels_controls(self, missing):
        raw = load_raw(config := spec("olink_panels_controls", f"data.missing={missing}"))
        assert raw.predictors == ("IL6 (Inflam)", "TNF", "VEGFA", "CCL2", "IL6 (Cardio)", "HGF", "LIF")
        values = pd.read_csv(config.data.predictors.file).NPX.to_numpy().reshape(32, 8)
        np.testing.assert_array_equal(raw.x, values[:30, :7])
        assert "'Incubation control 1'" in told(raw) and "'NEGATIVE_CONTROL'" in told(raw) and not told(raw, True)
        assert strongest(raw) == ("VEGFA", pytest.approx(1.97, abs=0.1))
        assert_predicts_alike(config, config.data.predictors.file)
        kept = load_raw(spec("olink_panels_controls", "data.predictors.keep=[Incubation control 1]"))
        np.testing.assert_array_equal(kept.x, values[:30])

    def test_an_olink_export_with_other_columns(self, tmp_path):
        table = pd.read_csv(SITUATIONS / "olink_panels_controls/npx.csv")
        table = table.assign(Count=range(len(table))).drop(columns="Panel").replace("Incubation control 1", "IC")
        pd.concat([table, table[-8:]]).to_csv(tmp_path / "x.csv", index=False)
        raw = load_raw(spec("olink_panels_controls", f"data.predictors.file={tmp_path / 'x.csv'}"))
        assert raw.predictors == ("IL6 (OID20001)", "TNF", "VEGFA", "CCL2", "IL6 (OID20101)", "HGF", "LIF")
        np.testing.assert_array_equal(raw.x, table.NPX.to_numpy().reshape(32, 8)[:30, :7])

    def test_somascan_adat(self, tmp_path):
        raw = load_raw(config := spec("somascan_adat"))
        table = pd.read_csv(config.data.predictors.file, sep="\t", skiprows=18, header=None)
        np.testing.assert_array_equal(raw.x, table.iloc[:60, 11:21])
        assert strongest(raw, np.log) == ("2000-3", pytest.approx(4.0, abs=0.2)) and not told(raw, True)
        assert "left out 7 rows" in told(raw) and "'2370-13', '2407-14'" in told(raw)
        assert_predicts_alike(config, config.data.predictors.file)
        assert load_raw(spec("somascan_adat", "data.predictors.keep=[NormScale_20]")).x.shape == (60, 11)
        text = config.data.predictors.file.read_text()
        (file := tmp_path / "x.adat").write_text("!Checksum\t12ab\n" + text, newline="\r\n")
        np.testing.assert_array_equal(load_raw(spec("somascan_adat", f"data.predictors.file={file}")).x, raw.x)
        file.write_text(text[: text.index("^TABLE_BEGIN")])
        assert "is a SomaScan ADAT file, but" in refusal("somascan_adat", f"data.predictors.file={file}")

    @pytest.mark.parametrize("form", ["seq.{}.7", "P{}"])
    def test_somascan_as_a_csv(self, omics, form):
        counts = omics.counts.set_axis([form.format(n) for n in range(2000, 2006)], axis=1)
        table = pd.concat([counts, counts[:3].set_axis(["900001"] * 3)]).rename_axis("SampleId").reset_index()
        about = {"PlateId": "P1", "Subarray": np.arange(33) % 8, "RowCheck": "PASS", "SampleNotes": ""}
        about |= {"SampleType": ["Sample"] * 30 + ["Calibrator", "QC", "Buffer"]}
        about |= {
            name: np.linspace(0.8, 1.2, 33) ** n for n, name in enumerate(["HybControlNormScale", "NormScale_20"])
        }
        omics.assert_right(raw := omics.raw(pd.DataFrame(about).join(table)), counts)
        assert not omics.told(raw, warning=True)

    @pytest.mark.parametrize(
        "name", ["ERCC-00002", "POS_A(128)", "NEG_H", "AFFX-BioB-5_at", "sizeFactor", "norm.factors", "Inc Ctrl 1"]
    )
    def test_a_technical_column(self, omics, name):
        table = omics.counts.assign(**{name: np.arange(30) % 7 + 1})
        for written in (table, table.T):
            omics.assert_right(raw := omics.raw(written))
            assert f"left {name!r} out" in omics.told(raw)
        omics.assert_right(omics.raw(None, f"data.predictors.keep=['{name}']"), table)

    def test_features_with_names_like_those_of_controls(self, omics):
        table = omics.counts.set_axis(["ERCC1", "POS_123.4", "Affx-1234", "Factor VIII", "control", "NEG_7"], axis=1)
        omics.assert_right(omics.raw(table.T.assign(Class=["positive", "negative"] * 3)), table)

    def test_probes_that_a_column_marks(self, omics):
        classes = ["Endogenous"] * 3 + ["Housekeeping", "Positive", "Negative"]
        omics.assert_right(omics.raw(omics.counts.T.assign(CodeClass=classes)), omics.counts.iloc[:, :4])

    def test_a_size_factor_is_known_by_its_values(self, omics):
        rng = np.random.default_rng(0)
        depth = rng.lognormal(0, 0.4, 30).round(3)
        counts = pd.DataFrame(rng.poisson(50 * depth[:, None], (30, 12)), omics.counts.index).add_prefix("g")
        omics.assert_right(omics.raw(counts.assign(sf=depth), "data.predictors.transform=clr"), counts)
        table = counts.assign(creatinine=rng.permutation(depth))
        omics.assert_right(omics.raw(table, "data.predictors.transform=clr"), table)

    @pytest.mark.parametrize("form", ["rows", "columns", "suffix", "sample sheet", "one file"])
    def test_wells_that_a_column_marks(self, omics, form):
        wells = omics.counts[:3].set_axis(pd.Index(["B1", "QC1", "QC1"], name="id"))
        kinds = ["case", "control"] * 15 + ["Blank", "Pooled QC", "Pooled QC"]
        table = pd.concat([wells, omics.counts]).assign(Class=np.roll(kinds, 3))[["Class", *omics.counts]]
        forms = {
            "columns": table.T,
            "suffix": table.rename(index="{}_pos".format),
            "one file": table.join(omics.subjects),
        }
        sheet = omics.subjects.reindex([*omics.subjects.index, "B1", "QC1"]) if form == "sample sheet" else None
        settings = ["data.response.file=x.csv"] if form == "one file" else []
        omics.assert_right(raw := omics.raw(forms.get(form, table), *settings, subjects=sheet))
        assert "marks as control wells ('Blank', 'Pooled QC')" in omics.told(raw)

    @pytest.mark.parametrize("arm", ["Control", "Negative control", "blank", "QC"])
    def test_subjects_are_never_control_wells(self, omics, arm):
        table, exclude = omics.counts.assign(SampleType=["Sample", arm] * 15), "data.predictors.exclude=[SampleType]"
        omics.assert_right(omics.raw(table, exclude))
        omics.assert_right(omics.raw(table.rename(index="{}_L1".format), exclude, subjects=omics.subjects))
        omics.assert_right(omics.raw(table.rename(index="{}_L1".format)[:-2], exclude, DROP), omics.counts[:-2])
        omics.assert_right(omics.raw(table.join(omics.subjects), exclude, "data.response.file=x.csv"))

    def test_a_response_whose_classes_are_samples_and_controls(self, omics):
        settings = "data.response={file: x.csv, column: Group}", "model.family=binary", "data.covariates=[]"
        assert len(omics.raw(omics.counts.assign(Group=["sample", "negative control"] * 15), *settings)) == 30
        assert len(omics.raw(omics.counts.assign(Group=["case", "control", "QC"] * 10), *settings)) == 20


class TestBarcodes:
    def test_tcga_barcodes(self):
        raw = load_raw(config := spec("tcga_barcodes"))
        table = pd.read_csv(config.data.predictors.file, sep="\t", index_col=0).T
        assert raw.ids == tuple(table.index.str[:12]) and raw.event.sum() == 38 and np.array_equal(raw.x, table)
        assert strongest(raw)[0] == "MYC" and strongest(raw)[1] < 0
        assert_predicts_alike(config, config.data.predictors.file)
        assert load_raw(spec("tcga_barcodes", "data.predictors.id_suffix=-01*")).ids == raw.ids

    @pytest.mark.parametrize("suffix", ["-01A-21R-A14D-07", "-02*"])
    def test_a_suffix_that_most_samples_lack(self, suffix):
        message = refusal("tcga_barcodes", f"data.predictors.id_suffix={suffix}", DROP)
        assert re.search(r"fits only \d+ of the 100 samples.*Remove that setting to use all 100", message)

    @pytest.fixture
    def tumours(self, omics):
        """The patients' numbers start as the codes of the tissues do."""
        patients = pd.Index([f"TCGA-02-{'01' if at % 2 else '11'}{at:02}" for at in range(30)], name="id")
        omics.counts, omics.subjects = omics.counts.set_axis(patients), omics.subjects.set_axis(patients)
        omics.write(subjects=omics.subjects)
        return omics.counts.set_axis([f"{name}-01{'AAAB'[at % 4]}-A{at % 5}R" for at, name in enumerate(patients)])

    @pytest.mark.parametrize("turn", [lambda table: table, pd.DataFrame.transpose], ids=["rows", "columns"])
    def test_tumours_and_normals(self, omics, tumours, turn):
        omics.assert_right(omics.raw(turn(tumours)))
        normals = (omics.counts[:7] + 1).rename(index="{}-11A-A9R".format)
        message = omics.refusal(turn(pd.concat([tumours, normals])))
        assert "the IDs of 7 samples more than once" in message
        (first, all_30), (second, only_7) = re.findall(r"(data.predictors.id_suffix: \S+) to keep (\d+)", message)
        assert (all_30, only_7) == ("30", "7")
        omics.assert_right(omics.raw(None, first.replace(": ", "=")))
        omics.assert_right(raw := omics.raw(None, second.replace(": ", "="), DROP), omics.counts[:7] + 1)
        assert "fits only 7 of the 30 samples" in omics.told(raw, warning=True)
        assert f"{first} to keep 30" in omics.refusal(None, "data.predictors.id_suffix=-01B*", DROP)

    def test_a_barcode_of_an_unknown_patient_is_reported(self, omics, tumours):
        assert repr(tumours.index[0]) in omics.refusal(tumours.T, subjects=omics.subjects[1:])
        omics.assert_right(omics.raw(None, DROP), omics.counts[1:])
        omics.assert_right(
            omics.raw(None, DROP, "data.predictors.id_suffix=-01*", subjects=omics.subjects[4:]), omics.counts[4:]
        )
