"""Real fits, through Python and through the commands."""

import io
import subprocess
import sys

import matplotlib
import matplotlib.image
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import verge_cli
from verge_cli.commands.main import verge
from verge_cli.reporting.style import new_figure

pytestmark = pytest.mark.filterwarnings("ignore:The run has not converged")
MCMC = {"chains": 1, "seed": 1, "warmup": 30, "draws": 30}


def cohort(n, seed):
    rng = np.random.default_rng(seed)
    index = pd.Index([f"s{seed}_{i}" for i in range(n)], name="id")
    x = pd.DataFrame(rng.normal(5, 10, (n, 3)), index, ["strong", "b", "c"])
    subjects = pd.DataFrame({"age": np.linspace(20, 80, n), "sex": rng.choice(["f", "m"], n)}, index)
    signal = (x.strong - 5) * np.where(subjects.sex == "f", 0.3, 0.1)
    return x.round(4), subjects.assign(y=100 + signal + 0.5 * rng.normal(size=n)).round(4)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for frame, name in zip(cohort(80, 1), ("x", "subjects"), strict=True):
        frame.to_csv(folder / f"{name}.csv")
    (folder / "study.yaml").write_text(
        "data:\n  response: {file: subjects.csv, column: y}\n  predictors: x.csv\n"
        f"  covariates: {{file: subjects.csv, columns: [age, sex]}}\nmcmc: {MCMC}\noutput: run\n"
    )
    with pytest.warns(verge_cli.VergeWarning, match="not converged") as caught:
        run = verge_cli.fit(folder / "study.yaml", progress=False)
    assert caught[-1].filename == __file__
    return folder, run


def predict(study, tmp_path, x, subjects, *options):
    x.to_csv(tmp_path / "x.csv"), subjects.to_csv(tmp_path / "z.csv")
    files = ["--predictors", tmp_path / "x.csv", "--covariates", tmp_path / "z.csv"]
    arguments = map(str, ["predict", study[0] / "run", *files, *options])
    return CliRunner().invoke(verge, list(arguments), catch_exceptions=False)


def test_effects_come_back_in_the_users_units(study):
    table = study[1].effects().query("predictor == 'strong' and covariate == 'sex'")
    assert table.value.tolist() == ["f", "m"]
    np.testing.assert_allclose(table.effect, [0.3, 0.1], atol=0.03)
    pd.testing.assert_frame_equal(verge_cli.load(str(study[0] / "run")).effects(), study[1].effects())


def test_frames_give_the_files_fit_and_leave_nothing_behind(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x, subjects = cohort(80, 1)
    run = verge_cli.fit_frames(subjects.y, x, subjects[["age", "sex"]], config={"mcmc": MCMC}, progress=False)
    pd.testing.assert_frame_equal(run.average_effects(), study[1].average_effects(), atol=1e-6)
    assert not list(tmp_path.iterdir()) and run.records[0].path is None


@pytest.mark.parametrize("method", ["average", "median-model"])
def test_predict_matches_by_name_keeps_the_order_and_scores(method, study, tmp_path):
    x, subjects = cohort(50, 2)
    result = predict(
        study, tmp_path, x.iloc[::-1, ::-1], subjects, "--response", tmp_path / "z.csv", "--method", method
    )
    printed, run = pd.read_csv(io.StringIO(result.stdout)), study[1]
    assert list(printed) == ["id", "prediction", "lower", "upper"] and printed.id.tolist() == list(x.index[::-1])
    table = run.predict(run.new_data(x, subjects), method)
    np.testing.assert_allclose(printed.prediction[::-1], table.prediction)
    y = subjects.y.to_numpy()
    error, covered = np.mean((y - table.prediction) ** 2), np.mean((table.lower <= y) & (y <= table.upper))
    assert error < 0.5 and f"PMSE {error:#.4g}, coverage of 95% intervals {covered:#.4g}" in result.stderr


def test_predict_warns_outside_the_training_range(study, tmp_path):
    x, subjects = cohort(5, 2)
    result = predict(study, tmp_path, x, subjects.assign(age=95))
    assert result.exit_code == 0 and "age" in result.stderr and "outside" in result.stderr
    with pytest.warns(verge_cli.VergeWarning, match="age"):
        study[1].new_data(x, subjects.assign(age=95))


def test_predict_refuses_by_name(study, tmp_path):
    x, subjects = cohort(5, 2)
    cases = {
        "unknown": (x, subjects.assign(sex="unknown")),
        "strong": (x.drop(columns="strong"), subjects),
        "sex": (x, subjects.drop(columns="sex")),
    }
    for name, tables in cases.items():
        result = predict(study, tmp_path, *tables)
        assert result.exit_code == 2 and name in result.stderr.partition("Error")[2]


def test_the_median_model_needs_only_its_own_predictors(study, tmp_path):
    x, subjects = cohort(5, 2)
    tables = [predict(study, tmp_path, given, subjects, "--method", "median-model") for given in (x, x[["strong"]])]
    np.testing.assert_allclose(*(pd.read_csv(io.StringIO(result.stdout)).prediction for result in tables))


def test_a_frame_is_not_taken_for_prepared_rows(study):
    with pytest.raises(verge_cli.InputError, match="new_data"):
        study[1].predict(cohort(5, 2)[0])


def test_every_public_name_exists():
    assert all(getattr(verge_cli, name) for name in verge_cli.__all__)
    assert not hasattr(verge_cli, "fitt")


@pytest.mark.parametrize("role", ["graph", "known_edges"])
def test_a_network_frame_has_the_role_that_it_is_given(role, tmp_path):
    x, subjects = cohort(40, 3)
    network = {role: pd.DataFrame({"source": ["b"], "target": ["c"]})}
    verge_cli.fit_frames(subjects.y, x, config={"mcmc": MCMC}, output=tmp_path, progress=False, **network)
    run = verge_cli.load(tmp_path)
    assert run.dataset.network.tolist() == [[1, 2]] and (run.spec.model.graph == "learn") == (role == "known_edges")
    assert "no covariates" in verge_cli.summary(run)
    assert run.effects().effect[0] == pytest.approx(0.2, abs=0.06)
    assert len(verge_cli.write_tables(run, tmp_path)) == 13


@pytest.mark.parametrize(
    ("family", "options", "columns", "scores"),
    [
        ("binary", [], "", ["AUC 0.", "log loss 0.", "Brier score 0.", "probabilities that y is"]),
        ("survival --visits 2", ["--times", "1,2.5"], ",survival_1,survival_2.5,known_subject", ["concordance 0."]),
    ],
)
def test_predict_for_the_other_families(family, options, columns, scores, tmp_path):
    simulate = f"simulate --out {tmp_path} -n 60 -p 6 -k 1 --test-subjects 20 --family {family}"
    assert CliRunner().invoke(verge, simulate).exit_code == 0
    verge_cli.fit(tmp_path / "config.yaml", overrides=[f"mcmc.{k}={v}" for k, v in MCMC.items()], progress=False)
    files = f"--predictors {tmp_path}/test_predictors.csv --response {tmp_path}/test_subjects.csv"
    result = CliRunner().invoke(verge, ["predict", str(tmp_path / "run"), *files.split(), *options])
    assert result.stdout.startswith(f"id,prediction,lower,upper{columns}\n")
    assert all(text in result.stderr for text in scores)


def test_cv_gives_the_same_from_a_file_from_frames_and_from_the_command(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config, (x, subjects), notes = study[0] / "study.yaml", cohort(80, 1), []
    options = {"folds": 2, "seed": 3, "interval": 0.8, "workers": 1}
    with pytest.warns(verge_cli.VergeWarning, match="2 of 2 folds did not converge"):
        result = verge_cli.cv(config, **options)
    frames = subjects.y, x, subjects[["age", "sex"]]
    same = verge_cli.cv_frames(*frames, config={"mcmc": MCMC}, **options, notify=notes.append)
    pd.testing.assert_frame_equal(same.predictions(), result.predictions())
    assert same.selection().predictor[0] == "strong" and notes[-1] == same.verdict()[-1]
    printed = CliRunner().invoke(verge, ["cv", str(config), *(f"--{key}={value}" for key, value in options.items())])
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(printed.stdout)), result.scores(), rtol=1e-4)
    assert printed.stderr.count("did not converge") == 1 and "better than the mean" in printed.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("option", [{"folds": 1}, {"folds": 2.5}, {"seed": -1}, {"interval": 95}])
def test_cv_refuses_a_bad_option_by_name(option, study):
    with pytest.raises(verge_cli.InputError, match=next(iter(option))):
        verge_cli.cv(study[0] / "study.yaml", **option)


@pytest.fixture(scope="module")
def plotted(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    return {path.stem: path for path in verge_cli.plot(study[1], folder, dpi=50, interval=0.8)}


def test_figures_are_saved_as_plot_writes_them_whatever_the_users_style(study, plotted):
    with matplotlib.rc_context({"font.size": 20, "xtick.labelsize": 20, "savefig.bbox": "tight"}):
        figures = verge_cli.figures(study[1], interval=0.8)
        assert [*figures, "captions"] == list(plotted)
        for name, figure in figures.items():
            figure.savefig(saved := io.BytesIO(), dpi=50)
            np.testing.assert_array_equal(*map(matplotlib.image.imread, (io.BytesIO(saved.getvalue()), plotted[name])))
        assert matplotlib.rcParams["font.size"] == 20


def test_figures_have_the_captions_and_cautions_that_plot_writes(study, plotted):
    figures, written = verge_cli.figures(study[1], interval=0.8), " ".join(plotted["captions"].read_text().split())
    assert written == " ".join([*figures.cautions, *(f"{name}: {text}" for name, text in figures.captions.items())])
    assert "converged" in figures.cautions[0] and "80%" in figures.captions["effects"]


def test_a_figure_is_drawn_once_when_asked_for(study, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        "verge_cli.reporting.figures.drawing.chains.draw_traces", lambda *_: drawn.append(new_figure(1)) or drawn[-1]
    )
    figures = verge_cli.figures(study[1])
    assert "traces" in figures and "traces" in repr(figures) and not drawn
    assert [figures["traces"]] == [figures["traces"]] == drawn
    figures["traces"].savefig(saved := io.BytesIO())
    assert matplotlib.image.imread(io.BytesIO(saved.getvalue())).shape[0] == 300
    with pytest.raises(KeyError, match="no figure 'treatment'. It has 'findings'"):
        figures["treatment"]


@pytest.mark.slow
def test_a_notebook_gets_a_picture_without_pyplot_or_files(study, tmp_path):
    code = (
        f"import sys, verge_cli; figure = verge_cli.figures(verge_cli.load({str(study[0] / 'run')!r}))['effects'];"
        "print(figure._repr_png_()[1:4], 'matplotlib.pyplot' in sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path).stdout
    assert printed == "b'PNG' False\n" and not list(tmp_path.iterdir())
