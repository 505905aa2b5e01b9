"""Fit small runs with a released commit, and keep their files and answers: `python -m tests.released.make FORMAT`.

Do this once for each released format. The files are never made again, and every later version must open them.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

ROOT = Path(__file__).parents[2]
KEPT = ROOT / "tests/data/released"
COMMITS = {1: "d816ece", 2: "8d9e6d3", 3: "5431873"}

BINARY, SURVIVAL = {"family": "binary"}, {"family": "survival"}
# The response's keys, the other keys of `data`, and the section `model`.
EVERY_FORMAT = {
    "gaussian": ({"column": "y"}, {"adjust": ["dose"]}, {}),
    "binary": ({"column": "case"}, {}, BINARY),
    "survival": ({"column": "time", "event": "died"}, {}, SURVIVAL),
    "repeated": ({"column": "y"}, {"group": "subject"}, {"kernel": "matern32"}),
    "paper": ({"column": "y"}, {}, {"preset": "paper"}),
}
FROM_FORMAT_2 = {
    "logit": ({"column": "case"}, {}, BINARY | {"link": "logit"}),
    "count": ({"column": "reads"}, {"offset": "depth"}, {"family": "count"}),
    "imputed": ({"column": "y"}, {"predictors": "../../tables/incomplete.csv", "missing": "impute"}, {}),
}
FROM_FORMAT_3 = {
    "cox": ({"column": "time", "event": "died"}, {}, {"family": "cox"}),
    "ordinal": ({"column": "reads"}, {}, {"family": "ordinal"}),
    "treatment": ({"column": "y"}, {"treatment": "dose"}, {}),
}
CASES = {
    1: EVERY_FORMAT,
    2: EVERY_FORMAT | FROM_FORMAT_2 | {"classic": ({"column": "y"}, {"reading": "classic"}, {"preset": "classic"})},
    3: EVERY_FORMAT | FROM_FORMAT_2 | FROM_FORMAT_3,
}


def write_tables(folder):
    """x2 is constant in one level of `site`, which the default model treats in a way of its own."""
    rng, n = np.random.default_rng(1), 54
    ids = pd.Index([f"s{row:02}" for row in range(n)], name="id")
    age, site = rng.uniform(20, 70, n), np.array(["north", "south", "west"])[np.arange(n) % 3]
    x = pd.DataFrame(rng.standard_normal((n, 5)), ids, [f"x{j}" for j in range(1, 6)])
    x["x2"] = np.where(site == "west", 0, x.x2)
    x["x4"] = 0.9 * x.x3 + 0.4 * x.x4
    signal = (x.x1 * (age - 30) / 15 + 1.5 * x.x2).to_numpy()
    noisy = signal + 0.6 * rng.standard_normal((4, n))
    subjects = {"age": age, "site": site, "dose": rng.random(n), "subject": [f"p{row // 4}" for row in range(n)]}
    subjects |= {"y": noisy[0], "case": 1 * (noisy[1] > 0), "time": np.exp(3 + noisy[2] / 2)}
    subjects |= {"died": 1 * (rng.random(n) < 0.8), "depth": rng.integers(5, 20, n)}
    subjects |= {"reads": rng.poisson(subjects["depth"] * np.exp(noisy[3] / 3))}
    tables = {"subjects": pd.DataFrame(subjects, ids), "predictors": x}
    folder.mkdir(parents=True)
    for name, table in tables.items():
        table[:46].round(3).to_csv(folder / f"{name}.csv")
        table[46:].round(3).to_csv(folder / f"new_{name}.csv")
    x[:46].round(3).mask(rng.random((46, 5)) < 0.06).to_csv(folder / "incomplete.csv")


def write_config(folder, response, data, model):
    files = {
        "response": {"file": "../../tables/subjects.csv", **response},
        "predictors": "../../tables/predictors.csv",
        "covariates": ["age", "site"],
    }
    mcmc = {"chains": 1, "seed": 1, "warmup": 40, "draws": 30}
    folder.mkdir(parents=True)
    config = {"data": files | data, "model": model, "mcmc": mcmc, "output": "run"}
    (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))


def main(version):
    if not (KEPT / "tables").exists():
        write_tables(KEPT / "tables")
    with tempfile.TemporaryDirectory() as scratch:
        source = subprocess.run(["git", "archive", COMMITS[version]], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", scratch, "verge_cli"], input=source.stdout, check=True)
        shutil.copytree(KEPT / "tables", Path(scratch, "tables"))
        made = Path(scratch, f"format-{version}")
        # The column of subjects repeats in every case, which stops a run from format 3 on unless it is accepted.
        accepted = {"accept": ["repeats"]} if version >= 3 else {}
        for name, (response, data, model) in CASES[version].items():
            write_config(made / name, response, data | accepted, model)
        program = [sys.executable, Path(__file__).with_name("answers.py")]
        subprocess.run(program, cwd=made, env=os.environ | {"PYTHONPATH": scratch}, check=True)
        shutil.copytree(made, KEPT / made.name)


if __name__ == "__main__":
    main(int(sys.argv[1]))
