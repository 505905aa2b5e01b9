"""The response: a number, one of two outcomes, or a time that may be censored."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from verge_cli.arrays import Bools, Floats
from verge_cli.config.mistakes import counted, listed, quoted, suggestion
from verge_cli.errors import InputError, Note
from verge_cli.inputs.columns import Column, lookalikes, same_label
from verge_cli.inputs.dates import looks_like_dates

_KEY = "data.response.positive"
_EVENTS = {"1", "true", "t", "yes", "y", "event", "observed", "dead", "died", "death", "deceased"}
_NON_EVENTS = {"0", "false", "f", "no", "n", "censored", "alive", "living"}
_YES_OR_NO = {"1", "0", "true", "false", "t", "f", "yes", "no", "y", "n"}
# In a column with such a name, yes may well mean that the event did not happen.
_NAMES_A_NON_EVENT = re.compile(r"cens|cnsr|alive|living|surviv|free|lost|no.?event", re.IGNORECASE)
_CASES = _EVENTS - {"t", "y"} | {"case", "positive", "pos", "present", "disease", "diseased", "+"}
_CONTROLS = _NON_EVENTS - {"f", "n", "0"} | {"control", "healthy", "normal", "negative", "neg", "absent", "none", "-"}


class Labels(NamedTuple):
    """The levels that count as the event, and the others."""

    positive: tuple[str, ...] = ()
    negative: tuple[str, ...] = ()


class Response(NamedTuple):
    y: Floats
    event: Bools | None = None
    labels: Labels = Labels()


def _stated(column: Column, levels: Sequence[str], positive: Sequence[str]) -> Labels:
    for label in positive:
        if same_label(label, levels) is None:
            raise InputError(f"{column} has no level {quoted(label)} ({_KEY}). {suggestion(label, levels, 'levels')}")
    chosen = {same_label(label, levels) for label in positive}
    for group in lookalikes(levels):
        if len({level in chosen for level in group}) == 2:
            raise InputError(
                f"{column} has levels {listed(group)}, which differ only in case or spacing, and only some are in "
                f"{_KEY}. Spell them alike, or list them all."
            )
    return Labels(*(tuple(level for level in levels if (level in chosen) == side) for side in (True, False)))


def _binary_labels(column: Column, positive: Sequence[str] | None) -> Labels:
    levels, _ = column.labels()
    if len(levels) == 1:
        raise InputError(f"{column}: the response is constant ({quoted(levels[0])} in every row). Name another column.")
    if positive is None and (len(levels) > 2 or lookalikes(levels)):
        raise InputError(
            f"{column} has {len(levels):,} values ({listed(levels)}), but a binary response has two distinct ones. "
            f"List those that count as the event in {_KEY}, or choose another model.family."
        )
    if positive is None:
        # Words with a plain meaning decide; otherwise the later level is the event, as in R's glm.
        first, second = (level.casefold() for level in levels)
        positive = levels[:1] if first in _CASES and second not in ("2", *_CASES) or second in _CONTROLS else levels[1:]
        positive = levels[1:] if first.lstrip("-").isdecimal() and second.isdecimal() else positive
    labels = _stated(column, levels, positive)
    if not labels.negative:
        raise InputError(f"{column}: {_KEY} lists every level, so the response is constant. Leave out at least one.")
    return labels


def _event_labels(column: Column, positive: Sequence[str] | None) -> Labels:
    """Codes such as 1 and 2 are used both ways round, so only unmistakable ones are taken without being told."""
    levels, _ = column.labels()
    if positive is not None:
        return _stated(column, levels, positive)
    words = {level.casefold() for level in levels}
    if not words <= _EVENTS | _NON_EVENTS or (words <= _YES_OR_NO and _NAMES_A_NON_EVENT.search(column.name)):
        raise InputError(
            f"{column} has the values {listed(levels)}, and it is not clear which of them mean that the event was "
            f"observed. List those in {_KEY}."
        )
    observed = [level for level in levels if level.casefold() in _EVENTS]
    if not observed:
        raise InputError(f"{column}: there are no events, as every time is censored. Check the column, or set {_KEY}.")
    return _stated(column, levels, observed)


def _happened(column: Column, labels: Labels) -> Bools:
    levels, codes = column.labels()
    known = [*labels.positive, *labels.negative]
    sides = []
    for code, level in enumerate(levels):
        match = same_label(level, known)
        if match is None and not (not labels.negative and level.casefold() in _NON_EVENTS):
            raise InputError(
                f"{column.place(int((codes == code).argmax()))}: {quoted(level)} was not in the training data. "
                f"{suggestion(level, known, 'levels')}"
            )
        sides.append(match in labels.positive)
    return np.array(sides, dtype=np.bool_)[codes]


def _times(column: Column) -> Floats:
    if looks_like_dates(column.parsed):
        raise InputError(f"{column} holds dates. Give the time from each subject's entry to the event, as a number.")
    times = column.numbers()
    if len(bad := np.flatnonzero(times <= 0)):
        raise InputError(
            f"{column.place(int(bad[0]))}: a survival time must be above 0, not {times[bad[0]]:g} "
            f"({counted(len(bad), 'such row')}). Correct it, use a small positive time, or remove the row."
        )
    return times


def read_response(
    family: str, column: Column, event: Column | None, positive: Sequence[str] | None, known: Labels | None = None
) -> Response:
    """known: the training data's labels, when these are new data."""
    if family == "binary":
        labels = known or _binary_labels(column, positive)
        return Response(_happened(column, labels).astype(np.float64), None, labels)
    if event is not None:
        labels = known or _event_labels(event, positive)
        return Response(_times(column), _happened(event, labels), labels)
    return Response(column.numbers("" if column.has_numbers else " For labels, set model.family: binary."))


def response_notes(name: str, response: Response) -> list[Note]:
    y, event, (positive, negative) = response
    if event is not None:
        counts = f"{counted(int(event.sum()), 'event')} ({listed(positive)}) and {(~event).sum():,} censored"
        return [Note(f"Response: {name} is a survival time, with {counts}.")]
    if positive:
        counts = f"{listed(positive)} ({y.sum():,.0f} samples), against {listed(negative)} ({len(y) - y.sum():,.0f})"
        return [Note(f"Response: {name} is binary. The event is {counts}.")]
    notes = [Note(f"Response: {name} is numeric ({y.min():.6g} to {y.max():.6g}).")]
    if len(np.unique(y)) == 2:
        notes.append(Note(f"The response {quoted(name)} has only two values. Consider model.family: binary.", True))
    return notes
