"""Proposals that need no data keep their prior when they are accepted by their own ratios.

Without a likelihood, a great many replicates cost little, and no other move can mend an error.
"""

import importlib

import numba
import numpy as np
import pytest

from tests.sampler.joint import LIMIT, z_scores
from tests.sampler.plain_model import Case, P, PlainModel, inverse_gamma
from tests.sampler.regression_joint import PRECISION, poor_chain
from verge_cli.model.priors import AMPLITUDE, CONSTANT, THETA, TOGETHER
from verge_cli.sampler.regression.subject_offers import RowJump

FEATURES = np.column_stack([np.ones(4), np.cos(np.arange(4)), np.cos(2 * np.arange(4))])
ROW_PRECISION, RESIDUAL = np.array([1.0, 3.0, 2.0, 0.5]), np.array([0.2, 2.0, -0.5, 0.1])


def posterior(rows):
    """Return the precision and the mean of a subject's standard normal weights, given these of its rows."""
    weighted = FEATURES[rows].T * ROW_PRECISION[rows]
    precision = np.eye(3) + weighted @ FEATURES[rows]
    return precision, np.linalg.solve(precision, weighted @ RESIDUAL[rows])


def alike_subjects(count):
    """Return the arguments of a RowJump for so many subjects with the same four rows."""
    precision, mean = posterior(np.arange(4))
    lower = np.linalg.cholesky(precision)
    lower = np.tile(np.vstack([lower, lower.T @ mean]), (count, 1, 1))
    group, features = np.repeat(np.arange(count), 4), np.tile(FEATURES, (count, 1))
    return group, features, lower, np.tile(ROW_PRECISION, count), np.tile(RESIDUAL, count)


def subject_z_scores(name, count=50_000):
    rng, offer = np.random.default_rng(0), getattr(importlib.import_module(RowJump.__module__), name)
    offer = offer(*alike_subjects(count)) if name == "RowJump" else offer
    before = rng.standard_normal((count, 3))
    proposed, log_ratios = offer(before, rng)
    accepted = log_ratios > np.log(rng.random(count))
    assert accepted.mean() > 0.3
    return z_scores(before, np.where(accepted[:, None], proposed, before))


def value_z_scores(name, count=300_000):
    """Return the z-scores of ten changes to each of so many terms, which have any predictor and the prior's values."""
    rng, model = np.random.default_rng(0), PlainModel(Case(), PRECISION)
    regression = poor_chain(model).regression
    offer = getattr(importlib.import_module("verge_cli.sampler.regression.proposals"), name)

    @numba.njit
    def change(prior, proposals, terms, values, rng):
        for i in range(len(terms)):
            for _ in range(10):
                term, new, log_ratio = offer(prior, proposals, terms[i], values[i], rng)
                if log_ratio > np.log(rng.random()):
                    terms[i] = term
                    for which in range(len(new)):
                        values[i, which] = new[which]

    def statistics():
        return np.column_stack([terms[:, None] == np.arange(P), values > 0, np.log(np.where(values > 0, values, 1))])

    terms, values = rng.integers(P, size=count), np.zeros((count, THETA + 3))
    values[:, CONSTANT] = inverse_gamma(rng, "constant_precision", count)
    values[:, AMPLITUDE] = inverse_gamma(rng, "amplitude_precision", count)
    values[:, TOGETHER] = rng.random(count) < regression.prior.together
    values[:, THETA:] = rng.exponential(size=(count, 3)) * (rng.random((count, 3)) < model.alpha[terms])
    before = statistics()
    change(regression.prior, regression._proposals, terms, values, rng)
    return z_scores(before, statistics())


@pytest.mark.parametrize("name", ["heavy_tailed", "turned", "RowJump"])
def test_an_offer_to_the_subjects_keeps_their_deviations_standard_normal(name):
    assert np.abs(subject_z_scores(name)).max() < LIMIT


@pytest.mark.parametrize("row", range(4))
def test_a_jump_offers_a_rows_signal_from_the_posteriors_with_and_without_that_row(row, monkeypatch):
    count, rng, feature = 100_000, np.random.default_rng(0), FEATURES[row]
    arguments = alike_subjects(count)
    monkeypatch.setattr(RowJump, "_choose", lambda *_: 4 * np.arange(count) + row)
    proposed, lower = RowJump(*arguments)(rng.standard_normal((count, 3)), rng)[0], arguments[2][0]
    signal = feature @ np.linalg.solve(lower[:-1].T, (lower[-1] + proposed).T)
    both = [posterior(np.arange(4)), posterior(np.arange(4) != row)]
    means = np.array([feature @ mean for _, mean in both])
    variances = np.array([feature @ np.linalg.solve(precision, feature) for precision, _ in both])
    assert signal.mean() == pytest.approx(means.mean(), abs=0.015)
    assert signal.var() == pytest.approx(variances.mean() + means.var(), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["changed_values", "refined_values"])
def test_a_change_to_a_term_keeps_its_prior(name):
    assert np.abs(value_z_scores(name)).max() < LIMIT
