"""How often 95% intervals of contrasts, and simultaneous bands, hold the truth: `scripts/benchmark coverage`.

Each simulation has 300 subjects, 30 correlated predictors, an age, a sex and a treatment of three arms, with noise of
variance 1. The effects are those of `EFFECTS`, from clear ones to ones that the data can hardly show.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from verge_cli.config.load import spec_from_mapping
from verge_cli.inputs.load import load_dataset
from verge_cli.posterior.run import Run
from verge_cli.running.chains.in_memory import sample_in_memory
from verge_cli.running.local.tasks import run_tasks
from verge_cli.sampler.compile import ensure_compiled

SUBJECTS, PREDICTORS = 300, 30
# Each effect's description, its covariate, and its size along that covariate. The last two are arms against placebo.
EFFECTS: dict[str, tuple[str, str, Callable[[Any], Any]]] = {
    "x1": ("a line", "age", lambda age: (age - 30) / 40),
    "x6": ("a wave", "age", lambda age: 0.7 * np.sin((age - 20) / 10)),
    "x11": ("two levels", "sex", lambda sex: np.where(sex == "M", 0.9, 0.3)),
    "x16": ("a constant", "age", lambda age: 0.5 + 0 * age),
    "x21": ("two levels, 2 standard errors apart", "sex", lambda sex: np.where(sex == "M", 0.62, 0.38)),
    "high": ("an arm, a line", "age", lambda age: (age - 30) / 25),
    "low": ("an arm, a constant", "age", lambda age: 0.4 + 0 * age),
}
ARMS = ("placebo", "low", "high")


def _simulated(rng: np.random.Generator) -> pd.DataFrame:
    correlation = 0.5 ** np.abs(np.subtract.outer(np.arange(PREDICTORS), np.arange(PREDICTORS)))
    x = rng.standard_normal((SUBJECTS, PREDICTORS)) @ np.linalg.cholesky(correlation).T
    table = pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(PREDICTORS)])
    table = table.assign(
        age=rng.uniform(20, 80, SUBJECTS), sex=rng.choice(["F", "M"], SUBJECTS), arm=rng.choice(ARMS, SUBJECTS)
    )
    y = table.age / 50 + rng.standard_normal(SUBJECTS)
    for name, (_, covariate, effect) in EFFECTS.items():
        y += effect(table[covariate]) * (table.arm == name if name in ARMS else table[name])
    return table.assign(y=y)


def _one_simulation(seed: int) -> list[dict[str, Any]]:
    data = {"response": {"column": "y"}, "covariates": ["age", "sex"], "treatment": "arm"}
    spec = spec_from_mapping({"data": data, "mcmc": {"seed": seed, "chains": 2, "draws": 500}}, Path.cwd())
    run, rows = (
        Run(sample_in_memory(spec, load_dataset(spec, {"predictors": _simulated(np.random.default_rng(seed))}))),
        [],
    )
    arms = run.treatment_effects(all_covariates=True, simultaneous=True).rename(columns={"treatment": "predictor"})
    names = [name for name in EFFECTS if name not in ARMS]
    bands = pd.concat([arms, run.effects(predictors=names, all_covariates=True, whole=True, simultaneous=True)])
    for name, (description, covariate, effect) in EFFECTS.items():
        (contrast,) = run.contrast(f"{name} against placebo" if name in ARMS else name, covariate).itertuples()
        true = effect(np.array(contrast.value)) - effect(np.array(contrast.reference))
        band = bands[(bands.predictor == name) & (bands.covariate == covariate)]
        curve = effect(np.array(band.value.tolist()))
        covered = {"contrast": contrast.lower <= true <= contrast.upper}
        covered["band"] = ((band.lower <= curve) & (curve <= band.upper)).all()
        rows.append({"effect": description, **covered})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark coverage", description=__doc__)
    parser.add_argument("--seed", type=int, default=3000, help="the first seed")
    parser.add_argument("--repeats", type=int, default=100, help="how many simulations")
    options = parser.parse_args()
    ensure_compiled(print)
    done = run_tasks(_one_simulation, range(options.seed, options.seed + options.repeats))
    rows = pd.DataFrame([row for _, rows in done for row in rows])
    both = pd.concat([rows, rows.assign(effect="all")])
    print(both.groupby("effect", sort=False).mean().astype(float).round(3).to_string())


if __name__ == "__main__":
    main()
