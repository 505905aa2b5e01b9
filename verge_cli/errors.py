"""The failures that users see, each with its exit code, and the notes that are not failures."""

from typing import NamedTuple


class VergeError(Exception):
    """The base of verge's errors. It is raised itself when the machine fails, as with a full disk or killed worker."""

    exit_code = 1


class InputError(VergeError):
    """The usage, config, data or chain file is wrong. The message names the file, the place and the remedy."""

    exit_code = 2


class NotConverged(VergeError):
    """A run that was to sample until it converged has ended without that. Its chains are saved."""

    exit_code = 3


class Interrupted(VergeError):
    """A signal stopped the run after a checkpoint."""

    exit_code = 75


class Note(NamedTuple):
    """Something that the user should be told about what was understood or done."""

    text: str
    warning: bool = False
