"""What a check reports, and the error that gives all of a run's stops at once."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from verge_cli.common.wording import listed
from verge_cli.errors import InputError


class Stop(NamedTuple):
    """One reason not to go on.

    cause: what was found in the user's files, and the harm that it would do, in whole sentences.
    settings: the config keys that mend it, each with its whole new value as YAML.
    advice: what else the user can do, or what to do where no key mends it.
    is_plain: whether `settings` is so surely right that `verge init` may write it unasked.
    """

    cause: str
    settings: Mapping[str, str] = {}
    advice: str = ""
    is_plain: bool = False

    def __str__(self) -> str:
        settings = [f"{key}: {value}" for key, value in self.settings.items()]
        remedy = f"Set {listed(settings, show=str, last=' and ')}." if settings else ""
        return " ".join(filter(None, [self.cause, remedy, self.advice]))


class Stopped(InputError):
    """The error raised when checks stop a run. `stops` holds each stop, after the name of its check."""

    def __init__(self, message: str, stops: Sequence[tuple[str, Stop]] = ()) -> None:
        super().__init__(message)
        self.stops = stops
