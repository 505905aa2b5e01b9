"""The config keys that hold paths, and converting those paths between absolute and relative."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from verge_cli.config.data_spec import ROLES
from verge_cli.config.values import Key

_GRAPH_WORDS = ("learn", "none")


def section_at(values: Any, key: Key) -> Any:
    """Return the nested dict in `values` that would hold the last part of `key`, or an empty dict if it is absent."""
    for part in key[:-1]:
        values = values.get(part) if isinstance(values, Mapping) else None
    return values if isinstance(values, dict) else {}


def input_keys(values: Any) -> list[Key]:
    """Return the keys that may name an input file, in a config that is given as nested dicts."""
    key = ("data", "predictors", "tables")
    tables = [key[:2], *((*key, name) for name in section_at(values, (*key, "")))]
    others = [("data", role, "file") for role in ROLES if role != "predictors"]
    files: list[Key] = [(*table, name) for table in tables for name in ("file", "taxonomy")]
    return [*others, *files, ("model", "graph"), ("model", "known_edges")]


def path_keys(values: Any) -> list[Key]:
    """Return `input_keys` and that of the output folder."""
    return [*input_keys(values), ("output",)]


def relative_path(path: Path, folder: Path) -> str:
    """Return `path` relative to `folder`, so that a project can be moved whole.

    If the two share only the file system's root, return the absolute path.
    """
    path, folder = Path(os.path.realpath(path)), Path(os.path.realpath(folder))
    if path.parts[:2] != folder.parts[:2]:
        return path.as_posix()
    return _unmistakable(Path(os.path.relpath(path, folder)).as_posix())


def _unmistakable(text: str) -> str:
    """Return a relative path with ./ in front if it would otherwise be read as learn, none or a home folder."""
    return f"./{text}" if text.lower() in _GRAPH_WORDS or text.startswith("~") else text


def _paths_in(values: dict[str, Any]) -> Iterator[tuple[Any, str | int]]:
    """Yield the section and the key of each path in a config that is in its JSON form."""
    for key in path_keys(values):
        section = section_at(values, key)
        if section.get(key[-1]) not in (None, *_GRAPH_WORDS):
            yield section, key[-1]


def shareable(values: dict[str, Any], folder: Path) -> dict[str, str]:
    """Make the paths of a config in its JSON form relative to `folder`, in place, and return {old path: new path}.

    No absolute path remains: a file that shares only the root with `folder` keeps just its name.
    """
    changes = {}
    for section, key in _paths_in(values):
        path = Path(relative := relative_path(Path(section[key]), folder))
        changes[section[key]] = _unmistakable(path.name) if path.is_absolute() else relative
        section[key] = changes[section[key]]
    return changes


def anchored(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Make the paths of a config in its JSON form absolute, in place, starting from `folder`. Return the config.

    This undoes `shareable`, except for a path that was cut to its name. Paths that are absolute already stay as they
    are.
    """
    for section, key in _paths_in(values):
        section[key] = os.path.normpath(os.path.join(os.path.realpath(folder), section[key]))
    return values
