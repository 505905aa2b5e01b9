"""Two yardsticks for the machine and the sampler: a Cholesky factorisation, and the published algorithm."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

from benchmarks.baseline import run_baseline, scaled_priors
from verge_cli.config.load import load_spec
from verge_cli.config.spec import Spec
from verge_cli.evaluation.designs import Settings
from verge_cli.evaluation.simulate import simulate
from verge_cli.evaluation.simulation_files import write_simulation
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.load import load_dataset
from verge_cli.model.problem import Problem
from verge_cli.posterior.mixing import bulk_ess
from verge_cli.running.local.tasks import run_tasks
from verge_cli.sampler.chain import Chain
from verge_cli.sampler.compile import ensure_compiled
from verge_cli.sampler.draws import Draws
from verge_cli.sampler.regression.step import Setup
from verge_cli.sampler.resolve import resolve

SEEDS = (101, 102)
BASELINE_SECONDS, BASELINE_WARMUP, DRAWS = 100, 1500, 3000


def traces(chains: list[Draws], predictors: int) -> tuple[np.ndarray, np.ndarray]:
    """The (C, D) noise variances and (C, D, P) inclusion indicators."""
    included = np.zeros((len(chains), max(map(len, chains)), predictors + 1), dtype=np.bool_)
    for table, chain in zip(included, chains, strict=True):
        table[np.repeat(np.arange(len(chain)), chain.term_count), chain.term] = True
    shortest = min(map(len, chains))
    return np.array([chain.noise_variance[:shortest] for chain in chains]), included[:, :shortest, :-1]


def slowest_ess(noise: np.ndarray, included: np.ndarray, undecided: np.ndarray | None = None) -> float:
    """The least bulk ESS of the noise variance, the model size and the indicators with a PPI of 0.05 to 0.95.

    An undecided indicator that never moved counts as one draw.
    """
    undecided = _undecided(included) if undecided is None else undecided
    varying = [series * 1.0 for series in (noise, included.sum(axis=2)) if np.ptp(series)]
    indicators = [included[:, :, j] * 1.0 for j in undecided]
    return min(bulk_ess(series) if np.ptp(series) else 1.0 for series in varying + indicators)


def _undecided(included: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.abs(included.mean(axis=(0, 1)) - 0.5) < 0.45)


def cholesky_microseconds() -> float:
    root = np.random.default_rng(0).standard_normal((200, 400))
    matrix, times = np.asfortranarray(root @ root.T), []
    with threadpool_limits(1):
        for _ in range(1000):
            work, started = matrix.copy(order="F"), time.perf_counter()
            lapack.dpotrf(work, overwrite_a=True, clean=False)
            times.append(time.perf_counter() - started)
    return 1e6 * float(np.median(times))


def _same_model_as_baseline(dataset: Dataset) -> list[str]:
    """The settings that give verge the article's model with the baseline sampler's `scaled_priors`."""
    priors = scaled_priors(dataset.x.shape[1], dataset.y, 0.0)
    settings = ["model.preset=paper", "model.baseline=varying", "priors.b=auto", f"priors.a={priors.a}"]
    settings.append(f"priors.covariate_probability={priors.covariate_probability}")
    for name in ("constant_precision", "amplitude_precision", "jitter_precision"):
        settings.append("priors.{}={{shape: {}, rate: {}}}".format(name, *getattr(priors, name)))
    return [*settings, "priors.noise_variance={{shape: {}, scale: {}}}".format(*priors.noise_variance)]


def simulated(seed: int, subjects: int, overrides: list[str]) -> tuple[Spec, Dataset]:
    with tempfile.TemporaryDirectory() as folder:
        write_simulation(simulate(Settings(subjects=subjects), seed), Path(folder))
        config = Path(folder) / "config.yaml"
        dataset = load_dataset(load_spec(config))
        return load_spec(config, [*_same_model_as_baseline(dataset), *overrides]), dataset


def _race(seed: int) -> dict[str, float]:
    """Both samplers on one data set, each timed after its warm-up. The baseline starts at the true model."""
    spec, dataset = simulated(seed, 200, ["mcmc.seed=1"])
    spec, predictors = resolve(spec, dataset)[0], dataset.x.shape[1]
    chain = Chain(Setup(Problem.build(spec, dataset)), 0)
    for _ in range(chain.warmup):
        chain.step()
    started = time.process_time()
    draws = Draws.join([chain.step() for _ in range(DRAWS)])
    seconds = time.process_time() - started
    noise, included = traces([draws], predictors)
    priors = scaled_priors(predictors, dataset.y, spec.priors.b)
    limits = {"cpu_seconds": BASELINE_SECONDS, "warmup": BASELINE_WARMUP, "start": tuple(range(6))}
    plain = run_baseline(dataset.x, dataset.z, dataset.y, priors, seed, **limits)
    ours = slowest_ess(noise, included) / seconds
    theirs = slowest_ess(plain.noise_variance[None], plain.included[None], _undecided(included)) / plain.seconds
    return {
        "ess_per_cpu_second": ours,
        "baseline_ess_per_cpu_second": theirs,
        "ratio": ours / theirs,
        "baseline_iterations": len(plain.noise_variance),
        "largest_ppi_difference": float(np.abs(included[0].mean(axis=0) - plain.included.mean(axis=0)).max()),
        "noise_variance": float(noise.mean()),
        "baseline_noise_variance": float(plain.noise_variance.mean()),
    }


def measure() -> Iterator[tuple[str, dict[str, float]]]:
    yield "Cholesky, 200 by 200", {"microseconds": cholesky_microseconds()}
    ensure_compiled(print)
    for seed, figures in run_tasks(_race, SEEDS):
        yield f"against the baseline, seed {seed}", figures
