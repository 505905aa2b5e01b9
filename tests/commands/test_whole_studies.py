"""Hazard ratios, ordered levels, groups, several tables and many responses, from `simulate` to the report."""

import json

import numpy as np
import pandas as pd
import pytest

import verge_cli
from tests.commands.calls import call, table
from verge_cli.errors import InputError

SHORT = ("--set=mcmc={chains: 1, seed: 1, warmup: 60, draws: 80}", "--workers=1")
KINDS = {
    "cox": "--family cox --noise-columns 12 --missing-rate 0.01",
    "ordinal": "--family ordinal --centres 5",
    "matched": "--family binary --link conditional --visits 4 -n 300",
    "nested": "--centres 6 --visits 2 -n 90",
    "responses": "--responses 3 --affected 2",
}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """Gives the folder of a kind of study, which is fitted once. x2 raises the response most, and x5 lowers it."""
    folders = {}

    def folder(kind):
        if kind not in folders:
            own = tmp_path_factory.mktemp(kind)
            size = "--design constant -n 200 -p 12 -k 1 --test-subjects 30"
            call("simulate", "--out", own, *size.split(), *KINDS[kind].split())
            call("fit", own / "config.yaml", *SHORT)
            folders[kind] = own
        return folders[kind]

    return folder


def load(folder):
    return verge_cli.load(folder / "run", notify=lambda note: None)


def predictions(folder, *options, subjects="test_subjects.csv"):
    files = [f"{folder}/test_predictors.csv"]
    if (folder / "noise.csv").exists():
        files = [f"main={files[0]}", f"noise={folder}/test_noise.csv"]
    given = [f"--predictors={file}" for file in files]
    return table("predict", folder / "run", *given, "--covariates", folder / subjects, *options)


@pytest.mark.parametrize("kind", KINDS)
def test_the_effects_are_found_and_every_result_can_be_had(fitted, tmp_path, kind):
    run = (folder := fitted(kind)) / "run"
    call("summarize", run, "--out", tmp_path)
    effects = pd.read_csv(tmp_path / "average_effects.csv").drop_duplicates("predictor").set_index("predictor")
    assert effects.effect[["x2", "x5"]].tolist() == pytest.approx([1, -1], abs=0.45)
    assert {"x2", "x5"} <= set(pd.read_csv(tmp_path / "findings.csv").predictor)
    assert (table("contrast", run, "--predictor=x2", "--covariate=z1").difference.abs() < 0.3).all()
    assert predictions(folder).prediction.notna().all()
    call("export", run, "--out", tmp_path / "draws.nc")
    assert len(list(tmp_path.glob("draws*.nc"))) == (3 if kind == "responses" else 1)
    call("report", run, "--out", tmp_path / "report.html")
    words = {"cox": "proportional hazards", "ordinal": "cumulative logits", "matched": "conditional logistic"}
    words |= {"nested": "Each centre (6 in all)", "responses": "Responses by findings"}
    assert words[kind] in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_that_is_extended_has_the_draws_of_one_that_was_longer_from_the_start(fitted, tmp_path, kind):
    folder, elsewhere = fitted(kind), f"--set=output={tmp_path}/run"
    graph = ["--set=mcmc.draws=80"] if kind == "responses" else []  # Another length could give another median graph.
    call("fit", folder / "config.yaml", *SHORT, elsewhere, "--set=mcmc.draws=40", *graph)
    call("fit", folder / "config.yaml", *SHORT, elsewhere, "--resume")
    assert load(tmp_path).fitted().equals(load(folder).fitted())


@pytest.mark.parametrize("kind", KINDS)
def test_cross_validation_shows_the_predictors_gain(fitted, kind):
    brief = "--set=mcmc={chains: 1, seed: 1, warmup: 25, draws: 20}", "--set=model.graph=none"
    result = call("cv", fitted(kind) / "config.yaml", *brief, "--folds=4", "--workers=1")
    assert "predicts better than the same model without the predictors" in result.output


def test_hazard_ratios_and_survival_curves(fitted):
    found, curves = table("findings", fitted("cox") / "run"), predictions(fitted("cox"), "--times=0.5,2")
    assert found.hazard_ratio.to_numpy() == pytest.approx(np.exp(found.effect))
    assert (curves["survival_0.5"] > curves.survival_2).all()
    assert ((curves.survival_2 > 0.5) == (curves.prediction > 2)).all()


def test_each_levels_probability_is_predicted(fitted):
    found = predictions(fitted("ordinal"))
    up_to = found[[f"probability_{level}" for level in range(1, 5)]].cumsum(axis=1)
    assert up_to.iloc[:, -1].to_numpy() == pytest.approx(1)
    assert found.prediction.tolist() == (1 + (up_to < 0.5).sum(axis=1)).tolist()


def test_the_tables_split_the_predictors_share(fitted):
    run = load(fitted("cox"))
    share = run.explained().set_index("part").share
    assert share["main"] + share["noise"] == pytest.approx(share["predictors"]) and share["noise"] < 0.05
    assert run.ppi().groupby("table").size().to_dict() == {"main": 12, "noise": 12}


def test_a_known_centre_has_its_intercept_and_a_new_one_a_wider_interval(fitted):
    folder = fitted("nested")
    subjects = pd.read_csv(folder / "test_subjects.csv")
    subjects.assign(centre="new").to_csv(folder / "elsewhere.csv", index=False)
    known, new = predictions(folder), predictions(folder, subjects="elsewhere.csv")
    intercepts = load(folder).random_intercepts().query("group == 'centre'").iloc[:, 1:3].set_axis(["at", "is"], axis=1)
    expected = subjects.centre.map(intercepts.set_index("at")["is"])
    assert (known.prediction - new.prediction).to_numpy() == pytest.approx(expected, abs=1e-4)
    assert (new.upper - new.lower).mean() > (known.upper - known.lower).mean()


def test_the_findings_of_many_responses_are_each_ones_own(fitted):
    folder = fitted("responses")
    truth, found = json.loads((folder / "truth.json").read_text())["responses"], load(folder).findings()
    assert truth["y2"][1] == "x8" and truth["y3"] == []
    assert {("y1", "x2"), ("y2", "x8")} <= set(zip(found.response, found.predictor, strict=True))
    assert "y3" not in set(found.response)


def small(rng, rows=60):
    ids = pd.Index([f"s{row}" for row in range(rows)], name="id")
    return pd.DataFrame(rng.standard_normal((rows, 3)), ids, ["a", "b", "c"])


def fit(subjects, x, draws=5, model=None, notify=lambda note: None, **data):
    config = {"data": data, "model": model or {}, "mcmc": {"chains": 1, "seed": 1, "warmup": draws, "draws": draws}}
    return verge_cli.fit_frames(subjects, x, config=config, workers=1, progress=False, notify=notify)


@pytest.mark.parametrize("group", ["centre", ["centre", "id"]])
def test_a_predictor_that_centres_shift_with_the_response_is_not_selected(group):
    x, centre = small(rng := np.random.default_rng(0), 240), np.arange(240) % 12
    shift = 2 * rng.standard_normal(12)[centre]
    x["a"] = shift + x.a / 4
    subjects = pd.DataFrame({"y": rng.normal(shift + x.b), "centre": centre}, x.index).reset_index()
    notes = []
    run = fit(subjects, x.reset_index(), 150, notify=notes.append, id="id", response={"column": "y"}, group=group)
    assert run.ppi().set_index("predictor").selected.to_dict() == {"a": False, "b": True, "c": False}
    assert any("more steeply between the groups of 'centre'" in note.text for note in notes)
    variances = run.draws.group_variance if group == "centre" else run.draws.grouping_variances
    assert variances.min() > run.problem.confounded["centre"].least and len(np.unique(variances)) > 30


def test_one_table_serves_for_whether_a_taxon_is_carried_and_for_how_much():
    x = small(rng := np.random.default_rng(0), 150)
    counts = (np.exp(5 + 2 * x).round() + 1) * (rng.random(x.shape) < 0.6)
    y = pd.Series(rng.normal(2.0 * (counts.b > 0)), x.index, name="y")
    tables = [{"name": "amount", "transform": "log"}, {"name": "carried", "transform": "presence"}]
    run = fit(y, {"amount": counts, "carried": counts}, 100, predictors=tables)
    assert run.ppi().query("selected").predictor.tolist() == ["carried:b"]
    new = counts.head(2).assign(a=5, b=[0, 7], c=5)
    assert np.diff(run.predict(run.new_data({"amount": new, "carried": new})).prediction) == pytest.approx(2, abs=0.5)


def test_tables_are_joined_by_their_ids_and_a_sample_that_one_lacks_stops_the_run():
    x = small(rng := np.random.default_rng(0))
    y, other = pd.Series(rng.standard_normal(60), x.index, name="y"), small(rng).add_prefix("m")
    ordered, reversed_ = (fit(y, {"first": x, "second": own}).dataset for own in (other, other[::-1]))
    assert np.array_equal(ordered.x, reversed_.x)
    with pytest.raises(InputError, match="s59"):
        fit(y, {"first": x, "second": other[:-1]})


@pytest.mark.parametrize(
    ("labels", "stated", "order"),
    [
        (["Severe", "mild", "moderate"], None, ("mild", "moderate", "Severe")),
        ([10, 9, 8.5], None, ("8.5", "9", "10")),
        (["stage IV", "stage I", "stage III"], None, ("stage I", "stage III", "stage IV")),
        (["b", "c", "a"], ["c", "unseen", "a", "b"], ("c", "unseen", "a", "b")),
        (["b", "c", "a"], None, "order is not plain"),
        (["b", "c", "a"], ["a", "b"], "'c' is not among"),
    ],
)
def test_levels_have_their_stated_or_plain_order_or_are_refused(labels, stated, order):
    x = small(np.random.default_rng(0))
    y, options = (
        pd.Series(labels * 20, x.index, name="y"),
        {"model": {"family": "ordinal"}, "response": {"levels": stated}},
    )
    if isinstance(order, str):
        with pytest.raises(InputError, match=order):
            fit(y, x, **options)
    else:
        assert fit(y, x, **options).dataset.response.labels.order == order


def test_init_proposes_the_ordinal_family_for_a_few_ordered_values(fitted, tmp_path):
    files = [f"--response={fitted('ordinal')}/subjects.csv", f"--predictors={fitted('ordinal')}/predictors.csv"]
    call("init", *files, "--column=y", "--out", tmp_path / "config.yaml")
    assert "family: ordinal" in (tmp_path / "config.yaml").read_text()


@pytest.mark.parametrize("kind", ["cox", "ordinal"])
@pytest.mark.parametrize("setting", ["model.preset=paper", "model.noise=robust"])
def test_what_a_family_cannot_do_is_refused_by_name(fitted, kind, setting):
    message = call("check", fitted(kind) / "config.yaml", f"--set={setting}", code=2).stderr
    assert setting.partition("=")[0] in message and kind in message.lower()


def test_a_centre_that_is_spelled_in_two_ways_stops_the_run():
    x = small(rng := np.random.default_rng(0))
    subjects = pd.DataFrame({"y": rng.standard_normal(60), "centre": ["oslo", *["Lyon", "Oslo"] * 29, "Lyon"]}, x.index)
    with pytest.raises(InputError, match="differ only in case"):
        fit(subjects.reset_index(), x.reset_index(), id="id", response={"column": "y"}, group=["centre", "id"])


def test_subjects_that_each_centre_numbers_from_one_are_not_taken_for_the_same():
    x, row = small(rng := np.random.default_rng(0), 120), np.arange(120)
    subjects = pd.DataFrame({"y": rng.standard_normal(120), "centre": row // 30, "patient": row % 30 // 2}, x.index)
    with pytest.raises(InputError, match="label of its own"):
        fit(subjects, x, response={"column": "y"}, group=["centre", "patient"])
