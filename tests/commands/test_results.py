import io
import json
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest
from click.testing import CliRunner

import verge_cli
from tests.posterior.plain import long_records, stored
from tests.posterior.weighted import sampled
from verge_cli.commands.main import COMMANDS, verge

TABLES = {
    "ppi": ("ppi", {}, "predictor,ppi,mcse,selected"),
    "ppi --covariates --fdr 0.1": ("covariate_ppi", {"fdr": 0.1}, "predictor,covariate,ppi,mcse,selected"),
    "ppi --baseline": ("baseline_ppi", {}, "predictor,covariate,ppi,mcse,selected"),
    "graph --threshold 0.1": ("graph", {"threshold": 0.1}, "source,target,ppi,partial_correlation"),
    "fdr --level 0.2": ("fdr", {"level": 0.2}, "predictor,ppi,threshold,expected_fdr"),
    "effects --per sd": ("effects", {"per": "sd"}, "predictor,covariate,value,effect,lower,upper"),
    "effects --subjects --predictor x1": ("subject_effects", {"predictors": ["x1"]}, "id,predictor,effect,lower,upper"),
    "effects --whole --predictor x3": ("effects", {"predictors": ["x3"], "whole": True}, "predictor,covariate,value"),
    "effects --simultaneous": ("effects", {"simultaneous": True}, "predictor,covariate,value,effect,lower,upper"),
    "contrast --predictor x0 --covariate site --against b": (
        "contrast",
        {"predictor": "x0", "covariate": "site", "against": "b"},
        "predictor,covariate,value,reference,difference,lower,upper,probability",
    ),
    "explained": ("explained", {}, "part,share,lower,upper"),
    "effects --average --interval 0.5": ("average_effects", {"interval": 0.5}, "predictor,ppi,effect,lower,upper"),
    "effects --baseline": ("baseline", {}, "predictor,covariate,value,effect,lower,upper"),
    "effects --adjustment": ("adjustment_effects", {}, "variable,level,reference,effect,lower,upper"),
    "effects --random-intercepts": ("random_intercepts", {}, "subject,effect,lower,upper"),
}


def call(command, *paths):
    name, *options = command.split()
    quick = ["--max-draws", "8"] * (name in ("effects", "summarize", "contrast", "explained"))
    return CliRunner().invoke(verge, [name, *quick, *options, *map(str, paths)], catch_exceptions=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return stored(long_records(), tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="module")
def partial(tmp_path_factory):
    return stored(long_records((37, 1, 0), finished=False), tmp_path_factory.mktemp("partial"))


@pytest.mark.parametrize("command", TABLES)
def test_a_command_prints_the_python_table(command, folder):
    method, options, header = TABLES[command]
    result, expected = call(command, folder), getattr(verge_cli.load(folder, max_draws=8), method)(**options)
    assert result.exit_code == 0 and result.stdout.startswith(header) and "Warning" not in result.stderr
    printed, numbers = pd.read_csv(io.StringIO(result.stdout)), expected.select_dtypes("number")
    assert len(printed) and list(printed) == list(expected)
    pd.testing.assert_frame_equal(printed[list(numbers)], numbers, check_dtype=False, rtol=1e-10)
    assert len(json.loads(call(f"{command} --format json", folder).stdout)) == len(expected)


@pytest.mark.parametrize("command", [*TABLES, "summarize"])
def test_a_partial_run_answers_and_says_so(command, partial):
    result = call(command, partial)
    assert result.exit_code == 0 and len(result.stdout.splitlines()) > 1
    assert "not converged" in result.output.lower()
    assert "partial: 3 of 3 chains unfinished (still running, or interrupted); 1 with no draws yet" in result.stderr


def test_a_single_draw_is_enough(tmp_path):
    result = call(f"summarize --out {tmp_path}/tables", stored(long_records((1, 0), finished=False), tmp_path))
    assert result.exit_code == 0 and "NOT CONVERGED" in result.stdout


def test_a_run_in_warm_up(tmp_path):
    stored(long_records((0, 0), finished=False), tmp_path)
    summary, table = call("summarize", tmp_path), call("ppi", tmp_path)
    assert summary.exit_code == 0 and "No draws yet" in summary.stdout
    assert table.exit_code == 2 and "no draws yet" in table.stderr
    assert call("diagnose", tmp_path).exit_code == 3


def test_chain_files_stand_for_the_folder(folder):
    files = sorted(folder.glob("*.h5"))
    assert call("ppi", *files).stdout == call("ppi", folder).stdout
    assert "only 1 of the run's 4 chains" in call("ppi", files[2]).stderr


def test_diagnose_gives_its_verdict_in_the_exit_code(folder, tmp_path):
    result = call("diagnose", folder)
    table = pd.read_csv(io.StringIO(result.stdout))
    assert result.exit_code == 0 and "Converged" in result.stderr
    assert {"rhat", "ess", "mcse", "correlation", "acceptance"} <= set(table.measure)
    assert table.query("item == 'add'").value.item() == 6 / 40
    result = call("diagnose --format table", stored(long_records((30, 30)), tmp_path))
    words = " ".join(result.stdout.split())
    assert result.exit_code == 3 and "ESS of the model size" in words and "--resume" in words


@pytest.mark.parametrize(("error", "warned"), [(0.09, False), (0.11, True)])
def test_an_earlier_releases_missed_bound_is_never_silent(error, warned, tmp_path):
    records = long_records((9,), likelihood="low_rank")
    records[0].draws.approximation_error[3] = error
    for command in ("summarize", "diagnose"):
        assert ("missed its error bound" in call(command, stored(records, tmp_path)).stderr) == warned


def test_summarize_writes_every_table_and_replaces_nothing_unasked(folder, tmp_path):
    (mine := tmp_path / "graph.csv").write_text("mine")
    result = call(f"summarize --out {tmp_path}", folder)
    assert result.exit_code == 2 and "--force" in result.stderr and list(tmp_path.iterdir()) == [mine]
    assert call(f"graph --out {mine}", folder).exit_code == 2 and mine.read_text() == "mine"
    assert call(f"summarize --force --out {tmp_path}", folder).exit_code == 0
    assert len(list(tmp_path.iterdir())) == 17 and mine.read_text() == call("graph", folder).stdout


def test_a_graph_for_cytoscape(folder, tmp_path):
    import networkx

    for name, rule, edges in (("median", "", 2), ("fdr", "--fdr 0.2", 1)):
        assert call(f"graph {rule} --out {tmp_path}/{name}.graphml", folder).exit_code == 0
        assert networkx.read_graphml(tmp_path / f"{name}.graphml").number_of_edges() == edges


def test_names_are_safe_in_every_written_table(tmp_path):
    record = long_records((9,))[0]
    encoding = record.dataset.encoding.model_copy(update={"predictors": ("=cmd()", "@b", "+c", "-d")})
    dataset = replace(record.dataset, encoding=encoding, ids=tuple(f"={name}" for name in record.dataset.ids))
    call(f"summarize --out {tmp_path}/tables", stored([replace(record, dataset=dataset)], tmp_path))
    tables = [pd.read_csv(path).select_dtypes(exclude="number") for path in tmp_path.glob("tables/*.csv")]
    cells = {cell for table in tables for cell in table.to_numpy().ravel() if isinstance(cell, str)}
    assert "'=cmd()" in cells and not any(cell.startswith(tuple("=+-@")) for cell in cells)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("ppi --threshold 0.5 --fdr 0.1", "not both"),
        ("ppi --threshold nan", "between 0 and 1"),
        ("effects --interval 95", "give 0.9"),
        ("effects --subjects --average", "Give one"),
        ("effects --baseline --per sd", "--per does not apply"),
        ("effects --predictor x3", "is included in 0 draws"),
        ("effects --predictor x2 --against a", "--against does not apply"),
        ("effects --treatment", "has no treatment"),
        ("contrast --at 30", "Name the covariate"),
        ("contrast --predictor x0 --covariate Age", "Did you mean 'age'"),
        ("contrast --predictor x0 --covariate age --at 90", "only from 20.0 to 80.0"),
        ("contrast --predictor x0 --covariate age --at old", "must be a number"),
        ("contrast --predictor x0 --covariate age --at 30 --against 30", "two different"),
        ("contrast --predictor x0 --covariate site --at d", "no level 'd'"),
        ("contrast --predictor x0 --covariate day --at 3/4/2020", "must be a date"),
        ("findings --fdr 10", "give 0.9"),
        ("fdr", "--level"),
    ],
)
def test_bad_usage_exits_2(command, message, folder):
    result = call(command, folder)
    assert result.exit_code == 2 and message in result.stderr and not result.stdout


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_has_an_example(name):
    assert f"verge {name} " in CliRunner().invoke(verge, [name, "--help"]).stdout.partition("Example")[2]


@pytest.mark.parametrize(
    ("words", "expected"),
    [("verge pre", "plain,predict"), ("verge fdr --of e", "plain,edges"), ("verge ppi r", "file,r")],
)
def test_shell_completion(words, expected):
    env = {"_VERGE_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
    assert CliRunner().invoke(verge, env=env).stdout.strip() == expected


def test_help_and_summaries_import_no_more_than_they_need(tmp_path):
    stored(sampled("default")[0].records, tmp_path)
    script = (
        "import sys, verge_cli; from verge_cli.commands.main import verge\n"
        "verge(['--help'], standalone_mode=False); assert 'numpy' not in sys.modules\n"
        "verge(['summarize', sys.argv[1]], standalone_mode=False)\n"
        "assert not {'pandas', 'numba', 'scipy.stats', 'matplotlib'} & set(sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
