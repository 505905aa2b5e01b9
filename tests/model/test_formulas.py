"""The fast formulas against plain linear algebra and SciPy."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

from tests.cases import as_dataset, plain_kernel, resolved, sample
from tests.sampler.plain_model import EXPOSURE, OFFSET, ROWS, Case, PlainModel, draw_structures, mixture
from verge_cli.families.densities import DENSITIES, Density
from verge_cli.families.densities.evaluate import log_density
from verge_cli.kernels import KERNELS
from verge_cli.model.correlation import Factor
from verge_cli.model.covariates import LOW_RANK_TOLERANCE, make_covariates
from verge_cli.model.design import make_basis
from verge_cli.model.functions import LOG_THETAS
from verge_cli.model.problem import Problem
from verge_cli.numerics.linalg import exp_negative
from verge_cli.numerics.whitening import make_whitening, whiten_rows

quick = settings(max_examples=30, deadline=None, derandomize=True, database=None)
seeds, kernels = st.integers(0, 2**32), st.sampled_from(KERNELS)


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
@given(seeds, st.integers(1, 40), st.integers(0, 4))
def test_whitening_inverts_the_covariance(seed, n, size):
    rng = np.random.default_rng(seed)
    variance, group, features = rng.exponential(size=n) + 0.01, rng.integers(5, size=n), rng.standard_normal((n, size))
    roots = rng.standard_normal((5 * (size > 0), size, size))
    loadings = np.einsum("ia,iab->ib", features, roots[group]) if size else features
    covariance = np.diag(variance) + loadings @ loadings.T * (group[:, None] == group)
    whitening = make_whitening(variance, group, features, roots @ roots.mT)
    transposed = whiten_rows(whitening, np.eye(n))
    assert transposed @ transposed.T == pytest.approx(np.linalg.inv(covariance), abs=1e-8)
    assert whiten_rows(whitening, transposed, True) == pytest.approx(np.eye(n), abs=1e-9)


def scipy_log_density(model, drawn, mean):
    """Return each row's log-likelihood at these means (any, n), with no jitter."""
    family, latent = model.case.family, model.problem.latent
    if family == "count":
        share, sizes = drawn["outlier_rate"], 1 / (drawn["dispersion"] + np.array([0, drawn["outlier_dispersion"]]))
        mean, y = EXPOSURE * np.exp(OFFSET + mean), model.problem.response.y
        usual, outlying = (stats.nbinom.pmf(y, size, size / (size + mean)) for size in sizes)
        return np.log((1 - share) * usual + share * outlying + 1e-300)
    if model.case.is_binary:
        return (stats.logistic if family == "logit" else stats.norm).logcdf(latent.side * (OFFSET + mean))
    weight, centre, deviation = mixture(drawn)
    scale = np.sqrt(drawn["noise_variance"]) * np.exp(drawn["spread_slopes"] @ model.problem.noise.functions)[:, None]
    noise, value = stats.norm(mean[..., None] + scale * centre, scale * deviation), latent.value[:, None]
    return logsumexp(np.where(latent.side[:, None], noise.logsf(value), noise.logpdf(value)), b=weight, axis=-1)


@pytest.mark.parametrize("jitter", [0, 0.3])
@pytest.mark.parametrize("family", ["gaussian", "survival", "probit", "logit", "count"])
def test_a_familys_density_and_its_derivative_are_scipys(family, jitter):
    case, rng = Case(family, robust=family not in ("probit", "logit")), np.random.default_rng(0)
    model, extra = PlainModel(case, np.ones(ROWS)), jitter * np.linspace(0.1, 1, ROWS if jitter else 0)
    nodes = np.linspace(-8, 8, 161)[:, None] if jitter else np.zeros((1, 1))
    weights, errors = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum(), nodes * np.sqrt(extra if jitter else 0)
    for structure in draw_structures(case, rng, 8):
        drawn, problem = model.draw(structure, rng), model.problem
        model.observe(drawn, rng)
        density = problem.family.density(problem.response, problem.latent, problem.noise.at(drawn, problem.dataset))
        value, slope = log_density(density, drawn["signal"], extra)
        below, expected, above = (
            logsumexp(scipy_log_density(model, drawn, drawn["signal"] + errors + step), b=weights, axis=0)
            for step in (-1e-4, 0, 1e-4)
        )
        # With jitter, the logistic is a mixture of normals and a count needs quadrature.
        assert value == pytest.approx(expected, abs=1e-4 if jitter else 1e-7)
        assert slope == pytest.approx((above - below) / 2e-4, abs=1e-3 if jitter and family == "count" else 1e-4)


def test_a_row_far_in_a_tail_has_the_normal_log_likelihood():
    z, side = np.tile([25.0, 35, 60, 1000], 3), np.repeat([0.0, 1, -1], 4)
    density = Density(
        DENSITIES.index("mixture"),
        np.array([2 * z * (side + (side == 0)), side, 0 * z + 2]),
        np.array([[1.0], [0], [1]]),
    )
    value, slope = log_density(density, 0 * z, np.empty(0))
    assert value == pytest.approx(np.where(side, stats.norm.logsf(z), stats.norm.logpdf(2 * z, 0, 2)), abs=1e-4)
    assert slope == pytest.approx(z / 2 * (side + (side == 0)), rel=2e-3)


def test_normal_noise_must_account_for_a_gross_outlier_among_many_rows():
    rng = np.random.default_rng(0)
    y = np.append(1000, rng.standard_normal(2999))
    dataset = as_dataset(rng.standard_normal((3000, 2)), rng.random((3000, 1)), y)
    draws = sample(resolved(dataset, noise="normal", graph="none", warmup=40), dataset, 30)
    assert draws.noise_variance.mean() == pytest.approx(y.var(), rel=0.05)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("theta", [0.1, 1, 2.1])
def test_a_functions_variance_is_that_of_the_kernel_along_it(kernel, theta):
    """The numeric covariate is even on its grid, so its polynomials are orthonormal on the rows. It has θ + θ²."""
    n, at = 129, np.abs(LOG_THETAS - np.log(theta)).argmin()
    z, rng = np.column_stack([np.linspace(0, 1, n), np.arange(n) % 7 % 3]), np.random.default_rng(0)
    dataset = as_dataset(rng.standard_normal((n, 2)), z, rng.standard_normal(n), (1,))
    basis = make_basis(Problem.build(resolved(dataset, graph="none", kernel=kernel), dataset))
    for k in range(2):
        own = slice(basis.first[k], basis.first[k + 1])
        functions, variances = basis.functions[own], basis.variances[at, own]
        tabulated = np.exp(LOG_THETAS[at])
        thetas = np.array([tabulated + tabulated**2, tabulated]) * np.eye(2)[k]
        matrix, centring = plain_kernel(z, thetas, (1,), kernel), np.eye(n) - 1 / n
        assert basis.mean_variances[at, k] == pytest.approx(matrix.mean())
        if k:
            assert functions.T * variances @ functions == pytest.approx(centring @ matrix @ centring)
        else:
            assert functions @ functions.T / n == pytest.approx(np.eye(len(functions)), abs=1e-9)
            assert variances == pytest.approx((functions @ matrix * functions).sum(axis=1) / n**2, abs=1e-12)
            assert 0.998 < variances.sum() + matrix.mean() < 1 + 1e-9
