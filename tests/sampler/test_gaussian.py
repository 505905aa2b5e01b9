"""The Gaussian approximation's fast algebra against matrices of n by n, with subjects and a linear background."""

import numba
import numpy as np
import pytest
from scipy.stats import invwishart, multivariate_normal, multivariate_t

from tests.cases import chain_of, plain_log_density, resolved, scaled_dataset
from tests.sampler.plain_model import ROWS, SUBJECT, Case, PlainModel, draw_structures
from tests.sampler.regression_joint import PRECISION, poor_chain, put
from verge_cli.model.columns import column_code
from verge_cli.numerics.whitening import whiten_rows
from verge_cli.sampler.regression import gaussian, step
from verge_cli.sampler.regression.approximation import whiten
from verge_cli.sampler.regression.gram import coded_block, make_gram
from verge_cli.sampler.regression.point import Exact, make_point, shift_on
from verge_cli.sampler.regression.subject_prior import followed_shape, subject_prior

CASE = Case("survival", robust=True, grouped=True, background=True)
# Each column's term and function, and its weight's variance.
TERMS, FUNCTIONS = np.array([0, 0, 1, 1, 1, 2, 2]), np.array([0, 1, 0, 2, 17, 0, 3])
VARIANCES = np.array([0.5, 2.0, 1.0, 0.1, 0.7, 3.0, 0.2])
SHARPNESS = 1.7


@pytest.fixture(scope="module")
def example():
    """Return a model, its regression, a Gram matrix, and the plain columns."""
    model = PlainModel(CASE, PRECISION)
    regression = poor_chain(model).regression
    gram = make_gram(whiten(model.problem, regression.approximation), 20)._replace(sharpness=SHARPNESS)
    return model, regression, gram, model.basis.x[TERMS] * model.basis.functions[FUNCTIONS]


@numba.njit
def _block(gram, basis, first, end):
    codes = np.empty(end - first, np.int64)
    for at in range(first, end):
        codes[at - first] = column_code(basis, TERMS[at], FUNCTIONS[at], 0)
    return coded_block(gram, basis, codes, VARIANCES[first:end].copy())


@numba.njit
def _in_and_out(gram, basis, shrinkage, response, loadings):
    """Add the three terms in turn and remove the second. Return each change's log Bayes factor and covariance."""
    model, found = gaussian.no_columns(), []
    for term, (first, end) in enumerate(((0, 2), (2, 5), (5, 7))):
        candidate = gaussian.arriving(gram, shrinkage, model, _block(gram, basis, first, end))
        others = shift_on(gram, shrinkage, response, loadings, model.block.slots)
        own = shift_on(gram, shrinkage, response, loadings, candidate.block.slots)
        model = gaussian.joined(model, candidate, term)
        found.append((gaussian.log_bayes_factor(candidate, own, others)[0], model.covariance))
    candidate = gaussian.departing(model, 2, 5)
    model = gaussian.without(model, 2, 5, candidate)
    others = shift_on(gram, shrinkage, response, loadings, model.block.slots)
    own = shift_on(gram, shrinkage, response, loadings, candidate.block.slots)
    found.append((gaussian.log_bayes_factor(candidate, own, others)[0], model.covariance))
    return found


@numba.njit
def _point(gram, basis, exact, weights, small):
    return make_point(gram, exact, _block(gram, basis, 0, len(TERMS)).slots, weights, small, np.empty(0), False)


@pytest.mark.slow
@pytest.mark.parametrize("background", [0, 0.3])
def test_a_blocks_bayes_factor_and_the_covariance_are_the_plain_ones_as_terms_come_and_go(example, background):
    model, regression, gram, columns = example
    approximation, y, rows = regression.approximation, np.sin(np.arange(ROWS) ** 2), model.problem.background_rows
    shared = model.features @ approximation.subject_covariance @ model.features.T
    noise = np.diag(1 / approximation.precision) + shared * approximation.subject_scale[SUBJECT] * (
        SUBJECT[:, None] == SUBJECT
    )
    noise = noise / SHARPNESS + background * rows.T @ rows
    shrinkage = background / (1 + background * SHARPNESS * gram.white.power) if background else np.empty(0)
    response = SHARPNESS * whiten_rows(gram.white.whitening, y[None])[0]
    found = _in_and_out(gram, model.basis, shrinkage, response, gram.white.background @ response)

    def marginal(terms):
        return plain_log_density(y, noise + columns.T * VARIANCES * np.isin(TERMS, terms) @ columns)

    changes = [([0], [], [0]), ([0, 1], [0], [0, 1]), ([0, 1, 2], [0, 1], [0, 1, 2]), ([0, 1, 2], [0, 2], [0, 2])]
    for (factor, covariance), (larger, smaller, left) in zip(found, changes, strict=True):
        own = np.isin(TERMS, left)
        precision = columns[own] @ np.linalg.solve(noise, columns[own].T) + np.diag(1 / VARIANCES[own])
        assert factor == pytest.approx(marginal(larger) - marginal(smaller), abs=1e-5)
        assert covariance == pytest.approx(np.linalg.inv(precision), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("tails", "curves"), [(0.0, 0.4), (0.25, 0.0), (0.25, 0.4)])
def test_a_point_has_the_plain_density_and_its_working_response_has_the_same_gradient(example, tails, curves):
    (model, regression, gram, columns), rng = example, np.random.default_rng(0)
    drawn = model.draw(draw_structures(CASE, rng, 1)[0], rng) | {
        "subject_tails": tails,
        "subject_curve_variance": curves,
    }
    drawn["effects"] = rng.standard_normal(drawn["effects"].shape)
    drawn["effects"][:, 1:] *= 1 if curves else 1e-7
    model.observe(drawn, rng)
    put(regression, drawn)
    size, problem = len(drawn["subject_curve_shape"]), model.problem
    subjects = subject_prior(problem, drawn, drawn["effects"], np.ones(len(drawn["effects"])))
    density, held = regression.state.density(problem), np.linspace(-0.2, 0.2, len(SUBJECT))
    exact = Exact(density, subjects, drawn["effects"], regression.setup.observed, PRECISION, held)

    def log_prior(effects):
        """The density of the effects and of the shape that follows them, with the Jacobian of that."""
        shape, scale = (
            followed_shape(problem, drawn, subjects, effects),
            4 * np.diag(problem.subject_curves.expected_shape),
        )
        root = np.linalg.cholesky(model.subject_covariance(drawn | {"subject_curve_shape": shape}))
        unit = (
            multivariate_t(shape=np.eye(size + 1) * (1 - 2 * tails), df=1 / tails)
            if tails
            else multivariate_normal(cov=np.eye(size + 1))
        )
        total = (unit.logpdf(np.linalg.solve(root, effects.T).T) - np.log(root.diagonal()).sum()).sum()
        scatter = max(curves, 1e-14) * scale + effects[:, 1:].T @ effects[:, 1:]
        return total + invwishart.logpdf(shape, size + 5, scale) + (size + 1) / 2 * np.linalg.slogdet(scatter)[1]

    rows = np.vstack([columns, gram.white.rotation.T @ model.problem.background_rows])

    def at(weights):
        return _point(gram, model.basis, exact, weights[: len(TERMS)].copy(), weights[len(TERMS) :].copy())

    weights = 0.3 * rng.standard_normal((2, len(rows)))
    points = [at(own) for own in weights]
    plain = [model.fit(drawn | {"signal": point.signal}) + log_prior(point.effects) for point in points]
    assert points[0].log_density - points[1].log_density == pytest.approx(plain[0] - plain[1])
    point, weights = points[0], weights[0]
    assert point.signal == pytest.approx(
        held + weights @ rows + (model.features * point.effects[SUBJECT]).sum(1), abs=1e-5
    )
    slopes = [(at(weights + h).log_density - at(weights - h).log_density) / 2e-6 for h in 1e-6 * np.eye(len(rows))]
    gradient = whiten_rows(gram.white.whitening, rows) @ (point.response - SHARPNESS * point.fitted)
    if not (tails and curves):  # With both, the gradient leaves out a small part, and is only a guide.
        assert gradient == pytest.approx(slopes, abs=1e-4)


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_the_draws_do_not_depend_on_how_many_columns_are_remembered(preset, monkeypatch):
    rng = np.random.default_rng(0)
    x, z = rng.standard_normal((60, 80)), rng.random((60, 2))
    dataset = scaled_dataset(
        x, z, 2 * x[:, 0] * np.sin(5 * z[:, 0]) + rng.standard_normal(60), group=np.arange(60) // 2
    )
    spec, grams = resolved(dataset, preset=preset, graph="none", warmup=20), []
    roomy, tight = chain_of(spec, dataset), chain_of(spec, dataset)
    roomy.regression._slots, tight.regression._slots = 3000, 2
    monkeypatch.setattr(step, "make_gram", lambda *arguments: grams.append(make_gram(*arguments)) or grams[-1])
    for _ in range(60):
        expected, found = roomy.step(), tight.step()
        assert np.array_equal(roomy.regression.state.weights, tight.regression.state.weights)
    np.testing.assert_equal(found.arrays(), expected.arrays())
    assert roomy.acceptance() == tight.acceptance()
    assert 2 < tight.regression._slots < 1000
    assert any(gram.clock[0] > 2 * len(gram.code) for gram in grams if len(gram.code) == tight.regression._slots)
