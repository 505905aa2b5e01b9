"""Filters, transforms and scaling, on training rows, on folds and on new data; and the limits."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from verge_cli.config.load import load_spec
from verge_cli.errors import InputError
from verge_cli.inputs import memory
from verge_cli.inputs.dataset import Variable
from verge_cli.inputs.limits import check_shape, check_size, expected_memory
from verge_cli.inputs.load import encode, load_dataset, load_raw, prepare
from verge_cli.inputs.load_new import load_new
from verge_cli.inputs.responses import load_first

ROOT = Path(__file__).parents[2]
COUNTS = np.array([[90, 5, 0, 5], [40, 50, 0, 10], [700, 0, 1, 299], [10, 30, 0, 60], [25, 25, 0, 150], [1, 2, 0, 97]])
CLR, LOG = "data.predictors.transform=clr", "data.predictors.transform=log"


def standardised(x):
    return (x - x.mean(axis=0)) / x.std(axis=0, ddof=1)


def clr(x):
    return np.log(x / x.prod(axis=1, keepdims=True) ** (1 / x.shape[1]))


def write_counts(study, counts=COUNTS, name="proteins.csv"):
    return study.write(name, [["subject", *"abcd"], *([f"S-0{n + 1}", *row] for n, row in enumerate(counts))])


def new(study, data, *settings, predictors="proteins.csv", covariates="subjects.csv", **options):
    return load_new(study.spec(*settings), data, predictors, covariates, **options)


class TestMicrobiome:
    def test_counts_get_a_suggestion(self, study):
        write_counts(study)
        assert "set data.predictors.transform: clr" in study.warnings(study.load())
        assert not study.warnings(study.load(CLR))

    def test_transforms(self, study):
        write_counts(study)
        np.testing.assert_allclose(study.load(CLR).x, standardised(clr(COUNTS + 0.5)), atol=1e-12)
        logs = study.load(LOG, "data.predictors.pseudocount=1")
        np.testing.assert_allclose(logs.x, standardised(np.log1p(COUNTS)), atol=1e-12)

    @pytest.mark.parametrize(("counts", "expected"), [(COUNTS + 1, 0), (COUNTS, 0.5), (COUNTS / 8, 1 / 16)])
    def test_the_default_pseudocount(self, study, counts, expected):
        write_counts(study, counts)
        assert study.load(LOG).encoding.pseudocount == expected

    @pytest.mark.parametrize("setting", ["min_abundance=0.001", "min_prevalence=0.2"])
    def test_filters_come_before_the_log_ratio(self, study, setting):
        write_counts(study)
        data = study.load(CLR, f"data.predictors.{setting}")
        assert data.encoding.predictors == data.encoding.composition == ("a", "b", "d")
        np.testing.assert_allclose(data.x, standardised(clr(COUNTS[:, [0, 1, 3]] + 0.5)), atol=1e-12)
        assert "Dropped 1 predictor" in study.notes(data)
        assert "c" in study.load(CLR, f"data.predictors.{setting}", "model.always_include=c").encoding.predictors

    def test_abundance_is_the_mean_of_shares_and_not_the_share_of_totals(self, study):
        write_counts(study)  # b has 7% of all counts, and on average 16.6% of a sample's
        assert "b" in study.load("data.predictors.min_abundance=0.165").encoding.predictors
        assert "b" not in study.load("data.predictors.min_abundance=0.167").encoding.predictors

    def test_a_taxon_that_is_never_seen_stays_out_of_the_composition(self, study):
        write_counts(study, COUNTS * [1, 1, 0, 1])
        assert study.load(CLR).encoding.composition == ("a", "b", "d")

    def test_refusals(self, study):
        assert "line 2, column 'k__A;g__B #1': '-1.25' is negative" in study.refusal(CLR)
        write_counts(study)
        assert "line 2, column 'c': '0' has no logarithm" in study.refusal(LOG, "data.predictors.pseudocount=0")
        assert "clr needs at least two" in study.refusal(CLR, "data.predictors.columns=[a]")
        write_counts(study, COUNTS * (np.arange(6) != 1)[:, None])
        assert "line 3: every predictor is 0" in study.refusal(CLR)
        assert "S-02" not in study.load(CLR, "data.missing=drop").ids


class TestFolds:
    def test_everything_is_learned_from_the_training_rows(self, study):
        write_counts(study)
        spec, rows = study.spec(CLR, "model.always_include=c"), [0, 1, 4, 5]
        raw = load_raw(spec)
        fold = prepare(raw.subset(rows), spec)
        held = encode(raw.subset(np.isin(np.arange(6), [2, 3])), fold.encoding)
        ratios = clr(COUNTS[:, [0, 1, 3]] + 0.5)
        expected = (ratios[2:4] - ratios[rows].mean(axis=0)) / ratios[rows].std(axis=0, ddof=1)
        assert held.ids == ("S-03", "S-04") and fold.encoding.predictors == ("a", "b", "d")
        np.testing.assert_allclose(held.x, expected, atol=1e-12)
        np.testing.assert_allclose(held.z[:, 0], [-3 / 21, 36 / 21])
        assert encode(raw.subset(rows), fold.encoding).x.tobytes() == fold.x.tobytes()

    def test_a_level_and_a_subject_that_are_only_held_out(self, study):
        study.write(
            "subjects.csv", study.with_column(study.with_column(study.subjects, "age", "555758"), "who", "bbcacc")
        )
        spec = study.spec("data.group=who")
        raw = load_raw(spec)
        fold = prepare(raw.subset([0, 1, 2, 4]), spec)
        held = encode(raw.subset([3, 5]), fold.encoding)
        assert fold.encoding.groups == ("b", "c") and held.group.tolist() == [-1, 1]
        assert held.z[:, 1].tolist() == [0, 0] and 0 not in fold.z[:, 1] and np.isfinite(held.z).all()


class TestNewData:
    def test_the_training_files_give_the_training_data(self, study):
        write_counts(study)
        settings = (CLR, "data.predictors.min_prevalence=0.2", "data.adjust=[age]")
        data = study.load(*settings)
        study.assert_clean(new(study, data, *settings, response="subjects.csv"), clean=data)

    def test_columns_match_by_name_and_rows_follow_the_predictors(self, study):
        frame = pd.read_csv("proteins.csv").iloc[[4, 1], ::-1].assign(remark="text")
        data = new(study, study.clean, predictors=frame)
        assert data.ids == ("S-05", "S-02") and data.y is None
        np.testing.assert_array_equal(data.x, study.clean.x[[4, 1]])
        np.testing.assert_array_equal(data.z, study.clean.z[[4, 1]])

    def test_one_row_in_one_file(self, study):
        study.write(
            "one.csv",
            "site;café;age;IL 6;k__A;g__B #1\nLyon;15000;67;0,125;2,5".replace("k__A;g__B #1", '"k__A;g__B #1"'),
        )
        data = new(study, study.clean, predictors="one.csv", covariates=None)
        np.testing.assert_array_equal(np.hstack([data.x, data.z]), np.hstack([study.clean.x, study.clean.z])[3:4])

    def test_features_in_rows_are_told_by_their_names(self, study):
        plain = study.load("data.covariates=null")
        study.write("turned.csv", list(zip(*study.rows(study.proteins.replace("subject", "")), strict=True)))
        assert new(study, plain, predictors="turned.csv", covariates=None).x.tobytes() == plain.x.tobytes()

    def test_the_training_files_settings_need_not_fit(self, study):
        data = new(study, study.clean, "data.predictors.separator=tab", "data.covariates.sheet=2")
        assert data.x.tobytes() == study.clean.x.tobytes()

    def test_a_predictor_that_is_not_needed_may_be_absent(self, study):
        frame = pd.read_csv("proteins.csv").drop(columns="café").replace(2.5, None)
        expected = study.clean.x * [1, 1, 0]
        expected[3, 1] = 0
        np.testing.assert_array_equal(new(study, study.clean, predictors=frame, needed=["IL 6"]).x, expected)
        with pytest.raises(InputError, match="lacks 1 predictor that the model needs: 'café'"):
            new(study, study.clean, predictors=frame)

    def test_a_log_ratio_needs_its_whole_composition(self, study):
        write_counts(study)
        with pytest.raises(InputError, match="the log ratios are taken over: 'd'"):
            new(study, study.load(CLR), CLR, predictors=pd.read_csv("proteins.csv").drop(columns="d"), needed=["a"])

    def test_a_zero_where_training_had_none(self, study):
        write_counts(study, COUNTS + 1)
        with pytest.raises(InputError, match="line 2, column 'c': '0' cannot be transformed"):
            new(study, study.load(LOG), LOG, predictors=write_counts(study, name="new.csv"))

    @pytest.mark.parametrize(
        ("old", "changed", "expected"),
        [
            ("28,Zürich", "28,Zurich", "line 4, column 'site': the level 'Zurich' was not in the training data"),
            (",age,", ",ages,", "has no column 'age', which the model needs. Did you mean 'ages'?"),
            (",28,", ",,", "line 4, column 'age': blank"),
            ("S-03", "S-33", "1 ID in proteins.csv but not subjects.csv: 'S-03'"),
        ],
    )
    def test_refusals(self, study, old, changed, expected):
        study.write("subjects.csv", study.subjects.replace(old, changed))
        with pytest.raises(InputError) as caught:
            new(study, study.clean)
        assert expected in str(caught.value)

    def test_warnings(self, study):
        study.write("subjects.csv", study.subjects.replace(",28,", ",18,"))
        study.write("proteins.csv", study.proteins.replace("1.75", "1750"))
        warnings = study.warnings(new(study, study.clean))
        assert "'age' is outside the training range (28 to 67) in 1 sample" in warnings and "'S-03'" in warnings
        assert "far outside its training range in 1 sample" in warnings and "'S-02' ('IL 6')" in warnings

    def test_labels_and_subjects_are_those_of_training(self, study):
        settings = ("model.family=survival", "data.response.event=dead", "data.group=site", "data.covariates=[age]")
        subjects = study.with_column(study.subjects, "dead", ["TRUE", "FALSE"] * 3)
        data = study.load(*settings, subjects=subjects)
        frame = pd.read_csv("subjects.csv").assign(dead=False).replace("Lyon", "Oslo")
        fresh = new(study, data, *settings, covariates=frame, response=frame)
        assert not fresh.event.any() and fresh.group.tolist() == [2, 1, 2, -2, 1, -2]
        assert new(study, data, *settings, covariates=frame.drop(columns="site")).group.tolist() == [-1] * 6
        notes = new(study, data, *settings, covariates=frame.rename(columns={"site": "sites"})).notes
        assert any(note.warning and "new subject. Is it 'sites'?" in note.text for note in notes)


class TestLimits:
    @pytest.mark.parametrize(
        ("setting", "shape", "expected"),
        [
            ("model.graph=learn", (100, 5001), "set model.graph: none"),
            ("model.graph=none", (100, 100_001), "100,001 predictors, and the limit is 100,000"),
            ("model.graph=none", (1_000_001, 2), "1,000,001 samples"),
            ("mcmc.likelihood=dense", (10_001, 2), "Set it to auto or low_rank"),
            ("model.graph=none", (100, 2, range(51)), "51 covariates"),
            (
                "model.graph=none",
                (9, 2, (), [Variable(name="a", kind="numeric")] * 501),
                "501 columns for the adjustment variables",
            ),
        ],
    )
    def test_shape(self, study, setting, shape, expected):
        check_shape(study.spec(setting), 10_000, 5_000)
        with pytest.raises(InputError, match=expected):
            check_shape(study.spec(setting), *shape)

    def test_too_many_predictors_are_refused_before_their_numbers_are_read(self, study):
        rows = [["subject", *(f"x{j}" for j in range(5001))], *([f"S-0{n}", *["1"] * 5000, "<1"] for n in range(1, 7))]
        assert "5,001 predictors with a learned graph" in study.refusal(proteins=rows)

    def test_memory(self, study, monkeypatch):
        wide, spec = replace(study.clean, x=np.zeros((6, 3000))), study.spec()
        assert (
            expected_memory(spec, wide, 2) > expected_memory(study.spec("model.graph=none"), wide, 2) + 4 * 8 * 3000**2
        )
        monkeypatch.setattr(memory, "available_memory", lambda: 500_000_000)
        assert check_size(spec, study.clean, 2) == expected_memory(spec, study.clean, 2)
        with pytest.raises(InputError, match="500 MB is available.*model.graph: none"):
            check_size(spec, wide, 2)

    @pytest.mark.parametrize(
        ("line", "file"), [("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")]
    )
    def test_a_jobs_limit_counts(self, tmp_path, line, file):
        (tmp_path / file).parent.mkdir(parents=True)
        (tmp_path / "cgroup").write_text(f"3:cpu:/other\n{line}\n")
        for limit, expected in (("max", True), ("1000", False)):
            (tmp_path / file).write_text(limit)
            assert (memory.available_memory(tmp_path / "cgroup", tmp_path) > 0) == expected


@pytest.mark.parametrize(
    "path", sorted([*ROOT.glob("configs/alzheimer*.yaml"), *ROOT.glob("configs/atlas*.yaml")]), ids=lambda p: p.name
)
def test_the_example_configs_load_without_warnings(path):
    data = load_first(load_spec(path))
    assert data.x.shape == ((333, 124) if "alzheimer" in path.name else (300, 19))
    assert not [note for note in data.notes if note.warning]


def test_combo_loads_as_it_is():
    folder = ROOT.parent / "shared/data/combo"
    if not folder.exists():
        pytest.skip("the COMBO data have no licence and are not distributed")
    files = {"response": "Y", "predictors": "X", "covariates": "Z"}
    data = load_dataset(
        load_spec(ROOT / "configs/combo.yaml", [f"data.{k}.file={folder}/{v}.csv" for k, v in files.items()])
    )
    x, y, z = (pd.read_csv(folder / f"{name}.csv") for name in "XYZ")
    z = z[["sex", "tfat", "aofib"]]
    assert data.encoding.predictors == tuple(x.columns)
    np.testing.assert_allclose(data.x, standardised(x.to_numpy()), atol=1e-12)
    np.testing.assert_allclose(data.z, (z - z.min()) / (z.max() - z.min()), atol=1e-12)
    np.testing.assert_allclose(data.y, y["x"])


def test_a_plain_csv_needs_no_heavy_library():
    code = (
        "import sys; from verge_cli.config.load import load_spec; from verge_cli.inputs.load import load_dataset;"
        "load_dataset(load_spec('configs/alzheimer.yaml'));"
        "print(*{'pandas', 'scipy', 'h5py', 'numba', 'charset_normalizer', 'python_calamine'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True).stdout.strip() == b""
