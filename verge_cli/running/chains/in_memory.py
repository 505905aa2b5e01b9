"""A whole fit in this process, with no files: for commands that fit many times."""

import sys
import time
from dataclasses import replace

from threadpoolctl import threadpool_limits

from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset
from verge_cli.running.chains.length import Goal
from verge_cli.running.chains.segments import Order, Stepper, Track
from verge_cli.running.chains.settings import new_run
from verge_cli.sampler.compile import ensure_compiled
from verge_cli.storage.record import ChainRecord

_TURN_SECONDS = 1.0


def sample_in_memory(spec: Spec, dataset: Dataset) -> list[ChainRecord]:
    """Sample every chain in this process, and return the records that `run_fit` gives for the same seed."""
    ensure_compiled(lambda text: print(text, file=sys.stderr))
    with threadpool_limits(1):
        blank, _ = new_run(spec, dataset)
        tracks = [Track(replace(blank, index=index)) for index in range(spec.mcmc.chains)]
        goal, stepper = Goal(blank.spec, blank.dataset), Stepper(blank.spec, blank.dataset)
        started = time.monotonic()
        while True:
            last = min(tracks, key=lambda track: track.steps)
            if goal.capped(time.monotonic() - started, last.steps):
                break
            if last.steps < goal.steps:
                last.add(stepper(Order(last.record.index, goal.steps, _TURN_SECONDS, None if last.steps else {})))
            elif goal.settle([track.record.draws for track in tracks]):
                break
    return [replace(track.record, finished=True, elapsed=time.monotonic() - started) for track in tracks]
