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
