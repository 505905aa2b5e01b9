"""How long BGLR's BayesC needs for verge's Monte Carlo error. It fits constant effects only, and so marks a floor."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from verge_cli.inputs.dataset import Dataset
from verge_cli.posterior.convergence import MAX_PREDICTOR_ERROR, MIN_ESS
from verge_cli.posterior.mixing import bulk_ess

ITERATIONS, WARMUP, CHAINS, CORES = 10_000, 500, 4, 2
_BAYES_C = """
given <- commandArgs(TRUE)
table <- function(name) as.matrix(read.table(name))
terms <- list(list(X = table("x.txt"), model = "BayesC", saveEffects = TRUE))
if (file.exists("z.txt")) terms[[2]] <- list(X = scale(table("z.txt")), model = "FIXED")
y <- table("y.txt")[, 1]
set.seed(1)
seconds <- system.time(BGLR::BGLR(y, given[1], ETA = terms, nIter = as.integer(given[2]), burnIn = 0, thin = 1,
                                  verbose = FALSE))[["elapsed"]]
writeBin(as.vector(BGLR::readBinMat("ETA_1_b.bin") != 0), "included.bin", size = 1)
cat(seconds)
"""
_RESPONSE_TYPES = {"gaussian": "gaussian", "binary": "ordinal"}


def bayes_c_seconds(dataset: Dataset, family: str, rscript: str) -> float:
    """One chain's time, scaled to the iterations that its ESS and its PPIs' errors call for, on two cores."""
    if family not in _RESPONSE_TYPES:
        return np.nan
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, values in {"x.txt": dataset.x, "y.txt": dataset.y, "z.txt": dataset.z}.items():
            if values.size:
                np.savetxt(folder / file, values)
        (folder / "fit.R").write_text(_BAYES_C)
        command = [rscript, "fit.R", _RESPONSE_TYPES[family], str(ITERATIONS)]
        seconds = float(subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout)
        included = np.fromfile(folder / "included.bin", np.int8).reshape(-1, ITERATIONS)[:, WARMUP:]
        scalars = [included.sum(axis=0), np.loadtxt(folder / "varE.dat")[WARMUP:]]
    shortfalls = [MIN_ESS / bulk_ess(series[None]) for series in scalars]
    shortfalls += [series.var() / bulk_ess(series[None]) / MAX_PREDICTOR_ERROR**2 for series in included]
    return seconds / ITERATIONS * (max(shortfalls) * (ITERATIONS - WARMUP) + CHAINS * WARMUP) / CORES
