"""The real data sets' own descriptions, as configs."""

import json
from pathlib import Path
from typing import Any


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
