import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from benchmarks.baseline import Regression, paper_priors, prepare, run_baseline, scaled_priors

TINY = Path(__file__).parents[1] / "data" / "tiny"


@pytest.fixture(scope="module")
def tiny():
    table = np.loadtxt(TINY / "data.csv", delimiter=",", skiprows=1)
    return prepare(table[:, 3:], table[:, 1:3], table[:, 0])


@pytest.mark.slow
def test_a_short_run_is_near_the_tiny_cases_known_answers(tiny):
    expected = json.loads((TINY / "expected.json").read_text())
    traces = run_baseline(*tiny, paper_priors(4), seed=1, iterations=8000, warmup=200)
    assert traces.included.mean(0) == pytest.approx(list(expected["predictor_ppi"].values()), abs=0.06)
    first = traces.modifiers[traces.included[:, 0], 0].mean(0)
    assert first == pytest.approx(list(expected["covariate_ppi"]["x1"].values()), abs=0.08)
    assert traces.edge_frequency[np.triu_indices(4, 1)] == pytest.approx(list(expected["edge_ppi"].values()), abs=0.1)
    assert traces.noise_variance.mean() == pytest.approx(expected["noise_variance_mean"], abs=0.1)


def test_the_default_preset_adds_an_intercept_and_a_term_without_jitter(tiny):
    x, z, y = tiny
    regression = Regression(x, z, y, scaled_priors(4, y, 0.5), (), (), np.random.default_rng(1))
    for _ in range(40):
        regression.step(np.zeros((4, 4), dtype=bool))
    covariance = regression.noise_variance * np.eye(30) + y.var(ddof=1)
    for j, term in regression.terms.items():
        distance = ((z[:, None] - z[None]) ** 2 * term.theta).sum(2)
        kernel = 1 / term.constant_precision + np.exp(-distance) / term.amplitude_precision
        scale = np.eye(30) if j == 4 else np.diag(x[:, j])
        covariance += scale @ (kernel + (j < 4) * np.eye(30) / term.jitter_precision) @ scale
    assert 4 in regression.terms
    constant = 15 * np.log(2 * np.pi)
    assert regression.log_likelihood - constant == pytest.approx(multivariate_normal(cov=covariance).logpdf(y))


def test_a_limit_is_needed_and_one_in_seconds_stops_the_run(tiny):
    assert len(run_baseline(*tiny, paper_priors(4), seed=1, cpu_seconds=0).noise_variance) == 1
    with pytest.raises(ValueError, match="limit"):
        run_baseline(*tiny, paper_priors(4), seed=1)
