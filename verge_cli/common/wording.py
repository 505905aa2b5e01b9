"""The pieces that messages are made of: names, lists, counts and suggestions."""

import difflib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

_LONGEST_SHOWN = 100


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


def listed(
    items: Sequence[Any], most: int = 8, *, show: Callable[[Any], str] = quoted, separator: str = ", ", last: str = ""
) -> str:
    """The first `most` items, and how many more there are. `last` replaces the final separator."""
    texts = [show(item) for item in items[:most]]
    if len(items) > most:
        return f"{separator.join(texts)} and {len(items) - most:,} more"
    return (last or separator).join(filter(None, [separator.join(texts[:-1]), *texts[-1:]]))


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
