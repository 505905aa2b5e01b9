"""The situations in tests/data/cases. Each folder's expected.md says what should happen, and clean.csv is the table."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from verge_cli import api
from verge_cli.commands.main import verge
from verge_cli.config.load import load_spec
from verge_cli.errors import InputError
from verge_cli.inputs.load import load_dataset, load_raw
from verge_cli.inputs.load_new import load_new

CASES = Path(__file__).parents[1] / "data/cases"
SHORT = ["mcmc.chains=1", "mcmc.draws=150", "mcmc.warmup=100", "model.graph=none"]
DROP = "data.missing=drop"


def spec(case, *settings):
    return load_spec(CASES / case / "config.yaml", settings)


def told(case, *settings, warning=True):
    return "\n".join(note.text for note in load_dataset(spec(case, *settings)).notes if note.warning == warning)


def refusal(case, *settings):
    with pytest.raises(InputError) as caught:
        load_dataset(spec(case, *settings))
    return str(caught.value)


def remedies(message):
    """The settings that a message spells out, as they would be given to --set."""
    found = re.findall(r"(data\.[\w.]+): (\{.*?\]\}|\[.*?\]|[^,.]+?(?=[,.]| to | and ))", message)
    return [f"{key}={value}" for key, value in found]


def assert_right_table(case, *settings, samples=40, names=None):
    """The values are those of clean.csv, and the subjects those of the clean table of subjects."""
    config, folder = spec(case, *settings), CASES / case
    raw, clean = load_raw(config), pd.read_csv(folder / "clean.csv", index_col=0, dtype=str).astype(float)
    file = folder / "clean_subjects.csv" if (folder / "clean_subjects.csv").exists() else folder / "subjects.csv"
    subjects = pd.read_csv(file, index_col=0, keep_default_na=False, na_values=[""]).join(clean[[]], how="inner")
    complete = clean.index[clean.notna().all(axis=1) & subjects.notna().all(axis=1)]
    assert list(raw.ids) == list(complete) and len(raw) == samples
    order = [raw.predictors.index(name) for name in (map(names, clean) if names else clean)]
    assert len(raw.predictors) == 12
    np.testing.assert_array_equal(raw.x[:, order], clean.loc[complete])
    if not raw.positive or raw.event is not None:
        np.testing.assert_array_equal(raw.y, subjects.loc[complete, raw.response])
    for variable in (*raw.covariates, *raw.adjust):
        expected = subjects.loc[complete, variable.name]
        values = [variable.levels[int(code)] for code in variable.values] if variable.levels else variable.values
        assert pd.Series(values).astype(expected.dtype).tolist() == expected.tolist()
    return raw


def species(lineage):
    return lineage.rpartition("s__")[2]


PLAIN = {
    "barplot_csv_with_metadata": "left 'weight_kg', 'days' out of the predictors",
    "cbioportal": "Not samples: 'Entrez_Gene_Id'",
    "duplicate_predictors": "left 'taxon01_b', 'taxon01_c' out of the predictors, as identical to 'taxon01'",
    "featurecounts": "Not samples: 'Chr', 'Start', 'End', 'Strand', 'Length'",
    "featurecounts_bam_names": "the IDs with the prefix 'bam/' and the suffix '.sorted.bam'",
    "geo_series_matrix": "skipped 9 lines",
    "htseq_summary_rows": "left '__no_feature', '__ambiguous'",
    "intensity_zeros": "with a pseudocount of 94438.",
    "metaboanalyst_label_row": "left 'Label' out of the predictors",
    "olink_long": "it is long, and was given one column for each 'Assay', with the values of 'NPX'",
    "redcap_events": "spread over several rows. The 80 rows were merged into 40",
}
CODED = {
    "code_9_covariate": ("'7' and '9' in 'smoker'", 37),
    "minus9_response": ("'-9' in 'bmi'", 37),
    "missing_code_hits_counts": ("makes 9 missing everywhere, and so in 20 cells", 37),
    "missing_values_replaces_NA": ("'NA' in 'sex'", 36),
    "missing_words_as_levels": ("'Missing', 'missing: not collected' and 'not provided'", 36),
}


def test_every_case_has_a_test():
    text = Path(__file__).read_text(encoding="utf-8")
    assert [path.parent.name for path in CASES.glob("*/expected.md") if f'"{path.parent.name}"' not in text] == []


@pytest.mark.parametrize("case", PLAIN)
def test_a_plain_case_needs_no_key(case):
    assert_right_table(case)
    assert PLAIN[case] in told(case) + told(case, warning=False)


@pytest.mark.parametrize("case", [*PLAIN, "metaphlan_all_ranks", "binary_formats"])
def test_the_same_files_as_new_data_give_the_same_values(case):
    config = spec(case)
    trained, subjects = load_dataset(config), config.data.response.file
    new = load_new(config, trained, config.data.predictors.file, subjects, subjects)
    assert new.ids == trained.ids and np.array_equal(new.y, trained.y) and np.array_equal(new.z, trained.z)
    np.testing.assert_allclose(new.x, trained.x, atol=1e-12)


@pytest.mark.parametrize("case", CODED)
def test_a_code_stops_the_run_and_the_advice_gives_the_right_table(case):
    (expected, samples), message = CODED[case], refusal(case)
    assert expected in message
    setting = next(one for one in remedies(message) if "missing_values" in one)
    raw = assert_right_table(case, setting, DROP, samples=samples)
    assert len(raw.covariates[1].levels) == 2 and "look" not in told(case, setting, DROP)
    config = spec(case, setting, DROP)
    files = config.data.predictors.file, config.data.response.file, config.data.response.file
    assert load_new(config, load_dataset(config), *files).ids == raw.ids


def test_values_below_a_limit():
    message = refusal("below_lod")
    assert "line 5, column 'Cit'" in message and "leaves out the samples with the lowest values" in message
    *dropping, keeping = remedies(message)
    assert_right_table("below_lod", *dropping, samples=37)
    assert len(load_raw(spec("below_lod", keeping)).x) == 40


def test_a_level_called_na():
    assert "data.missing_values lists the words that count as missing. If NA is a real level" in refusal("level_NA")
    assert 'set it to [""]' in refusal("level_NA") and not told("level_NA", 'data.missing_values=[""]')
    assert assert_right_table("level_NA", 'data.missing_values=[""]').covariates[0].levels == ("AS", "EU", "NA")


@pytest.mark.parametrize(("case", "right"), [("bracken_combined", 0), ("maxquant_protein_groups", 1)])
def test_one_of_two_sets_is_chosen(case, right):
    message = refusal(case)
    assert "each sample's ID twice" in message and len(choices := remedies(message)) == 2
    assert_right_table(case, choices[right])
    assert load_raw(spec(case, choices[1 - right])).x.shape == (40, 12)
    config = spec(case, choices[right])
    trained = load_dataset(config)
    new = load_new(config, trained, config.data.predictors.file, config.data.response.file)
    np.testing.assert_allclose(new.x, trained.x, atol=1e-12)


@pytest.mark.parametrize("form", ["biom", "dta", "feather", "h5ad", "parquet", "rds", "sav", "xpt"])
def test_containers(form, tmp_path):
    file = CASES / "binary_formats" / f"taxa.{form}"
    assert_right_table("binary_formats", f"data.predictors.file={file}")
    (tmp_path / "cut").write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3 + 3])
    assert refusal("binary_formats", f"data.predictors.file={tmp_path / 'cut'}")


def test_the_events_of_cbioportal():
    assert load_raw(spec("cbioportal")).event.sum() == 26


def test_unassigned_reads_do_not_swell_the_totals():
    assert load_dataset(spec("htseq_summary_rows", "data.predictors.min_abundance=0.005")).x.shape == (40, 12)


def test_init_finds_a_response_among_the_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(CASES / "metaboanalyst_label_row/peaks.csv", ".")
    assert CliRunner().invoke(verge, ["init", "--predictors", "peaks.csv", "--column", "Label"]).exit_code == 0
    data = load_dataset(load_spec("verge.yaml"))
    assert data.x.shape == (40, 12) and data.y.sum() == 20 and data.encoding.positive == ("case",)


def test_stacked_ranks():
    assert_right_table("metaphlan_all_ranks", names=species)
    assert "sums of the others. Only the 12 at the rank species" in told("metaphlan_all_ranks")
    encoding = load_dataset(spec("metaphlan_all_ranks")).encoding
    assert encoding.lineages[0].endswith("f__Akkermansiaceae; g__Akkermansia; s__Akkermansia_muciniphila")
    phyla = load_raw(spec("metaphlan_all_ranks", "data.predictors.rank=phylum"))
    assert "Verrucomicrobia" in phyla.predictors and np.allclose(phyla.x.sum(axis=1), 100, atol=1e-3)


def test_repeated_measures_do_not_bring_a_long_table_back():
    message = refusal("olink_long", "data.group=SampleID")
    assert "a different subject in every row" in message and "Remove or change data.group" in message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "settings", "found"),
    [
        ("metaphlan_all_ranks", [], {"Akkermansia_muciniphila", "Bacteroides_fragilis"}),
        ("duplicate_predictors", [], {"taxon01", "taxon04"}),
        ("intensity_zeros", [], {"P10000", "P10111"}),
        ("minus9_response", ["data.missing_values={bmi: -9}", DROP], {"taxon01", "taxon04"}),
        ("olink_long", [], {"IL6", "VEGFA"}),
    ],
)
def test_the_true_predictors_are_found(case, settings, found, tmp_path):
    overrides = [*SHORT, *settings, f"output={tmp_path}"]
    ppi = api.fit(CASES / case / "config.yaml", overrides=overrides, progress=False, notify=lambda note: None).ppi()
    assert set(ppi["predictor"][ppi["ppi"] > 0.9]) == found


def test_a_reference_level(tmp_path):
    setting = "data.adjust.reference={diagnosis: nonIBD}"
    assert assert_right_table("reference_level", setting).adjust[0].levels == ("nonIBD", "CD", "UC")
    overrides = [*SHORT, setting, "model.preset=paper", "model.baseline=varying", f"output={tmp_path}"]
    overrides.append("mcmc.draws=2000")  # With fewer, the Monte Carlo error is about half of the tolerance.
    run = api.fit(CASES / "reference_level/config.yaml", overrides=overrides, progress=False, notify=lambda note: None)
    table = run.adjustment_effects()
    assert table["level"].tolist() == ["CD", "UC"] and set(table["reference"]) == {"nonIBD"}
    np.testing.assert_allclose(table["effect"], [0.74, 0.94], atol=0.1)
    assert "Did you mean 'nonIBD'?" in refusal("reference_level", "data.adjust.reference={diagnosis: nonIDB}")
