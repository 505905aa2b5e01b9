"""Which of a column's labels means that the event happened. Only their meaning decides, and never their order."""

import re
from collections.abc import Sequence

from verge_cli.common.labels import PLAIN_NUMBER

_EVENTS = {"1", "true", "t", "yes", "y", "event", "observed", "dead", "died", "death", "deceased"}
NON_EVENTS = {"0", "false", "f", "no", "n", "censored", "alive", "living"}
_YES_OR_NO = {"1", "0", "true", "false", "t", "f", "yes", "no", "y", "n"}
# In a column with such a name, yes may well mean that the event did not happen.
_NAMES_A_NON_EVENT = re.compile(r"cens|cnsr|alive|living|surviv|free|lost|no.?event", re.IGNORECASE)

# Whole labels that plainly name a case, and whole labels that plainly name none.
_CASES = _EVENTS - {"1", "t", "y"} | {"case", "cases", "positive", "pos", "present", "disease", "diseased", "affected"}
_NOT_CASES = {"no", "false", "none", "negative", "neg", "absent", "unaffected", "never"}
# A label with one of these words, such as "healthy control", names the comparison group.
_CONTROLS = {"control", "controls", "ctrl", "ctr", "ctl", "hc", "cn", "healthy", "normal", "wt", "wildtype"}
_CONTROLS |= {"placebo", "vehicle", "sham", "alive", "living", "censored"}
# What turns a label into its negation, before it as in nonIBD, or after it as in disease-free.
_BEFORE = ("non", "not", "no", "n", "un", "in", "im", "a", "without", "never")
_AFTER = ("free", "less", "neg", "negative")
# Labels that differ only by one of these pairs, such as ER- and ER+. The second of each pair is the event.
_OPPOSITES = {("-", "+"), ("negative", "positive"), ("neg", "pos"), ("absent", "present"), ("low", "high")}
_OPPOSITES |= {("no", "yes"), ("n", "y"), ("f", "t"), ("without", "with"), ("well", "ill"), ("well", "sick")}


def _words(label: str) -> list[str]:
    """Return a label's words in lower case. A sign at its end is a word too."""
    return re.findall(r"[^\W_]+|[-+]$", label.casefold().replace("−", "-").replace("wild type", "wildtype"))


def _negates(label: list[str], other: list[str]) -> bool:
    own, theirs = "".join(label), "".join(other)
    glued = [*(word + theirs for word in _BEFORE), *(theirs + word for word in _AFTER)]
    inside = label != other and [word for word in label if word not in ("no", "not", "non")] == other
    return own in glued or inside


def _is_against(label: list[str], other: list[str]) -> bool:
    """Return whether anything says that `label` is the absence of the event, when set beside `other`."""
    differing = [pair for pair in zip(label, other, strict=False) if pair[0] != pair[1]]
    return (
        _negates(label, other)
        or (len(label) == len(other) and len(differing) == 1 and differing[0] in _OPPOSITES)
        or (len(label) > 1 and label[0] in ("no", "not"))
        or " ".join(label) in _NOT_CASES
        or not _CONTROLS.isdisjoint(label)
        or (" ".join(other) in _CASES and other[0] not in label)
    )


def plain_event(levels: Sequence[str]) -> str | None:
    """Return the one of a binary response's two labels that plainly is the event, or None if neither or both are.

    Among numbers it is the one above 0, beside 0 or -1. Codes such as 1 and 2 are used both ways round.
    """
    first, second = levels
    if PLAIN_NUMBER.fullmatch(first) and PLAIN_NUMBER.fullmatch(second):
        low, high = sorted(levels, key=float)
        return high if float(low) in (0, -1) and float(high) > 0 else None
    against = _is_against(_words(first), _words(second)), _is_against(_words(second), _words(first))
    return None if against[0] == against[1] else second if against[0] else first


def observed_levels(name: str, levels: Sequence[str]) -> list[str] | None:
    """Return the levels of a survival time's event column that mean an observed event, or None if that is not plain.

    name: the column's name. The levels may carry their own code, as cBioPortal's 1:DECEASED and 0:LIVING do.
    """
    parts = [level.partition(":") for level in levels]
    if all(code in ("0", "1") and word for code, _, word in parts):
        clash = any(word.strip().casefold() in (NON_EVENTS if code == "1" else _EVENTS) for code, _, word in parts)
        return None if clash else [level for level in levels if level.startswith("1")]
    words = {level.casefold() for level in levels}
    if not words <= _EVENTS | NON_EVENTS or (words <= _YES_OR_NO and _NAMES_A_NON_EVENT.search(name)):
        return None
    return [level for level in levels if level.casefold() in _EVENTS]
