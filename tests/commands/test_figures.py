from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from click.testing import CliRunner

from tests.posterior.plain import stored
from tests.reporting.made_up import named_run
from verge_cli.commands.main import verge
from verge_cli.errors import InputError
from verge_cli.posterior.run import Run
from verge_cli.reporting.figures.effect_curves import effect_plots
from verge_cli.reporting.figures.truth import read_truth
from verge_cli.reporting.results import Results
from verge_cli.reporting.style import new_figure, save_figure
from verge_cli.reporting.text.findings import prose


def call(*arguments):
    return CliRunner().invoke(verge, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return stored(named_run(4, 0, (), graph="none").records, tmp_path_factory.mktemp("run"))


def test_plot_writes_its_figures_and_replaces_nothing_unasked(folder, tmp_path):
    # A user's own settings must not reach the figures: TeX would fail on these names, or be missing.
    with matplotlib.rc_context({"text.usetex": True}):
        result = call("plot", folder, "--out", tmp_path, "--format", "svg")
    names = ["predictors.svg", "fit.svg", "traces.svg", "captions.txt"]
    assert result.stdout.splitlines() == [str(tmp_path / name) for name in names]
    assert "No predictor is selected" in result.stderr
    assert ElementTree.parse(tmp_path / "predictors.svg").getroot().tag.endswith("svg")
    assert (tmp_path / "captions.txt").read_text().startswith("This run has not converged.")
    first = (tmp_path / "fit.svg").read_bytes()
    for name in ("fit.svg", "effects-2.svg"):
        (tmp_path / name).write_text("mine")
    refused = call("plot", folder, "--out", tmp_path, "--format", "svg")
    assert refused.exit_code == 2 and "--force" in refused.stderr and (tmp_path / "fit.svg").read_text() == "mine"
    forced = call("plot", folder, "--out", tmp_path, "--format", "svg", "--force")
    assert "still holds effects-2.svg" in forced.stderr and (tmp_path / "fit.svg").read_bytes() == first


def test_edited_captions_are_kept(folder, tmp_path):
    (tmp_path / "captions.txt").write_text("mine")
    assert call("plot", folder, "--out", tmp_path).exit_code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_report_follows_the_options_and_replaces_nothing_unasked(folder, tmp_path):
    out = tmp_path / "report.html"
    out.write_text("mine")
    assert call("report", folder, "--out", out).exit_code == 2 and out.read_text() == "mine"
    assert call("report", folder, "--out", out, "--force", "--threshold", 0.2, "--interval", 0.8).exit_code == 0
    page = out.read_text(encoding="utf-8")
    assert "at a posterior probability of inclusion of at least 0.2" in page and "80% credible intervals" in page


@pytest.mark.parametrize("command", ["plot", "report"])
def test_a_run_in_warm_up_is_refused(tmp_path, command):
    record = named_run(2, 1).records[0]
    run = stored([replace(record, draws=record.draws.head(0), finished=False)], tmp_path / "run")
    result = call(command, run, "--out", tmp_path / "out")
    assert result.exit_code == 2 and "no draws yet" in result.stderr and not (tmp_path / "out").exists()


def test_a_figure_takes_the_format_of_its_name(tmp_path):
    for name, start in (("a.png", b"\x89PNG"), ("a.PDF", b"%PDF")):
        save_figure(new_figure(1, 1), tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)
    with pytest.raises(InputError, match="PNG, SVG or PDF"):
        save_figure(new_figure(1, 1), tmp_path / "a.gif")


def test_a_simulations_truth_lies_along_its_fitted_curves(tmp_path):
    assert call("simulate", "--out", tmp_path, "-n", 200, "-p", 6, "--seed", 3).exit_code == 0
    settings = [part for key in ("chains=1", "warmup=60", "draws=20", "seed=1") for part in ("--set", f"mcmc.{key}")]
    assert call("fit", tmp_path / "config.yaml", "--workers", 1, *settings).exit_code == 0
    run = Run.load(tmp_path / "run")
    strong = effect_plots(Results(run), read_truth(tmp_path, run.dataset.encoding))[:5]
    assert {panel.title for panel in strong} == {"x2", "x3", "x4", "x5", "x6"}
    for panel in strong:
        true = np.interp(panel.scale.values, *panel.truth)
        assert np.mean((panel.bands[0].mean - true) ** 2) < 0.25 * np.mean(true**2)
    said = dict(prose(Results(run)).statements)
    assert "changes direction" in said["x4"] and "changes direction" not in said["x6"]
    result = call("plot", tmp_path / "run", "--out", tmp_path / "figures", "--truth", tmp_path / "subjects.csv")
    assert result.exit_code == 2 and "no column 'predictor'" in result.stderr
