"""Imputation beside the usual substitutes: `python -m benchmarks.imputation [missing] [censored]`."""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from verge_cli.config.load import spec_from_mapping
from verge_cli.evaluation.designs import Settings
from verge_cli.evaluation.metrics import selection_metrics
from verge_cli.evaluation.simulate import Sample, Simulation, fit_config, simulate
from verge_cli.inputs.load import RawData, encode, load_raw, prepare
from verge_cli.posterior.run import Run
from verge_cli.running.chains.in_memory import sample_in_memory
from verge_cli.running.local.tasks import run_tasks
from verge_cli.sampler.compile import ensure_compiled

KINDS = {"missing": Settings(missing_rate=0.1), "censored": Settings(censored_rate=0.2)}
WAYS = {"missing": ("impute", "means", "complete"), "censored": ("impute", "half the limit", "complete")}
GRID = np.linspace(0.05, 0.95, 10)


def _completed(raw: RawData, sample: Sample, way: str) -> RawData:
    """The predictors stand for the logarithms of amounts, so half the limit is log 2 below it."""
    if way == "impute":
        return raw
    z = np.column_stack([variable.values for variable in raw.covariates])
    if way == "complete":
        x, z = sample.x, sample.z
    else:
        x = np.where(np.isnan(raw.x), np.nanmean(raw.x, axis=0) if way == "means" else raw.limits - np.log(2), raw.x)
        z = np.where(np.isnan(z), np.nanmean(z, axis=0), z)
    covariates = tuple(replace(variable, values=own) for variable, own in zip(raw.covariates, z.T, strict=True))
    return replace(raw, x=x, covariates=covariates, is_imputed=False, limits=None)


def _effects(run: Run, simulation: Simulation) -> dict[str, Any]:
    """Of each true predictor that was selected, at ten values of its covariate."""
    variables, errors, covered, truths = run.dataset.encoding.covariates, {}, [], {}
    coded = np.repeat(GRID[:, None], len(variables), axis=1)
    z = np.column_stack([variable.low + GRID * (variable.high - variable.low) for variable in variables])
    for effect in simulation.effects:
        if run.predictor_probabilities[effect.predictor] >= 0.5:
            (mean, lower, upper), truth = run.effect_at(effect.predictor, coded), effect.at(z, z)
            errors[effect.shape], truths[effect.shape] = mean - truth, truth
            covered.append((lower <= truth) & (truth <= upper))
    error, truth = (np.concatenate(list(part.values())) for part in (errors, truths))
    return {"coverage": np.mean(covered), "effect_error": np.mean(error**2), "bias": error @ truth / (truth @ truth)}


def _measure(task: tuple[str, str, int]) -> dict[str, Any]:
    kind, way, seed = task
    simulation, mcmc = simulate(KINDS[kind], seed), {"chains": 1, "draws": 400, "seed": seed}
    spec = spec_from_mapping(fit_config(KINDS[kind], with_files=False) | {"mcmc": mcmc}, Path.cwd())
    train, test = (
        load_raw(spec, {"response": one.subjects, "predictors": one.predictors, "covariates": one.subjects})
        for one in (simulation.train, simulation.test)
    )
    began = time.process_time()
    run = Run(sample_in_memory(spec, prepare(_completed(train, simulation.train, way), spec)), 100)
    seconds, ppi = time.process_time() - began, run.predictor_probabilities
    row = {"kind": kind, "way": way, "mcc": selection_metrics(simulation.true_predictors(), ppi >= 0.5, ppi)["mcc"]}
    for name, own in {"error": "complete", "error_incomplete": way}.items():
        prediction = run.predict(encode(_completed(test, simulation.test, own), run.dataset.encoding)).prediction
        row[name] = np.mean((prediction - simulation.test.mean) ** 2)
    return row | _effects(run, simulation) | {"cpu_seconds": seconds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help="missing, censored; both by default")
    parser.add_argument("--seed", type=int, default=3000, help="the first seed")
    parser.add_argument("--repeats", type=int, default=25, help="how many data sets")
    options = parser.parse_args()
    ensure_compiled(print)
    seeds = range(options.seed, options.seed + options.repeats)
    tasks = [(kind, way, seed) for kind in options.kinds or KINDS for way in WAYS[kind] for seed in seeds]
    groups = pd.DataFrame([row for _, row in run_tasks(_measure, tasks)]).groupby(["kind", "way"])
    print(f"Means\n{groups.mean().round(3).to_string()}\n\nStandard errors\n{groups.sem().round(3).to_string()}")


if __name__ == "__main__":
    main()
