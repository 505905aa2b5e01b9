"""Kill a fit with SIGKILL at random moments, resume it each time, and compare it with an unbroken run.

python -m scripts.checks.kills [--kills 100] [--config FILE]
"""

import argparse
import random
import tempfile
import time
from collections import Counter
from itertools import product
from pathlib import Path

from scripts.checks.harness import (
    Command,
    has_ended,
    require,
    require_identical,
    settings,
    simulated_config,
    wait_until,
)
from verge_cli.sampler.compile import ensure_compiled
from verge_cli.storage.layout import chain_files, chain_path
from verge_cli.storage.read import read_chain

CHECKPOINT_SECONDS = 0.03


def half_written(folder: Path) -> set[Path]:
    return set(folder.glob(".chain-*.tmp"))


def stored_steps(folder: Path) -> dict[int, int]:
    """Reading also proves that every file is whole."""
    return {index: read_chain(path).steps for index, path in chain_files(folder).items()}


def kill(fit: Command, folder: Path, aim: str, delay: float) -> str:
    """Kill the parent alone, `delay` after it starts or begins to sample, or at the next write. Says what it hit."""
    earlier = half_written(folder)
    if aim != "start":
        wait_until(lambda: not fit.running or fit.workers())
    time.sleep(delay)
    workers = fit.workers()
    if aim == "write":
        wait_until(lambda: half_written(folder) - earlier or not fit.running, pause=0.0001)
    fit.kill()
    wait_until(lambda: all(map(has_ended, workers)), seconds=10)
    if fit.wait() == 0:
        return "too late"
    require(fit.wait() == -9, f"a resume failed:\n{fit.output}")
    return "in a write" if half_written(folder) - earlier else "while sampling" if workers else "while starting"


def check_kills(config: Path, scratch: Path, kills: int, seed: int, **mcmc: object) -> Counter[str]:
    """Raises unless the run ends as an unbroken one does. Returns how many kills hit what."""
    chance, log, unbroken, broken = random.Random(seed), scratch / "log", scratch / "unbroken", scratch / "broken"
    Command(["fit", config, *settings(output=unbroken, **mcmc)], log).succeed()
    total = sum(stored_steps(unbroken).values())
    resume = ["fit", config, "--resume", *settings(output=broken, checkpoint_seconds=CHECKPOINT_SECONDS, **mcmc)]
    hits: Counter[str] = Counter()
    steps: dict[int, int] = {}
    horizon = read_chain(chain_path(unbroken, 0)).elapsed / kills
    for number in range(kills):
        # Kills come sooner or later so as to spread over the whole run, however fast the machine is.
        lead = sum(steps.values()) / total - 0.9 * number / kills
        horizon *= 1.2 if lead < 0 else 0.8
        aim = "start" if lead > 0.05 else chance.choice(["start", "write", "write", "sampling", "sampling"])
        fit = Command([*resume, "--workers", chance.choice([1, 2])], log)
        hits[kill(fit, broken, aim, chance.uniform(0, 0.15 if aim == "start" else horizon))] += 1
        before, steps = steps, stored_steps(broken)
        require(all(steps[index] >= before[index] for index in before), "a chain went back or started again")
    Command(resume, log).succeed()
    require_identical(broken, unbroken)
    left = sorted(path.name for path in broken.glob(".*"))
    require(not left, f"a finished run left working files behind: {left}")
    print(f"{dict(hits)}; the last after {sum(steps.values()):,} of {total:,} steps; identical to the unbroken run")
    return hits


def simulated_configs(folder: Path) -> dict[str, Path]:
    """Subjects with several visits have effects and curves of their own, which a checkpoint must hold too."""
    return {
        "independent": simulated_config(folder / "independent", subjects=60, predictors=12),
        "grouped": simulated_config(folder / "grouped", subjects=20, predictors=12, visits=4),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--config", type=Path, help="Fit this, and not two small simulations.")
    options = parser.parse_args()
    ensure_compiled(print)
    with tempfile.TemporaryDirectory() as name:
        configs = {"given": options.config} if options.config else simulated_configs(Path(name))
        for (kind, config), draws in product(configs.items(), (600, "auto")):
            print(f"{kind} data, draws: {draws}", flush=True)
            scratch = Path(name) / f"{kind}-{draws}"
            scratch.mkdir()
            hits = check_kills(config, scratch, options.kills, options.seed, draws=draws)
            require(not hits["too late"], "the run ended before all the kills")


if __name__ == "__main__":
    main()
