"""Where verge chooses the files' names, even --force replaces only what it wrote."""

import pytest

from tests.commands.calls import call
from tests.posterior.plain import stored
from tests.reporting.made_up import named_run
from verge_cli.reporting.figures.captions import captioned_figures


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("simulate -n 20 -p 6 --test-subjects 5", "subjects.csv"),
        ("summarize run", "fitted.csv"),
        ("plot run --dpi 50", "traces.png"),
    ],
)
def test_force_replaces_verges_files_but_not_a_users(tmp_path, monkeypatch, command, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("verge_cli.reporting.figures.files.captioned_figures", only_traces)
    stored(named_run(4, 0, (), graph="none").records, tmp_path / "run")
    arguments, mine = [*command.split(), "--out", "out", "--force"], tmp_path / "out" / name
    mine.parent.mkdir()
    mine.write_text("mine")
    assert f"{name} is in the way" in call(*arguments, code=2).stderr
    assert [path.read_text() for path in mine.parent.iterdir()] == ["mine"]
    mine.unlink()
    call(*arguments)
    first = mine.stat().st_ino
    call(*arguments)
    assert mine.stat().st_ino != first
    mine.write_text("edited")
    call(*arguments, code=2)
    assert mine.read_text() == "edited"


def only_traces(results, truth):
    return [figure for figure in captioned_figures(results, truth) if figure.name == "traces"]


def test_sensitivity_keeps_a_users_file_under_its_figures_default_name(tmp_path):
    call("simulate", "--out", tmp_path, "-n", 20, "-p", 6, "--test-subjects", 5)
    (mine := tmp_path / "run-sensitivity.png").write_text("mine")
    briefly = "--b=0", "--set=mcmc={chains: 1, warmup: 2, draws: 4, seed: 1}"
    assert "is in the way" in call("sensitivity", tmp_path / "config.yaml", *briefly, code=2).stderr
    assert mine.read_text() == "mine"
