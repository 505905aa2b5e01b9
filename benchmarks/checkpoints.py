"""What one checkpoint costs as a chain grows, at the article's size.

    python -m benchmarks.checkpoints [FOLDER]

A short real chain is repeated to the length that a core would reach in so many minutes. The checkpoint adds one
default interval's draws to the one before, as in a run. FOLDER is on the file system to be measured.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from scripts.checks.harness import simulated_config
from verge_cli.config.load import load_spec
from verge_cli.inputs.load import load_dataset
from verge_cli.running.chains.in_memory import sample_in_memory
from verge_cli.running.checkpoints.schedule import thinning
from verge_cli.sampler.draws import Draws
from verge_cli.storage.write import ChainWriter

PILOT_DRAWS = 200


def lengthened(pilot: Draws, count: int) -> Draws:
    """Every real number is disturbed, or the repeats would compress far better than true draws do."""
    draws, rng = Draws.join([pilot] * (count // len(pilot) + 1)).head(count), np.random.default_rng(1)
    for array in draws.arrays().values():
        if array.dtype.kind == "f":
            array *= rng.uniform(0.9, 1.1, array.shape).astype(array.dtype)
    return draws


def main(folder: Path) -> None:
    config = simulated_config(folder / "data", subjects=200, predictors=60, covariates=3)
    spec = load_spec(config, ["mcmc.chains=1", f"mcmc.draws={PILOT_DRAWS}"])
    (pilot,) = sample_in_memory(spec, load_dataset(spec))
    interval, path = spec.mcmc.checkpoint_seconds, folder / "chain-0.h5"
    per_interval = round(interval * pilot.steps / pilot.seconds)
    print("minutes     draws  file MB  wall s  CPU s  interval s  share")
    for intervals in (1, 10, 60):
        count = intervals * per_interval
        draws, writer = lengthened(pilot.draws, count), ChainWriter()
        writer.write(replace(pilot, draws=draws.head(count - per_interval)), path)
        wall, cpu = time.perf_counter(), time.process_time()
        writer.write(replace(pilot, draws=draws), path)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        row = f"{intervals * interval / 60:7.0f} {count:9,} {path.stat().st_size / 1e6:8.1f} {wall:7.2f} {cpu:6.2f}"
        # Compression keeps pace with the draws, whatever the interval. Only the rest is spread over a longer one.
        compressing = writer.compressing_seconds(pilot.index)
        thinned = interval * thinning(wall - compressing)
        print(f"{row} {thinned:11.0f}  {compressing / interval + (wall - compressing) / thinned:.2%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=sys.argv[1] if sys.argv[1:] else None) as scratch:
        main(Path(scratch))
