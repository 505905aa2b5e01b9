"""Do the dense and the low-rank likelihood give one posterior? `python -m benchmarks.agreement N DRAWS`

Each runs one chain on the same simulated data. Differences are in units of their Monte Carlo standard error.
"""

import sys

import numpy as np

from benchmarks.yardsticks import simulated
from verge_cli.posterior.mixing import bulk_ess
from verge_cli.running.chains.in_memory import sample_in_memory
from verge_cli.running.local.tasks import run_tasks
from verge_cli.sampler.compile import ensure_compiled
from verge_cli.sampler.draws import Draws

TRUE_PREDICTORS = 6


def _traces(draws: Draws) -> dict[str, np.ndarray]:
    """The scalars, and each true predictor's inclusion, average effect and number of covariates (0 when it is out)."""
    traces = {name: getattr(draws, name) * 1.0 for name in ("noise_variance", "model_size", "log_likelihood")}
    owner = np.repeat(np.arange(len(draws)), draws.term_count)
    columns = {"included": 1.0, "effect": draws.term_effect, "covariates": (draws.term_values[:, 3:] > 0).sum(axis=1)}
    for term in range(TRUE_PREDICTORS):
        for name, column in columns.items():
            traces[f"x{term + 1} {name}"] = np.bincount(owner, (draws.term == term) * column, len(draws))
    return traces


def _fit(task: tuple[int, int, str, int]) -> dict[str, np.ndarray]:
    subjects, draws, likelihood, seed = task
    options = ["mcmc.chains=1", "mcmc.warmup=40", f"mcmc.draws={draws}", f"mcmc.likelihood={likelihood}"]
    return _traces(sample_in_memory(*simulated(101, subjects, [*options, f"mcmc.seed={seed}"]))[0].draws)


def main(subjects: int, draws: int) -> None:
    ensure_compiled(print)
    # The low-rank chain is the cheaper, so it is the longer.
    tasks = [(subjects, draws, "dense", 1), (subjects, 10 * draws, "low_rank", 2)]
    results, scores = dict(run_tasks(_fit, tasks)), []
    for name, dense in results[tasks[0]].items():
        low_rank = results[tasks[1]][name]
        spread = np.concatenate([dense, low_rank]).var()
        if spread:
            sizes = [bulk_ess(trace[None]) if np.ptp(trace) else len(trace) for trace in (dense, low_rank)]
            scores.append((dense.mean() - low_rank.mean()) / np.sqrt(sum(spread / size for size in sizes)))
            print(f"{name:16} dense {dense.mean():10.4f}  low rank {low_rank.mean():10.4f}  z {scores[-1]:5.1f}")
    print(
        f"{len(scores)} quantities: largest |z| {np.abs(scores).max():.1f}, RMS {np.sqrt(np.square(scores).mean()):.2f}"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
