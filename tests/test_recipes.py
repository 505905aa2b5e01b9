"""The recipes of docs/architecture.md work as they are written."""

import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
RECIPE = re.compile(r"```python\n# (\S+)\n(.*?)```\n\nAdd `(.*?)` to `(\w+)` in `(\S+)`", re.DOTALL)


def follow_recipes(folder):
    shutil.copytree(ROOT / "verge_cli", folder / "verge_cli", ignore=shutil.ignore_patterns("__pycache__"))
    recipes = RECIPE.findall((ROOT / "docs/architecture.md").read_text())
    for path, source, line, name, home in recipes:
        assert not (folder / path).exists()
        (folder / path).write_text(source)
        text, count = re.subn(rf"(?ms)^({name} = \(.*?)^\)", rf"\1    {line}\n)", (folder / home).read_text())
        assert count == 1
        (folder / home).write_text(text)
    return len(recipes)


def test_a_family_a_stored_array_and_a_kernel_take_one_file_and_one_line_each(tmp_path):
    assert follow_recipes(tmp_path) == 3
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "VERGE_CACHE_DIR": str(tmp_path / "cache")}

    def run(*arguments, codes=(0,)):
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode in codes, done.stderr
        return done.stdout

    def verge(command, **options):
        return run("-m", "verge_cli", *command.split(), **options)

    verge("simulate --out sim --design constant -n 50 -p 3 -k 1 --strength 2 --family lognormal --kernel cauchy")
    short = "sim/config.yaml --set mcmc.chains=1 --set mcmc.draws=100"
    assert verge(f"fit {short}").startswith("log y on 3 predictors")
    effects = pd.read_csv(io.StringIO(verge("effects sim/run --average"))).set_index("predictor").effect
    assert effects[["x2", "x3"]].tolist() == pytest.approx([2, -1.6], abs=0.5)
    predictions = verge("predict sim/run --predictors sim/test_predictors.csv --covariates sim/test_subjects.csv")
    observed, predicted = pd.read_csv(tmp_path / "sim/test_subjects.csv").y, pd.read_csv(io.StringIO(predictions))
    assert observed.between(predicted.lower, predicted.upper).mean() == pytest.approx(0.95, abs=0.07)
    assert "pmse,lasso" in verge(f"cv {short} --folds 2 --workers 1")
    verge("report sim/run --out report.html")
    assert all(text in (tmp_path / "report.html").read_text() for text in ("on the log scale", "a Cauchy kernel"))

    with h5py.File(tmp_path / "sim/run/chain-0.h5") as file:
        assert file["draws/largest_residual"].shape == (100,) and 1 < np.median(file["draws/largest_residual"]) < 5

    # A file from before the array existed goes on with it.
    (tmp_path / "old").mkdir()
    shutil.copy(ROOT / "tests/data/format-1.h5", tmp_path / "old/chain-0.h5")
    run("-c", RESUME)
    with h5py.File(tmp_path / "old/chain-0.h5") as file:
        assert np.isnan(file["draws/largest_residual"]).tolist() == [True] * 40 + [False] * 5


RESUME = """
from pathlib import Path
from verge_cli.running.fit import run_fit
from verge_cli.storage.read import read_chain
record = read_chain(Path("old/chain-0.h5"))
longer = {"output": Path("old").resolve(), "mcmc": record.spec.mcmc.model_copy(update={"draws": 45})}
assert run_fit(record.spec.model_copy(update=longer), record.dataset, resume=True)[0].steps == 55
"""
