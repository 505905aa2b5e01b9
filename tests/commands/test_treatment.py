"""A treatment, from the config to the report, against least squares on the same data."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml

import verge_cli
from tests.commands.calls import call, table
from tests.reporting.legibility import faults
from verge_cli.config.explain import all_keys
from verge_cli.reporting.figures.captions import captioned_figures
from verge_cli.reporting.figures.effect_curves import treatment_plots
from verge_cli.reporting.results import Results
from verge_cli.reporting.text.methods import methods

N, SHORT = 900, ("--set=mcmc.chains=1", "--set=mcmc.draws=300", "--set=mcmc.seed=1")
ARMS = ("active <b>", "Placebo", "other")


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """The first arm's effect grows with age. The dose's stops growing at 20."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("trial")
    data = pd.DataFrame({"id": [f"s{i}" for i in range(N)], "arm": rng.choice(ARMS, N), "age": rng.integers(20, 81, N)})
    data = data.assign(sex=rng.choice(["F", "M"], N), dose=rng.choice([0, 10, 20, 40], N), code=rng.choice(4, N))
    x = pd.DataFrame(rng.normal(size=(N, 3)), data.id, ["x1", "x2", "x3"])
    data["y"] = (data.arm == ARMS[0]) * (data.age - 35) / 15 - 0.5 * (data.arm == "other") + rng.normal(size=N)
    data["with_x"], data["by_dose"] = data.y + x.x1.to_numpy(), np.minimum(data.dose, 20) / 10 + rng.normal(size=N)
    data["site"] = np.where((data.arm == "Placebo") & (rng.random(N) < 0.3), "placebo only", rng.choice(["A", "B"], N))
    data["event"] = np.where(data.y > 0.5, "yes", "no")
    data.to_csv(folder / "subjects.csv", index=False)
    x.to_csv(folder / "x.csv")
    return folder, data


def config(folder, name, response="y", model=None, **data):
    sections = {"response": {"file": "subjects.csv", "column": response}, "covariates": ["age", "sex"]} | data
    (path := folder / f"{name}.yaml").write_text(
        yaml.safe_dump({"data": sections, "model": model or {}, "output": name})
    )
    return path


def fitted(folder, name, *arguments, **data):
    said = call("fit", config(folder, name, *arguments, **data), *SHORT).stdout
    return folder / name, " ".join(said.split())


@pytest.fixture(scope="module")
def alone(trial):
    return fitted(trial[0], "alone", treatment={"column": "arm", "better": "higher"})


def least_squares(y, *columns):
    x = np.column_stack([*columns, np.ones(N)]).astype(float)
    weights, (squares,), *_ = np.linalg.lstsq(x, y)
    return weights, np.sqrt(np.diag(np.linalg.inv(x.T @ x)) * squares / (N - x.shape[1]))


def test_the_effects_agree_with_least_squares_and_need_no_predictors(trial, alone):
    data, (run, said) = trial[1], alone
    active, age = data.arm == ARMS[0], data.age - data.age.mean()
    weights, errors = least_squares(data.y, active, data.arm == "other", active * age, age)
    effects = table("effects", run, "--treatment")
    average = effects[effects.covariate.isna()]
    assert list(effects)[:8] == [
        "treatment",
        "reference",
        "covariate",
        "value",
        "effect",
        "lower",
        "upper",
        "probability",
    ]
    assert average[["treatment", "reference"]].to_numpy().tolist() == [[ARMS[0], "Placebo"], ["other", "Placebo"]]
    assert (np.abs(average.effect - weights[:2]) < errors[:2] / 3).all()
    assert ((average.upper - average.lower) / 3.92).tolist() == pytest.approx(errors[:2], rel=0.2)
    assert (
        set(effects.covariate.dropna()) == {"age"}
        and "Varies with age (probability 1.00)" in said
        and "finding" not in said
    )
    contrast = table("contrast", run, "--predictor", "arm", "--covariate", "age", "--at", 70, "--against", 30)
    assert len(contrast) == 3 and contrast.difference[0] == pytest.approx(40 * weights[2], abs=40 * errors[2])


def test_another_reference_gives_the_differences_of_the_same_draws(alone):
    first, second = (table("effects", alone[0], "--treatment", *more) for more in ([], ["--against", "other"]))
    first, second = (rows[rows.covariate.isna()].set_index("treatment").effect for rows in (first, second))
    assert second.to_dict() == pytest.approx({"Placebo": -first["other"], ARMS[0]: first[ARMS[0]] - first["other"]})


def test_each_subjects_probability_of_benefit_follows_their_age(trial, alone):
    rows = table("effects", alone[0], "--treatment", "--subjects")
    own, age = rows[rows.treatment == ARMS[0]], trial[1].age.to_numpy()
    assert own.id.tolist() == trial[1].id.tolist() and np.abs(own.effect - (age - 35) / 15).max() < 0.6
    assert (own.benefit[age > 45] > 0.99).all() and (own.benefit[age < 25] < 0.05).all()


def test_the_report_leads_with_the_treatment_and_names_no_config_key(alone, tmp_path):
    call("report", alone[0], "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    lead = re.search(r'<p class="lead">(.*?)</p>', page)[1]
    assert lead.startswith("Compared with Placebo, arm active &lt;b&gt; goes with higher y: a difference of 0.9")
    words = re.sub(
        r'<(script|style).*?</\1>|<section id="diagnostics">.*?</section>|<[^>]+>', " ", page, flags=re.DOTALL
    )
    assert not [key for key in all_keys() if "." in key and key in words] and "0 predictors" not in words
    found = {one.name: one for one in captioned_figures(Results(verge_cli.load(alone[0], notify=lambda note: None)))}
    assert list(found) == ["treatment", "treatment-effects", "baseline", "fit", "traces"]
    assert not faults(found["treatment"].draw()) and not faults(found["treatment-effects"].draw())


def test_every_command_works_without_predictors(trial, alone, tmp_path):
    run, subjects = alone[0], trial[0] / "subjects.csv"
    for command in ("findings", "ppi", "ppi --covariates", "sets", "graph", "effects", "fdr --level 0.1"):
        assert table(*command.split(), run).empty
    call("summarize", run, "--out", tmp_path / "tables")
    assert {"treatment_effects", "treatment_by_subject", "contrast"} <= {
        path.stem for path in (tmp_path / "tables").iterdir()
    }
    call("export", run, "--out", tmp_path / "draws.nc", "--max-draws", 8)
    predicted = table("predict", run, "--predictors", subjects).prediction
    assert table("predict", run, "--covariates", subjects).prediction.equals(predicted)
    assert "with --covariates if the run has no predictors" in " ".join(call("predict", run, code=2).stderr.split())
    assert np.mean((predicted - trial[1].y) ** 2) == pytest.approx(1, abs=0.15)
    assert "Predictors: none." in call("check", run.with_suffix(".yaml")).stdout
    assert "Already finished" in call("fit", run / "resolved.yaml", "--resume").stderr
    scores = (
        table("cv", run.with_suffix(".yaml"), "--folds=2", *SHORT, "--set=mcmc.draws=30")
        .set_index(["measure", "method"])
        .value
    )
    assert scores["pmse", "verge"] < scores["pmse", "lasso"] < scores["pmse", "mean"]
    call(
        "sensitivity",
        run.with_suffix(".yaml"),
        "--noise=normal",
        *SHORT,
        "--set=mcmc.draws=30",
        "--findings",
        tmp_path / "f.csv",
    )
    assert pd.read_csv(tmp_path / "f.csv").holds.tolist() == [True, True]


def test_a_dose_has_a_slope_and_a_response_at_each_of_its_values(trial):
    run, said = fitted(trial[0], "dose", "by_dose", treatment="dose")
    rows = table("effects", run, "--treatment")
    along = rows[rows.covariate == "dose"]
    assert along.value.tolist() == [10, 20, 40] and set(along.reference) == {0} and "dose's effect is curved" in said
    assert along.effect.tolist() == pytest.approx([1, 2, 2], abs=2 * np.sqrt(8 / N))
    assert rows.effect[0] == pytest.approx(least_squares(trial[1].by_dose, trial[1].dose)[0][0], abs=0.003)


def test_a_treatment_goes_with_predictors_and_is_not_estimated_where_an_arm_is_absent(trial):
    run, said = fitted(trial[0], "both", "with_x", treatment="arm", predictors="x.csv", covariates=["age", "site"])
    assert table("findings", run).predictor.tolist() == ["x1"] and said.index("Treatment: arm") < said.index(
        "1 finding"
    )
    rows = table("effects", run, "--treatment", "--all-covariates")
    assert set(rows.value[rows.effect.isna()]) == {"placebo only"}
    assert table("explained", run).part.tolist() == ["covariates", "treatment", "predictors", "total"]
    assert "set data.treatment.better" in call("effects", run, "--treatment", "--subjects").stderr


def test_a_modifier_that_is_imposed_gets_the_interval_of_a_planned_subgroup_analysis(trial):
    data, path = trial[1], config(trial[0], "planned", "by_dose", {"modifiers": {"arm": ["sex"]}}, treatment="arm")
    said = call("fit", path, *SHORT, "--set=priors.pair_probabilities={arm: {sex: 1}}").stdout
    arms, male = [data.arm == ARMS[0], data.arm == "other"], data.sex == "M"
    errors = least_squares(data.by_dose, *(arm * male for arm in arms), *arms, male)[1]
    by_sex, by_age = (
        table("contrast", trial[0] / "planned", "--predictor", "arm", "--covariate", name) for name in ("sex", "age")
    )
    assert ((by_sex.upper - by_sex.lower)[:2] / 3.92).tolist() == pytest.approx(errors[:2], rel=0.4)
    assert "Varies with sex (imposed)" in said and not by_age.upper.any()
    assert re.search(
        r"\(imposed\): .* against Placebo, which changes most among the comparisons with the reference",
        " ".join(said.split()),
    )
    panels = treatment_plots(Results(verge_cli.load(trial[0] / "planned", notify=lambda note: None)))
    assert {panel.scale.note for panel in panels} == {"(imposed)"}


@pytest.mark.parametrize("role", ["x0", "age"])
def test_a_confounder_with_a_modest_effect_is_adjusted_for_whether_predictor_or_covariate(role):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(N, 6)), columns=["age", "x0", "x1", "x2", "x3", "x4"])
    data["x4"] += data.age  # It predicts the treatment through age alone.
    data["arm"] = np.where(2 * data[role] + rng.normal(size=N) > 0, "drug", "placebo")
    data["y"] = 0.12 * data[role] + rng.normal(size=N)
    settings = {"data": {"treatment": "arm", "response": {"column": "y"}, "covariates": ["age"]}}
    settings["mcmc"], notes = {"chains": 1, "draws": 300, "seed": 1}, []
    run = verge_cli.fit_frames(data, data, config=settings, progress=False, notify=notes.append)
    (adjusted, *_), (error, *_) = least_squares(data.y, data.arm == "drug", data[role])
    assert np.flatnonzero(run.problem.forced[:-1]).tolist() == [0] * (role == "x0")
    assert any("so they are always in the model: 'x0'" in note.text for note in notes) == (role == "x0")
    assert run.treatment_effects().effect[0] == pytest.approx(adjusted, abs=error / 2)


def test_an_effect_on_a_few_responders_is_not_discounted_as_outliers():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"arm": rng.choice(["drug", "placebo"], N)})
    data["y"] = rng.normal(size=N) + 8 * (data.arm == "drug") * (rng.random(N) < 0.05)
    settings = {"data": {"treatment": "arm", "response": {"column": "y"}}}
    settings["mcmc"] = {"chains": 1, "draws": 300, "seed": 1}
    run = verge_cli.fit_frames(data, None, config=settings, progress=False, notify=lambda note: None)
    (difference, _), (error, _) = least_squares(data.y, data.arm == "drug")
    assert run.treatment_effects().effect[0] == pytest.approx(difference, abs=error / 4)


def test_the_methods_name_the_reference_and_an_imposed_modifier_of_the_treatment(trial):
    path = config(trial[0], "stated", model={"modifiers": {"arm": ["sex"]}}, treatment="arm")
    said = call("fit", path, *SHORT, "--set=priors.pair_probabilities={arm: {sex: 1}}").stderr
    text = " ".join(methods(Results(verge_cli.load(trial[0] / "stated", notify=lambda note: None))))
    assert "compared with 'Placebo'" in said and "compared with Placebo" in text
    assert "set in advance to 1 for arm by sex" in text and "arm only with sex" in text
    assert "each of the treatment's 3 levels, so the prior probability of modifying at least one was 0.386" in text
    assert "centred the average effect, and its change along each imposed modifier, on the estimate" in text


def test_a_logit_gives_the_treatments_odds_ratio(trial):
    model = {"family": "binary", "link": "logit"}
    run, _ = fitted(trial[0], "logit", "event", model, treatment={"column": "arm", "reference": "other"}, covariates=[])
    odds = trial[1].groupby("arm").event.apply(lambda own: (own == "yes").sum() / (own == "no").sum())
    rows = table("effects", run, "--treatment").set_index("treatment")
    assert rows.odds_ratio.to_dict() == pytest.approx((odds / odds["other"]).drop("other").to_dict(), rel=0.1)


def test_init_and_data_frames_take_a_treatment(trial, tmp_path):
    options = "--response", trial[0] / "subjects.csv", "--column", "y", "--treatment", "arm", "--covariate", "age"
    call("init", *options, "--out", tmp_path / "c.yaml")
    assert "Treatment: arm is categorical ('Placebo'," in call("check", tmp_path / "c.yaml").stdout
    settings = {
        "data": {"treatment": "arm", "response": {"column": "y"}},
        "mcmc": {"chains": 1, "draws": 20, "seed": 1},
    }
    run = verge_cli.fit_frames(trial[1][["y", "arm"]], None, config=settings, progress=False, notify=lambda note: None)
    assert run.effect_draws("other against Placebo").mean() == pytest.approx(-0.5, abs=0.25)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"treatment": "code"}, "could be doses or codes for the arms"),
        ({"treatment": "Arms"}, "Did you mean 'arm'"),
        ({"treatment": "sex"}, "already data.treatment"),
        ({"treatment": {"column": "arm", "reference": "plcebo"}}, "(data.treatment.reference). Did you mean 'Placebo'"),
        ({"treatment": {"column": "arm", "dose": True}}, "not a number"),
        ({"treatment": {"column": "by_dose", "dose": False}}, "a treatment may have 12"),
        ({"treatment": {"column": "dose", "dose": True, "reference": "0"}}, "a dose has no levels"),
        ({"treatment": "arm", "model": {"preset": "paper"}}, "the article's model has no treatment"),
        ({"treatment": "arm", "predictors": {"columns": ["x1"]}}, "Name the predictors' file"),
        ({}, "data.predictors"),
    ],
)
def test_a_treatment_that_cannot_work_is_refused_by_name(trial, changes, message):
    assert message in " ".join(call("check", config(trial[0], "bad", **changes), code=2).stderr.split())


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["placebo "] * 2, "differ only in case"),
        ([""], "missing"),
        (["othre"], "line 2, column 'arm': no other row has"),
    ],
)
def test_a_mistyped_or_absent_arm_stops_the_fit(trial, tmp_path, cells, message):
    trial[1].assign(arm=[*cells, *trial[1].arm[len(cells) :]]).to_csv(tmp_path / "subjects.csv", index=False)
    assert message in " ".join(call("check", config(tmp_path, "bad", treatment="arm"), code=2).stderr.split())
