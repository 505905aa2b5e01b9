"""The failures that users see, each with its exit code, and the notes that are not failures."""

from typing import NamedTuple


class VergeError(Exception):
    """The machine failed the run: a full disk, a killed worker."""

    exit_code = 1


class InputError(VergeError):
    """Bad usage, config, data or chain file. The message names the file, the place and the remedy."""

    exit_code = 2


class Interrupted(VergeError):
    """A signal stopped the run after a checkpoint."""

    exit_code = 75


class Note(NamedTuple):
    """Something that the user should be told about what was understood or done."""

    text: str
    warning: bool = False
