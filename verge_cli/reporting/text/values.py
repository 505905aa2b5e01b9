"""Values, units and estimates as the summary, the report and the figures write them."""

import math

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.inputs.dataset import Variable
from verge_cli.model.problem import Problem
from verge_cli.posterior.drawn.whole import Effect
from verge_cli.posterior.mixture import Band
from verge_cli.posterior.modifiers import Modifier
from verge_cli.reporting.text.tables import number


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


def two_values(problem: Problem, term: int) -> str:
    """Return the values of a two-valued predictor as they were in the file, such as "1 against 0"."""
    encoding, x = problem.dataset.encoding, problem.dataset.x[:, term]
    values = encoding.means[term] + encoding.sds[term] * np.array([x.max(), x.min()])
    if (table := encoding.part_of(term).encoding).transform == "presence":
        return "present against absent"
    if table.transform == "log":
        values = np.exp(values) - table.pseudocount
    return " against ".join(f"{value:.6g}" for value in np.round(values, 9) + 0.0)


def unit_text(problem: Problem, effect: Effect) -> str:
    """Return the change that an effect is for, in a few words, such as "per SD" or "for 1 against 0"."""
    if effect.is_treatment:
        return "" if effect.levels else "per unit"
    two_valued = problem.two_valued[effect.terms]
    if len(effect.terms) == 1:
        return f"for {two_values(problem, effect.terms[0])}" if two_valued[0] else "per SD"
    return (
        "for a switch in each"
        if two_valued.all()
        else "per SD or switch of each"
        if two_valued.any()
        else "per SD of each"
    )


def shown_sizes(problem: Problem, band: Band) -> list[str]:
    """Return the three numbers of one estimate as text, as ratios if the family has them.

    Differences of everyday sizes all get the decimals that give three digits of the interval's width.
    """
    if not problem.family.ratio and 1e-4 <= (width := float(band.upper - band.lower)) < 1e7:
        return [f"{float(value):z.{max(2 - math.floor(math.log10(width)), 0)}f}" for value in band]
    with np.errstate(over="ignore"):
        return [number(float(np.exp(value) if problem.family.ratio else value)) for value in band]


def probability_text(value: float) -> str:
    """Return a probability to two decimals. It is never 0 or 1, since no number of draws shows certainty."""
    return "> 0.99" if value >= 0.995 else "< 0.01" if value < 0.005 else f"{value:.2f}"


def share_text(band: Band, lead: str = "") -> str:
    """Return a share of the variance with its interval, such as "51% (44% to 57%)". `lead` opens the bracket."""
    mean, lower, upper = (f"{float(value):z.0%}" for value in band)
    return f"{mean} ({lead}{lower} to {upper})"


def changes_most(modifier: Modifier) -> str:
    """Return the clause that says how one comparison of several arms was picked to show this modifier."""
    return "which changes most" + " among the comparisons with the reference" * modifier.is_imposed
