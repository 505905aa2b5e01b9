"""The learned graph on designs that each break one assumption: `scripts/benchmark real FOLDER graphs`."""

import argparse
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from verge_cli.common.arrays import Floats
from verge_cli.config.load import spec_from_mapping
from verge_cli.evaluation.designs import Settings, true_edges
from verge_cli.evaluation.simulate import simulate
from verge_cli.inputs.load import load_dataset
from verge_cli.posterior.run import Run
from verge_cli.running.chains.in_memory import sample_in_memory
from verge_cli.running.local.tasks import run_tasks

SHUFFLED = ("he_infant_butyrate", "kim_adenoma_bile_acid", "qin_cirrhosis", "ravel_vaginal_ph", "zeller_crc")
HUBS = true_edges(Settings())


class Table(NamedTuple):
    x: Floats
    edges: Sequence[tuple[int, int]] = HUBS
    transform: str = "none"
    covariate: Floats | None = None


def hubs(seed: int) -> Floats:
    return simulate(Settings(test_subjects=1), seed).train.x


def _shifted(x: Floats, rng: np.random.Generator) -> Table:
    group = rng.integers(2, size=len(x)).astype(float)
    return Table(x + 2 * np.outer(group, rng.permutation(x.shape[1]) < x.shape[1] / 3), covariate=group)


def _counts(x: Floats, rng: np.random.Generator) -> Table:
    """Poisson around a log-normal, with features of uneven abundance and samples of uneven depth."""
    logs = 1.5 * x + rng.normal(0.3, 1, x.shape[1]) + rng.normal(0, 0.3, (len(x), 1))
    return Table(rng.poisson(np.exp(logs)).astype(float), transform="clr")


def chain(rows: int, rng: np.random.Generator, size: int = 30, partial: float = 0.12) -> Table:
    precision = np.eye(size) - partial * (np.eye(size, k=1) + np.eye(size, k=-1))
    x = rng.standard_normal((rows, size)) @ np.linalg.cholesky(np.linalg.inv(precision)).T
    return Table(x, [(j, j + 1) for j in range(size - 1)])


def coexpressed(rng: np.random.Generator) -> Floats:
    """150 genes in 102 samples, of which about a thousand pairs correlate above 0.9."""
    shared, module = rng.standard_normal((102, 1)), np.repeat(np.arange(5), [45, 35, 30, 20, 20])
    factors = np.sqrt(0.5) * (shared + rng.standard_normal((102, 5)))
    return factors[:, module] + rng.uniform(0.15, 0.55, 150) * rng.standard_normal((102, 150))


DESIGNS: dict[str, Callable[[Floats, np.random.Generator], Table]] = {
    "Gaussian": lambda x, rng: Table(x),
    "exponentials": lambda x, rng: Table(np.exp(x)),
    "two samples times 6": lambda x, rng: Table(x * np.where(np.arange(len(x)) < 2, 6, 1)[:, None]),
    "shifted by a covariate": _shifted,
    "common factor": lambda x, rng: Table(x + rng.standard_normal((len(x), 1))),
    "sparse counts": _counts,
    "chain, n = 2,000": lambda x, rng: chain(2000, rng),
    "chain, n = 20,000": lambda x, rng: chain(20_000, rng),
}


def _shuffled(folder: Path, rng: np.random.Generator) -> Table:
    counts = pd.read_csv(folder / "predictors.csv", index_col="id").to_numpy(float)
    return Table(rng.permuted(counts, axis=0), [], json.loads((folder / "about.json").read_text())["transform"])


def fit_table(table: Table, seed: int, overrides: Sequence[str]) -> dict[str, Any]:
    """The response is noise, so the edges come from the predictors alone."""
    frames = {"predictors": pd.DataFrame(table.x).add_prefix("x")}
    frames["response"] = pd.DataFrame({"y": np.random.default_rng([seed, 1]).standard_normal(len(table.x))})
    frames |= {} if table.covariate is None else {"covariates": pd.DataFrame({"group": table.covariate})}
    # Shuffling each column of a sparse table leaves a few samples with next to no reads.
    data = {"predictors": {"transform": table.transform}, "accept": ["libraries"]}
    config = {"data": data, "mcmc": {"seed": seed, "chains": 1, "draws": 200}}
    spec = spec_from_mapping(config, Path(), overrides)
    run, truth = Run(sample_in_memory(spec, load_dataset(spec, frames))), {(f"x{i}", f"x{j}") for i, j in table.edges}
    found, at_fdr = (set(zip(edges.source, edges.target, strict=True)) for edges in (run.graph(), run.graph(fdr=0.1)))
    false_share = len(at_fdr - truth) / max(len(at_fdr), 1)
    return {"edges": len(truth), "found": len(found & truth), "false": len(found - truth), "fdr_at_0.1": false_share}


def designs(root: Path, options: argparse.Namespace) -> pd.DataFrame:
    def one(item: tuple[str, int]) -> dict[str, Any]:
        (name, seed), rng = item, np.random.default_rng([item[1], 2])
        table = DESIGNS[name](hubs(seed), rng) if name in DESIGNS else _shuffled(root / name, rng)
        return {"design": name if name in DESIGNS else f"shuffled {name}", **fit_table(table, seed, options.set)}

    names = [*DESIGNS, *(name for name in SHUFFLED if (root / name).exists())]
    items = [(name, seed) for name in names for seed in range(options.seed, options.seed + options.repeats)]
    return pd.DataFrame([row for _, row in run_tasks(one, items)]).groupby("design", sort=False).mean()
