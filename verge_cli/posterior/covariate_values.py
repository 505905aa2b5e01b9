"""Values of a covariate: grids of them, and their conversion between the user's units and the model's codes."""

from typing import Any

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.labels import same_label
from verge_cli.common.wording import quoted, suggestion
from verge_cli.errors import InputError
from verge_cli.inputs.dataset import Variable

GRID_POINTS = 41
# A numeric variable with no more values than this, such as a count of alleles, is shown only at those values.
FEW_VALUES = 10
_SECONDS = 86400


def grid_of(variable: Variable, observed: Floats) -> Floats:
    """Return the coded values at which to tabulate an effect: the levels, the few observed values, or even steps."""
    if variable.kind == "categorical":
        return np.arange(float(len(variable.levels)))
    values = np.unique(observed)
    return values if len(values) <= FEW_VALUES else np.linspace(0, 1, GRID_POINTS)


def rounded(values: Floats) -> Floats:
    """Round to twelve digits of the largest value, which removes the rounding error of coding and decoding."""
    return np.round(values, 12 - int(np.ceil(np.log10(np.abs(values).max() or 1.0)))) + 0.0


def decode(variable: Variable, coded: Floats) -> list[Any]:
    """Return coded values as a table shows them: levels' names, dates as text, or numbers."""
    if variable.kind == "categorical":
        return [variable.levels[int(code)] for code in coded]
    values = variable.low + coded * (variable.high - variable.low)
    if variable.kind == "date":
        return np.datetime_as_string(np.round(values * _SECONDS).astype("datetime64[s]"), unit="auto").tolist()
    return rounded(values).tolist()


def code_of(variable: Variable, value: Any) -> float:
    """Return the code of a level's name, a date or a number that the user gave.

    Raise `InputError` if it is not a value of the variable, or lies outside the training range.
    """
    if variable.levels:
        if (level := same_label(str(value), variable.levels)) is None:
            advice = suggestion(str(value), variable.levels, "levels")
            raise InputError(f"{quoted(variable.name)} has no level {quoted(value)}. {advice}")
        return float(variable.levels.index(level))
    is_date = variable.kind == "date"
    try:
        number = np.datetime64(str(value), "s").astype(np.float64) / _SECONDS if is_date else float(value)
    except (TypeError, ValueError):
        kind = "a date, such as 2024-03-31" if is_date else "a number"
        raise InputError(f"A value of {quoted(variable.name)} must be {kind}, not {quoted(value)}.") from None
    coded = (number - variable.low) / (variable.high - variable.low)
    if not -1e-9 <= coded <= 1 + 1e-9:
        low, high = decode(variable, np.array([0.0, 1.0]))
        raise InputError(
            f"The data have {quoted(variable.name)} only from {low} to {high}, and say nothing of an effect at {value}."
        )
    return float(coded)
