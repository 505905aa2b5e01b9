"""Writing a `Spec` as a YAML config that can itself be run."""

from pathlib import Path
from typing import Any

import yaml

from verge_cli.config.paths import path_keys, relative_path, section_at
from verge_cli.config.rules import unused_priors
from verge_cli.config.spec import Spec


class _Dumper(yaml.SafeDumper):
    """A YAML writer that puts each list of names on one line, and writes no aliases."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(tuple, lambda dumper, names: dumper.represent_sequence("tag:yaml.org,2002:seq", names, True))


def spec_values(spec: Spec, folder: Path, defaults: bool = True) -> dict[str, Any]:
    """Return the settings as nested dicts, with paths relative to `folder`.

    Settings that are None and priors that the model has no use for are left out. So are settings at their defaults, if
    `defaults` is false.
    """
    values = spec.model_dump(
        exclude_none=True, exclude_defaults=not defaults, exclude={"priors": set(unused_priors(spec))}
    )
    for key in path_keys(values):
        section = section_at(values, key)
        if isinstance(section.get(key[-1]), Path):
            section[key[-1]] = relative_path(section[key[-1]], folder)
    if not spec.data.predictors.tables:
        section_at(values, ("data", "predictors", "")).pop("tables", None)
    for name, source in values.get("data", {}).items():
        if isinstance(source, dict) and "file" in source:
            values["data"][name] = {"file": source["file"]} | source
    return values


def inline(value: Any) -> str:
    """Return a value as YAML on one line, quoted where it needs to be."""
    text = yaml.dump([value], Dumper=_Dumper, default_flow_style=True, allow_unicode=True, sort_keys=False, width=10**9)
    return text.strip()[1:-1]


def dump_spec(spec: Spec, folder: Path) -> str:
    """Return the text of a YAML config with every setting in use, and with paths relative to `folder`."""
    return yaml.dump(spec_values(spec, folder), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=120)
