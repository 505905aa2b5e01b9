"""Mistakes in a config, gathered into one message that gives each its line."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from verge_cli.errors import InputError

Key = tuple[str | int, ...]

_MOST_REPORTED = 30
_LONGEST_SHOWN = 100


class Mistake(NamedTuple):
    """key: where in the config, such as ("priors", "a"). line: only where the key does not tell it."""

    key: Key
    text: str
    line: int | None = None


@dataclass(frozen=True)
class Origin:
    """Where settings were written. Any two are equal, since specs that say the same are the same."""

    file: Path | None = field(default=None, compare=False)
    lines: Mapping[Key, int] = field(default_factory=dict, compare=False)
    overridden: frozenset[Key] = field(default=frozenset(), compare=False)

    def is_overridden(self, key: Key) -> bool:
        return any(key[:length] in self.overridden for length in range(1, len(key) + 1))

    def line(self, mistake: Mistake) -> int | None:
        """The line of the key, or of the nearest section around it."""
        if mistake.line or self.is_overridden(mistake.key):
            return mistake.line
        enclosing = (mistake.key[:length] for length in range(len(mistake.key), 0, -1))
        return next((self.lines[key] for key in enclosing if key in self.lines), None)

    def describe(self, mistake: Mistake) -> str:
        line = self.line(mistake)
        place = f"line {line}" if line else "--set" if self.is_overridden(mistake.key) else ""
        name = ".".join(part for part in mistake.key if isinstance(part, str))
        return ": ".join(part for part in (place, name, mistake.text) if part)


def refuse(origin: Origin, mistakes: Iterable[Mistake]) -> None:
    """Raise one error for all the mistakes, if there are any."""
    ordered = sorted(dict.fromkeys(mistakes), key=lambda mistake: origin.line(mistake) or 0)
    texts = [origin.describe(mistake) for mistake in ordered[:_MOST_REPORTED]]
    if len(ordered) == 1:
        raise InputError(f"{shown(origin.file)}, {texts[0]}" if origin.file else texts[0])
    if ordered:
        more = [f"and {len(ordered) - len(texts)} more"] if len(ordered) > len(texts) else []
        heading = f"{shown(origin.file) if origin.file else 'The config'} has {len(ordered)} mistakes:"
        raise InputError("\n  ".join([heading, *texts, *more]))


def shown(path: Path) -> str:
    """A path as short as it can be while still leading to the file."""
    try:
        return str(path.relative_to(Path.cwd()))
    except (ValueError, OSError):
        return str(path)


def quoted(text: object) -> str:
    """A user's text in quotes, with invisible characters made visible."""
    whole = str(text)
    return repr(whole if len(whole) <= _LONGEST_SHOWN else whole[:_LONGEST_SHOWN] + "…")


def listed(names: Sequence[object], most: int = 8) -> str:
    first = ", ".join(map(quoted, names[:most]))
    return first if len(names) <= most else f"{first} and {len(names) - most:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def closest(name: str, choices: Iterable[str]) -> str | None:
    """The choice that a misspelling most likely stands for."""
    folded = {choice.casefold()[:_LONGEST_SHOWN]: choice for choice in choices if choice}
    matches = difflib.get_close_matches(name.casefold()[:_LONGEST_SHOWN], folded, n=1, cutoff=0.65)
    return folded[matches[0]] if matches else None


def suggestion(name: str, choices: Sequence[str], noun: str) -> str:
    """A sentence that proposes the nearest choice, or else lists them."""
    if "," in name and name.split(",")[0].strip() in choices:
        return f"Put a list in brackets: [{name}]."
    if match := closest(name, choices):
        return f"Did you mean {quoted(match)}?"
    named = [choice for choice in choices if choice]
    return f"The {noun} are {listed(named, 16)}." if named else f"There are no {noun}."


def absent_file(path: Path) -> str | None:
    """Why the file cannot be read, if it is not there."""
    try:
        if path.is_dir():
            return f"{shown(path)} is a folder. Name a file in it."
        if path.exists():
            return None
        match = closest(path.name, [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else [])
    except (OSError, ValueError) as error:
        return f"{quoted(path)} cannot be reached ({getattr(error, 'strerror', error)}). Check the path."
    remedy = f"Did you mean {quoted(match)}?" if match else "Check the path; in a config it is relative to the config."
    if "\\" in str(path):
        remedy = "Separate folders with / in place of \\."
    return f"{shown(path)} does not exist. {remedy}"
