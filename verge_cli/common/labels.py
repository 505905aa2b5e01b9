"""Levels that are written differently, but may mean the same."""

import re
import unicodedata
from collections.abc import Sequence

PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")


def _meaning(label: str) -> str | float:
    if PLAIN_NUMBER.fullmatch(label):
        return float(label)
    return label.casefold() if label.casefold() in ("true", "false") else label


def same_label(label: str, choices: Sequence[str]) -> str | None:
    """The choice that a label stands for. Programs differ in how they write the same: TRUE or True, 1.5 or 1.50."""
    if label in choices:
        return label
    matches = [choice for choice in choices if _meaning(choice) == _meaning(label)]
    return matches[0] if len(matches) == 1 else None


def lookalikes(levels: Sequence[str]) -> list[list[str]]:
    """Sets of levels that differ only in case or spacing."""
    groups: dict[str, list[str]] = {}
    for level in levels:
        groups.setdefault("".join(level.casefold().split()), []).append(level)
    return [group for group in groups.values() if len(group) > 1]


def _letters(level: str) -> str:
    """Without the punctuation that only joins words. Signs stay, and so does what separates two numbers."""
    text = "".join(
        "-" if unicodedata.category(c) == "Pd" else c for c in unicodedata.normalize("NFKC", level).casefold()
    )
    text = re.sub(r"(?<=\d)\s*[-_/]\s*(?=\d)", "~", text.strip())
    return re.sub(r"(?<=\w)\s*-\s*(?=\w)|[.,:](?!\d)|(?<=[^\W\d])[.,:]|[\s_/;'’\"()\[\]]", "", text) or text


def similar_levels(levels: Sequence[str]) -> list[list[str]]:
    """Sets of levels that differ only in case, spacing, punctuation or the width of their characters."""
    groups: dict[str, list[str]] = {}
    for level in levels:
        groups.setdefault(_letters(level), []).append(level)
    return [group for group in groups.values() if len(group) > 1]
