"""The two promises, against the code of release 1.0: `python -m scripts.checks.release`.

The release is unpacked from git into build/, and runs on this interpreter's libraries, so that rounding is the same.
"""

import io
import json
import os
import signal
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from scripts.checks.harness import require, settings, wait_until

ROOT = Path(__file__).parents[2]
COMMIT = "d816ece"
RELEASE = ROOT / "build" / f"release-{COMMIT}"
SMALL = ["-n", "60", "-p", "12"]
# The options of `verge simulate`, and the config's overrides.
CASES = {
    **{
        f"{family}-{likelihood}": ([*SMALL, "--family", family], [f"mcmc.likelihood={likelihood}"])
        for family in ("gaussian", "binary", "survival")
        for likelihood in ("low_rank", "dense")
    },
    "paper-few-rows": (["-n", "25", "-p", "12"], ["model.preset=paper"]),
    "repeated-matern32": ([*SMALL, "--visits", "2", "--kernel", "matern32"], ["data.adjust=[z3]"]),
    "repeated-binary-matern52": ([*SMALL, "--visits", "2", "--family", "binary", "--kernel", "matern52"], []),
    "large-graph": (["-n", "60", "-p", "400"], ["mcmc.warmup=4", "mcmc.draws=6", "priors.b=0.1"]),
}
# Prints everything that a program may name: Python names with their modules, Run's attributes, flags and config keys.
INTERFACE = """
import importlib, json, verge_cli
from verge_cli.commands.main import COMMANDS, verge
from verge_cli.config.explain import all_keys
names = [f"config {key}" for key in all_keys()] + [f"Run.{name}" for name in dir(verge_cli.Run) if name[0] != "_"]
for module in ("verge_cli", "verge_cli.config.load", "verge_cli.inputs.load"):
    names += [f"{module}.{name}" for name in importlib.import_module(module).__all__]
names += [f"{getattr(getattr(verge_cli, name), '__module__', '')}:{name}" for name in verge_cli.__all__]
for command in COMMANDS:
    for option in verge.get_command(None, command).params:
        choices = ["", *getattr(option.type, "choices", ())]
        names += [f"{command} {flag} {choice}" for flag in option.opts for choice in choices]
print(json.dumps(names))
"""
# Runs a list of commands, and prints what each printed. One process saves loading the libraries for each.
BATCH = """
import json, sys
from click.testing import CliRunner
from verge_cli.commands.main import verge
results = [CliRunner().invoke(verge, command, catch_exceptions=False) for command in json.loads(sys.argv[1])]
failures = [result.output for result in results if result.exit_code]
sys.exit("".join(failures) if failures else print(json.dumps([result.stdout for result in results])))
"""


def start(code: Path, *arguments: object) -> subprocess.Popen[str]:
    environment = os.environ | {"PYTHONPATH": str(code), "OPENBLAS_NUM_THREADS": "1"}
    command, pipe = [sys.executable, *map(str, arguments)], subprocess.PIPE
    return subprocess.Popen(command, cwd=code, env=environment, stdout=pipe, stderr=pipe, text=True)


def finish(process: subprocess.Popen[str]) -> str:
    output, errors = process.communicate()
    require(process.returncode == 0, f"{process.args} failed:\n{errors}")
    return output


def verge(code: Path, *arguments: object) -> subprocess.Popen[str]:
    return start(code, "-m", "verge_cli", *arguments)


def batch(code: Path, commands: list[list[object]]) -> subprocess.Popen[str]:
    return start(code, "-c", BATCH, json.dumps([list(map(str, command)) for command in commands]))


def draws(folder: Path) -> dict[str, np.ndarray]:
    with h5py.File(folder / "chain-0.h5") as file:
        return {name: array[()] for name, array in file["draws"].items()}


def require_same_draws(ours: Path, released: Path) -> None:
    now, then = draws(ours), draws(released)
    differing = [
        name for name in then if now[name].dtype != then[name].dtype or not np.array_equal(now[name], then[name])
    ]
    require(len(then["noise_variance"]) and not differing, f"{ours} differs from the release's draws in {differing}")


def check_interface() -> None:
    now, then = (set(json.loads(finish(start(code, "-c", INTERFACE)))) for code in (ROOT, RELEASE))
    require(len(then) > 300 and then <= now, f"Gone since the release: {sorted(then - now)}")


def check_cases(work: Path) -> None:
    """The same seed gives the same draws, and a stored run the same tables."""

    def fit(case: str, output: str, *preset: str) -> list[object]:
        options = settings(chains=1, warmup=20, draws=60, output=work / case / output)
        return ["fit", work / case / "config.yaml", *preset, *options, *(f"--set={key}" for key in CASES[case][1])]

    def tables(code: Path) -> list[list[object]]:
        return [["summarize", work / case / "then", "--out", work / case / code.name] for case in CASES]

    simulations = [["simulate", "--out", work / case, "--test-subjects", 5, *CASES[case][0]] for case in CASES]
    fits = [fit(case, "then") for case in CASES]
    then = json.loads(finish(batch(RELEASE, [*simulations, *fits, *tables(RELEASE)])))[len(CASES) :]
    fits = [fit(case, "now", "--set=model.preset=classic") for case in CASES]
    now = json.loads(finish(batch(ROOT, [*fits, *tables(ROOT)])))
    for index, case in enumerate(CASES):
        require_same_draws(work / case / "now", work / case / "then")
        summary = then[index].replace("Preset default", "Preset classic")
        require("PPI" in summary and summary == now[index], f"The summaries differ:\n{summary}\n{now[index]}")
        for table in (work / case / RELEASE.name).iterdir():
            expected = pd.read_csv(table)
            found = pd.read_csv(work / case / ROOT.name / table.name)[expected.columns]
            pd.testing.assert_frame_equal(found, expected, rtol=1e-9, obj=str(table))
        print(f"{case}: the same draws, summary and tables as release 1.0.", flush=True)


def check_resume(folder: Path, family: str) -> None:
    """A run that the release was stopped in goes on, from its unchanged config, to the draws of an unbroken one."""
    finish(verge(RELEASE, "simulate", "--out", folder, "--test-subjects", 5, "--family", family, *SMALL))
    fit = ["fit", folder / "config.yaml", *settings(chains=1, draws=1200, checkpoint_seconds=0.1)]
    whole, broken = (verge(RELEASE, *fit, *settings(output=folder / name)) for name in ("whole", "broken"))
    wait_until(lambda: (folder / "broken/chain-0.h5").exists() and len(draws(folder / "broken")["noise_variance"]))
    broken.send_signal(signal.SIGTERM)
    broken.communicate()
    require(broken.returncode == 75 and len(draws(folder / "broken")["noise_variance"]) < 1200, "It was not stopped.")
    finish(verge(ROOT, *fit, "--resume", *settings(output=folder / "broken")))
    finish(whole)
    require_same_draws(folder / "broken", folder / "whole")


def check_study(folder: Path) -> None:
    """A study that the release began keeps its results, and gains those that the release would have given."""
    folder.mkdir()
    scenario = {"subjects": 40, "predictors": 6, "test_subjects": 20}
    config = {"scenarios": {"small": scenario}, "methods": ["default", "lasso"], "tables": ["predictors", "prediction"]}
    (folder / "study.yaml").write_text(json.dumps(config | {"mcmc": {"chains": 1, "warmup": 10, "draws": 20}}))

    def study(code: Path, output: str, replicates: int) -> pd.DataFrame:
        keys = f"--set=output={folder / output}", f"--set=replicates={replicates}"
        return pd.read_csv(io.StringIO(finish(verge(code, "study", folder / "study.yaml", *keys))))

    study(RELEASE, "begun", 1)
    both = study(RELEASE, "whole", 2).merge(
        study(ROOT, "begun", 2), how="left", on=["table", "scenario", "method", "measure"]
    )
    require(len(both) > 8 and np.allclose(both.mean_x, both.mean_y, rtol=1e-9), f"The study's tables differ:\n{both}")


def main() -> None:
    archive = subprocess.run(["git", "archive", COMMIT, "verge_cli"], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        sys.exit(f"This check needs the commit {COMMIT}. Run it in a clone with its whole history.")
    if not RELEASE.exists():
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(RELEASE, filter="data")
    check_interface()
    with tempfile.TemporaryDirectory() as name:
        check_cases(Path(name))
        for family in ("gaussian", "survival"):
            check_resume(Path(name, family), family)
            print(f"{family}: a run stopped in release 1.0 resumed to the same draws.", flush=True)
        check_study(Path(name, "study"))
        print("A study begun in release 1.0 went on to the same tables.")


if __name__ == "__main__":
    main()
