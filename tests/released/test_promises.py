"""What users stored with a release gives that release's answers, and what they wrote for it still has its names."""

import json
import re
import shutil

import pandas as pd
import pytest

import verge_cli
from tests.released.answers import answers, interface
from tests.released.make import CASES, KEPT, ROOT
from verge_cli.errors import InputError
from verge_cli.storage.read import read_chain

each_run = pytest.mark.parametrize("name", [f"format-{version}/{case}" for version in CASES for case in CASES[version]])
pytestmark = pytest.mark.filterwarnings("ignore::verge_cli.VergeWarning")
QUIET = {"progress": False, "notify": lambda note: None}
# CHANGELOG.md says what to write for each.
REMOVED = {"config data.reading"}


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(KEPT, tmp_path / "released")


@each_run
def test_a_stored_run_gives_the_answers_of_the_release_that_wrote_it(name):
    then, now = json.loads((KEPT / name / "answers.json").read_text()), answers(KEPT / name)
    assert then.keys() == now.keys()
    for table, stored in then.items():
        found = pd.DataFrame(**now[table])
        assert stored["data"], table
        pd.testing.assert_frame_equal(found[stored["columns"]], pd.DataFrame(**stored), rtol=1e-6, atol=1e-8, obj=table)


@each_run
@pytest.mark.parametrize("config", ["config.yaml", "run/resolved.yaml"])
def test_a_stored_run_goes_on_under_its_own_model(copy, name, config):
    folder = copy / name
    before = read_chain(folder / "run/chain-0.h5")
    own = folder / "config.yaml"
    own.write_text(re.sub(r"  (preset|reading): classic\n", "", own.read_text()))
    (after,) = verge_cli.fit(folder / config, overrides=["mcmc.draws=33"], resume=True, workers=1, **QUIET).records
    assert (after.spec.model, after.spec.priors, len(after.draws)) == (before.spec.model, before.spec.priors, 33)
    assert after.draws.head(30).term_values.tobytes() == before.draws.term_values.tobytes()


@pytest.mark.parametrize("name", ["format-1/gaussian", "format-2/classic"])
def test_a_classic_run_becomes_the_articles_model_with_explicit_priors(name):
    record = read_chain(KEPT / name / "run/chain-0.h5")
    model, priors, v = record.spec.model, record.spec.priors, record.dataset.y.var(ddof=1)
    assert (model.preset, model.baseline, model.noise, model.curves) == ("paper", "varying", "normal", False)
    assert (priors.covariate_probability, priors.constant_precision.shape) == (0.15, 0.5)
    assert (priors.constant_precision.rate, priors.jitter_precision.rate) == pytest.approx((0.002 * v, 0.0001 * v))


def test_the_users_own_config_may_not_name_what_was_removed():
    with pytest.raises(InputError, match=r"(?s)data.reading: unknown key.*model.preset: must be default or paper"):
        verge_cli.fit(KEPT / "format-2/classic/config.yaml")


@pytest.mark.parametrize("version", CASES)
def test_every_released_name_is_kept(version):
    released = set((KEPT / f"format-{version}/interface.txt").read_text().splitlines())
    assert len(released) > 300 and released - set(interface()) <= REMOVED
    assert all(name.split()[-1] in (ROOT / "CHANGELOG.md").read_text() for name in REMOVED)
