"""What users stored with a release gives that release's answers, and what they wrote for it still has its names."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import verge_cli
from tests.commands.calls import call
from tests.released.answers import answers, interface
from tests.released.make import CASES, KEPT, ROOT
from verge_cli.errors import InputError
from verge_cli.posterior.integrated.upgrade import with_weights
from verge_cli.sampler.draws import Draws
from verge_cli.storage.read import read_chain
from verge_cli.storage.write import write_chain

RUNS = [f"format-{version}/{case}" for version in CASES for case in CASES[version]]
# Release 2.0's default model is gone. Release 1.0's default was a form of the article's model, which is not.
REPLACED = [name for name in RUNS if name.startswith("format-2") and not name.endswith(("paper", "classic"))]
RESUMABLE = [name for name in RUNS if name not in REPLACED]
WITHOUT_WEIGHTS = [name for name in RESUMABLE if not name.startswith("format-3")]
each_run = pytest.mark.parametrize("name", RUNS)
each_config = pytest.mark.parametrize("config", ["config.yaml", "run/resolved.yaml"])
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


def config_for_today(folder, config="config.yaml"):
    own = folder / "config.yaml"
    own.write_text(re.sub(r"  (preset|reading): classic\n", "", own.read_text()))
    return folder / config


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", RESUMABLE)
@each_config
def test_a_stored_run_goes_on_under_its_own_model(copy, name, config):
    before = read_chain(copy / name / "run/chain-0.h5")
    config = config_for_today(copy / name, config)
    run = verge_cli.fit(config, overrides=["mcmc.draws=33"], resume=True, workers=1, **QUIET)
    (after,) = run.records
    assert (after.spec.model, after.spec.priors, len(after.draws)) == (before.spec.model, before.spec.priors, 33)
    assert after.draws.head(30).term_values.tobytes() == before.draws.term_values.tobytes()
    assert after.draws.has_weights and read_chain(after.path).draws.weight_count[:30].all()
    assert np.isfinite(pd.to_numeric(run.fitted().fitted)).all()


@pytest.mark.parametrize("name", WITHOUT_WEIGHTS)
def test_the_weights_drawn_for_earlier_draws_follow_their_conditional_posterior(name):
    old = verge_cli.load(KEPT / name / "run", notify=lambda note: None)
    new = verge_cli.Run([with_weights(replace(old.records[0], draws=Draws.join([old.draws] * 10)))])
    mean, variance, extra = old.thinned.signal(old.dataset, np.arange(30))
    drawn = new.thinned.signal(new.dataset, np.arange(300))
    scores = (drawn.mean.reshape(10, 30, -1) - mean) / np.sqrt(variance)
    # A row's 300 scores are independent and standard normal, so these limits are 4.5 standard errors.
    assert np.abs(scores.mean(axis=(0, 1))).max() < 0.26 and np.abs(scores.std(axis=(0, 1)) - 1).max() < 0.185
    assert drawn.extra[:30] == pytest.approx(extra)


@pytest.mark.parametrize("name", REPLACED)
@each_config
def test_no_draws_are_added_under_a_model_that_is_gone_and_no_file_changes(copy, name, config):
    config, before = config_for_today(copy / name, config), files(copy)
    with pytest.raises(InputError, match=r"release 2.0's default model.*Nothing was changed.*--force"):
        verge_cli.fit(config, overrides=["mcmc.draws=33"], resume=True, workers=1, **QUIET)
    assert files(copy) == before


@pytest.mark.parametrize("name", ["format-2/gaussian", "format-2/paper"])
def test_an_interrupted_run_is_finished_only_if_its_model_still_exists(copy, name):
    path = copy / name / "run/chain-0.h5"
    record = read_chain(path)
    state = record.state | {"steps": np.array([60])}
    write_chain(replace(record, draws=record.draws.head(20), steps=60, state=state, finished=False), path)
    before, refused = files(copy), name in REPLACED
    result = call("fit", copy / name / "config.yaml", "--resume", "--workers=1", code=2 if refused else 0)
    assert ("Nothing was changed" in " ".join(result.stderr.split())) == (files(copy) == before) == refused
    assert len(read_chain(path).draws) == (20 if refused else 30)


@each_run
def test_a_finished_run_is_left_as_it_is(copy, name):
    config, before = config_for_today(copy / name), files(copy)
    assert "Already finished" in call("fit", config, "--resume").stderr
    assert files(copy) == before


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
