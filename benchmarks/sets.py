"""The real data sets' own descriptions, as configs."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from verge_cli.config.load import spec_from_mapping
from verge_cli.config.spec import Spec

LARGEST_GRAPH = 210


def about(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "about.json").read_text())


def is_wanted(name: str, parts: list[str] | None) -> bool:
    return not parts or any(part in name for part in parts)


def config_of(folder: Path, grouped: bool) -> dict[str, Any]:
    roles = about(folder)
    response = {"file": str(folder / "subjects.csv"), "column": roles["response"]}
    data = {
        "response": response | {key: roles.get(key) for key in ("positive", "event")},
        "predictors": {"file": str(folder / "predictors.csv"), "transform": roles["transform"]},
        "covariates": {"columns": roles["covariates"], "categorical": roles["categorical"]},
        "group": roles["group"] if grouped else None,
    }
    return {"data": data, "model": {"family": roles["family"]}}


def short_spec(folder: Path, mcmc: dict[str, int], overrides: Sequence[str], grouped: bool) -> Spec:
    """Return a set's spec with these settings of `mcmc`. As for the peers' figures, many predictors get no graph."""
    config = config_of(folder, grouped) | {"mcmc": mcmc}
    config["model"]["graph"] = "learn" if about(folder)["P"] <= LARGEST_GRAPH else "none"
    return spec_from_mapping(config, folder, overrides)
