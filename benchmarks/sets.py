"""The real data sets' own descriptions, as configs."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from verge_cli.config.load import spec_from_mapping
from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.load import encode, load_unchecked, prepare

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


def folds_of(folders: Sequence[Path]) -> list[tuple[Path, int]]:
    """Return each fold of each set that has other methods' scores."""
    scored = [folder for folder in folders if (folder / "peers.json").exists()]
    return [(one, int(number)) for one in scored for number in sorted(set(pd.read_csv(one / "subjects.csv").fold))]


def split(spec: Spec, folder: Path, number: int) -> tuple[Dataset, Dataset]:
    """Return the rows outside a fold and those in it, both prepared as the former call for."""
    raw = load_unchecked(spec)  # The peers know of no subjects either, and the folds keep each subject whole.
    held = pd.read_csv(folder / "subjects.csv", dtype={"id": str}).set_index("id").fold[list(raw.ids)] == number
    train = prepare(raw.subset(~held.to_numpy()), spec)
    return train, encode(raw.subset(held.to_numpy()), train.encoding)
