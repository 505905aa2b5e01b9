"""The pieces that messages are made of: names, lists, counts and suggestions."""

import difflib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

_LONGEST_SHOWN = 100


def shown(path: Path) -> str:
    """Return a path for a message: relative to the working directory if it lies inside it, and otherwise as given."""
    try:
        return str(path.relative_to(Path.cwd()))
    except (ValueError, OSError):
        return str(path)


def quoted(text: object) -> str:
    """Return a user's text in quotes, cut to 100 characters, with invisible characters made visible."""
    whole = str(text)
    return repr(whole if len(whole) <= _LONGEST_SHOWN else whole[:_LONGEST_SHOWN] + "…")


def listed(
    items: Sequence[Any], most: int = 8, *, show: Callable[[Any], str] = quoted, separator: str = ", ", last: str = ""
) -> str:
    """Return the first `most` items as one text, followed by how many more there are.

    `show` turns each item into text. If all the items are shown, `last` replaces the final separator.
    """
    texts = [show(item) for item in items[:most]]
    if len(items) > most:
        return f"{separator.join(texts)} and {len(items) - most:,} more"
    return (last or separator).join(filter(None, [separator.join(texts[:-1]), *texts[-1:]]))


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, which takes an s unless the number is 1: "1 row" or "2,000 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def closest(name: str, choices: Iterable[str]) -> str | None:
    """Return the choice that `name` is most likely a misspelling of, ignoring case, or None if none is close."""
    folded = {choice.casefold()[:_LONGEST_SHOWN]: choice for choice in choices if choice}
    matches = difflib.get_close_matches(name.casefold()[:_LONGEST_SHOWN], folded, n=1, cutoff=0.65)
    return folded[matches[0]] if matches else None


def suggestion(name: str, choices: Sequence[str], noun: str) -> str:
    """Return a sentence that proposes the choice nearest to `name`, or else lists the choices.

    `noun` is what the sentence calls the choices, in the plural.
    """
    if "," in name and name.split(",")[0].strip() in choices:
        return f"Put a list in brackets: [{name}]."
    if match := closest(name, choices):
        return f"Did you mean {quoted(match)}?"
    named = [choice for choice in choices if choice]
    return f"The {noun} are {listed(named, 16)}." if named else f"There are no {noun}."


def article(word: str) -> str:
    """Return the word after "a", or after "an" if it starts with a vowel."""
    return f"{'an' if word[:1].lower() in 'aeiou' else 'a'} {word}"
