"""From each earlier chain format to the next. A file is upgraded in memory as it is read, and is left as it was."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from verge_cli.config.paths import section_at

# Every dataset of a file, by its path, such as "draws/term". The two configs and `acceptance` are parsed from JSON.
Contents = dict[str, Any]

# Format 1 kept the moves' tallies by position, in this order.
_FORMAT_1_TALLIES = (
    *("add", "delete", "swap", "covariate_flip", "covariate_exchange", "length_scale", "constant", "amplitude"),
    *("noise_walk", "noise_refresh", "noise_trade", "collapsed_noise", "stretch", "rewire"),
)


def _from_format_1(contents: Contents) -> None:
    """Format 2 names each part of the sampler's state, and calls release 1.0's default preset `classic`."""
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


def upgrade_config(config: dict[str, Any], open_preset: bool = False) -> None:
    """Take `data.reading` and the preset `classic` out of a config that an earlier release wrote.

    `classic` was the article's model with other priors. A resolved config states every prior and every part of the
    model, so under `paper` it describes the same posterior. The config as it was first given may state none of them.
    There, `open_preset` leaves the choice open, and a resume then takes all of them from the resolved config.
    """
    section_at(config, ("data", "reading")).pop("reading", None)
    if (model := section_at(config, ("model", "preset"))).get("preset") == "classic":
        model["preset"] = "default" if open_preset else "paper"


def _from_format_2(contents: Contents) -> None:
    """Format 3 has neither the preset `classic` nor a choice of the rules by which the data were read.

    It also records whether Incertae Sedis and the like counted as taxa, which they always did before.
    """
    upgrade_config(contents["config"])
    upgrade_config(contents["requested_config"], open_preset=True)
    encoding = json.loads(contents["data/encoding"][0])
    encoding.pop("reading", None)
    if encoding.get("taxa"):
        encoding["taxa"]["unplaced_are_taxa"] = True
    contents["data/encoding"] = np.array([json.dumps(encoding).encode()])


# By the version that each upgrades. It changes the contents in place into those of the next version.
UPGRADES: dict[int, Callable[[Contents], None]] = {
    1: _from_format_1,
    2: _from_format_2,
}
FORMAT_VERSION = max(UPGRADES) + 1


def upgrade(contents: Contents, version: int) -> None:
    """Change the contents of a file of that format version, in place, into those of the present format."""
    for earlier in range(version, FORMAT_VERSION):
        UPGRADES[earlier](contents)
