"""Each fast formula against plain linear algebra, on random small problems."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.cases import LIKELIHOODS, as_dataset, plain_kernel, plain_log_density, plain_term, resolved
from verge_cli.kernels import KERNELS
from verge_cli.model.conditional import Conditional
from verge_cli.model.correlation import Factor
from verge_cli.model.covariates import LOW_RANK_TOLERANCE, make_covariates
from verge_cli.model.likelihood import scoring
from verge_cli.model.likelihood.stages import Data
from verge_cli.model.noise.covariance import make_noise, whiten_rows
from verge_cli.model.noise.subjects import Subjects
from verge_cli.model.noise.totals import subject_totals, subjects_gain
from verge_cli.model.parameters import Parameters, TermValues
from verge_cli.model.problem import Problem
from verge_cli.model.terms import get_term
from verge_cli.numerics.linalg import exp_negative

quick = settings(max_examples=30, deadline=None, derandomize=True, database=None)
seeds, kernels, likelihoods = st.integers(0, 2**32), st.sampled_from(KERNELS), st.sampled_from(LIKELIHOODS)


class Example:
    """Three predictors and the baseline, all included, with a numeric and a categorical covariate."""

    def __init__(self, seed, n, kernel, likelihood, grouped):
        rng = self.rng = np.random.default_rng(seed)
        self.z = np.column_stack([rng.random(n), np.arange(n) % 3])
        group = np.arange(n) // 3 if grouped else None
        dataset = as_dataset(rng.standard_normal((n, 3)), self.z, rng.standard_normal(n), (1,), group=group)
        spec = resolved(dataset, likelihood, preset="paper", baseline="varying", graph="none", kernel=kernel)
        self.problem = Problem.build(spec, dataset)
        self.values = rng.exponential(size=(4, 5)) * np.where(rng.random((4, 5)) < [1, 1, 1, 0.7, 0.4], 1, 0)
        self.values[3, 2] = 0
        self.parameters = Parameters(
            np.arange(4),
            TermValues(*self.values[:, :3].T, self.values[:, 3:]).take(slice(None)),
            {"noise_variance": 0.1 + rng.random(), "group_variance": 0.6 * grouped},
        )
        self.terms = [
            plain_term(x, self.z, row, (1,), kernel) for x, row in zip(self.problem.x, self.values, strict=True)
        ]
        self.y = dataset.y - dataset.y.mean()
        self.plain = dataset.y.var(ddof=1) + self.parameters.noise_variance * np.eye(n)
        if grouped:
            self.plain += 0.6 * (group[:, None] == group)
        self.covariance = self.plain + sum(self.terms)


examples = st.builds(Example, seeds, st.integers(4, 70), kernels, likelihoods, st.booleans())


def test_the_vectorised_exponential():
    distances = np.concatenate([np.linspace(-50, 50, 5001), [1e-300, 699.0]])
    fast = numba.njit(lambda distance: exp_negative(distance))
    assert [fast(distance) for distance in distances] == pytest.approx(np.exp(-distances), rel=1e-13, abs=0)
    assert 0 <= fast(np.inf) < 1e-300


@quick
@given(seeds, st.integers(1, 120), kernels, st.floats(1e-6, 30), st.booleans())
def test_a_factor_leaves_out_what_it_says(seed, n, kernel, scale, dense):
    rng = np.random.default_rng(seed)
    z, theta = np.column_stack([rng.random((n, 2)), rng.integers(3, size=n)]), scale * rng.integers(3, size=3)
    factor = Factor.build(make_covariates(z, [False, False, True], kernel, dense), theta)
    omitted = plain_kernel(z, theta, (2,), kernel) - factor.rows.T @ factor.rows
    assert omitted.diagonal() == pytest.approx(factor.leftover, abs=1e-10)
    assert np.linalg.eigvalsh(omitted)[0] > -1e-7
    assert np.trace(omitted) < (1e-9 if dense else LOW_RANK_TOLERANCE)


@quick
@given(
    seeds,
    st.integers(1, 40),
    st.floats(0, 50),
    st.sampled_from([1e-150, 1e-60, 1, 1e60, 1e80, 1e150]),
    st.integers(0, 4),
)
def test_whitening_inverts_the_noise(seed, n, between, unit, cosines):
    rng = np.random.default_rng(seed)
    variance, group = rng.exponential(size=n) + 0.01, rng.integers(5, size=n)
    curves, scale = rng.standard_normal((n, cosines)), rng.exponential(size=5)[group]
    covariance = np.diag(variance) + (between * scale + curves @ curves.T) * (group[:, None] == group)
    noise = make_noise(unit * variance, Subjects(group, float(unit * between), np.sqrt(unit) * curves, scale))
    transposed = whiten_rows(noise, np.eye(n), False)
    assert unit * transposed @ transposed.T == pytest.approx(np.linalg.inv(covariance), abs=1e-8)
    assert np.sqrt(unit) * whiten_rows(noise, np.eye(n), True) == pytest.approx(np.sqrt(unit) * transposed.T)
    assert noise.log_determinant == pytest.approx(np.linalg.slogdet(unit * covariance)[1])


@quick
@given(examples)
def test_the_marginal_likelihood_is_within_its_bound(example):
    conditional = Conditional(example.problem, example.parameters)
    approximate = (
        example.covariance - sum(example.terms) + np.diag(conditional.variance - example.parameters.noise_variance)
    )
    smooth = conditional.design.rows[1:]
    approximate += smooth.T @ smooth
    assert conditional.log_likelihood == pytest.approx(plain_log_density(example.y, approximate), abs=1e-8)
    assert conditional.precision_residual == pytest.approx(np.linalg.solve(approximate, example.y), abs=1e-8)
    # The bound is on the mean error over responses from the model.
    responses = example.rng.standard_normal((20, len(example.y))) @ np.linalg.cholesky(example.covariance).T
    errors = [plain_log_density(y, approximate) - plain_log_density(y, example.covariance) for y in responses]
    assert np.abs(errors).mean() <= conditional.approximation_error + 1e-9
    assert conditional.approximation_error < (1e-6 if example.problem.dense else 0.05)


@pytest.mark.parametrize("n", [8, 60])
def test_drawn_weights_have_the_posteriors_moments(n):
    example = Example(1, n, "squared_exponential", "low_rank", grouped=True)
    conditional = Conditional(example.problem, example.parameters)
    rows = conditional.design.rows
    assert (len(rows) > n) == (n == 8)
    gain = np.linalg.solve(example.covariance, rows.T).T
    weights = np.array([conditional.draw(example.rng) for _ in range(8000)])
    assert weights.mean(axis=0) == pytest.approx(gain @ example.y, abs=0.05)
    assert np.cov(weights.T) == pytest.approx(np.eye(len(rows)) - gain @ rows.T, abs=0.06)


@numba.njit
def term_scores(data, model, noise, j):
    scoring.take_out(data, model, j)
    x, term, others = data.x[j], get_term(model.values, j), scoring.make_others(data, model, noise)
    without, jittered = (
        scoring.factorise_others(data, others, x, 0.0),
        scoring.factorise_others(data, others, x, term.jitter),
    )
    score = scoring.score(data, jittered, x, scoring.make_candidate(data, jittered, x, term.theta), term)
    return without.log_likelihood, score, scoring.information(data, without, x), without.residual


@pytest.mark.slow
@quick
@given(examples, st.integers(0, 3))
def test_one_term_is_scored_against_the_others_as_a_gaussian(example, term):
    problem, conditional = example.problem, Conditional(example.problem, example.parameters)
    data = Data(problem.x, problem.covariates, problem.dense, problem.has_jitter)
    design, weights = conditional.design, conditional.draw(example.rng)
    y, background = example.y.copy(), example.covariance - example.terms[term]
    for other in set(range(4)) - {term} if not problem.dense else ():
        # All but the direction of its average is held at its drawn value.
        span = conditional.span(other)
        direction = design.average[span] / np.linalg.norm(design.average[span])
        lead = direction @ design.rows[span]
        y -= weights[span] @ design.rows[span] - (direction @ weights[span]) * lead
        background += np.outer(lead, lead) + np.diag(example.values[other, 2] * problem.x[other] ** 2)
        background -= example.terms[other]
    model = scoring.blank_model(
        data,
        np.ones(4, bool),
        example.parameters.values,
        example.y,
        conditional.noise_variance,
        conditional.subjects,
        problem.fixed,
    )
    scoring.fill_model(data, model, design, weights)
    without, score, information, residual = term_scores(data, model, make_noise(model.variance, model.subjects), term)
    assert without == pytest.approx(plain_log_density(y, background), abs=1e-7)
    assert residual == pytest.approx(np.linalg.solve(background, y), abs=1e-7)
    assert information == pytest.approx(problem.x[term] @ np.linalg.solve(background, problem.x[term]))
    exact = plain_log_density(y, background + example.terms[term])
    assert score == pytest.approx(exact, abs=1e-7 if problem.dense else 2e-3)


@quick
@given(seeds, st.integers(1, 4), st.integers(1, 12), st.booleans())
def test_subjects_curves_agree_with_the_full_covariance(seed, curves, count, together):
    """Where enough of each subject's rows lie together, they are whitened by products of matrices."""
    rng, n = np.random.default_rng(seed), 48
    group, variance, rows = np.arange(n) % 4, 0.1 + rng.random(n), rng.standard_normal((count, n))
    group = np.sort(group) if together else group
    subjects = Subjects(group, 0.7, rng.standard_normal((n, curves)), rng.exponential(size=4)[group])
    covariance = np.diag(variance) + (group[:, None] == group) * (subjects.features @ subjects.features.T)
    white = whiten_rows(make_noise(variance, subjects), rows, False)
    assert white @ white.T == pytest.approx(rows @ np.linalg.solve(covariance, rows.T))
    gain = subjects_gain(subject_totals(subjects, variance, rows[0]), np.ones(1 + curves))
    assert gain == pytest.approx(plain_log_density(rows[0], covariance) - plain_log_density(rows[0], np.diag(variance)))
