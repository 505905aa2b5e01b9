"""Constant effects beside R's fits of the same rows, for docs/evidence.md.

Each data set has 2,000 rows, a covariate and 20 independent predictors, of which the first four have effects. verge
runs at its defaults. R is told which four those are. A difference is in R's standard errors.
"""

import argparse
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import verge_cli

ROWS, PREDICTORS, EFFECTS = 2000, 20, np.array([0.7, -0.5, 0.35, 0.25])
TERMS = "x1 + x2 + x3 + x4 + age"
Draw = Callable[[np.ndarray, np.random.Generator], dict[str, np.ndarray]]


class Case(NamedTuple):
    """draw: makes the response and any groups from the signal. call: R's fit to the table `d`."""

    draw: Draw
    config: dict[str, Any]
    call: str


def _times(clock: Callable[[np.ndarray], np.ndarray], follow_up: float, unit: float = 0.0) -> Case:
    """clock: the time at which the baseline reaches each cumulative hazard. unit: times are rounded up to it."""

    def draw(signal: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        event, end = clock(rng.exponential(np.exp(-signal))), rng.uniform(0, follow_up, len(signal))
        if unit:
            event, end = (unit * np.ceil(one / unit) for one in (event, end))
        return {"y": np.minimum(event, end), "event": 1 * (event <= end)}

    config = {"data": {"response": {"column": "y", "event": "event"}}, "model": {"family": "cox"}}
    return Case(draw, config, f"survival::coxph(survival::Surv(y, event) ~ {TERMS}, d)")


def _levels(*cuts: float) -> Case:
    config = {"data": {"response": {"column": "y"}}, "model": {"family": "ordinal"}}
    call = f"MASS::polr(factor(y) ~ {TERMS}, d, Hess = TRUE)"
    return Case(lambda signal, rng: {"y": np.searchsorted(cuts, rng.logistic(signal))}, config, call)


def _matched(size: int) -> Case:
    def draw(signal: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        latent = rng.gumbel(signal).reshape(-1, size)
        return {"y": 1 * (latent == latent.max(axis=1, keepdims=True)).ravel(), "set": np.arange(len(signal)) // size}

    config = {"data": {"response": {"column": "y"}, "group": "set"}, "model": {"family": "binary"}}
    return Case(draw, config, f"{{library(survival); clogit(y ~ {TERMS} + strata(set), d)}}")


def _grouped(outer: np.ndarray) -> Case:
    def draw(signal: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        groups = {"batch": outer, "patient": np.arange(ROWS) // 4}
        return groups | {"y": rng.normal(signal + sum(rng.normal(0, 0.8, ROWS)[own] for own in groups.values()))}

    config = {"data": {"response": {"column": "y"}, "group": ["batch", "patient"]}}
    return Case(draw, config, f"lme4::lmer(y ~ {TERMS} + (1 | batch) + (1 | patient), d)")


CASES = {
    "cox, rising hazard": _times(lambda hazard: hazard ** (1 / 2), 3),
    "cox, early peak and cure": _times(lambda hazard: np.where(hazard < 1, hazard**2 / np.abs(1 - hazard), np.inf), 10),
    "cox, 8% events": _times(lambda hazard: hazard, 0.11),
    "cox, times in 30 units": _times(lambda hazard: hazard, 1.5, 0.05),
    "ordinal, 4 even levels": _levels(-1.2, 0, 1.2),
    "ordinal, 7 skewed levels": _levels(1, 2, 2.5, 3, 4, 5),
    "matched, 1 control": _matched(2),
    "matched, 4 controls": _matched(5),
    "nested groups": _grouped(np.arange(ROWS) // 100),
    "crossed groups": _grouped(np.arange(ROWS) % 25),
}


def _r_fit(case: Case, table: pd.DataFrame, rscript: str) -> np.ndarray:
    """Return R's four estimates, and their standard errors."""
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "d.csv"), index=False)
        results = "coef(summary(f))[x, 1], sqrt(diag(as.matrix(vcov(f))))[x]"
        code = f"d <- read.csv('d.csv'); x <- paste0('x', 1:4); f <- {case.call}; cat({results})"
        printed = subprocess.run([rscript, "-e", code], cwd=folder, capture_output=True, text=True, check=True).stdout
    return np.array(printed.split(), dtype=float).reshape(2, -1)


def compare(name: str, seed: int, rscript: str) -> dict[str, Any]:
    """Fit one data set with both programs, and return the largest difference, the ratio of the widths and the time."""
    case, rng = CASES[name], np.random.default_rng([seed, len(name)])
    x = pd.DataFrame(rng.standard_normal((ROWS, PREDICTORS)), columns=[f"x{j + 1}" for j in range(PREDICTORS)])
    age = rng.uniform(-1, 1, ROWS)
    subjects = pd.DataFrame(case.draw(x.to_numpy()[:, :4] @ EFFECTS + 0.3 * age, rng)).assign(age=age)
    data = case.config["data"] | {"covariates": ["age"], "match": "position", "accept": ["position"]}
    began = time.monotonic()
    run = verge_cli.fit_frames(subjects, x, config=case.config | {"data": data, "mcmc": {"seed": seed}}, progress=False)
    seconds, ours = time.monotonic() - began, run.average_effects(predictors=list(x)[:4], whole=True)
    estimate, error = _r_fit(case, x.join(subjects), rscript)
    differences, widths = np.abs(ours.effect - estimate) / error, (ours.upper - ours.lower) / (2 * 1.96 * error)
    found = {"mean difference": differences.mean(), "largest": differences.max(), "width": widths.mean()}
    found["largest, z above 5"] = differences[np.abs(estimate / error) > 5].max()
    return {"case": name, **found, "seconds": seconds, "converged": run.converged}


def main() -> None:
    """Print a row for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="Run only the cases whose names start so.")
    parser.add_argument("--rscript", default="Rscript", help="R needs the packages survival, MASS and lme4.")
    parser.add_argument("--seed", type=int, default=3000)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    if not (rscript := shutil.which(options.rscript)):
        parser.error(f"there is no {options.rscript}. conda-forge has R, with r-survival, r-mass and r-lme4.")
    names = [name for name in CASES if name.startswith(tuple(options.cases) or "")]
    seeds = range(options.seed, options.seed + options.repeats)
    rows = pd.DataFrame([compare(name, seed, rscript) for name in names for seed in seeds]).groupby("case", sort=False)
    print(rows.mean().assign(**rows.max().filter(like="largest")).round(2).to_string())


if __name__ == "__main__":
    main()
