"""Following a stop's remedy as a user would: by copying the settings out of its message."""

import re

import pytest

from verge_cli.inputs.checks.stop import Stopped
from verge_cli.inputs.load import load_dataset

_SETTING = re.compile(r"(?:Set|and) (data\.[\w.]+): (\{.*?\]\}|\[.*?\]|'.*?'|[^ ]*[^ .,])")


def stopped(spec, frames=None):
    with pytest.raises(Stopped) as caught:
        load_dataset(spec, frames)
    return caught.value


def checks(error):
    return [name for name, _ in error.stops]


def remedy(error):
    """The settings that the message says to set, as they would be given to --set."""
    settings = [f"{key}={value}" for key, value in _SETTING.findall(str(error))]
    assert settings, str(error)
    return settings
