"""Each kind of run gets the right figures, they are legible, and they show the tables' numbers."""

import re

import numpy as np
import pytest

from tests.posterior.plain import long_records, make_run
from tests.posterior.weighted import sampled
from tests.reporting.legibility import drawn_texts, faults
from tests.reporting.made_up import AWKWARD, hubs, named_run
from verge_cli.errors import InputError
from verge_cli.inputs.dataset import Variable
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import Rule
from verge_cli.reporting.figures import effect_curves, graphs
from verge_cli.reporting.figures.captions import NAMES, captioned_figures
from verge_cli.reporting.figures.truth import read_truth
from verge_cli.reporting.results import Results

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SITES = (Variable(name="site", kind="categorical", levels=tuple(f"University Hospital {i}" for i in range(20))),)
RANGES = {"year": (2001, 2003), "large": (1e9, 3e9), "small": (1e-7, 2e-7), "offset": (1e6, 1e6 + 1)}
UNITS = (
    *(Variable(name=name, kind="numeric", low=low, high=high) for name, (low, high) in RANGES.items()),
    *(Variable(name=f"{days} days", kind="date", low=18000, high=18000 + days) for days in (1, 3, 40, 200, 9000)),
)

# A run, the figures that it has, and those that are drawn here because they differ from the other runs'.
CASES = {
    "everything": (
        lambda: Results(Run(long_records((40, 40)), max_draws=4), Rule(0.1)),
        " ".join(name for name in NAMES if name not in ("treatment", "treatment-effects", "curves")),
        "findings joint-effects baseline adjustments intercepts traces chains",
    ),
    "binary": (lambda: Results(make_run(family="binary", extras=False)), None, "fit"),
    "survival": (lambda: Results(make_run(family="survival")), None, "predictors effects fit adjustments"),
    "30 of 1,000": (
        lambda: Results(named_run(1000, 30, edges=hubs(1000))),
        "findings predictors covariates effects effects-2 effects-3 effects-4 joint-effects network graph fit traces",
        "predictors covariates effects joint-effects network graph fit",
    ),
    "none selected": (
        lambda: Results(named_run(130, 0, edges=hubs(130, 5))),
        "predictors covariates graph fit traces",
        "predictors covariates graph",
    ),
    "one predictor alone": (
        lambda: Results(named_run(1, 1, (), graph="none")),
        "findings predictors fit traces",
        "predictors traces",
    ),
    "awkward units": (lambda: Results(named_run(1, 1, UNITS, sd=1e-5, graph="none")), None, "effects"),
    "many levels": (lambda: Results(named_run(2, 1, SITES, graph="none")), None, "effects network"),
}


@pytest.mark.parametrize("case", CASES)
def test_nothing_overlaps_or_is_cut_off(case):
    make, expected, drawn = CASES[case]
    found = {captioned.name: captioned for captioned in captioned_figures(make())}
    assert expected is None or list(found) == expected.split()
    assert {name: faults(found[name].draw()) for name in drawn.split()} == dict.fromkeys(drawn.split(), [])


def test_awkward_names_are_drawn_as_they_are():
    found = {captioned.name: captioned for captioned in captioned_figures(Results(named_run(4, 4)))}
    labels = [text for text, _ in drawn_texts(found["network"].draw())]
    assert f"{AWKWARD[0]} (1)" in labels and set(AWKWARD[:3]) <= {re.sub(r" \(\d\)$", "", text) for text in labels}
    assert f"1. {AWKWARD[0]}" in {text for text, _ in drawn_texts(found["findings"].draw())}
    assert "_vegan $a$" in {text for text, _ in drawn_texts(found["joint-effects"].draw())}


def test_panels_hold_whole_effects_per_standard_deviation_along_the_users_units():
    run = sampled("default")[0]
    panels = [panel for panel in effect_curves.effect_plots(Results(run, interval=0.8)) if panel.title == "x0"]
    by_age, by_site = sorted(panels, key=lambda panel: panel.scale.label)
    table = run.effects(0.8, per="sd", predictors=["x0"], whole=True).set_index("covariate")[
        ["effect", "lower", "upper"]
    ]
    np.testing.assert_allclose(np.array(by_age.bands[0][:3]).T[::3], table.loc["age"][::2])
    np.testing.assert_allclose(np.array(by_site.bands[0][:3]).T, table.loc["site"])
    np.testing.assert_allclose(by_age.subjects[1], run.subject_effects(per="sd", predictors=["x0"], whole=True).effect)
    np.testing.assert_allclose(by_age.subjects[0], 20 + 60 * run.dataset.z[:, 0])
    assert (by_age.scale.values[[0, -1]].tolist(), by_site.scale.levels, by_age.unit) == (
        [20, 80],
        ("a", "b", "c"),
        "per SD",
    )


def test_joint_panels_agree_with_the_effect_at_those_covariates():
    run = make_run()
    split, surface = effect_curves.joint_plots(Results(run, Rule(0.25)))[:2]
    day, site = np.median(run.dataset.z[:, 2]), np.bincount(run.dataset.z[:, 1].astype(int)).argmax()
    points = np.array([[0.5, 2, day], [1, site, 0.25]])
    draws = run.whole.given(0, np.arange(3), points)[0]
    assert (split.split, split.bands[2].label, split.scale.values[30]) == ("site", "c", 50)
    expected = [draws[:, 0].mean(), *np.quantile(draws[:, 0], [0.025, 0.975])]
    np.testing.assert_allclose(np.array(split.bands[2][:3])[:, 30], expected)
    assert (surface.scale.values[20], surface.second.values[5]) == (80, 18272)
    assert surface.mean[5, 20] == pytest.approx(draws[:, 1].mean())


def test_the_network_holds_the_selected_with_their_neighbours_and_covariates():
    results = Results(named_run(8, 1, edges=[(0, 1), (0, 2), (1, 2), (2, 3), (4, 5)]))
    graph, covariates = graphs.neighbourhood(results, 99), [variable.name for variable in results.covariates]
    assert set(graph) == set(graph[0]) | {0} == {0, 1, 2, *covariates} and graph.number_of_edges() == 4
    crowded = graphs.neighbourhood(results, 4)
    assert set(crowded) == {0, 1, *covariates} and crowded.graph["left_out"] == 1
    assert graphs.median_graph(results).number_of_edges() == 5


def test_the_truth_is_drawn_also_along_a_covariate_that_was_missed(tmp_path):
    rows = ["predictor,covariate,value,effect", "x0,site,c,3", "x0,site,a,1", "x0,age,20,2", "x0,age,80,2", "x3,,,1"]
    (tmp_path / "truth_effects.csv").write_text("\n".join(rows))
    results = Results(make_run())
    truth = read_truth(tmp_path, results.run.dataset.encoding)
    _, missed, false_selection = effect_curves.effect_plots(results, truth)
    assert "not selected" in missed.scale.note and np.array(missed.truth).tolist() == [[0, 2], [2, 6]]  # The SD is 2.
    assert false_selection.title == "x1" and not false_selection.truth[1].any()
    captioned = next(captioned for captioned in captioned_figures(results, truth) if captioned.name == "effects")
    assert captioned.caption.endswith("not selected: x3.")
    assert {"True curve", "True value"} <= {text for text, _ in drawn_texts(captioned.draw())}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("x9,age,1,1", "line 2 names the predictor 'x9'"),
        ("x0,sex,1,1", "line 2 names the covariate 'sex'"),
        ("x0,site,d,1", "line 2, column value: 'd' is not a level of site"),
        ("x0,age,1,inf", "line 2, column effect: 'inf' is not a number"),
        ("x0,age,1", "line 2, column effect"),
        ('x0,"age', "not a CSV table"),
        (None, "cannot be read"),
    ],
)
def test_a_wrong_truth_is_refused(tmp_path, row, message):
    if row:
        (tmp_path / "truth_effects.csv").write_text(f"predictor,covariate,value,effect\n{row}\n")
    with pytest.raises(InputError, match=f"truth_effects.csv: .*{message}"):
        read_truth(tmp_path / "truth.json", make_run().dataset.encoding)
