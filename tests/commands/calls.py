"""Commands run in this process."""

import io

import pandas as pd
from click.testing import CliRunner

from verge_cli.commands.main import verge


def call(*arguments, code=0):
    result = CliRunner().invoke(verge, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def table(*arguments):
    return pd.read_csv(io.StringIO(call(*arguments).stdout))
