"""Do the reported standard errors of PPIs match their spread over seeds?

python -m benchmarks.standard_errors CONFIG [KEY=VALUE]...
"""

import sys
from functools import partial

import numpy as np

from verge_cli.config.load import load_spec
from verge_cli.inputs.load import load_dataset
from verge_cli.posterior.indicators import edge_estimates
from verge_cli.posterior.run import Run
from verge_cli.running.chains.in_memory import sample_in_memory
from verge_cli.running.local.tasks import run_tasks
from verge_cli.sampler.compile import ensure_compiled

SEEDS = range(1, 21)


def estimates(config: str, overrides: list[str], seed: int) -> dict[str, np.ndarray]:
    """(2, items) probabilities and errors, for each kind of item."""
    spec = load_spec(config, [*overrides, f"mcmc.seed={seed}"])
    run = Run(sample_in_memory(spec, load_dataset(spec)))
    return {
        "predictors": run.ppi()[["ppi", "mcse"]].to_numpy().T,
        "covariates": run.covariate_ppi()[["ppi", "mcse"]].to_numpy().T,
        "edges": np.array(edge_estimates(run.inclusion.chains, np.arange(run.problem.predictors**2))),
    }


def main(config: str, overrides: list[str]) -> None:
    ensure_compiled(print)
    runs = [found for _, found in run_tasks(partial(estimates, config, overrides), SEEDS)]
    print("Reported error over spread, for items whose mean PPI is between 0.02 and 0.98.")
    print(f"With {len(SEEDS)} seeds, an item's spread is itself uncertain by {(2 * len(SEEDS) - 2) ** -0.5:.0%}.")
    for kind in runs[0]:
        probability, error = np.array([run[kind] for run in runs]).transpose(1, 0, 2)
        undecided = np.abs(probability.mean(axis=0) - 0.5) < 0.48
        if undecided.any():
            ratio = np.sqrt((error[:, undecided] ** 2).mean(axis=0) / probability[:, undecided].var(axis=0, ddof=1))
            print(
                f"{kind}: {len(ratio)} items, median {np.median(ratio):.2f}, range {ratio.min():.2f} to "
                f"{ratio.max():.2f}, {(np.abs(np.log(ratio)) <= np.log(1.5)).sum()} within a factor of 1.5"
            )


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
