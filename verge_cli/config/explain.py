"""Turning pydantic's validation errors into messages that tell the user what to write."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from verge_cli.common.wording import closest, quoted, suggestion
from verge_cli.config.mistakes import Key, Mistake
from verge_cli.config.spec import Spec

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_EXPECTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "one name",
    "path": "one path",
    "tuple": "a list of names, such as [age, sex]",
    "dict": "a mapping, such as {name: value}",
}


def section_of(annotation: Any) -> type[BaseModel] | None:
    """Return the class of the config section in a field's type annotation, or None if the field is no section."""
    options = (annotation, *get_args(annotation))
    return next((kind for kind in options if isinstance(kind, type) and issubclass(kind, BaseModel)), None)


def all_keys(section: type[BaseModel] = Spec) -> Iterator[str]:
    """Yield every config key in `section` and its subsections, in dotted form, such as "mcmc.draws"."""
    for name, field in section.model_fields.items():
        yield name
        if get_origin(field.annotation) is not dict and (inner := section_of(field.annotation)):
            yield from (f"{name}.{key}" for key in all_keys(inner))


def _locate(location: Key, section: type[BaseModel]) -> tuple[Key, type[BaseModel]]:
    """Return the config key that a pydantic error's location refers to, and the innermost section on the way.

    The location also holds the names of a union's members, which are left out of the key.
    """
    for depth, part in enumerate(location):
        field = section.model_fields.get(str(part))
        if field and get_origin(field.annotation) is dict and (inner := section_of(field.annotation)):
            key, section = _locate(location[depth + 2 :], inner)
            return (*location[: depth + 2], *key), section
        if field is None or get_origin(field.annotation) is dict:
            break
        if not (inner := section_of(field.annotation)):
            return (*location[: depth + 1], *(p for p in location[depth + 1 :] if isinstance(p, int))), section
        section = inner
    return location, section


def _unknown(key: Key, section: type[BaseModel], root: type[BaseModel]) -> str:
    name, keys = str(key[-1]), list(section.model_fields)
    if re.fullmatch(r"\w+:\S.*", name):
        return "unknown key. Put a space after the colon."
    if name.isdigit():
        return "unknown key. Write numbers with a decimal point, not a comma."
    if name != name.lstrip():
        return "unknown key. Indent with plain spaces; this line has another kind of space."
    if name in all_keys(root) and "." in name:
        return "unknown key. In a file, write each part of a dotted key on its own line, indented."
    homes = [dotted for dotted in all_keys(root) if dotted.rpartition(".")[2] == name]
    nearby = [home for home in homes if home.startswith(f"{key[0]}.")]
    is_distribution = key[0] == "priors" and len(key) == 3
    if homes and not is_distribution and not (closest(name, keys) or "").startswith(name):
        return f"unknown key here. Did you mean {' or '.join((nearby or homes)[:3])}? Check the indentation."
    return f"unknown key. {suggestion(name, keys, 'keys here')}"


def _expected(error: Mapping[str, Any], section: type[BaseModel]) -> str:
    context, kind = error.get("ctx", {}), error["type"].split("_")[0]
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"{words} {int(context[bound]):,}"
    if kind == "literal":
        return str(context["expected"]).replace("'", "")
    if kind == "model":
        return f"a section with keys ({', '.join(section.model_fields)})"
    return _EXPECTED.get(kind, str(error["msg"]).removeprefix("Input should be "))


def _hint(value: str, errors: list[Any]) -> str:
    choices = re.findall(r"'(\w+)'", " ".join(error.get("ctx", {}).get("expected", "") for error in errors))
    if match := closest(value, choices):
        return f" Did you mean {match}?"
    if re.fullmatch(r"[-+]?[0-9]+([, ][0-9]+)+(\.[0-9]+)?", value):
        return " Write numbers with a decimal point, and nothing between thousands."
    return " Write a share as a fraction: 0.001 for 0.1%." if value.endswith("%") else ""


def _describe(key: Key, section: type[BaseModel], root: type[BaseModel], errors: list[Any]) -> str:
    first, value = errors[0], errors[0]["input"]
    if first["type"] == "extra_forbidden":
        return _unknown(key, section, root)
    if first["type"] == "missing":
        required = [name for name, field in section.model_fields.items() if field.is_required()]
        return f"is missing. Give {' and '.join(required)}."
    if first["type"] == "value_error":
        return str(first["ctx"]["error"])
    expected = ", or ".join(dict.fromkeys(_expected(error, section) for error in errors))
    given = {dict: "a mapping", list: "a list", type(None): "blank"}.get(type(value)) or quoted(value)
    return f"must be {expected}, not {given}.{_hint(value, errors) if isinstance(value, str) else ''}"


def explain(error: ValidationError, root: type[BaseModel] = Spec) -> list[Mistake]:
    """Return one `Mistake` for each key that failed validation.

    A key that takes either a number or a word fails as both, and those errors are merged.
    """
    grouped: dict[tuple[Key, type[BaseModel]], list[Any]] = {}
    for item in error.errors(include_url=False)[:1000]:
        grouped.setdefault(_locate(item["loc"], root), []).append(item)
    return [Mistake(key, _describe(key, section, root, errors)) for (key, section), errors in grouped.items()]
