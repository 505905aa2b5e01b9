"""Where along a covariate an effect is lowest and highest, for the summary and the report's findings."""

from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.inputs.dataset import Variable
from verge_cli.model.problem import Problem
from verge_cli.posterior import effects
from verge_cli.posterior.summaries import Thinned
from verge_cli.reporting.text.tables import number

# A curve is described between these quantiles of its covariate, because its ends rest on few subjects.
WELL_OBSERVED = np.linspace(0.05, 0.95, 19)


class Extreme(NamedTuple):
    """An effect per standard deviation of its predictor, at a coded value of a covariate."""

    value: float
    effect: float


class Range(NamedTuple):
    """The lowest and the highest posterior mean of an effect along one covariate.

    `reverses` says whether the credible interval lies wholly above 0 at some value and wholly below 0 at another.
    """

    lowest: Extreme
    highest: Extreme
    reverses: bool


def decoded(variable: Variable, coded: Floats) -> Floats:
    """Return a variable's coded values in the user's units. Levels stay as positions, and dates are days since 1970."""
    return coded if variable.levels else variable.low + coded * (variable.high - variable.low)


def value_text(variable: Variable, coded: float) -> str:
    """Return one coded value of a variable as the user would write it: a level's name, a date or a number."""
    value = float(decoded(variable, np.array(coded)))
    if variable.levels:
        return variable.levels[int(value)]
    if variable.kind == "date":
        return str(np.datetime64(round(value), "D"))
    # Enough digits to tell two values apart, also for a covariate such as the year.
    digits = 3 + max(0, int(np.log10(max(abs(variable.low), abs(variable.high)) / (variable.high - variable.low))))
    return f"{value:.0f}" if abs(value - round(value)) < 1e-9 else number(value, digits)


def observed_values(problem: Problem, term: int, k: int) -> Floats:
    """Return the coded values of covariate k at which the data inform a term's effect.

    For a numeric covariate these are its distinct quantiles from 5% to 95%. For a categorical one they are the levels
    within which the predictor is not constant.
    """
    z = problem.dataset.z[:, k]
    if (constant := problem.constant_within.get(k)) is None:
        return np.unique(np.quantile(z, WELL_OBSERVED, method="nearest"))
    return (levels := np.unique(z))[~constant[term, levels.astype(np.int64)]]


def effect_range(thinned: Thinned, term: int, k: int, interval: float) -> Range | None:
    """Return the extremes of a term's effect along covariate k, or None if it has under two `observed_values`."""
    if len(grid := observed_values(thinned.problem, term, k)) < 2:
        return None
    mean, lower, upper = effects.curves(thinned, term, {k: grid}, interval)[k]
    lowest, highest = (Extreme(float(grid[at]), float(mean[at])) for at in (mean.argmin(), mean.argmax()))
    return Range(lowest, highest, bool(lower.max() > 0 > upper.min()))
