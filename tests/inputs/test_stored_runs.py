"""A stored run keeps the columns and levels that it was fitted with, although today's rules would choose others."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from verge_cli import api
from verge_cli.config.load import load_spec
from verge_cli.errors import InputError
from verge_cli.inputs.load import load_dataset
from verge_cli.inputs.load_new import load_new
from verge_cli.storage.read import read_chain

CASE = Path(__file__).parents[1] / "data/cases/metaphlan_all_ranks"
# The settings with which release 1.0 wrote the chain, but for its 10 draws.
SETTINGS = ["mcmc.chains=1", "mcmc.warmup=5", "model.graph=none", "mcmc.draws=15"]


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.copytree(CASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    Path("runs/config").mkdir(parents=True)
    return read_chain(Path("chain-of-release-1.0.h5").rename("runs/config/chain-0.h5"))


def test_it_does_not_resume_on_data_that_are_now_read_differently_and_says_why(stored):
    before = stored.path.read_bytes()
    with pytest.raises(InputError, match="the data have changed.*verge 1.0.0 read the same files differently"):
        api.fit("config.yaml", overrides=SETTINGS, resume=True, progress=False, notify=lambda note: None)
    assert stored.path.read_bytes() == before


def test_it_predicts_from_the_columns_that_are_now_left_out(stored):
    assert (stored.dataset.x.shape[1], load_dataset(load_spec("config.yaml")).x.shape[1]) == (31, 12)
    new = load_new(stored.spec, stored.dataset, "merged_abundance_table.txt", "subjects.csv")
    np.testing.assert_allclose(new.x, stored.dataset.x, atol=1e-10)


def test_features_that_it_knows_by_their_row_numbers(omics):
    omics.write(omics.counts.set_axis(list("012345"), axis=1))
    trained = load_dataset(omics.spec())
    table = omics.counts.T.rename_axis(index="gene", columns=None).reset_index()
    omics.write(pd.DataFrame({"index": range(6)}).join(table))
    assert load_dataset(omics.spec()).encoding.predictors == tuple(omics.counts)
    np.testing.assert_array_equal(load_new(omics.spec(), trained, "x.csv", "subjects.csv").x, trained.x)


def test_a_level_that_it_knows_and_that_the_file_declares_missing(omics):
    subjects = omics.subjects.assign(sex=["F", "M", "not collected"] * 10)
    omics.write(subjects=subjects)
    trained = load_dataset(omics.spec("data.accept=missing_codes"))
    header, *rows = subjects.to_csv(sep="\t").splitlines()
    omics.write(subjects="\n".join([header, "#q2:missing\tblank\tblank\tINSDC:missing", *rows]))
    np.testing.assert_array_equal(load_new(omics.spec(), trained, "x.csv", "subjects.csv").z, trained.z)
