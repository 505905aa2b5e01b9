"""Credible sets on real genotypes with planted causes, beside susieR's on the same data."""

import argparse
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from verge_cli.config.load import spec_from_mapping
from verge_cli.inputs.load import load_dataset
from verge_cli.posterior.run import Run
from verge_cli.running.chains.in_memory import sample_in_memory
from verge_cli.running.local.tasks import run_tasks

VARIANTS, CAUSES, EFFECT = 200, 3, 0.3
_SUSIE = """
data <- read.csv(commandArgs(TRUE)[1], check.names = FALSE)
fit <- susieR::susie(as.matrix(data[names(data) != "y"]), data$y)
for (set in fit$sets$cs) cat(rbind(names(data)[set], sign(coef(fit)[-1][set])), "\\n")
"""


def susie_sets(table: pd.DataFrame, rscript: str) -> list[dict[str, float]]:
    """Return susieR's credible sets for the column y, each as its members with the signs of their effects."""
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "fit.R").write_text(_SUSIE)
        done = subprocess.run([rscript, "fit.R", "data.csv"], cwd=folder, capture_output=True, text=True, check=True)
    sets = (line.split() for line in done.stdout.splitlines())
    return [dict(zip(words[::2], map(float, words[1::2]), strict=True)) for words in sets]


def _counts(sets: Sequence[set[str]], causes: set[str]) -> dict[str, object]:
    return {
        "causes": len(causes),
        "covered": len(causes & set().union(*sets)),
        "sets": len(sets),
        "with_a_cause": sum(bool(one & causes) for one in sets),
        "sizes": [len(one) for one in sets],
    }


def planted_causes(folder: Path, options: argparse.Namespace) -> pd.DataFrame:
    """Three causes of ±0.3 per SD among 200 neighbouring variants, with noise of variance 1."""
    genotypes, rscript = pd.read_csv(folder / "predictors.csv", index_col="id"), shutil.which(options.rscript)

    def one_planting(seed: int) -> list[dict[str, object]]:
        rng = np.random.default_rng(seed)
        first = rng.integers(genotypes.shape[1] - VARIANTS + 1)
        x = genotypes.iloc[:, first : first + VARIANTS].copy()
        causes = x[rng.choice(x.columns, CAUSES, replace=False)]
        y = (causes - causes.mean()) / causes.std() @ rng.choice([-EFFECT, EFFECT], CAUSES)
        y += rng.standard_normal(len(x))
        # Listing the columns keeps variants that are exact copies, any of which may be the cause.
        config = {"data": {"predictors": {"columns": list(x)}}, "model": {"graph": "none"}}
        spec = spec_from_mapping(config | {"mcmc": {"seed": seed, "chains": 2, "draws": 1000}}, folder, options.set)
        run = Run(sample_in_memory(spec, load_dataset(spec, {"predictors": x, "response": y.rename("y")})))
        found = {"verge": [set(rows.predictor) for _, rows in run.credible_sets().groupby("set")]}
        found |= {"susieR": list(map(set, susie_sets(x.assign(y=y), rscript)))} if rscript else {}
        return [{"method": method, **_counts(sets, set(causes))} for method, sets in found.items()]

    if not rscript:
        print(f"susieR is left out, as there is no {options.rscript}. conda-forge has it, as r-susier.")
    seeds = range(options.seed, options.seed + options.repeats)
    table = pd.DataFrame([row for _, rows in run_tasks(one_planting, seeds) for row in rows]).groupby("method").sum()
    return table.assign(median_size=table.sizes.map(np.median), mean_size=table.sizes.map(np.mean)).drop(
        columns="sizes"
    )
