import json
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from verge_cli.commands.main import verge
from verge_cli.commands.simulate import DESIGNS, KERNELS, NOISE_KINDS
from verge_cli.config.load import load_spec
from verge_cli.evaluation.designs import PREDICTORS_NEEDED, Design, NoiseKind, Settings
from verge_cli.evaluation.simulate import simulate
from verge_cli.evaluation.simulation_files import truth_effects
from verge_cli.inputs.load import load_dataset


def run(*arguments):
    return CliRunner().invoke(verge, ["simulate", *map(str, arguments)])


def test_the_command_offers_every_design_noise_and_kernel():
    assert get_args(Design) == DESIGNS
    assert get_args(NoiseKind) == NOISE_KINDS
    assert get_args(Settings.model_fields["kernel"].annotation) == KERNELS


@pytest.mark.parametrize(("design", "size", "edges"), [("authors", 6, 50), ("article", 5, 48)])
def test_the_true_graph_is_the_support_of_the_precision_matrix(design, size, edges):
    simulation = simulate(Settings(design=design, subjects=20_000, test_subjects=1), 1)
    covariance = np.cov(simulation.train.predictors.iloc[:, 1:].to_numpy().T)
    block = np.full((size, size), 0.49)
    block[0] = block[:, 0] = 0.7
    np.fill_diagonal(block, 1)
    exact = np.kron(np.eye(60 // size), block)
    assert np.abs(covariance - exact).max() < 0.04
    assert np.array_equal(simulation.true_graph(), np.triu(np.abs(np.linalg.inv(exact)) > 1e-9, 1))
    assert len(simulation.edges) == edges


@pytest.mark.parametrize("design", ["authors", "article"])
def test_the_response_is_the_published_effects_plus_noise(design):
    simulation = simulate(Settings(design=design, subjects=4000, noise=0.5), 2)
    table = simulation.train.subjects.merge(simulation.train.predictors)
    z = [None] + [table[f"z{effect.covariates[0] + 1}"] for effect in simulation.effects[1:]]
    height = 1 if design == "article" else 1 / norm.pdf(0, scale=0.3)
    bumps = height * (-2 * norm.pdf(z[5], 0.3, 0.3) - 3 * norm.pdf(z[5], -0.5, 0.3))
    effects = [0.3, 2 * np.sin(np.pi * z[1]), 2 * z[2] ** 2 - 1, -2 * z[3], 2 * np.cos(np.pi * z[4]), bumps]
    residual = table["y"] - sum(table[f"x{j + 1}"] * effect for j, effect in enumerate(effects))
    assert (residual.mean(), residual.std()) == pytest.approx((0, 0.5), abs=0.02)


def test_the_harder_designs_are_what_they_are_called():
    drawn = {design: simulate(Settings(design=design, subjects=2000), 3) for design in DESIGNS}
    assert not drawn["no_signal"].true_predictors().any()
    assert drawn["no_signal"].train.outcome.std() == pytest.approx(1, abs=0.05)
    active = drawn["scattered"].true_predictors()
    assert active.sum() == 6 and not drawn["scattered"].true_graph()[np.ix_(active, active)].any()
    assert not drawn["constant"].true_covariates().any()
    direct = drawn["direct"].train.outcome - drawn["authors"].train.outcome
    assert direct == pytest.approx(2 * np.sin(np.pi * drawn["direct"].train.z[:, 0] / 2), abs=1e-4)
    assert set(drawn["categorical"].train.subjects["z3"]) == {"a", "b", "c"}
    assert np.flatnonzero(drawn["categorical"].true_covariates()[:, 2]).tolist() == [3]
    assert drawn["interaction"].true_covariates().sum(axis=1)[:6].tolist() == [0, 1, 1, 1, 2, 1]


@pytest.mark.parametrize(("family", "column"), [("binary", "y"), ("survival", "event")])
@pytest.mark.parametrize("rate", [0.05, 0.7])
def test_the_event_rate_is_the_one_asked_for(family, column, rate):
    sample = simulate(Settings(family=family, event_rate=rate, subjects=20_000, predictors=6), 4).train
    assert sample.subjects[column].mean() == pytest.approx(rate, abs=0.012)


def test_censoring_only_shortens_times():
    sample = simulate(Settings(family="survival"), 5).train
    time, observed = sample.subjects["time"].to_numpy(), sample.subjects["event"].to_numpy() == 1
    assert time[observed] == pytest.approx(sample.outcome[observed], rel=1e-5)
    assert (time[~observed] < sample.outcome[~observed]).all()


def test_visits_share_their_subjects_intercept_and_follow_each_other_in_time():
    simulation = simulate(Settings(design="no_signal", subjects=5000, predictors=2, visits=2, subject_sd=2), 6)
    train = simulation.train
    assert np.cov(train.outcome.reshape(-1, 2).T) == pytest.approx(np.array([[5, 4], [4, 5]]), abs=0.25)
    assert np.corrcoef(train.predictors["x2"].to_numpy().reshape(-1, 2).T)[0, 1] == pytest.approx(0.8, abs=0.02)
    assert (np.diff(train.z[:, 0].reshape(-1, 2)) >= 0).all()
    assert not set(train.subjects["subject"]) & set(simulation.test.subjects["subject"])


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.sampled_from(DESIGNS), st.integers(1, 40), st.integers(2, 6), st.integers(0, 99))
def test_any_size_works_and_the_training_data_do_not_depend_on_the_test_size(design, p, k, seed):
    p = max(p, PREDICTORS_NEEDED.get(design, 1))
    true = {"no_signal": 0, "null": 0, "varying": 3, "curved": 1, "u-shape": 2, "dense": 30, "twenty": 20}
    first, second = (
        simulate(Settings(design=design, subjects=9, predictors=p, covariates=k, test_subjects=size), seed)
        for size in (1, 4)
    )
    assert first.train.subjects.equals(second.train.subjects)
    assert first.train.predictors.shape == (9, p + 1)
    assert first.true_predictors().sum() == true.get(design, min(p, 6))


def test_true_curves_are_scaled_and_averaged_over_the_other_covariates():
    simulation = simulate(Settings(design="interaction", strength=0.5), 7)
    curves = truth_effects(simulation).set_index(["predictor", "covariate", "value"])["effect"]
    first, second = simulation.effects[4].covariates
    assert curves["x5", f"z{first + 1}", 0.5] == pytest.approx(
        np.cos(np.pi * (0.5 + simulation.train.z[:, second]) / 2).mean(), abs=1e-5
    )
    assert set(curves["x1"]) == {0.15}


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--design constant -k 0",
        "--design categorical --kernel matern32",
        "--family binary --event-rate 0.3",
        "--family survival --visits 3",
    ],
)
def test_the_written_config_loads_the_written_data(tmp_path, options):
    assert run("--out", tmp_path, "-n", 40, "-p", 7, "--test-subjects", 5, *options.split()).exit_code == 0
    spec, truth = load_spec(tmp_path / "config.yaml"), json.loads((tmp_path / "truth.json").read_text())
    dataset, made = load_dataset(spec), truth["settings"]
    assert dataset.x.shape == (40 * made["visits"], 7) and dataset.z.shape[1] == made["covariates"]
    assert (spec.model.family, spec.model.kernel) == (made["family"], made["kernel"])
    assert (dataset.group is not None) == (made["visits"] > 1)
    assert dataset.y == pytest.approx(pd.read_csv(tmp_path / "subjects.csv")[dataset.encoding.response])
    assert truth["predictors"] == list(dataset.encoding.predictors[:6])


def test_existing_files_are_kept_unless_forced(tmp_path):
    (tmp_path / "subjects.csv").write_text("mine")
    refused = run("--out", tmp_path, "-p", 2)
    assert refused.exit_code == 2 and "--force" in refused.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert run("--out", tmp_path, "-p", 2, "--force").exit_code == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-n 1", "--subjects"),
        ("--noise nan", "--noise"),
        ("-k 0", "covariates"),
        ("--event-rate 0.2", "binary, survival or cox"),
        ("--family binary --noise 2", "strength"),
        ("--subject-sd 1", "visits"),
        ("-n 1000000 -p 1000", "limit"),
        ("--family survival --strength 1000", "strength"),
    ],
)
def test_bad_settings_are_refused_by_name(tmp_path, options, message):
    result = run("--out", tmp_path / "new", *options.split())
    assert result.exit_code == 2 and message in result.stderr
    assert not (tmp_path / "new").exists()
