import io

import numpy as np
import pandas as pd
import pytest

from verge_cli.config.load import load_spec
from verge_cli.evaluation.finding_sensitivity import Fate
from verge_cli.evaluation.prior_grid import PriorSetting, make_grid
from verge_cli.evaluation.sensitivity import Curve, Refit, Sensitivity
from verge_cli.evaluation.sensitivity_figure import sensitivity_figure
from verge_cli.inputs.load import load_dataset
from verge_cli.sampler.resolve import resolve

POINT, NO_FATE = PriorSetting(-2, 0, 0.2, 0.05, True, "robust"), Fate(*np.empty((3, 0)), 0)


@pytest.fixture(scope="module")
def config(simulated):
    return simulated(predictors=12, noise=0.5)


def grid(config, given, crossed=False, overrides=()):
    spec = load_spec(config, ["model.preset=paper", *overrides])
    dataset = load_dataset(spec)
    return make_grid(resolve(spec, dataset)[0], dataset, given, crossed)


def test_strong_selections_hold_and_those_of_a_lavish_prior_do_not(config, briefly):
    fits = config.with_name("grid.csv")
    result = briefly("sensitivity", config, "--a=6", "--b=0,2", "--grid", fits)
    assert result.exit_code == 0, result.output
    table, fits = pd.read_csv(io.StringIO(result.stdout)), pd.read_csv(fits)
    holds = table[table["covariate"].isna()].set_index("predictor")["holds"]
    assert holds[["x2", "x4", "x5", "x6"]].all() and not holds[["x8", "x12"]].any()
    assert fits["past_transition"].tolist() == [False, False, False, True]
    assert fits["prior_size"][2] == pytest.approx(12 * 0.06 / 1.06, rel=0.02)
    assert not table["only_past_transition"][table["predictor"] == "x12"].iloc[0]
    assert "phase transition" in result.stderr
    assert config.with_name("run-sensitivity.png").read_bytes().startswith(b"\x89PNG")


def test_findings_are_followed_across_the_background_the_noise_and_the_effects_scale(config, briefly):
    files = [config.with_name(name) for name in ("found.csv", "fits.csv", "found.png")]
    given = "--background=false", "--noise=normal", "--effect-scale=0.001"
    result = briefly("sensitivity", config, *given, "--findings", files[0], "--grid", files[1], "--figure", files[2])
    assert result.exit_code == 0, result.output
    found, fits = pd.read_csv(files[0]).set_index("finding"), pd.read_csv(files[1])
    assert fits[["background", "noise", "effect_scale"]].to_numpy().tolist() == [
        [True, "robust", 1],
        [False, "robust", 1],
        [True, "normal", 1],
        [True, "robust", 0.001],
    ]
    # Only a prior that allows next to no effect loses the waves, which the background cannot hold.
    assert (
        found.frequency[["x2", "x5", "x6"]].tolist() == [0.75, 0.75, 1] and found.holds["x6"] and not found.holds["x2"]
    )
    assert "x12" not in found.index and fits.findings[0] == len(found)
    assert (found.min_effect < found.max_effect).all() and f"Findings under the config: {len(found)}." in result.stderr


def test_a_point_of_the_grid_changes_the_model_that_is_fitted(config):
    spec = load_spec(config)
    spec = resolve(spec, load_dataset(spec))[0]
    moved = PriorSetting.of(spec)._replace(background=False, noise="normal", effect_scale=2).applied_to(spec)
    assert (moved.model.background, moved.model.noise) == (False, "normal") and PriorSetting.of(spec).applied_to(
        spec
    ) == spec
    assert moved.priors.amplitude_precision.rate == 4 * spec.priors.amplitude_precision.rate


def test_the_default_grid_moves_each_prior_both_ways_from_the_configs(config):
    own, *others = grid(config, {})
    assert own == pytest.approx((np.log(0.1), 0.5, 0.5, 0.05, False, "normal", 1))
    assert all(sum(a != b for a, b in zip(point, own, strict=True)) == 1 for point in others)
    for key, values in pd.DataFrame(others).items():
        both_ways = key not in ("background", "noise") and min(values) < getattr(own, key) < max(values)
        assert both_ways or set(values) in ({False, True}, {"normal", "robust"}), key
    assert {(point.b, point.nu0) for point in grid(config, {}, overrides=["model.graph=none"])} == {(0, 0.05)}


def test_the_default_graph_has_no_nu0_unless_one_is_asked_for(config, briefly):
    assert {point.nu0 for point in grid(config, {}, overrides=["model.preset=default"])} == {None}
    fits = config.with_name("nu0.csv")
    result = briefly("sensitivity", config, "--nu0=0.1", "--grid", fits, "--figure", config.with_name("nu0.png"))
    assert "every fit here has that prior" in result.stderr and pd.read_csv(fits)["nu0"].tolist() == [0.05, 0.1]


def test_a_crossed_grid_has_every_combination_once(config):
    points = grid(config, {"b": [0, 0.5], "nu0": [0.02, 0.1]}, crossed=True)
    assert sorted((point.b, point.nu0) for point in points) == [(b, nu0) for b in (0, 0.5) for nu0 in (0.02, 0.05, 0.1)]


def test_what_only_a_prior_past_the_transition_selects_is_set_apart():
    def refit(selected, size):
        return Refit(
            np.array(selected)[:, None] * 0.9, np.array(selected)[:, None] > 0, 0, np.array([1, size]), True, NO_FATE
        )

    refits = [refit([1, 0, 0, 0], 1), refit([1, 1, 0, 0], 2), refit([1, 1, 1, 0], 3)]
    result = Sensitivity(tuple("pqrs"), (), [POINT._replace(b=b) for b in (0, 0.5, 1)], refits, {}, [])
    table = result.selections()
    assert table[["predictor", "holds", "only_past_transition"]].to_numpy().tolist() == [
        ["p", True, False],
        ["q", False, False],
        ["r", False, True],
    ]
    assert table["frequency"].tolist() == pytest.approx([1, 2 / 3, 1 / 3])
    assert "Of those, 1 need" in result.verdict()[2].text


def test_the_transition_is_where_the_size_doubles():
    assert Curve(np.array([0, 0.5, 1]), np.array([4, 6, 10])).transition == 0.75
    assert Curve(np.array([0, 1]), np.array([4, 7])).transition is None


@pytest.mark.parametrize("chosen", [0, 60])
def test_the_figure_copes_with_no_selection_and_with_too_many(chosen):
    selected = np.arange(80)[:, None] < chosen
    refit = Refit(0.9 * selected, selected, 0, np.ones(2), True, NO_FATE)
    names = tuple(f"${j}$ " + "long name " * 8 for j in range(80))
    result = Sensitivity(names, (), [POINT, POINT._replace(a=-1)], [refit, refit], {}, [])
    axes = sensitivity_figure(result).axes[0]
    assert len(axes.get_yticklabels()) == (50 if chosen else 5) and len(result.selections()) == chosen
    assert ("first 50 of 60" in axes.get_title("left")) == bool(chosen)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--b=-1", "--b"),
        ("--a=nan", "--a"),
        ("--alpha=20", "between 0 and 1"),
        ("--nu0=5", "below priors.nu1"),
        ("--b=1 --set model.graph=none", "plays no part"),
        ("--noise=heavy", "robust"),
        ("--figure=f.gif", ".png"),
    ],
)
def test_bad_grids_are_refused(config, briefly, options, message):
    result = briefly("sensitivity", config, *options.split())
    assert result.exit_code == 2 and message in result.stderr
