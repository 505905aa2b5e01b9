"""Many responses, several tables and centres, on simulated data at the defaults, for docs/evidence.md."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import verge_cli
from verge_cli.evaluation.designs import Settings
from verge_cli.evaluation.simulate import fit_config, simulate
from verge_cli.evaluation.simulation_files import write_simulation

Row = dict[str, Any]


def _fit(subjects: pd.DataFrame, predictors: Any, config: dict[str, Any], seed: int) -> tuple[Any, Row]:
    """Return a run, with its time and whether it has converged."""
    began, config = time.monotonic(), config | {"mcmc": {"seed": seed}}
    run = verge_cli.fit_frames(subjects, predictors, subjects, config=config, progress=False, notify=lambda note: None)
    return run, {"seconds": time.monotonic() - began, "converged": run.converged}


def _false(findings: pd.DataFrame, causes: list[str]) -> tuple[int, int]:
    """Return the number of findings, and of those that have no cause among their members."""
    holds = findings.predictor.isin(causes).groupby(findings.finding).any()
    return len(holds), int((~holds).sum())


def _screen(settings: Settings, seed: int) -> Row:
    """Fit many responses with the command. The memory is the peak of its largest process."""
    simulation = simulate(settings, seed)
    with tempfile.TemporaryDirectory() as folder:
        write_simulation(simulation, Path(folder))
        began, command = time.monotonic(), [sys.executable, "-m", "verge_cli", "fit", "config.yaml"]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise subprocess.CalledProcessError(status, command)
        seconds, runs = time.monotonic() - began, verge_cli.load(Path(folder, "run"), notify=lambda note: None)
        assert isinstance(runs, verge_cli.Runs)
        found = {}
        for fdr in (0.1, 0.2):
            rows = runs.findings(fdr).groupby("response")
            counts = sum((_false(own, simulation.causes[str(name)]) for name, own in rows), np.zeros(2))
            found |= {f"findings at {fdr}": counts[0], f"false at {fdr}": counts[1]}
        return found | {"converged": runs.converged, "seconds": seconds, "MB": usage.ru_maxrss / 1024}


def responses(seed: int) -> Iterator[Row]:
    """Yield the findings over many responses, and how many of them are false."""
    for design, count in (("authors", 100), ("varying", 100), ("null", 100), ("authors", 10)):
        yield {
            "case": f"{design}, {count}",
            **_screen(Settings.model_validate({"design": design, "responses": count}), seed),
        }


def tables(seed: int) -> Iterator[Row]:
    """Yield how many of two modest causes among 10 predictors are found, with and without 2,000 columns of noise."""
    rng, causes = np.random.default_rng([seed, 2]), ["x1", "x2"]
    narrow, wide = (
        pd.DataFrame(rng.standard_normal((200, width)), columns=[f"{letter}{j + 1}" for j in range(width)])
        for letter, width in (("x", 10), ("w", 2000))
    )
    subjects = pd.DataFrame({"y": rng.normal(0.25 * (narrow.x1 - narrow.x2)), "age": rng.uniform(-1, 1, 200)})
    data = {"response": {"column": "y"}, "covariates": ["age"], "match": "position", "accept": ["position"]}
    cases = {"alone": narrow, "two tables": {"narrow": narrow, "wide": wide}, "one table": narrow.join(wide)}
    for case, predictors in cases.items():
        run, cost = _fit(subjects, predictors, {"data": data}, seed)
        findings, ppi = run.findings(), run.ppi().set_index("predictor").ppi
        shares = {"found": np.isin(causes, findings.predictor).mean(), "PPI above 0.5": (ppi[causes] >= 0.5).mean()}
        yield {"case": case, **shares, "false": _false(findings, causes)[1], **cost}


def centres(seed: int) -> Iterator[Row]:
    """Yield how often a predictor that 12 centres shift with the response is selected, and how often causes are."""
    settings = Settings(design="varying", subjects=240, centres=12)
    train, config = simulate(settings, seed).train, fit_config(settings, with_files=False)
    shift = train.predictors.x60.groupby(train.subjects.centre).transform("mean")
    cases = {
        "centres as groups": (train.predictors, config["data"]),
        "90% of its variance": (
            train.predictors.assign(x60=shift + (train.predictors.x60 - shift) / 3),
            config["data"],
        ),
        "centres as subjects": (train.predictors, config["data"] | {"group": "centre"}),
        "centres ignored": (train.predictors, config["data"] | {"group": None, "accept": ["repeats"]}),
    }
    for case, (predictors, data) in cases.items():
        run, cost = _fit(train.subjects, predictors, {"data": data}, seed)
        named, ppi = run.findings().predictor, run.ppi().set_index("predictor").ppi["x60"]
        shifted = {"PPI": ppi, "PPI above 0.5": ppi >= 0.5, "finding": named.eq("x60").any()}
        yield {"case": case, **shifted, "causes found": np.isin(["x1", "x14", "x27"], named).mean(), **cost}


PARTS: dict[str, tuple[Callable[[int], Iterator[Row]], int]] = {
    "responses": (responses, 2),
    "tables": (tables, 25),
    "centres": (centres, 20),
}


def main() -> None:
    """Print a table for each part, with the means over its data sets."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"Run only some of {', '.join(PARTS)}.")
    parser.add_argument("--seed", type=int, default=3000)
    parser.add_argument("--repeats", type=int, help="The data sets for each case, in place of each part's own number.")
    options = parser.parse_args()
    for name in options.parts or PARTS:
        (measure, repeats), rows = PARTS[name], []
        for seed in range(options.seed, options.seed + (options.repeats or repeats)):
            for row in measure(seed):
                print(seed, row, file=sys.stderr, flush=True)
                rows.append(row)
        print(pd.DataFrame(rows).groupby("case", sort=False).mean().round(2).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
