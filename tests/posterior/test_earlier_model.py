"""What is computed from prior draws of release 2.0's default model, against n by n linear algebra."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from tests.posterior import earlier_model
from tests.posterior.earlier_model import ROWS, SHARED, P
from tests.posterior.plain import band, log_likelihoods
from verge_cli.posterior.run import Run
from verge_cli.sampler.draws import Draws
from verge_cli.storage.record import ChainRecord

COUNT = 24


class Example:
    def __init__(self, likelihood, grouped):
        rng = np.random.default_rng(8)
        self.x, self.new = 1.5 * rng.standard_normal((2, ROWS, P))
        self.y = rng.standard_normal(ROWS) + self.x[:, 0] ** 2
        included = rng.random((COUNT, P)) < [1, 0.5, 0.3]
        drawn = self.drawn = earlier_model.draw_parameters(grouped, rng, included)
        drawn["theta"][::2, 0, 2], drawn["noise_component"][::3, 5] = 2.0, 9
        drawn["background_variance"][::2], drawn["joint_variance"][::3] = 0.15, 1.0
        on = drawn["included"]
        values = [drawn[name][on] for name in ("constant", "amplitude", "jitter")]
        draws = Draws(
            **{name: drawn[name] for name in SHARED},
            latent=np.zeros((COUNT, 0)),
            term_count=on.sum(axis=1),
            term=np.nonzero(on)[1],
            term_values=np.column_stack([*values, drawn["theta"][on][:, :2]]),
            term_curve=drawn["theta"][on][:, 2],
        )
        problem = earlier_model.problem(earlier_model.dataset(self.x, self.y, grouped), likelihood)
        self.run = Run([ChainRecord(problem.spec, problem.dataset, 0, draws)])
        self.run.problem = problem
        self.new_rows = earlier_model.dataset(self.new, self.y, grouped)
        self.mean, self.covariance = earlier_model.moments(drawn, self.each(self.x))
        self.noise = earlier_model.mixture(*(drawn[name] for name in SHARED[6:10]))

    @staticmethod
    def each(array):
        return np.broadcast_to(array, (COUNT, *array.shape))

    def given_y(self, prior_variance, cross):
        gain = np.linalg.solve(self.covariance, cross.mT).mT
        return np.einsum("rij,rj->ri", gain, self.y - self.mean), prior_variance - (gain * cross).sum(axis=2)


@pytest.fixture(scope="module", params=[("dense", True), ("low_rank", True), ("dense", False)], ids=str)
def example(request):
    return Example(*request.param)


@pytest.fixture
def close(example):
    return lambda expected: pytest.approx(expected, abs=1e-6 if example.run.spec.mcmc.likelihood == "dense" else 2e-3)


def test_the_backgrounds_components_span_the_predictors(example):
    rows = example.run.problem.backgrounds.rows
    assert rows.T @ rows == pytest.approx(example.x @ example.x.T)


def test_a_prediction_is_the_mean_and_its_interval_is_the_mixtures(example, close):
    x, new = example.each(example.x), example.each(example.new)
    prior = earlier_model.signal(example.drawn, new, new, x).diagonal(axis1=1, axis2=2)
    mean, variance = example.given_y(prior, earlier_model.signal(example.drawn, new, x, x))
    weight, offset, deviation = (part[:, None] for part in example.noise)
    scale = earlier_model.noise_scale(example.drawn)[:, :, None]
    centre, width = mean[:, :, None] + scale * offset, np.sqrt(variance[:, :, None] + (scale * deviation) ** 2)

    def quantile(row, level):
        return brentq(
            lambda q: (weight[:, 0] * norm.cdf(q, centre[:, row], width[:, row])).sum() / COUNT - level, -99, 99
        )

    found = example.run.predict(example.new_rows, interval=0.9)
    assert found.prediction.to_numpy() == close((weight * centre).sum(axis=2).mean(axis=0))
    for end, level in (("lower", 0.05), ("upper", 0.95)):
        assert found[end].to_numpy() == pytest.approx([quantile(row, level) for row in range(ROWS)], abs=2e-3)


def test_the_response_along_a_predictor_holds_its_curve_and_its_part_of_the_background(example):
    drawn, own, table = example.drawn, example.each(example.x[:, 0]), example.run.curve_effects(predictors=["x1"])
    assert list(table) == ["predictor", "value", "contribution", "lower", "upper"]
    assert table.value.agg(["min", "max"]).tolist() == pytest.approx([own.min(), own.max()])
    for row in table.iloc[::10].itertuples():
        moved, small = np.full(own.shape, row.value), drawn["background_variance"][:, None, None]
        prior = (earlier_model.coefficient_covariance(drawn, 0, moved, moved) + small).mean(axis=(1, 2))
        cross = (earlier_model.coefficient_covariance(drawn, 0, moved, own) + small).mean(axis=1) * own
        mean, variance = example.given_y(prior[:, None], cross[:, None])
        expected = band(list(zip(row.value * mean, row.value**2 * variance, strict=True)))[:, 0]
        assert [row.contribution, row.lower, row.upper] == pytest.approx(expected, abs=3e-3)


def test_a_left_out_rows_likelihood_sums_over_its_noise(example, close):
    precision, scale = np.linalg.inv(example.covariance), earlier_model.noise_scale(example.drawn)[:, :, None]
    diagonal = precision.diagonal(axis1=1, axis2=2)
    error = np.einsum("rij,rj->ri", precision, example.y - example.mean) / diagonal + example.mean
    weight, offset, deviation = (part[:, None] for part in example.noise)
    own = scale * np.take_along_axis(deviation, example.drawn["noise_component"].astype(int)[:, None], 2).mT
    width = np.sqrt(1 / diagonal[:, :, None] - own**2 + (scale * deviation) ** 2)
    expected = np.log((weight * norm.pdf(error[:, :, None], scale * offset, width)).sum(axis=2))
    assert np.array([log_likelihoods(example.run, draw) for draw in range(COUNT)]) == close(expected)


def test_the_probability_of_a_curve_is_given_inclusion(example):
    on, table = example.drawn["included"][:, :P], example.run.curve_ppi()
    assert list(table) == ["predictor", "ppi", "mcse", "selected"]
    assert table.ppi.to_numpy() == pytest.approx(((example.drawn["theta"][:, :P, 2] > 0) & on).sum(0) / on.sum(0))
    assert table.selected.tolist() == [True, False, False]
    assert set(example.run.covariate_ppi().covariate) == {"z1", "z2"}
