"""The situations in tests/data/situations that a check stops. Each test follows the remedy to the right answer."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

from tests.inputs.remedies import checks, remedy, stopped
from verge_cli import api
from verge_cli.commands.main import verge
from verge_cli.config.load import load_spec
from verge_cli.inputs.load import load_dataset

SITUATIONS = Path(__file__).parents[1] / "data/situations"
SHORT = ["mcmc.chains=1", "mcmc.seed=1", "mcmc.draws=200", "mcmc.warmup=100", "model.graph=none", "output=run"]


@pytest.fixture
def enter(tmp_path, monkeypatch):
    def copy(name):
        monkeypatch.chdir(shutil.copytree(SITUATIONS / name, tmp_path / name))

    return copy


def spec(*settings, config="config.yaml"):
    return load_spec(Path(config), settings)


def fit(*settings):
    return api.fit("config.yaml", overrides=[*SHORT, *settings], progress=False, notify=lambda note: None)


def ppi(run):
    return run.ppi().set_index("predictor")["ppi"]


def selected(run):
    return set(ppi(run).loc[lambda values: values > 0.5].index)


def effect(run, name):
    """The average effect of one unit of the predictor."""
    return run.average_effects(predictors=[name])["effect"].item()


def command(*arguments):
    return CliRunner().invoke(verge, list(arguments))


def test_coded_site(enter):
    enter("coded_site")
    error = stopped(spec())
    assert checks(error) == ["coded_levels"] and remedy(error) == ["data.adjust.categorical=[site]"]
    run = fit(*remedy(error))
    assert selected(run) == {"IL6"} and ppi(run)["CCL2"] < 0.1
    assert load_dataset(spec("data.adjust.numeric=[site]")).encoding.adjust[0].kind == "numeric"


def test_covariate_copy_of_response(enter):
    enter("covariate_copy_of_response")
    error = stopped(spec())
    assert checks(error) == ["copy"] and "'age' in data.covariates is a copy of 'y'" in str(error)
    assert selected(fit(*remedy(error))) == {"x1", "x2"}


def test_a_predictor_that_copies_the_response(enter):
    enter("covariate_copy_of_response")
    pd.read_csv("x.csv").assign(score=pd.read_csv("s.csv")["y"]).to_csv("x.csv", index=False)
    error = stopped(spec("data.covariates=null"))
    assert remedy(error) == ["data.predictors.exclude=[score]"]
    assert selected(fit("data.covariates=null", *remedy(error))) == {"x1", "x2"}


def test_event_label_negated(enter):
    enter("event_label_negated")
    run = fit()
    assert run.dataset.encoding.positive == ("IBD",) and run.dataset.y.sum() == 45
    assert selected(run) == {"IL6"} and 1.2 < effect(run, "IL6") < 2.4


def test_failed_libraries(enter):
    enter("failed_libraries")
    error, failed = stopped(spec()), ["S005", "S018", "S030", "S042", "S056", "S069"]
    assert checks(error) == ["libraries"] and all(name in str(error) for name in failed)
    run = fit(*remedy(error))
    assert len(run.dataset.ids) == 74 and not set(failed) & set(run.dataset.ids)
    assert selected(run) == {"Bacteroides"} and effect(run, "Bacteroides") == pytest.approx(2.26, abs=0.25)


@pytest.mark.parametrize("transform", ["log", "none"])
def test_log_counts_depth(enter, transform):
    enter("log_counts_depth")
    error = stopped(spec(f"data.predictors.transform={transform}"))
    assert checks(error) == ["counts"] and "sequencing depth" in str(error)
    assert remedy(error) == ["data.predictors.transform=clr"] and ppi(fit(*remedy(error))).max() < 0.2


@pytest.mark.parametrize(
    "settings",
    [["model.link=probit"], ["data.group=null"], ["data.group=null", "data.adjust={columns: pair, categorical: pair}"]],
)
def test_matched_pairs(enter, settings):
    enter("matched_pairs")
    error = stopped(spec(*settings))
    assert (
        "matched" in checks(error) and "70 sets that share 'pair'" in str(error) and "each with 1 event" in str(error)
    )


def test_matched_pairs_are_compared_within_themselves(enter):
    enter("matched_pairs")
    run = fit("model.curves=false")
    # Conditional logistic regression gives 2.0, with a standard error of 0.47.
    assert run.spec.model.link == "conditional"
    assert selected(run) == {"IL6"} and effect(run, "IL6") == pytest.approx(2.0, abs=0.47)


def test_matched_pairs_as_differences(enter):
    enter("matched_pairs")
    subjects, proteins = (pd.read_csv(f"{name}.csv", index_col=0) for name in ("subjects", "proteins"))
    cases, controls = (subjects[subjects.status == label].sort_values("pair") for label in ("case", "control"))
    signs, pairs = np.resize([1, -1], 70), pd.Index(cases.pair, name="id")
    differences = signs[:, None] * (proteins.loc[cases.index].to_numpy() - proteins.loc[controls.index].to_numpy())
    pd.DataFrame(differences, pairs, proteins.columns).to_csv("proteins.csv")
    pd.DataFrame({"status": np.where(signs > 0, "yes", "no"), "age": cases.age.to_numpy()}, pairs).to_csv(
        "subjects.csv"
    )
    run = fit("data.group=null", "model.link=logit", "model.curves=false")
    # Conditional logistic regression gives 2.0, with a standard error of 0.47.
    assert selected(run) == {"IL6"} and effect(run, "IL6") == pytest.approx(2.0, abs=0.47)


def test_predict_other_scale(enter):
    enter("predict_other_scale")
    run, subjects = fit(), ["--covariates", "new_subjects.csv"]
    result = command("predict", "run", "--predictors", "new_percent.csv", *subjects)
    assert result.exit_code == 2 and "another scale" in result.stderr and "--accept scale" in result.stderr
    assert command("predict", "run", "--predictors", "new_percent.csv", *subjects, "--accept", "scale").exit_code == 0
    notes = []
    new = run.new_data("new_shares.csv", "new_subjects.csv", "new_subjects.csv", notify=notes.append)
    predictions = run.predict(new)
    assert not [note for note in notes if note.warning and "predictor" in note.text]
    assert predictions["prediction"][0] == pytest.approx(25.9, abs=0.2) and run.score(new, predictions)["pmse"] < 0.3
    shares = pd.read_csv("new_shares.csv", index_col=0)
    shares.loc["S104", "Dorea"] = 400
    run.new_data(shares, "new_subjects.csv", notify=notes.append)
    assert any(note.warning and "'S104' ('Dorea')" in note.text for note in notes)


def test_predictor_typo_erases_effect(enter):
    enter("predictor_typo_erases_effect")
    for name in ("check", "fit"):
        result = command(name, "config.yaml")
        assert result.exit_code == 2 and "x.csv, line 5, column 'x1' is 10000" in result.stderr
    run = fit(*remedy(stopped(spec())))
    assert selected(run) == {"x1", "x2"} and effect(run, "x1") == pytest.approx(1.96, abs=0.1)


@pytest.mark.parametrize("config", ["config.yaml", "c2.yaml"])
def test_r_factor_event(enter, config):
    enter("r_factor_event")
    error = stopped(spec(config=config))
    assert checks(error) == ["event"] and remedy(error) == ["data.response.positive=tumor"]
    for setting in (*remedy(error), "data.accept=event"):
        assert load_dataset(spec(setting, config=config)).encoding.positive == ("tumor",)


@pytest.mark.parametrize(
    ("name", "config", "event"),
    [("sav_event_12", "config.yaml", "Cancer")]
    + [("r_haven_binary", config, "Yes") for config in ("config.yaml", "c2.yaml")]
    + [("h5ad_levels", config, "treated") for config in ("config.yaml", "c2.yaml")],
)
def test_the_event_of_a_container(enter, name, config, event):
    enter(name)
    assert load_dataset(spec(config=config)).encoding.positive == (event,)


@pytest.mark.parametrize("missing", ["error", "drop", "impute"])
@pytest.mark.parametrize("blank", ["NA", "[Not Applicable]"])
def test_a_time_that_only_the_censored_lack(enter, missing, blank):
    enter("tcga_days_to_death")
    Path("clinical.tsv").write_text(Path("clinical.tsv").read_text().replace("Alive\tNA", f"Alive\t{blank}"))
    error = stopped(spec(f"data.missing={missing}"))
    assert checks(error) == ["censored"] and "drop" not in str(error) and "all the 62 censored" in str(error)
    assert remedy(error) == ["data.response.censored_time=days_to_last_follow_up"]
    data = load_dataset(spec(f"data.missing={missing}", *remedy(error)))
    assert (data.event.sum(), len(data.y)) == (38, 100)


def test_tcga_days_to_death(enter):
    enter("tcga_days_to_death")
    run = fit(*remedy(stopped(spec())))
    assert selected(run) == {"MYC"} and effect(run, "MYC") == pytest.approx(-0.86, abs=0.12)
    new = run.new_data("expression.tsv", "clinical.tsv", "clinical.tsv")
    assert np.array_equal(new.y, run.dataset.y) and np.array_equal(new.event, run.dataset.event)


def test_undeclared_replicates(enter):
    enter("undeclared_replicates")
    error = stopped(spec())
    assert checks(error) == ["repeats"] and remedy(error) == ["data.group=mouse"]
    assert ppi(fit(*remedy(error))).max() < 0.2


@pytest.mark.parametrize(
    ("name", "options", "key", "value"),
    [
        ("undeclared_replicates", "proteins.csv samples.csv bmi", "group", "mouse"),
        ("log_counts_depth", "counts.tsv samples.csv status", "predictors.transform", "clr"),
        ("failed_libraries", "counts.csv subjects.csv bmi", "predictors.min_total", 100),
        ("coded_site", "proteins.csv subjects.csv bmi --adjust site", "adjust.categorical", ["site"]),
        (
            "tcga_days_to_death",
            "expression.tsv clinical.tsv days_to_death --event vital_status",
            "response.censored_time",
            "days_to_last_follow_up",
        ),
    ],
)
def test_init_writes_the_key_where_it_is_plain(enter, name, options, key, value):
    enter(name)
    predictors, response, column, *rest = options.split()
    result = command("init", "--predictors", predictors, "--response", response, "--column", column, *rest)
    assert result.exit_code == 0 and f"data.{key}" in result.stderr
    written = yaml.safe_load(Path("verge.yaml").read_text())["data"]
    for part in key.split("."):
        written = written[part]
    assert written == value and load_dataset(spec(config="verge.yaml")).ids


def test_one_mistyped_response_does_not_make_it_a_count(enter):
    enter("coded_site")
    subjects = pd.read_csv("subjects.csv")
    subjects.assign(age=[4500, *subjects.age[1:]]).to_csv("subjects.csv", index=False)
    assert (
        command("init", "--predictors", "proteins.csv", "--response", "subjects.csv", "--column", "age").exit_code == 0
    )
    assert spec(config="verge.yaml").model.family == "gaussian"


def test_init_neither_overrules_the_user_nor_guesses(enter):
    enter("log_counts_depth")
    files = "init", "--predictors", "counts.tsv", "--response", "samples.csv", "--column", "status"
    result = command(*files, "--transform", "log")
    assert result.exit_code == 2 and "transform: clr" in result.stderr and not Path("verge.yaml").exists()
    assert command(*files, "--transform", "log", "--set", "data.accept=counts").exit_code == 0
    assert spec(config="verge.yaml").data.accept == ("counts",)


@pytest.mark.parametrize("option", ["--column", "--predictors", "--id"])
def test_init_refuses_a_repeated_option(enter, option):
    enter("coded_site")
    result = command("init", "--predictors", "proteins.csv", "--response", "subjects.csv", option, "a", f"{option}=b")
    assert result.exit_code == 2 and f"{option} is given more than once" in result.stderr
