"""Shortening and wrapping the user's names, so that they fit a figure and stay distinct."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.textpath import text_to_path

from verge_cli.reporting.style import FONT, plain, quiet_font

LIMIT = 32
# The height of a line of text, in inches.
LINE = 0.13
_BREAK = re.compile(r"(?<=[ _;|,/\-])(?![ _;|,/\-])")
_RANK = re.compile(r"[;|] *")


def _shared_prefixes(names: Sequence[str]) -> dict[str, int]:
    """Return, for each name, the length of the longest prefix that it shares with another name."""
    ordered = sorted(names)
    shared = [0, *(len(os.path.commonprefix(pair)) for pair in zip(ordered, ordered[1:], strict=False)), 0]
    return {name: max(shared[i], shared[i + 1]) for i, name in enumerate(ordered)}


def _shorten(name: str, shared: int, limit: int) -> str:
    """Keep the part that tells the name from the others: the end of a lineage, else where it first differs."""
    if len(name) <= limit:
        return name
    earliest = len(name) - limit + 1
    ranks = [rank.end() for rank in _RANK.finditer(name) if earliest <= rank.end() <= len(name) - 6]
    if ranks:
        return "…" + name[ranks[0] :]
    if shared < limit // 2 and not _RANK.search(name):
        return name[: limit - 1] + "…"
    if shared >= earliest or _RANK.search(name):
        word = _BREAK.search(name, earliest, min(earliest + limit // 3, max(shared, earliest)))
        return "…" + name[word.end() if word else earliest :]
    start = max(shared - limit // 4, 1)
    return "…" + name[start : start + limit - 2] + "…"


def short_names(names: Sequence[str], limit: int = LIMIT) -> dict[str, str]:
    """Map each name to a distinct label of at most `limit` characters. Labels that would clash get a number."""
    shared = _shared_prefixes(names)
    labels = [_shorten(plain(name), shared[name], limit) for name in names]
    counts = Counter(labels)
    for i, name in enumerate(names):
        if counts[labels[i]] > 1 and labels[i] != name:
            number = f" [{i + 1}]"
            labels[i] = _shorten(plain(name), shared[name], limit - len(number)) + number
    return dict(zip(names, labels, strict=True))


@cache
@quiet_font()
def text_width(text: str, size: float = 7, bold: bool = False) -> float:
    """Return the width in inches of the text's longest line, in the figures' font at `size` points."""
    font = FontProperties(family=[FONT], size=size, weight="bold" if bold else "normal")
    return max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in text.split("\n")) / 72


def wrap(text: str, inches: float, size: float = 8, bold: bool = False) -> str:
    """Return the text broken into lines at most `inches` wide, after a space or separator where that is possible."""
    if not text or text_width(text, size, bold) <= inches:
        return text
    lines = [""]
    for word in _BREAK.split(text):
        for piece in [word] if text_width(word, size, bold) <= inches else word:
            if lines[-1] and text_width((lines[-1] + piece).rstrip(), size, bold) > inches:
                lines.append("")
            lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def side_by_side(labels: Sequence[str], inches: float) -> tuple[list[str], int, float]:
    """Fit tick labels into `inches` each, and return their texts, rotation in degrees and height in inches.

    They are horizontal, on several lines if need be. If any word is too wide for that, all are vertical.
    """
    if all(text_width(word.rstrip()) <= inches for label in labels for word in _BREAK.split(label)):
        wrapped = [wrap(label, inches, 7) for label in labels]
        return wrapped, 0, LINE * max(label.count("\n") + 1 for label in wrapped)
    return list(labels), 90, max(map(text_width, labels))


def undrawable(texts: Sequence[str]) -> list[str]:
    """Return the characters in these texts that the figures' font does not have, sorted."""
    known = get_font(findfont(FontProperties(family=[FONT]))).get_charmap()
    return sorted(character for character in set("".join(map(plain, texts))) if ord(character) not in known)
