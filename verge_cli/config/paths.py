"""The settings that are paths."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from verge_cli.config.mistakes import Key, Mistake, absent_file
from verge_cli.config.spec import ROLES, Spec

INPUT_KEYS: tuple[Key, ...] = (
    *(("data", role, "file") for role in ROLES),
    ("model", "graph"),
    ("model", "known_edges"),
)
PATH_KEYS: tuple[Key, ...] = (*INPUT_KEYS, ("output",))


def section_at(values: Any, key: Key) -> Any:
    """The dict that holds the last part of `key`, or an empty one."""
    for part in key[:-1]:
        values = values.get(part) if isinstance(values, Mapping) else None
    return values if isinstance(values, dict) else {}


def absent_files(spec: Spec) -> Iterator[Mistake]:
    values = spec.model_dump(include={"data", "model"})
    for key in INPUT_KEYS:
        path = section_at(values, key).get(key[-1])
        if isinstance(path, Path) and (reason := absent_file(path)):
            choices = " The choices are learn, none or a network's file." if key[-1] == "graph" else ""
            yield Mistake(key, reason + choices)
