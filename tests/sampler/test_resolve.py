import itertools
import math
from pathlib import Path

import numpy as np
import pytest

from tests.cases import scaled_dataset
from verge_cli.config.load import load_spec
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError
from verge_cli.inputs.load import load_dataset
from verge_cli.sampler.resolve import prior_sizes, resolve

CLIQUE = np.array(list(itertools.combinations(range(8), 2)))
KNOWN = {"graph": "network.csv"}


def data(n=20, p=10, k=1, network=None):
    rng = np.random.default_rng(0)
    return scaled_dataset(rng.standard_normal((n, p)), rng.random((n, k)), 3 * rng.standard_normal(n), network=network)


def exact_size(a, b):
    models = np.array(list(itertools.product([0, 1], repeat=10)))
    weights = np.exp(a * models.sum(1) + 2 * b * (models[:, CLIQUE[:, 0]] * models[:, CLIQUE[:, 1]]).sum(1))
    return weights @ models.sum(1) / weights.sum()


def test_the_priors_expected_size_matches_enumeration():
    sizes = prior_sizes(Spec(model=KNOWN, priors={"a": -2}), data(network=CLIQUE), [0, 0.1, 0.2, 0.5])
    assert sizes == pytest.approx([exact_size(-2, b) for b in (0, 0.1, 0.2, 0.5)], rel=0.06)


def test_auto_takes_the_largest_b_that_at_most_doubles_the_size():
    spec, notes = resolve(Spec(model=KNOWN, priors={"a": -2}), data(network=CLIQUE))
    exact = max(b / 100 for b in range(51) if exact_size(-2, b / 100) <= 2 * exact_size(-2, 0))
    assert spec.priors.b == pytest.approx(exact, abs=0.011)
    assert [note.warning for note in notes] == [False]


def test_a_b_past_the_phase_transition_is_kept_with_a_warning_that_gives_both_sizes():
    spec, (note,) = resolve(Spec(model=KNOWN, priors={"a": -2, "b": 0.5}), data(network=CLIQUE))
    assert spec.priors.b == 0.5 and note.warning
    assert f"{exact_size(-2, 0.5):.1f} of the 10" in note.text and f"{exact_size(-2, 0):.1f} at b = 0" in note.text
    assert resolve(Spec(model=KNOWN, priors={"a": -2, "b": 0.05}), data(network=CLIQUE))[1] == ()


def test_the_alzheimer_proteins_have_a_phase_transition():
    spec = load_spec(
        Path(__file__).parents[2] / "configs/alzheimer.yaml", ["model.preset=paper", f"priors.a={math.log(0.1)}"]
    )
    plain, linked = prior_sizes(spec, load_dataset(spec), [0, 0.5])
    assert plain == pytest.approx(124 / 11) and linked > 4 * plain


def test_the_presets_are_those_of_the_docs():
    dataset = data(p=100)
    v, default = dataset.y.var(ddof=1), resolve(Spec(model={"graph": "none"}), dataset)[0]
    paper = resolve(Spec(model={"preset": "paper"}), dataset, check_prior=False)[0]
    for spec, expected in [
        (default, [math.log(0.06), 0, 0.15, 1, 0.01 * v, 1, 0.04 * v, 0.5, 0.01 * v]),
        (paper, [math.log(0.1), 0.5, 0.5, 1, 1, 1, 1, 1, 1]),
    ]:
        priors = spec.priors.model_dump()
        names = ["constant_precision", "amplitude_precision", "group_variance"]
        numbers = [priors["a"], priors["b"], priors["covariate_probability"]]
        assert numbers + [value for name in names for value in priors[name].values()] == pytest.approx(expected)
        assert priors["edge_probability"] == pytest.approx(2 / 99)
    assert (
        paper.priors.noise_variance.model_dump() == {"shape": 1, "scale": 1} and default.priors.noise_variance is None
    )
    only_the_articles = ["nu0", "nu1", "graph_lambda", "jitter_precision"]
    assert [paper.priors.model_dump()[name] for name in only_the_articles] == [0.05, 5, 1, {"shape": 1, "rate": 0.01}]
    assert [default.priors.model_dump()[name] for name in only_the_articles] == [None] * 4
    assert (default.model.baseline, paper.model.baseline) == ("varying", "none")
    assert default.priors.background_limit > 0 and paper.priors.background_limit is None


def test_resolving_twice_changes_nothing():
    once = resolve(Spec(), data())[0]
    assert resolve(once, data())[0] == once == resolve(Spec(), data())[0]


def test_a_spike_wider_than_the_presets_slab_is_refused():
    with pytest.raises(InputError, match="nu0"):
        resolve(Spec(priors={"nu0": 6}), data())


@pytest.mark.parametrize("likelihood", ["auto", "dense", "low_rank"])
def test_the_likelihood_stays_as_it_was_given_and_needs_no_warning(likelihood):
    model = {"preset": "paper", "kernel": "matern52", "graph": "none"}
    spec, notes = resolve(Spec(model=model, mcmc={"likelihood": likelihood}), data(2001))
    assert spec.mcmc.likelihood == likelihood and notes == ()


def test_a_latent_response_without_an_intercept_gets_a_warning():
    rng = np.random.default_rng(0)
    dataset = scaled_dataset(rng.standard_normal((20, 2)), rng.random((20, 1)), np.arange(20) % 2)
    for baseline, warnings in (("none", 1), ("constant", 0)):
        notes = resolve(Spec(model={"family": "binary", "baseline": baseline, "graph": "none"}), dataset)[1]
        assert sum(note.warning and "baseline: constant" in note.text for note in notes) == warnings
