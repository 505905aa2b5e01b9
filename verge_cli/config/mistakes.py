"""Mistakes in a config, gathered into one message that gives each its line."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from verge_cli.common.wording import shown
from verge_cli.config.values import Key
from verge_cli.errors import InputError

__all__ = ["Key", "Mistake", "Origin", "refuse"]

_MOST_REPORTED = 30


class Mistake(NamedTuple):
    """One thing that is wrong in a config.

    key: where it is, such as ("priors", "a").
    text: what is wrong, and how to correct it.
    line: its line in the file, given only where that cannot be found from the key.
    """

    key: Key
    text: str
    line: int | None = None


@dataclass(frozen=True)
class Origin:
    """Where a config's settings were written: the file, each key's line, and the keys that `--set` overrode.

    Any two origins compare equal, so that two specs with the same settings are equal wherever they were written.
    """

    file: Path | None = field(default=None, compare=False)
    lines: Mapping[Key, int] = field(default_factory=dict, compare=False)
    overridden: frozenset[Key] = field(default=frozenset(), compare=False)

    def is_overridden(self, key: Key) -> bool:
        """Return whether this key, or a section that contains it, was given with `--set`."""
        return any(key[:length] in self.overridden for length in range(1, len(key) + 1))

    def line(self, mistake: Mistake) -> int | None:
        """Return the line of the mistake's key, or of the nearest section around it, or None if it has no line."""
        if mistake.line or self.is_overridden(mistake.key):
            return mistake.line
        enclosing = (mistake.key[:length] for length in range(len(mistake.key), 0, -1))
        return next((self.lines[key] for key in enclosing if key in self.lines), None)

    def describe(self, mistake: Mistake) -> str:
        """Return the mistake as text, after its line or "--set" and its dotted key."""
        line = self.line(mistake)
        place = f"line {line}" if line else "--set" if self.is_overridden(mistake.key) else ""
        name = ".".join(part for part in mistake.key if isinstance(part, str))
        return ": ".join(part for part in (place, name, mistake.text) if part)


def refuse(origin: Origin, mistakes: Iterable[Mistake]) -> None:
    """Raise one `InputError` that lists the mistakes in the order of their lines. Do nothing if there are none."""
    ordered = sorted(dict.fromkeys(mistakes), key=lambda mistake: origin.line(mistake) or 0)
    texts = [origin.describe(mistake) for mistake in ordered[:_MOST_REPORTED]]
    if len(ordered) == 1:
        raise InputError(f"{shown(origin.file)}, {texts[0]}" if origin.file else texts[0])
    if ordered:
        more = [f"and {len(ordered) - len(texts)} more"] if len(ordered) > len(texts) else []
        heading = f"{shown(origin.file) if origin.file else 'The config'} has {len(ordered)} mistakes:"
        raise InputError("\n  ".join([heading, *texts, *more]))
