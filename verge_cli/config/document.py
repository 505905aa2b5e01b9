"""A strict YAML reader. It keeps each scalar as the text that was typed, so `no` and `007` can be names."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

import yaml

from verge_cli.common.files import absent_file
from verge_cli.common.wording import quoted, shown
from verge_cli.config.mistakes import Key, Mistake, Origin, refuse
from verge_cli.errors import InputError

MAX_BYTES = 5_000_000
MAX_DEPTH = 20
MAX_VALUES = 500_000

_NULLS = ("", "~", "null", "Null", "NULL")
_STANDARD_TAGS = (None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")))
_INTEGER = re.compile(r"-?(0|[1-9][0-9]{0,30})")
_FLOAT = re.compile(r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)")


@dataclass
class Document:
    """values: nested dicts, lists and text. mistakes: those that did not stop the reading."""

    values: Any = None
    lines: dict[Key, int] = field(default_factory=dict)
    mistakes: list[Mistake] = field(default_factory=list)


class _Builder:
    """Builds from the parser's events, so that depth and aliases are counted before they cost anything."""

    def __init__(self, events: Iterator[Any], origin: Origin, typed: bool) -> None:
        self.events, self.origin, self.typed = events, origin, typed
        self.document = Document()
        self.anchors: dict[str, Any] = {}
        self.count = 0

    def stop(self, event: Any, text: str) -> NoReturn:
        raise InputError(_placed(self.origin, _line(event), text))

    def admit(self, event: Any, depth: int) -> None:
        self.count += 1
        if depth > MAX_DEPTH:
            self.stop(event, f"settings are nested more than {MAX_DEPTH} deep. Check the brackets and indentation.")
        if self.count > MAX_VALUES:
            self.stop(event, f"more than {MAX_VALUES:,} values, counting each use of an alias. Use fewer.")

    def node(self, event: Any, key: Key) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                self.stop(event, f"*{event.anchor} refers to no earlier anchor. If it is a name, put it in quotes.")
            return self.copy(event, self.anchors[event.anchor], len(key))
        self.admit(event, len(key))
        if event.tag not in _STANDARD_TAGS:
            self.stop(event, f"the tag {quoted(event.tag)} is not allowed. Remove it, or put the value in quotes.")
        if isinstance(event, yaml.ScalarEvent):
            value = self.scalar(event, key)
        else:
            value = self.mapping(key) if isinstance(event, yaml.MappingStartEvent) else self.sequence(key)
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def copy(self, event: Any, value: Any, depth: int) -> Any:
        self.admit(event, depth)
        if isinstance(value, dict):
            return {name: self.copy(event, item, depth + 1) for name, item in value.items()}
        return [self.copy(event, item, depth + 1) for item in value] if isinstance(value, list) else value

    def scalar(self, event: Any, key: Key) -> Any:
        text = unicodedata.normalize("NFC", event.value)
        if event.style or event.tag == "tag:yaml.org,2002:str":
            return text
        text = text.strip()
        in_list_of_names = not self.typed and key and isinstance(key[-1], int)
        if text in _NULLS and not in_list_of_names:
            return None
        return _typed(text) if self.typed else text

    def sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            self.document.lines[(*key, len(items))] = _line(event)
            items.append(self.node(event, (*key, len(items))))
        return items

    def mapping(self, key: Key) -> dict[str, Any]:
        items: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                self.stop(event, "a key must be a name, not a list, a mapping or an alias.")
            name, line = unicodedata.normalize("NFC", event.value), _line(event)
            inner = (*key, name)
            if name in items:
                text = f"already given on line {self.document.lines[inner]}. Keep one of them."
                self.document.mistakes.append(Mistake(inner, text, line))
            self.document.lines[inner] = line
            value = self.node(next(self.events), inner)
            if name != "<<" or event.style:
                items[name] = value
                continue
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    self.stop(event, "<< merges mappings only. Give it an alias of one.")
                inherited = parent | inherited
        return inherited | items


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _typed(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else {"true": True, "false": False}.get(text.lower(), text)


def _placed(origin: Origin, line: int, text: str) -> str:
    return f"{shown(origin.file)}, line {line}: {text}" if origin.file else text


def _syntax_remedy(problem: str, lines: list[str]) -> str:
    if any(re.match(r" *\t", line) for line in lines):
        return "Indent with spaces, not tabs."
    if "escape" in problem or "hexdecimal" in problem:
        return "Separate folders with /, or put the path in single quotes."
    return "Check the indentation, brackets and quotes, and put quotes around a name that has any of : # @ % & * , [ {"


def parse_document(text: str, file: Path | None = None, typed: bool = False) -> Document:
    """With `typed`, plain numbers and true or false become such; otherwise the schema decides what each is."""
    origin = Origin(file)
    events = iter(yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    builder = _Builder(events, origin, typed)
    try:
        for event in events:
            if not isinstance(event, yaml.NodeEvent) or (values := builder.node(event, ())) is None:
                continue
            if builder.document.values is not None:
                builder.stop(event, "a second YAML document starts here. Remove the --- line above it.")
            builder.document.values = values
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        start = error.context_mark.line + 1 if error.context_mark else line
        context = f" {error.context} from line {start}" if start != line else ""
        remedy = _syntax_remedy(str(error.problem), text.splitlines()[start - 1 : line])
        raise InputError(_placed(origin, line, f"not valid YAML: {error.problem}{context}. {remedy}")) from None
    except (yaml.YAMLError, UnicodeError) as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise InputError(_placed(origin, line, "a control character. A config is plain text, in YAML.")) from None
    return builder.document


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", errors="replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    if data[:2].count(0) == 1:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # A wrong guess cannot pass unseen: it spoils only comments, and names that are then not found.
        return data.decode("cp1252", errors="replace")


def read_document(path: Path, typed: bool = False) -> Document:
    if reason := absent_file(path):
        raise InputError(reason)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{shown(path)} cannot be read: {error.strerror}. Check its permissions.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{shown(path)} is over {MAX_BYTES // 10**6} MB, the limit for a config. Is it a data file?")
    return parse_document(re.sub(r"\r+\n", "\n", _decode(data)).rstrip("\x1a"), path, typed)


def read_yaml(path: Path | str) -> Any:
    """Any YAML file, within the same limits. `1e-3` is a number, `no` and `007` are text, and no key may repeat."""
    document = read_document(Path(path), typed=True)
    refuse(Origin(Path(path), document.lines), document.mistakes)
    return document.values
