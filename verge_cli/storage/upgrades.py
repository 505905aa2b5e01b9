"""From each earlier chain format to the next. A file is upgraded in memory as it is read, and is left as it was."""

from collections.abc import Callable
from typing import Any

import numpy as np

# Every dataset of a file, by its path, such as "draws/term". The two configs and `acceptance` are parsed from JSON.
Contents = dict[str, Any]

# Format 1 kept the moves' tallies by position, in this order.
_FORMAT_1_TALLIES = (
    *("add", "delete", "swap", "covariate_flip", "covariate_exchange", "length_scale", "constant", "amplitude"),
    *("noise_walk", "noise_refresh", "noise_trade", "collapsed_noise", "stretch", "rewire"),
)


def _from_format_1(contents: Contents) -> None:
    """Format 2 names each part of the sampler's state, and what was then the default preset is now `classic`."""
    model = contents["config"]["model"]
    model["preset"] = "classic" if model["preset"] == "default" else model["preset"]
    model |= {"noise": "normal", "curves": False, "background": False, "subject_curves": False, "sparsity": "fixed"}
    if "state/steps" not in contents:
        return
    values, (noise, group) = contents.pop("state/values"), contents.pop("state/variances")
    state = {"term_constant": values[:, 0], "term_amplitude": values[:, 1], "term_jitter": values[:, 2]}
    state |= {"term_theta": values[:, 3:], "noise_variance": noise, "group_variance": group}
    tallies = zip(_FORMAT_1_TALLIES, contents.pop("state/tallies"), strict=False)
    state |= {f"tally_{name}": tally for name, tally in tallies}
    contents |= {f"state/{name}": np.array(value) for name, value in state.items()}


# By the version that each upgrades. It changes the contents in place into those of the next version.
UPGRADES: dict[int, Callable[[Contents], None]] = {
    1: _from_format_1,
}
FORMAT_VERSION = max(UPGRADES) + 1


def upgrade(contents: Contents, version: int) -> None:
    for earlier in range(version, FORMAT_VERSION):
        UPGRADES[earlier](contents)
