"""Matching labels that are written differently but may mean the same level."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")


def _meaning(label: str) -> str | float:
    if PLAIN_NUMBER.fullmatch(label):
        number = float(label)
        return float(str(np.float32(number))) if number % 1 and float(np.float32(number)) == number else number
    return label.casefold() if label.casefold() in ("true", "false") else label


def same_label(label: str, choices: Sequence[str]) -> str | None:
    """Return the one choice that `label` stands for, or None if there is none or there are several.

    Programs differ in how they write the same value, so TRUE matches True, and 1.5 matches 1.50. So does
    0.1 match 0.10000000149011612, which is 0.1 as a 32-bit float.
    """
    if label in choices:
        return label
    matches = [choice for choice in choices if _meaning(choice) == _meaning(label)]
    return matches[0] if len(matches) == 1 else None


def lookalikes(levels: Sequence[str]) -> list[list[str]]:
    """Return the groups of two or more levels that differ only in case or spacing."""
    groups: dict[str, list[str]] = {}
    for level in levels:
        groups.setdefault("".join(level.casefold().split()), []).append(level)
    return [group for group in groups.values() if len(group) > 1]


def _letters(level: str) -> str:
    """Return a level in lower case, without spaces and without the punctuation that only joins words.

    Signs are kept, and so is a mark between two numbers, so that 1-2 and 12 stay different.
    """
    text = "".join(
        "-" if unicodedata.category(c) == "Pd" else c for c in unicodedata.normalize("NFKC", level).casefold()
    )
    text = re.sub(r"(?<=\d)\s*[-_/]\s*(?=\d)", "~", text.strip())
    return re.sub(r"(?<=\w)\s*-\s*(?=\w)|[.,:](?!\d)|(?<=[^\W\d])[.,:]|[\s_/;'’\"()\[\]]", "", text) or text


def similar_levels(levels: Sequence[str]) -> list[list[str]]:
    """Return the groups of two or more levels that differ only in case, spacing, punctuation or character width."""
    groups: dict[str, list[str]] = {}
    for level in levels:
        groups.setdefault(_letters(level), []).append(level)
    return [group for group in groups.values() if len(group) > 1]
