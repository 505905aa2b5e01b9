"""Real files, which may not be copied into the project, and so are read from a folder beside it if it is there."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from verge_cli import api
from verge_cli.commands.main import verge
from verge_cli.config.load import spec_from_mapping
from verge_cli.inputs.load import load_dataset, load_raw

ROOT = Path(__file__).parents[2]
DATA = ROOT.parent / "shared/data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the folder of real data is not beside the project")


@pytest.mark.parametrize("folder", sorted(DATA.glob("real/*/")), ids=lambda folder: folder.name)
def test_a_clean_data_set_is_read_as_it_always_was(folder):
    about = json.loads((folder / "about.json").read_text(encoding="utf-8"))
    subjects = pd.read_csv(folder / "subjects.csv")
    if about["response"] is None:
        about["response"], subjects["y"] = "y", np.random.default_rng(0).normal(size=len(subjects))
    data = {
        "response": {"column": about["response"], "positive": about.get("positive"), "event": about.get("event")},
        "predictors": {"file": "predictors.csv", "transform": about["transform"]},
        "covariates": {"columns": about["covariates"], "categorical": about["categorical"]},
        "group": about["group"],
    }
    config = {
        "data": data,
        "model": {"family": about["family"] if about.get("event") or about.get("positive") else None},
    }
    spec, frames = spec_from_mapping(config, folder), {"response": subjects}
    now, raw = load_dataset(spec, frames), load_raw(spec, frames)
    plain = pd.read_csv(folder / "predictors.csv", index_col="id", dtype=str).astype(float)
    assert now.x.shape == (about["n"], about["P"]) and raw.predictors == tuple(plain.columns)
    np.testing.assert_array_equal(raw.x, plain.loc[list(raw.ids)])
    warnings = [note.text for note in now.notes if note.warning]
    assert [text for text in warnings if "is so skewed" not in text] == []


@pytest.mark.parametrize(
    ("predictors", "response", "column", "name"),
    [
        ("qiime2_table.qza", "qiime2_sample-metadata.tsv", "days-since-experiment-start", "Bacteroides"),
        ("hmp2_metaphlan_profiles.tsv", "hmp2_metadata_subset.tsv", "dysbiosis", "Akkermansia_muciniphila"),
        ("hmp_maaslin.pcl", "hmp_maaslin.pcl", "GENDER", "Lactobacillus_crispatus"),
        ("ravel_gg_taxatable.txt", "ravel_mapping.txt", "pH", "Lactobacillus"),
        ("adhd_humanization.biom", "adhd_mapping.csv", "Treatment", "Parabacteroides"),
    ],
)
def test_from_init_to_a_fit_with_readable_names(predictors, response, column, name, tmp_path):
    files = ["--predictors", DATA / "native" / predictors, "--response", DATA / "native" / response]
    files += ["--positive", "female"] if column == "GENDER" else []
    arguments = ["init", *files, "--column", column, "--out", tmp_path / "verge.yaml"]
    assert CliRunner().invoke(verge, list(map(str, arguments))).exit_code == 0
    short = ["mcmc.chains=1", "mcmc.draws=10", "mcmc.warmup=5", "model.graph=none"]
    names = api.fit(tmp_path / "verge.yaml", overrides=short, progress=False, notify=lambda note: None).ppi()[
        "predictor"
    ]
    assert name in set(names) and names.is_unique and names.str.len().max() < 60 and not names.str.contains("__").any()


def test_genes_as_subjects():
    data = {
        "response": {"file": "expression.csv", "column": "expression"},
        "predictors": "binding.csv",
        "group": "gene",
    }
    assert load_dataset(spec_from_mapping({"data": data}, DATA / "yeast")).x.shape == (9756, 106)
