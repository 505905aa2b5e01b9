"""The true effects of a simulation, for drawing beside their estimates."""

from pathlib import Path

import numpy as np
import pandas as pd

from verge_cli.common.arrays import Floats
from verge_cli.errors import InputError
from verge_cli.inputs.dataset import Encoding, Variable

_FILE = "truth_effects.csv"
_COLUMNS = ["predictor", "covariate", "value", "effect"]

# Maps (predictor, covariate) to the covariate's values, as on a figure's axis, and the true effect at each.
# The covariate is "" in a simulation that has none.
Truth = dict[tuple[str, str], tuple[Floats, Floats]]


def _refuse(path: Path, problem: str) -> InputError:
    return InputError(f"{path}: {problem}. Give --truth the folder that `verge simulate` wrote for this run's data.")


def _table(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
    except OSError as error:
        raise _refuse(path, f"it cannot be read ({error.strerror})") from error
    except ValueError as error:
        raise _refuse(path, "it is not a CSV table") from error
    if missing := [column for column in _COLUMNS if column not in table]:
        raise _refuse(path, f"it has no column {missing[0]!r}")
    return table.reset_index(drop=True)


def _numbers(path: Path, column: pd.Series, variable: Variable | None = None) -> Floats:
    if variable and variable.levels:
        values, expected = (
            column.map({level: i for i, level in enumerate(variable.levels)}),
            f"a level of {variable.name}",
        )
    else:
        values, expected = pd.to_numeric(column, errors="coerce"), "a number"
    if len(wrong := column[~np.isfinite(values.to_numpy(float))]):
        raise _refuse(path, f"line {wrong.index[0] + 2}, column {column.name}: {wrong.iloc[0]!r} is not {expected}")
    return np.array(values, dtype=np.float64)


def read_truth(path: Path, encoding: Encoding) -> Truth:
    """Return a simulation's true effects, given the path of its folder, its truth.json or a table of effects.

    Raises `InputError` if the table names a predictor or a covariate that `encoding` does not have.
    """
    path = path / _FILE if path.is_dir() else path.with_name(_FILE) if path.name == "truth.json" else path
    variables = {variable.name: variable for variable in encoding.covariates}
    truth: Truth = {}
    for (predictor, covariate), rows in _table(path).groupby(["predictor", "covariate"], sort=False):
        if predictor not in encoding.predictors or (covariate and covariate not in variables):
            unknown = f"covariate {covariate!r}" if predictor in encoding.predictors else f"predictor {predictor!r}"
            raise _refuse(path, f"line {rows.index[0] + 2} names the {unknown}, which the run does not have")
        values = _numbers(path, rows.value, variables[covariate]) if covariate else np.zeros(len(rows))
        order = np.argsort(values)
        truth[predictor, covariate] = values[order], _numbers(path, rows.effect)[order]
    return truth
