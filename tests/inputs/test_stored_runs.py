"""A run that release 1.0 stored goes on with its data, although today's rules read its files differently."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from verge_cli import api
from verge_cli.config.load import load_spec
from verge_cli.errors import InputError
from verge_cli.inputs.load import load_new
from verge_cli.running.chains.settings import dataset_for_run
from verge_cli.running.fit import run_fit
from verge_cli.storage.compare import data_differences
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


def resume(*settings):
    notes = []
    run = api.fit("config.yaml", overrides=[*SETTINGS, *settings], resume=True, progress=False, notify=notes.append)
    return " ".join(note.text for note in notes), run.records[0]


def test_it_resumes_on_its_own_data_and_says_so(stored):
    told, record = resume()
    assert len(record.draws) == 15 and record.dataset.x.tobytes() == stored.dataset.x.tobytes()
    assert "A new run, with --force, would read these files differently" in told
    assert len(resume("mcmc.draws=20")[1].draws) == 20
    assert (record.dataset.x.shape[1], dataset_for_run(load_spec("config.yaml")).x.shape[1]) == (31, 12)


@pytest.mark.parametrize(
    ("file", "old", "new"), [("subjects.csv", "29.1", "29.2"), ("merged_abundance_table.txt", "\t100.00002", "\t100.1")]
)
def test_a_change_of_the_files_is_refused(stored, file, old, new):
    Path(file).write_text(Path(file).read_text().replace(old, new, 1))
    with pytest.raises(InputError, match="the data have changed"):
        resume()


def test_a_new_key_is_a_change(stored):
    with pytest.raises(InputError, match="the data have changed"):
        resume("data.predictors.rank=genus")


def test_it_predicts_from_the_columns_that_it_had(stored):
    new = load_new(stored.spec, stored.dataset.encoding, "merged_abundance_table.txt", "subjects.csv")
    np.testing.assert_allclose(new.x, stored.dataset.x, atol=1e-10)


def test_files_that_are_now_refused(omics):
    table = omics.counts.iloc[:, :3].set_axis(["k__B;p__F;c__C", "k__B;p__F;c__C;o__O", "k__B;p__G;c__D"], axis=1)
    table.iloc[:, 0] += 1000
    assert "cumulative" in omics.refusal(table)
    classic, spec = omics.spec(*SETTINGS, "output=run", "data.reading=classic"), omics.spec(*SETTINGS, "output=run")
    (record,) = run_fit(classic, dataset_for_run(classic), progress=False)
    dataset = dataset_for_run(spec, continues=True)
    assert not data_differences(record.dataset, dataset) and "would refuse these files" in dataset.notes[-1].text
