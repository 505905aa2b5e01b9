import re
from dataclasses import replace

import numpy as np
import pytest

from tests.cases import as_dataset, resolved
from tests.posterior.chains import indicator_draws
from tests.posterior.plain import long_records, make_run
from verge_cli.posterior.run import Run
from verge_cli.reporting.text.summary import summary_text
from verge_cli.running.chains.in_memory import sample_in_memory


def run_with(probabilities, covariates=(0.2, 0.2, 0.2), alpha=0.2):
    """One chain whose probabilities are exactly these."""
    record, grid = make_run(extras=False, baseline="none").records[0], (np.arange(100) + 0.5) / 100
    modified = np.broadcast_to(grid[:, None, None] < covariates, (100, 4, 3))
    priors = record.spec.priors.model_copy(update={"covariate_probability": alpha})
    draws = indicator_draws(grid[:, None] < probabilities, modified)
    return Run([replace(record, draws=draws, spec=record.spec.model_copy(update={"priors": priors}))])


@pytest.mark.parametrize(
    ("covariates", "alpha", "expected"),
    [
        ((0.9, 0.2, 0.01), 0.2, ["age (probability 0.90)"]),
        ((0.55, 0.1, 0.95), 0.5, ["day (probability 0.95)"]),
        ((0.95, 0.9, 0.9), 0.9, []),
        ((0.45, 0.01, 0.95), 0.2, ["day (probability 0.95)"]),
        ((1.0, 1.0, 1.0), 1.0, ["age (imposed)", "site (imposed)", "day (imposed)"]),
    ],
)
def test_a_modifier_is_named_only_if_it_is_probable_and_has_evidence_or_is_imposed(covariates, alpha, expected):
    assert re.findall(r"Varies with (.*?):", summary_text(run_with([1, 0, 0, 0], covariates, alpha))) == expected


def test_it_says_when_nothing_is_selected():
    text = summary_text(run_with([0.1, 0.3, 0, 0]))
    assert "There is no finding at a false discovery rate of 0.1." in text
    assert "No predictor is selected at PPI >= 0.5. The most probable: x1 0.30, x0 0.10." in text


def test_the_numbers_are_the_tables():
    run = Run(long_records(), max_draws=40)
    text = " ".join(summary_text(run).split())
    for pattern, row in (
        (r"x0 1.00 \w+ ", run.findings().iloc[0]),
        ("batch v against u ", run.adjustment_effects().iloc[1]),
    ):
        shown = re.search(pattern + r"(\S+) \((\S+), (\S+)\)", text).groups()
        assert list(map(float, shown)) == pytest.approx(row[["effect", "lower", "upper"]].tolist(), abs=0.005)
    assert f"predictors {run.explained().set_index('part').share['predictors']:.0%}" in text
    assert f"x0 -- x1 ({run.graph().ppi[0]:.2f}, +{run.graph().partial_correlation[0]:.2f})" in text
    assert "40 rows from 7 subjects" in text and "Converged: " in text


@pytest.mark.parametrize(
    ("family", "present", "absent"), [("binary", "y = yes (probit", "Noise SD"), ("survival", "Time ratio", "probit")]
)
def test_each_family_speaks_its_own_language_on_one_screen(family, present, absent):
    text = summary_text(make_run(family=family))
    assert present in text and absent not in text
    assert len(text.splitlines()) <= 35 and max(map(len, text.splitlines())) <= 110


def test_an_effect_that_averages_to_nothing_is_given_by_its_peak_and_the_verdict_names_each_error():
    rng = np.random.default_rng(0)
    x, z = rng.standard_normal((300, 4)), rng.integers(9, size=(300, 2)) / 8
    dataset = as_dataset(x, z, 3 * x[:, 0] + x[:, 2] * np.sin(2 * np.pi * z[:, 1]) + rng.normal(0, 0.3, 300))
    run = Run(sample_in_memory(resolved(dataset), dataset))
    lines = summary_text(run).splitlines()
    at = next(at for at, line in enumerate(lines) if re.match("x3 +1.00 +varies", line))
    varying = " ".join(map(str.strip, lines[at + 1 : at + 3]))
    pattern = r"z2 \(probability 1.00\): (\S+) at 0.250 \(its peak\) and (\S+) at 0.750 \(its trough\); difference"
    curve = run.effects(predictors=["x3"], per="sd").effect
    assert list(map(float, re.search(pattern, varying).groups())) == pytest.approx([curve.max(), curve.min()], abs=0.01)
    errors = [f"{check.value:.3f}" for check in run.assessment.checks if check.measure == "mcse"]
    last = "Largest standard error of a probability: predictors {}, covariates {}, graph edges {}, findings {}."
    assert " ".join(lines).endswith(last.format(*errors))
