"""Posteriors that were computed without this sampler."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from tests.cases import LIKELIHOODS, inclusion, modification, resolved, sample, scaled_dataset
from verge_cli.config.load import load_spec
from verge_cli.inputs.load import load_dataset
from verge_cli.sampler.resolve import resolve

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
TINY, SHARED = ROOT / "tests/data/tiny", ROOT.parent / "shared"


def edge_probabilities(draws, names):
    shares = np.bincount(draws.edge, minlength=len(names) ** 2).reshape(len(names), -1) / len(draws)
    return {f"{a} {b}": shares[i, j] + shares[j, i] for i, a in enumerate(names) for j, b in enumerate(names)}


@pytest.fixture(scope="module")
def tiny():
    table = np.loadtxt(TINY / "data.csv", delimiter=",", skiprows=1)
    return scaled_dataset(table[:, 3:], table[:, 1:3], table[:, 0]), json.loads((TINY / "expected.json").read_text())


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_the_tiny_case(tiny, likelihood):
    dataset, expected = tiny
    draws = sample(resolved(dataset, likelihood, preset="paper"), dataset, 10_000)
    assert inclusion(draws, 4) == pytest.approx(list(expected["predictor_ppi"].values()), abs=0.02)
    assert modification(draws, 0) == pytest.approx(list(expected["covariate_ppi"]["x1"].values()), abs=0.03)
    edges = edge_probabilities(draws, dataset.encoding.predictors)
    assert {pair: edges[pair] for pair in expected["edge_ppi"]} == pytest.approx(expected["edge_ppi"], abs=0.03)
    assert draws.noise_variance.mean() == pytest.approx(expected["noise_variance_mean"], rel=0.02)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("term", [1, 2, 3])
def test_the_covariates_of_the_tiny_cases_rare_predictors(tiny, likelihood, term):
    """These are conditional on inclusion, which `always_include` is. Left free, x4 is in one draw in eighty."""
    (dataset, expected), name = tiny, f"x{term + 1}"
    draws = sample(resolved(dataset, likelihood, preset="paper", always_include=[name]), dataset, 4000)
    assert modification(draws, term) == pytest.approx(list(expected["covariate_ppi"][name].values()), abs=0.03)


@pytest.mark.skipif(not (SHARED / "data/combo").exists(), reason="The COMBO data may not be distributed with verge.")
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_the_case_study(likelihood):
    files = {"response": "Y", "predictors": "X", "covariates": "Z"}
    overrides = [f"data.{role}.file={SHARED / 'data/combo' / name}.csv" for role, name in files.items()]
    spec = load_spec(ROOT / "configs/combo.yaml", [*overrides, f"mcmc.likelihood={likelihood}", "mcmc.seed=1"])
    assert (spec.priors.a, spec.priors.nu0) == pytest.approx((math.log(0.22), 0.1), abs=1e-4)
    dataset = load_dataset(spec)
    draws, names = sample(resolve(spec, dataset)[0], dataset, 20_000), dataset.encoding.predictors
    expected = json.loads((SHARED / "expected/combo/expected.json").read_text())
    assert dict(zip(names, inclusion(draws, len(names)), strict=True)) == pytest.approx(
        expected["predictor_ppi"], abs=0.05
    )
    for name, probabilities in expected["covariate_ppi"].items():
        assert modification(draws, names.index(name)) == pytest.approx(list(probabilities.values()), abs=0.05)
    edges = edge_probabilities(draws, names)
    assert {pair: edges[pair] for pair in expected["edge_ppi"]} == pytest.approx(expected["edge_ppi"], abs=0.05)
    assert draws.noise_variance.mean() == pytest.approx(expected["noise_variance_mean"], abs=1.0)
