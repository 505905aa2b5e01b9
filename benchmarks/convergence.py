"""Time from `verge fit` to its exit on each real set, at the defaults: `scripts/benchmark real FOLDER convergence`."""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

import verge_cli
from benchmarks.floor import bayes_c_seconds
from benchmarks.graphs import coexpressed
from benchmarks.sets import about, config_of, is_wanted
from benchmarks.speed import measure
from benchmarks.yardsticks import cholesky_microseconds

GENES, YEAST = "150 co-expressed genes", "yeast"
# Scaled times are those of a machine that takes so many microseconds for a 200 by 200 Cholesky factorisation.
STANDARD_CHOLESKY = 140


def _with_made_up_response(x: pd.DataFrame, work: Path, rng: np.random.Generator) -> dict[str, Any]:
    """The first predictor has an effect of half the noise's standard deviation."""
    first = x.iloc[:, 0]
    x.copy().assign(y=0.5 * first / first.std() + rng.standard_normal(len(x))).to_csv(
        work / "table.csv", index_label="id"
    )
    return {
        "data": {
            "predictors": {"file": "table.csv", "columns": list(x)},
            "response": {"file": "table.csv", "column": "y"},
        }
    }


def _config(folder: Path | None, work: Path, rng: np.random.Generator) -> dict[str, Any]:
    if folder is None:
        return _with_made_up_response(pd.DataFrame(coexpressed(rng)).add_prefix("gene"), work, rng)
    if folder.name == YEAST:
        response = {"file": str(folder / "expression.csv"), "column": "expression"}
        files = {"response": response, "predictors": str(folder / "binding.csv")}
        return {"data": files | {"covariates": ["minutes"], "group": "gene"}}
    if about(folder)["response"] is None:
        return _with_made_up_response(pd.read_csv(folder / "predictors.csv", index_col="id"), work, rng)
    return config_of(folder, grouped=True)


def _fit(folder: Path | None, options: argparse.Namespace) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        config = _config(folder, work, np.random.default_rng(options.seed))
        (work / "config.yaml").write_text(yaml.safe_dump(config | {"mcmc": {"seed": options.seed}, "output": "run"}))
        figures = measure("fit", work / "config.yaml", *(f"--set={override}" for override in options.set))
        run = verge_cli.load(work / "run", notify=lambda note: None)
        slowest = max(run.assessment.checks, key=lambda check: check.shortfall)
        edges = [check.value for check in run.assessment.checks if check.quantity == "graph edge PPI"]
        rscript = shutil.which(options.rscript)
        return {
            "set": folder.name if folder else GENES,
            "seconds": figures["seconds"],
            "cholesky": cholesky_microseconds(),
            "bayes_c": bayes_c_seconds(run.dataset, run.spec.model.family, rscript) if rscript else np.nan,
            "converged": run.converged,
            "draws": min(len(record.draws) for record in run.records),
            "selected": int((run.predictor_probabilities >= 0.5).sum()),
            "findings": len(run.found()),
            "named": "; ".join(finding.effect.name for finding in run.found()[:4]),
            "edges": len(run.graph()),
            "edge_mcse": max(edges, default=np.nan),
            "slowest": f"{slowest.measure} of {slowest.quantity}",
        }


def convergence(folders: Sequence[Path], options: argparse.Namespace) -> pd.DataFrame:
    rows, yeast = [], options.folder.resolve().parent / YEAST
    others = {GENES: None} | ({YEAST: yeast} if yeast.is_dir() else {})
    for folder in (*folders, *(others[name] for name in others if is_wanted(name, options.only))):
        rows.append(_fit(folder, options))
        print(rows[-1], file=sys.stderr, flush=True)
    table = pd.DataFrame(rows).set_index("set")
    table.insert(1, "scaled", table.seconds * STANDARD_CHOLESKY / table.cholesky.median())
    return table
