"""From each earlier chain format to the next. A file is upgraded in memory as it is read, and is left as it was."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from verge_cli.config.paths import section_at

# Every dataset of a file, by its path, such as "draws/term". The two configs and `acceptance` are parsed from JSON.
Contents = dict[str, Any]

# What is kept of an earlier sampler's state: its place in the run, and its graph.
_KEPT_STATE = ("state/steps", "state/random", "state/edges", "state/precision")
# The outliers' value in format 2's `noise_component`, if the noise is robust.
_OUTLIER = 9


def _from_format_1(contents: Contents) -> None:
    """Format 2 calls release 1.0's default preset `classic`, and states the parts of the model that 1.0 lacked."""
    model = contents["config"]["model"]
    model["preset"] = "classic" if model["preset"] == "default" else model["preset"]
    model |= {"noise": "normal", "curves": False, "background": False, "subject_curves": False, "sparsity": "fixed"}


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

    It also records whether Incertae Sedis and the like counted as taxa, which they always did before. It has
    another sampler, and stores two summaries of each draw in place of its latent variables. Those stay too, as the
    earlier draws have no weights, and their effects are computed from them.
    """
    for name in [name for name in contents if name.startswith("state/") and name not in _KEPT_STATE]:
        del contents[name]
    if contents["draws/latent"].shape[1]:
        contents["draws/latent_variance"] = contents["draws/latent"].var(axis=1)
    if "draws/noise_tails" in contents:
        outlying = contents["draws/noise_component"] == _OUTLIER
        contents["draws/outlying_count"] = outlying.sum(axis=1, dtype=np.int32)
        contents["draws/outlying"] = np.nonzero(outlying)[1].astype(np.int32)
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
