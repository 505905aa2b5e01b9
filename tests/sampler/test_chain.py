import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.cases import chain_of, inclusion, modification, resolved, sample, scaled_dataset
from verge_cli.config.load import load_spec, spec_from_mapping
from verge_cli.evaluation.designs import Settings
from verge_cli.evaluation.simulate import simulate
from verge_cli.evaluation.simulation_files import write_simulation
from verge_cli.inputs.load import load_dataset
from verge_cli.numerics.cache import cache_folder
from verge_cli.sampler.compile import ensure_built
from verge_cli.sampler.draws import Draws
from verge_cli.sampler.regression.step import Aim
from verge_cli.sampler.resolve import resolve


def arrays(n, p, k, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((n, p)), rng.random((n, k)), rng.standard_normal(n)


def fit(x, z, y, draws=300, **model):
    dataset = scaled_dataset(x, z, y)
    return sample(resolved(dataset, **model), dataset, draws)


def with_gaps(dataset):
    """The dataset with some cells of its first two predictors and its first covariate marked as missing."""
    cells = np.array([[1, 0], [4, 1], [9, dataset.x.shape[1]], [17, 0]])
    return replace(dataset, missing=cells, limits=np.full(len(cells), np.inf))


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize(
    ("family", "grouped", "imputed"),
    [
        ("gaussian", False, False),
        ("gaussian", True, False),
        ("gaussian", False, True),
        ("binary", True, False),
        ("count", False, False),
        ("count", True, True),
    ],
)
def test_a_new_chain_goes_on_from_a_snapshot_bit_for_bit(preset, family, grouped, imputed):
    x, z, noise = arrays(30, 12, 2)
    y = noise / 2 + 2 * x[:, 0] * z[:, 0]
    y = {"gaussian": y, "binary": y > 0, "count": np.exp(y).round()}[family]
    dataset = scaled_dataset(x, z, y, group=np.arange(30) // 3 if grouped else None, adjust=arrays(30, 1, 1, 1)[1])
    dataset = with_gaps(dataset) if imputed else dataset
    spec = resolved(dataset, warmup=12, family=family, preset=preset)
    whole, hopping, parts = sample(spec, dataset, 9), chain_of(spec, dataset), []
    for _ in range(21):
        parts.append(hopping.step())
        snapshot, hopping = hopping.snapshot(), chain_of(spec, dataset)
        hopping.restore(snapshot)
    assert ("filled" in whole, "subject_weights" in whole) == (imputed, grouped)
    for name, array in Draws.join([hopping.empty_draws(), *parts[12:]]).arrays().items():
        assert array.dtype == getattr(whole, name).dtype == getattr(hopping.empty_draws(), name).dtype
        assert array.tobytes() == getattr(whole, name).tobytes(), name


def test_a_kernels_factor_keeps_its_pivots_whatever_is_imputed(monkeypatch):
    """The weights outlive the imputed values, and would otherwise be put on other columns than their own."""
    x, z, noise = arrays(60, 4, 2)
    dataset = with_gaps(scaled_dataset(x, z, 3 * x[:, 0] * np.sin(5 * z[:, 0]) + 0.3 * noise))
    chain = chain_of(resolved(dataset, warmup=0, preset="paper", graph="none", always_include=["x1"]), dataset)
    for _ in range(30):
        chain.step()
    regression, found = chain.regression, []
    monkeypatch.setattr(type(regression.guesses), "move_counts", lambda *_: np.full(7, 0.1))
    for value in (0.0, 1000.0):
        regression.state.shared["filled"] = np.array([value, 0, 0.5, 0], np.float32)
        regression.state.weights = np.empty(0)
        regression.follow_imputed()
        regression.move_model(chain.network, Aim(regression.prior, regression.setup.grid), chain.rng)
        found.append(regression.state.names.tolist())
    assert found[0] == found[1] and len(found[0]) > 4


def test_chains_start_apart():
    dataset = scaled_dataset(*arrays(30, 40, 2))
    states = [chain_of(resolved(dataset), dataset, index).regression.state for index in range(8)]
    assert len({state.terms.tobytes() for state in states}) >= 7
    assert np.ptp(np.log([state.shared["noise_variance"] for state in states])) > 1


def test_each_compiled_function_has_one_signature():
    """A second would be compiled in the middle of a run, by every worker and without a word."""
    ensure_built()
    x, z, y = arrays(20, 3, 0)
    for dataset in (scaled_dataset(x, z, y), scaled_dataset(x[:, :1], x[:, 1:], y, group=np.arange(20) // 2)):
        for preset in ("default", "paper"):
            sample(resolved(dataset, warmup=1, preset=preset, baseline="none"), dataset, 2)
    indexes = list(cache_folder().rglob("*.nbi"))
    assert len(indexes) >= 10
    built = json.loads((cache_folder() / "manifest.json").read_bytes())
    assert {path.relative_to(cache_folder()).as_posix() for path in indexes} <= set(built)
    assert [path.name for path in cache_folder().rglob("*.2.nbc")] == []


@pytest.mark.slow
@pytest.mark.parametrize(("n", "p", "k"), [(60, 1, 1), (60, 2, 2), (30, 80, 1), (60, 5, 0)])
def test_odd_shapes_find_the_one_real_effect(n, p, k):
    x, z, noise = arrays(n, p, k)
    draws = fit(x, z, 2 * x[:, 0] + noise, 800)
    probabilities = inclusion(draws, p)
    assert probabilities[0] > 0.99
    # Among 80 predictors and 30 rows, one can follow the noise by chance. Only such a one may be selected.
    by_chance = np.abs(np.corrcoef(noise, x.T)[0, 2:]) * np.sqrt(n) > 2.5
    assert np.all(probabilities[1:][~by_chance] < 0.5) and by_chance.sum() <= 2
    assert draws.term_effect[draws.term == 0].mean() == pytest.approx(2 * x[:, 0].std(), abs=0.5)


@pytest.mark.slow
def test_near_copies_share_their_effect():
    x, z, noise = arrays(60, 8, 1)
    x[:, 1] = x[:, 0] + 1e-6 * x[:, 1]
    draws = fit(x, z, 2 * x[:, 0] + noise, 800)
    first, second = inclusion(draws, 8)[:2]
    assert first + second >= 1 and first == pytest.approx(second, abs=0.12)
    assert np.count_nonzero(draws.edge == 1) == len(draws)


@pytest.mark.slow
def test_pure_noise_selects_nothing():
    x, z, y = arrays(100, 20, 2)
    draws = fit(x, z, y)
    assert inclusion(draws, 20).max() < 0.5
    assert draws.noise_variance.mean() == pytest.approx(y.var(), rel=0.15)


def test_a_response_without_noise_is_fitted():
    x, z, _ = arrays(80, 4, 2)
    draws = fit(x, z, x[:, 0] * np.sin(3 * z[:, 1]), 100)
    assert inclusion(draws, 4)[0] == 1 and modification(draws, 0)[1] == 1
    assert np.all(np.isfinite(draws.log_likelihood))


def test_without_selection_every_predictor_stays_in():
    x, z, noise = arrays(40, 6, 2)
    draws = fit(x, z, 4 * x[:, 0] * (z[:, 1] - 0.5) + 0.3 * noise, 100, select_predictors=False)
    assert np.all(draws.model_size == 6) and modification(draws, 0)[1] > 0.95


def test_a_forbidden_covariate_never_enters():
    x, z, noise = arrays(40, 2, 2)
    draws = fit(x, z, 4 * x[:, 0] * z[:, 1] + 0.3 * noise, 100, modifiers={"x1": ["z1"]})
    assert modification(draws, 0)[1] == 0


@pytest.mark.slow
def test_the_default_preset_does_not_see_units(tmp_path):
    x, z, noise = arrays(50, 5, 2, seed=3)
    y = 0.5 * x[:, 0] + x[:, 1] * (z[:, 0] - 0.3) + noise
    table = pd.DataFrame(np.column_stack([y, z, x]), columns=["y", "z1", "z2", "x1", "x2", "x3", "x4", "x5"])
    results = []
    for seed, frame in enumerate([table, table * [1e-7, 365, -2, 1e6, 1, 1e-3, -1, 5] + [4e-6, 9, 0, 1e7, 3, 0, 1, 1]]):
        frame.to_csv(tmp_path / "data.csv", index=False)
        covariates = {"file": "data.csv", "columns": ["z1", "z2"]}
        data = {"response": {"file": "data.csv", "column": "y"}, "predictors": "data.csv", "covariates": covariates}
        spec = spec_from_mapping({"data": data, "mcmc": {"seed": seed}}, tmp_path)
        dataset = load_dataset(spec)
        draws = sample(resolve(spec, dataset)[0], dataset, 2500)
        results.append([*inclusion(draws, 5), *modification(draws, 5)])
    assert np.abs(np.array(results[0][:5]) - 0.5).min() < 0.4
    assert results[0] == pytest.approx(results[1], abs=0.05)


def test_a_chain_needs_a_resolved_spec():
    dataset = scaled_dataset(*arrays(10, 2, 1))
    spec = resolved(dataset)
    unseeded = spec.model_copy(update={"mcmc": spec.mcmc.model_copy(update={"seed": None})})
    with pytest.raises(ValueError, match="seed"):
        chain_of(unseeded, dataset, 0)


@pytest.mark.slow
def test_vague_gamma_priors_keep_the_chain_finite():
    x, z, noise = arrays(60, 6, 2)
    dataset = scaled_dataset(x, z, 2 * x[:, 0] + noise)
    vague = dict.fromkeys(
        ["constant_precision", "amplitude_precision", "jitter_precision"], {"shape": 0.01, "rate": 0.01}
    )
    draws = sample(resolved(dataset, priors=vague), dataset, 400)
    assert np.all(np.isfinite(draws.log_likelihood))
    assert list(inclusion(draws, 6) > 0.5) == [True] + [False] * 5
    assert draws.term_effect[draws.term == 0].mean() == pytest.approx(2 * x[:, 0].std(), abs=0.5)


@pytest.mark.slow
def test_warm_up_finds_effects_that_mask_each_other(tmp_path):
    """Here x2 to x5 are worth adding only together. Under the real prior alone, 2 chains in 10 find them in time."""
    write_simulation(simulate(Settings(subjects=100), 2012), tmp_path)
    spec = load_spec(tmp_path / "config.yaml", ["mcmc.seed=1"])
    dataset = load_dataset(spec)
    spec = resolve(spec, dataset)[0]
    noise = [sample(spec, dataset, 1, index).noise_variance[0] for index in range(10)]
    assert np.sum(np.array(noise) < 3) >= 6


@pytest.mark.parametrize("seed", range(3))
def test_an_effect_is_found_although_the_priors_suit_far_smaller_units(seed):
    x, z, noise = arrays(100, 10, 1, seed)
    draws = fit(x, z, 3000 * x[:, 0] + 1000 * noise, 50, preset="paper", graph="none")
    assert (draws.term == 0).sum() == 50
