"""A treatment's average effect, and the false findings beside it, under awkward noise: `scripts/benchmark treatment`.

Each simulation has 300 subjects, 30 correlated predictors of which one has an effect, three covariates that modify
nothing, and a treatment that raises the mean by 0.5. Least squares on the true columns, with sandwich errors, is set
beside verge.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from verge_cli.common.arrays import Floats
from verge_cli.config.load import spec_from_mapping
from verge_cli.inputs.load import load_dataset
from verge_cli.posterior.run import Run
from verge_cli.posterior.treatment import treatment_modification
from verge_cli.running.chains.in_memory import sample_in_memory
from verge_cli.running.local.tasks import run_tasks
from verge_cli.sampler.compile import ensure_compiled

SUBJECTS, PREDICTORS, EFFECT = 300, 30, 0.5
# Each case's noise, given which rows are treated and the ages scaled to [0, 1]. Its mean is 0 in both arms.
NOISE: dict[str, Callable[[np.random.Generator, Floats, Floats], Floats]] = {
    "normal": lambda rng, treated, age: rng.standard_normal(SUBJECTS),
    "two outliers": lambda rng, treated, age: rng.standard_normal(SUBJECTS) + np.pad([10, -12], (0, SUBJECTS - 2)),
    "t3": lambda rng, treated, age: rng.standard_t(3, SUBJECTS) / np.sqrt(3),
    "log-normal": lambda rng, treated, age: (rng.lognormal(size=SUBJECTS) - np.exp(0.5)) / 2.16,
    "wider with age": lambda rng, treated, age: rng.standard_normal(SUBJECTS) * np.exp(3 * age - 2.1),
    "a tenth respond": lambda rng, treated, age: (
        rng.standard_normal(SUBJECTS) + treated * EFFECT * (10 * (rng.random(SUBJECTS) < 0.1) - 1)
    ),
    "a small, wide arm": lambda rng, treated, age: rng.standard_normal(SUBJECTS) * (0.6 + 1.2 * treated),
}


def _simulated(case: str, rng: np.random.Generator) -> pd.DataFrame:
    correlation = 0.5 ** np.abs(np.subtract.outer(np.arange(PREDICTORS), np.arange(PREDICTORS)))
    x = rng.standard_normal((SUBJECTS, PREDICTORS)) @ np.linalg.cholesky(correlation).T
    age, treated = rng.random(SUBJECTS), 1.0 * (rng.random(SUBJECTS) < (0.2 if "small" in case else 0.5))
    return pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(PREDICTORS)]).assign(
        age=20 + 60 * age,
        sex=rng.choice(["F", "M"], SUBJECTS),
        weight=rng.normal(75, 12, SUBJECTS),
        arm=np.where(treated, "drug", "placebo"),
        y=age + 0.3 * x[:, 0] + EFFECT * treated + NOISE[case](rng, treated, age),
    )


def _one_simulation(task: tuple[str, int, str | None]) -> dict[str, Any]:
    case, seed, noise = task
    table = _simulated(case, np.random.default_rng(seed))
    data = {"response": {"column": "y"}, "covariates": ["age", "sex", "weight"], "treatment": "arm"}
    mcmc = {"seed": seed, "chains": 2, "draws": 200}
    spec = spec_from_mapping({"data": data, "model": {"noise": noise}, "mcmc": mcmc}, Path.cwd())
    run = Run(sample_in_memory(spec, load_dataset(spec, {"predictors": table})))
    average, found = run.treatment_effects().iloc[0], run.findings()
    is_true = found.groupby("finding").predictor.agg(lambda members: "x1" in set(members))
    columns = np.column_stack([table.arm == "drug", table.x1, table.age, np.ones(SUBJECTS)])
    pulls, y = np.linalg.pinv(columns), table.y.to_numpy()
    miss, residuals = pulls[0] @ y - EFFECT, y - columns @ (pulls @ y)
    sandwich_error = np.sqrt(pulls[0] ** 2 @ residuals**2 * SUBJECTS / (SUBJECTS - len(pulls)))
    return {
        "case": case,
        "bias": average.effect - EFFECT,
        "error": (average.effect - EFFECT) ** 2,
        "least squares' error": miss**2,
        "covered": average.lower <= EFFECT <= average.upper,
        "least squares covered": abs(miss) <= 1.96 * sandwich_error,
        "width": average.upper - average.lower,
        "found": is_true.sum(),
        "false findings": len(is_true) - is_true.sum(),
        "false modifiers": len(treatment_modification(run.whole.inclusion).probable),
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark treatment", description=__doc__)
    parser.add_argument("--seed", type=int, default=3000, help="the first seed")
    parser.add_argument("--repeats", type=int, default=100, help="how many simulations of each case")
    parser.add_argument("--noise", choices=["robust", "normal"], help="model.noise, in place of the default")
    options = parser.parse_args()
    ensure_compiled(print)
    seeds = range(options.seed, options.seed + options.repeats)
    done = run_tasks(_one_simulation, [(case, seed, options.noise) for case in NOISE for seed in seeds])
    means = pd.DataFrame([row for _, row in done]).groupby("case").mean().loc[list(NOISE)].astype(float)
    means[["error", "least squares' error"]] **= 0.5
    print(means.round(3).to_string())


if __name__ == "__main__":
    main()
