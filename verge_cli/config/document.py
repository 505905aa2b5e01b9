"""A YAML file as nested values, with each key's line. Scalars stay as typed, so `no` and `007` can be names."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

import yaml

from verge_cli.common.files import absent_file
from verge_cli.common.text import decode
from verge_cli.common.wording import quoted, shown
from verge_cli.config.mistakes import Key, Mistake
from verge_cli.errors import InputError

MAX_BYTES = 5_000_000
MAX_DEPTH = 20
MAX_VALUES = 500_000

_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = ("str", "int", "float", "bool", "null", "timestamp", "merge", "value", "seq", "map")
_TOO_DEEP = (
    f"settings are nested more than {MAX_DEPTH} deep. "
    "Check the brackets and indentation, and look for an alias that refers to itself."
)
# By a phrase in the parser's complaint.
_REMEDIES = {
    "escape": "Separate folders with /, or put the path in single quotes.",
    "hexdecimal": "Separate folders with /, or put the path in single quotes.",
    "undefined alias": "It refers to no earlier anchor. If it is a name, put it in quotes.",
}


class _Loader(yaml.composer.Composer, yaml.CSafeLoader):
    """A YAML loader that parses in C but builds its nodes in Python, where deep nesting cannot crash the process."""

    def __init__(self, text: str) -> None:
        yaml.CSafeLoader.__init__(self, text)
        yaml.composer.Composer.__init__(self)


@dataclass
class Document:
    """A parsed file. `values` are nested dicts, lists and text; `mistakes` are those that did not stop the reading."""

    values: Any = None
    lines: dict[Key, int] = field(default_factory=dict)
    mistakes: list[Mistake] = field(default_factory=list)


class _Reader:
    """A converter of YAML's nodes to a document's values, within the limits on depth and size."""

    def __init__(self, file: Path | None) -> None:
        self.file, self.document, self.count = file, Document(), 0

    def stop(self, line: int, text: str) -> NoReturn:
        raise InputError(f"{shown(self.file)}, line {line}: {text}" if self.file else text) from None

    def value(self, node: yaml.Node, key: Key) -> Any:
        """Return a node as dicts, lists and text. Each use of an alias counts against the limits anew."""
        self.count += 1
        if len(key) > MAX_DEPTH:
            self.stop(_line(node), _TOO_DEEP)
        if self.count > MAX_VALUES:
            self.stop(_line(node), f"more than {MAX_VALUES:,} values, counting each use of an alias. Use fewer.")
        if node.tag.removeprefix(_TAG) not in _PLAIN_TAGS:
            self.stop(_line(node), f"the tag {quoted(node.tag)} is not allowed. Remove it, or put the value in quotes.")
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, key)
        if isinstance(node, yaml.SequenceNode):
            self.document.lines |= {(*key, at): _line(item) for at, item in enumerate(node.value)}
            return [self.value(item, (*key, at)) for at, item in enumerate(node.value)]
        if node.tag == f"{_TAG}null" and not (key and isinstance(key[-1], int)):  # In a list, null is a name.
            return None
        text = unicodedata.normalize("NFC", node.value)
        return text if getattr(node, "style", None) else text.strip()

    def mapping(self, node: yaml.MappingNode, key: Key) -> dict[str, Any]:
        items: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for label, content in node.value:
            if not isinstance(label, yaml.ScalarNode):
                self.stop(_line(label), "a key must be a name, not a list or a mapping.")
            inner = (*key, name := unicodedata.normalize("NFC", label.value))
            if name in items:
                text = f"already given on line {self.document.lines[inner]}. Keep one of them."
                self.document.mistakes.append(Mistake(inner, text, _line(label)))
            self.document.lines[inner], value = _line(label), self.value(content, inner)
            if label.tag != f"{_TAG}merge":
                items[name] = value
                continue
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    self.stop(_line(label), "<< merges mappings only. Give it an alias of one.")
                inherited = parent | inherited
        return inherited | items


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1


def _syntax_remedy(problem: str, lines: list[str]) -> str:
    if any(re.match(r" *\t", line) for line in lines):
        return "Indent with spaces, not tabs."
    usual = "Check the indentation, brackets and quotes, and put quotes around a name that has any of : # @ % & * , [ {"
    return next((remedy for phrase, remedy in _REMEDIES.items() if phrase in problem), usual)


def parse_document(text: str, file: Path | None = None) -> Document:
    """Parse one YAML document. The schema later decides which scalars are numbers. `file` is for messages."""
    reader = _Reader(file)
    try:
        nodes = [node for node in yaml.compose_all(text, _Loader) if node.tag != f"{_TAG}null"]
    except RecursionError:
        reader.stop(1, _TOO_DEEP)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        start = error.context_mark.line + 1 if error.context_mark else line
        context = f" {error.context} from line {start}" if start != line else ""
        remedy = _syntax_remedy(str(error.problem), text.splitlines()[start - 1 : line])
        reader.stop(line, f"not valid YAML: {error.problem}{context}. {remedy}")
    except (yaml.YAMLError, UnicodeError) as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        reader.stop(line, "a control character. A config is plain text, in YAML.")
    if len(nodes) > 1:
        reader.stop(_line(nodes[1]), "a second YAML document starts here. Remove the --- line above it.")
    reader.document.values = reader.value(nodes[0], ()) if nodes else None
    return reader.document


def read_document(path: Path) -> Document:
    """Read and parse a YAML file, in any encoding that a table may have."""
    if reason := absent_file(path):
        raise InputError(reason)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            limit = f"{MAX_BYTES // 10**6} MB"
            raise InputError(f"{shown(path)} is over {limit}, the limit for a config. Is it a data file?")
        text, _ = decode(data)  # A wrong guess spoils only comments, and names that are then not found.
    except OSError as error:
        raise InputError(f"{shown(path)} cannot be read: {error.strerror}. Check its permissions.") from None
    except UnicodeError:
        raise InputError(f"{shown(path)} is not text in one known encoding. Save the config as UTF-8.") from None
    return parse_document(re.sub(r"\r+\n", "\n", text).rstrip("\x1a"), path)
