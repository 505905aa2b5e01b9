"""A config file, or a mapping, to a validated spec with absolute paths."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from verge_cli.config.spec import Spec
from verge_cli.errors import InputError


def read_yaml(path: Path) -> Any:
    try:
        return yaml.safe_load(Path(path).read_text(encoding="utf-8"))
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {error}") from None


def spec_from_mapping(mapping: Mapping[str, Any], base: Path) -> Spec:
    values = {key: dict(value) if isinstance(value, Mapping) else value for key, value in mapping.items()}
    for role in ("response", "predictors", "covariates", "adjust"):
        if source := values.get("data", {}).get(role):
            source = dict(source) if isinstance(source, Mapping) else {"file": source}
            values["data"][role] = source | {"file": source.get("file") and (base / source["file"]).resolve()}
    for key in ("graph", "known_edges"):
        if values.get("model", {}).get(key) not in (None, "learn", "none"):
            values["model"][key] = (base / values["model"][key]).resolve()
    if values.get("output"):
        values["output"] = (base / values["output"]).resolve()
    try:
        return Spec.model_validate(values)
    except ValidationError as error:
        raise InputError(str(error)) from None


def load_spec(path: Path, overrides: Sequence[str] = ()) -> Spec:
    path = Path(path)
    values = {"output": f"runs/{path.stem}"} | read_yaml(path)
    for override in overrides:
        key, _, text = override.partition("=")
        *sections, last = key.split(".")
        section = values
        for name in sections:
            section = section.setdefault(name, {})
        section[last] = yaml.safe_load(text)
    return spec_from_mapping(values, path.parent)
