"""A spec to YAML that can itself be run."""

from pathlib import Path

import yaml

from verge_cli.config.spec import Spec


def dump_spec(spec: Spec, folder: Path) -> str:
    return yaml.safe_dump(spec.model_dump(mode="json", exclude_none=True), sort_keys=False)
