"""Where notes go when Python, and not a command, is the caller."""

import inspect
import warnings
from collections.abc import Callable

from verge_cli.errors import Note

Notify = Callable[[Note], None]


class VergeWarning(UserWarning):
    """The category of the warnings that a command would print, when verge is called from Python."""


def warn(note: Note) -> None:
    """Issue a note as a `VergeWarning` if it is a warning, and ignore it otherwise.

    The warning points to the caller's own line, however deep in the package it arose.
    """
    if not note.warning:
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("verge_cli."):
        frame, level = frame.f_back, level + 1
    warnings.warn(note.text, VergeWarning, stacklevel=level)
