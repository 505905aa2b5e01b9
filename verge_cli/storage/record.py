"""All that is known of one chain at one moment: what a chain file holds."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset
from verge_cli.sampler.draws import Draws
from verge_cli.version import VERSION


@dataclass(frozen=True)
class ChainRecord:
    """A chain's draws, with the data and the settings that gave them and the state that continues them.

    spec: resolved, with its seed. requested: the spec as it was given, `auto` and all.
    steps: taken so far, warm-up included. seconds: the processor time that they took.
    finished: whether the run stopped by its own rule. If not, the draws are partial.
    acceptance: (accepted, proposed) by move.
    state: the sampler's snapshot after `steps`; empty before the first step, when the seed says it all.
    path: the file that this was read from; None in memory.
    elapsed: the wall-clock seconds of sampling over all resumes, which `mcmc.max_minutes` caps.
    minimum_draws: what a lone chain must reach before it may stop, once the chains were found to disagree.
    """

    spec: Spec
    dataset: Dataset
    index: int
    draws: Draws
    steps: int = 0
    finished: bool = False
    seconds: float = 0.0
    acceptance: dict[str, tuple[int, int]] = field(default_factory=dict)
    state: dict[str, np.ndarray] = field(default_factory=dict)
    version: str = VERSION
    path: Path | None = None
    requested: Spec | None = None
    elapsed: float = 0.0
    minimum_draws: int = 0
