"""Loading a config file, or a mapping, as a validated `Spec` with absolute paths."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from verge_cli.common.wording import closest, quoted, shown
from verge_cli.config.data_spec import ROLES
from verge_cli.config.document import parse_document, read_document
from verge_cli.config.explain import explain
from verge_cli.config.mistakes import Key, Mistake, Origin, refuse
from verge_cli.config.paths import path_keys, section_at
from verge_cli.config.rules import absent_files, contradictions
from verge_cli.config.spec import Spec
from verge_cli.config.tables import name_tables
from verge_cli.errors import InputError


def load_spec(
    path: Path | str, overrides: Sequence[str] = (), amend: Callable[[dict[str, Any]], None] = lambda values: None
) -> Spec:
    """Read a config file and return its validated `Spec`. Raise one `InputError` that lists the mistakes in it.

    overrides: settings of the form KEY=VALUE. A path in one is relative to the working directory, as it was typed
    there.
    amend: a function that may change the file's values in place, before the overrides apply.
    """
    path = Path(os.path.abspath(path))
    document = read_document(path)
    if not isinstance(document.values, dict):
        raise InputError(
            f"{shown(path)} is not a config: that is YAML with a `data:` section. `verge init` writes one."
        )
    values, mistakes = document.values, document.mistakes
    amend(values)
    mistakes += name_tables(section_at(values, ("data", "")), document.lines)
    origin = Origin(path, document.lines, apply_overrides(values, overrides))
    if values.get("output") is None:
        values["output"] = f"runs/{path.stem}"
    if section_at(values, ("model", "graph")).get("graph", "") is None:
        mistakes.append(Mistake(("model", "graph"), "is blank. Write learn, none or a network's file."))
    _expand_shorthands(values)
    return _validate(values, path.parent, origin, [*mistakes, *_required(values)])


def spec_from_mapping(mapping: Mapping[str, Any], base: Path, overrides: Sequence[str] = ()) -> Spec:
    """Return the validated `Spec` of a config that is given as nested mappings, with paths relative to `base`.

    No table's file is required, since the tables may come as data frames. `overrides` are as in `load_spec`.
    """
    values = _copied(mapping)
    mistakes = list(name_tables(section_at(values, ("data", "")), {}))
    return _validate(values, Path(base), Origin(overridden=apply_overrides(values, overrides)), mistakes)


def _copied(value: Any) -> Any:
    return {key: _copied(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def _expand_shorthands(values: dict[str, Any]) -> None:
    """Expand in place a role that is just a path, and covariates or adjustment variables that are just a list.

    A treatment may be just its column's name.
    """
    data = section_at(values, ("data", ""))
    if isinstance(data.get("treatment"), str):
        data["treatment"] = {"column": data["treatment"]}
    for role in ROLES:
        if isinstance(data.get(role), str | os.PathLike):
            data[role] = {"file": data[role]}
        elif isinstance(data.get(role), list | tuple) and role in ("covariates", "adjust"):
            data[role] = {"columns": data[role]}


def apply_overrides(values: dict[str, Any], overrides: Sequence[str]) -> frozenset[Key]:
    """Apply settings of the form KEY=VALUE to `values` in place, and return the keys that were set."""
    keys: list[Key] = []
    for override in overrides:
        dotted, equals, text = override.partition("=")
        *outer, last = key = tuple(dotted.strip().split("."))
        if not equals or not all(key):
            raise InputError(f"--set {quoted(override)} is not KEY=VALUE. An example is --set mcmc.draws=2000.")
        _expand_shorthands(values)
        section = values
        for name in outer:
            if not isinstance(section.get(name), dict):
                section[name] = {}
            section = section[name]
        section[last] = _override_value(override, text.strip())
        refuse(Origin(overridden=frozenset([key])), name_tables(section_at(values, ("data", "")), {}))
        keys.append(key)
    return frozenset(keys)


def _override_value(override: str, text: str) -> Any:
    """Return the value of an override. Only a null, a list, a mapping or a quoted text is parsed as YAML.

    The shell has already removed a plain value's quotes, so a # or : in it must not be read as YAML's syntax.
    """
    if text not in ("", "null", "~") and text[0] not in "[{\"'":
        return text
    try:
        document = parse_document(text)
        refuse(Origin(), document.mistakes)
    except InputError as error:
        raise InputError(f"--set {quoted(override)}: {error}") from None
    return document.values


def _required(values: dict[str, Any]) -> Iterator[Mistake]:
    """Yield a mistake for each required file that the config does not name.

    A key that is there but misspelt or misplaced is reported as such by the schema, and not also as missing.
    """
    examples = {"response": "{file: subjects.csv, column: age}"}
    if "tables" in (predictors := section_at(values, ("data", "predictors", ""))):
        for name, table in section_at(predictors, ("tables", "")).items():
            if isinstance(table, dict) and table.get("file") is None:
                yield Mistake(("data", "predictors", "tables", name, "file"), "is required. Name the table's file.")
    elif not section_at(values, ("data", "")).get("treatment"):
        examples["predictors"] = "predictors.csv"
    for role, example in examples.items():
        key, section = ("data", role, "file"), values
        for depth, part in enumerate(key):
            if section.get(part) is None and not closest(part, set(section) - {part}):
                yield Mistake(key[: max(depth + 1, 2)], f"is required. An example is `{role}: {example}` under data.")
            if not isinstance(section.get(part), dict):
                break
            section = section[part]


def _absolute_paths(values: dict[str, Any], base: Path, origin: Origin) -> Iterator[Mistake]:
    for key in path_keys(values):
        section = section_at(values, key)
        value = section.get(key[-1])
        if key[-1] == "graph" and isinstance(value, str) and value.lower() in ("learn", "none"):
            section["graph"] = value.lower()
        elif isinstance(value, str) and (not value or "\0" in value):
            yield Mistake(key, f"{quoted(section.pop(key[-1]))} is not a path. Name a file or a folder.")
        elif isinstance(value, str | os.PathLike):
            start = Path.cwd() if origin.is_overridden(key) else base
            section[key[-1]] = Path(os.path.realpath(start / os.path.expanduser(value)))


def _remove(values: dict[str, Any], key: Key) -> None:
    """Take out the setting that holds a mistake, or the nearest one around it that exists."""
    while key and key[-1] not in section_at(values, key):
        key = key[:-1]
    if key:
        del section_at(values, key)[key[-1]]


def _validate(values: dict[str, Any], base: Path, origin: Origin, mistakes: list[Mistake]) -> Spec:
    _expand_shorthands(values)
    mistakes += _absolute_paths(values, base, origin)
    spec = None
    damaged: set[str | int] = set()
    # Going on without the faulty settings finds the other mistakes in the same pass.
    for _ in range(3):
        try:
            spec = Spec.model_validate(values)
            break
        except ValidationError as error:
            found = explain(error)
        if not damaged:
            mistakes += found
        damaged |= {mistake.key[0] for mistake in found}
        for mistake in found:
            _remove(values, mistake.key)
    # A default that stands in for a faulty setting could seem to contradict a sound one.
    if spec and not damaged & {"data", "model"}:
        mistakes += contradictions(spec)
    if spec and mistakes:
        mistakes += absent_files(spec)
    refuse(origin, mistakes)
    assert spec is not None
    return spec.written_at(origin)
