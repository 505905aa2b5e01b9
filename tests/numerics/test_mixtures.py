"""The compiled arithmetic of normal mixtures, against SciPy."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import norm

from verge_cli.families.densities import DENSITIES, Density
from verge_cli.families.densities.evaluate import log_density
from verge_cli.numerics.mixtures import sum_of_logs
from verge_cli.posterior.mixture import noisy_quantile

WEIGHT, MEAN, DEVIATION = NOISE = np.array([[0.6, 0.0, 0.39, 0.01], [-0.2, 5.0, 0.3, 0.0], [0.7, 1.0, 1.4, 2.5]])


@pytest.mark.parametrize("sides", [[0], [-1, 0, 1]])
@pytest.mark.parametrize("blurred", [False, True])
def test_densities_and_tails_and_their_slopes(sides, blurred):
    rng, n = np.random.default_rng(0), 201
    side, scale, signal = rng.choice(sides, n), np.exp(rng.normal(size=n)), rng.normal(size=n)
    value, extra = signal + np.linspace(-30, 30, n) * scale, rng.random(n * blurred)
    width = np.sqrt((scale[:, None] * DEVIATION) ** 2 + (extra[:, None] if blurred else 0))
    z, side = ((value - signal)[:, None] - scale[:, None] * MEAN) / width, side[:, None]
    likelihood = np.where(side == 0, norm.pdf(z) / width, norm.sf(side * z)) @ WEIGHT
    slope = (np.where(side == 0, z / width, side) * norm.pdf(z) / width) @ WEIGHT / likelihood
    density = Density(DENSITIES.index("mixture"), np.array([value, side[:, 0], scale]), NOISE)
    assert_allclose(log_density(density, signal, extra), [np.log(likelihood), slope], rtol=1e-8, atol=1e-9)


def test_a_sum_of_logarithms_survives_extreme_values():
    total, rng = numba.njit(lambda values: sum_of_logs(values)), np.random.default_rng(0)
    for values in (np.empty(0), rng.random(21), np.full(17, 1e-300), np.full(9, 1e200), 10 ** rng.uniform(-60, 60, 99)):
        assert total(values) == pytest.approx(np.log(values).sum(), rel=1e-12)


@pytest.mark.parametrize("level", [0.001, 0.025, 0.5, 0.9])
@pytest.mark.parametrize("separation", [0.1, 30])
def test_quantiles_of_a_mixture_over_draws_and_their_noise(level, separation):
    rng, draws, rows = np.random.default_rng(1), 7, 12
    mean, variance, scale = separation * rng.normal(size=(draws, rows)), *rng.exponential(size=(2, draws, rows))
    draw, (weight, offset, deviation) = np.repeat(np.arange(draws), 4), np.tile(NOISE, draws)
    found = noisy_quantile(mean, variance, scale, draw, (weight / draws, offset, deviation), level)

    def excess(q, row):
        centre, own = mean[draw, row] + scale[draw, row] * offset, scale[draw, row] * deviation
        return weight @ norm.cdf(q, centre, np.sqrt(variance[draw, row] + own**2)) / draws - level

    assert_allclose(found, [brentq(excess, -999, 999, (row,)) for row in range(rows)], atol=1e-6)
