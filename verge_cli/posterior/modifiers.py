"""How a whole effect changes: which covariates modify it, by how much, and whether it curves."""

from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats
from verge_cli.model.covariates import own_value
from verge_cli.model.problem import Problem
from verge_cli.posterior.covariate_values import decode, grid_of
from verge_cli.posterior.drawn.whole import Effect, WholeDraws
from verge_cli.posterior.effect_tables import drawn_columns
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.mixture import Band, sample_band
from verge_cli.posterior.selection import EVIDENCE, bayes_factor
from verge_cli.posterior.selection_tables import Columns

# A curve is described between these quantiles of its variable, because its ends rest on few subjects.
WELL_OBSERVED = np.linspace(0.05, 0.95, 19)
# A curve has a peak only if it is lower on both sides in this share of the draws in which it is not flat.
_CLEAR_TURN = 0.95
# The quartiles stand for a curve only if they show this share of its range. Those of a straight line show about half.
_LEAST_BETWEEN = 0.25


class Modification(NamedTuple):
    """Whether each variable modifies any of an effect's terms. The last may be the term's own value.

    present: (D, variables) in each draw. prior: (variables,) the prior probability, given the terms that are included.
    is_imposed: (variables,) whether the config has it modify one of the terms whenever that is included.
    """

    present: Bools
    prior: Floats
    is_imposed: Bools

    @property
    def probability(self) -> Floats:
        """Return the posterior probability that each variable modifies the effect."""
        return self.present.mean(axis=0)

    @property
    def probable(self) -> list[int]:
        """Return the variables that modify the effect in at least half of the draws, the most probable first."""
        return [k for k in np.argsort(-self.probability, kind="stable").tolist() if self.probability[k] >= 0.5]

    @property
    def evident(self) -> list[int]:
        """Return those of `probable` that a Bayes factor supports or that the config imposes."""
        probability = self.probability
        supported = (bayes_factor(probability, self.prior) >= EVIDENCE) | self.is_imposed
        return [k for k in self.probable if supported[k]]


def _is_imposed(problem: Problem, effect: Effect) -> Bools:
    return np.asarray((problem.modifier_prior.modification_probability[effect.terms] == 1).any(axis=0))


def modification(inclusion: Inclusion, effect: Effect) -> Modification:
    """Return what modifies any of the effect's terms."""
    problem, draws = inclusion.problem, inclusion.draws
    count = draws.theta.shape[1]
    alpha = problem.modifier_prior.modification_probability[:, : None if effect.is_treatment else count]
    is_imposed = _is_imposed(problem, effect)[: alpha.shape[1]]
    if effect.is_treatment:
        theta = draws.treatment_theta[:, effect.terms - min(problem.treatment_terms)]
        return Modification(np.asarray((theta > 0).any(axis=1)), 1 - (1 - alpha[effect.terms]).prod(axis=0), is_imposed)
    rows, _, entries = inclusion.entries(np.arange(len(draws)), effect.terms)
    present, unmodified = np.zeros((len(draws), count), np.bool_), np.ones((len(draws), count))
    np.logical_or.at(present, rows, draws.theta[entries] > 0)
    np.multiply.at(unmodified, rows, 1 - alpha[draws.term[entries]])
    return Modification(present, 1 - unmodified.mean(axis=0), is_imposed)


def is_informed(problem: Problem, effect: Effect, k: int, values: Floats) -> Bools:
    """Return whether the data inform an effect at each coded value of covariate k.

    They do not in a level where every member is constant, or where one of a treatment's two arms is absent.
    """
    if k not in problem.constant_within:
        return np.ones(len(values), np.bool_)
    if not effect.is_treatment:
        return np.asarray(~problem.constant_within[k][np.ix_(effect.terms, values.astype(np.int64))].all(axis=0))
    given = (set(problem.dataset.adjust[problem.dataset.z[:, k] == code, -1].tolist()) for code in values)
    return np.array([len(own if effect.levels is None else own & set(effect.levels)) > 1 for own in given])


def columns_along(whole: WholeDraws, effect: Effect, k: int, interval: float, simultaneous: bool) -> Columns:
    """Return the columns covariate and value for a grid along covariate k, and then the effect's `drawn_columns`."""
    problem, variable = whole.problem, whole.problem.dataset.encoding.covariates[k]
    grid = grid_of(variable, problem.dataset.z[:, k])
    draws, informed = whole.finer.of(effect, np.array([k]), grid[:, None]), is_informed(problem, effect, k, grid)
    labels = {"covariate": variable.name, "value": decode(variable, grid)}
    return labels | drawn_columns(problem, draws, interval, simultaneous, informed)


def observed_values(problem: Problem, effect: Effect, k: int) -> Floats:
    """Return the coded values of covariate k at which to describe an effect: its levels, or quantiles."""
    z = problem.dataset.z[:, k]
    values = np.unique(z if k in problem.constant_within else np.quantile(z, WELL_OBSERVED, method="nearest"))
    return values[is_informed(problem, effect, k, values)]


def quartiles(z: Floats) -> Floats:
    """Return the upper and the lower quartile, or the highest and the lowest value if those two are equal."""
    values = np.quantile(z, [0.75, 0.25], method="nearest")
    return values if values[0] > values[1] else np.array([z.max(), z.min()])


def peak(curves: Floats) -> int | None:
    """Return where draws of a curve (D, m) are highest, or None unless they surely fall on both sides of that."""
    mean = curves.mean(axis=0)
    if not 0 < (top := int(mean.argmax())) < len(mean) - 1:
        return None
    sides = curves[:, [mean[:top].argmin(), top + mean[top:].argmin()]]
    falls = (sides < curves[:, [top]]).all(axis=1)
    return top if falls.sum() >= _CLEAR_TURN * np.count_nonzero(np.ptp(curves, axis=1)) else None


class EffectAt(NamedTuple):
    """The band of an effect at one coded value of a covariate. turn: "peak", "trough" or ""."""

    effect: Band
    value: float
    turn: str


class Modifier(NamedTuple):
    """An effect at two values of a covariate that modifies it.

    points: the two values. They are a number's upper and lower quartile. For levels, and for a number along which the
    effect rises and falls, they are where the effect is highest and lowest.
    difference: the band of the effect at the first less that at the second.
    reverses: whether the effect's interval is wholly above 0 at some value and wholly below it at another.
    is_imposed: whether the config has the covariate modify the effect, so that the data had no say in that.
    """

    covariate: int
    points: list[EffectAt]
    difference: Band
    reverses: bool
    is_imposed: bool


def modifier(whole: WholeDraws, effect: Effect, k: int, interval: float) -> Modifier | None:
    """Return how the effect changes along covariate k, or None if the data inform it at fewer than two values."""
    values, usual = observed_values(whole.problem, effect, k), quartiles(whole.problem.dataset.z[:, k])
    if is_numeric := k not in whole.problem.constant_within:
        values = np.union1d(values, usual)
    if len(values) < 2:
        return None
    curves = whole.of(effect, np.array([k]), values[:, None])
    mean, lower, upper = sample_band(curves, interval)
    turns = {peak(curves): "peak", peak(-curves): "trough"} if is_numeric else {}
    pair, between = [int(mean.argmax()), int(mean.argmin())], np.searchsorted(values, usual).tolist()
    if is_numeric and set(turns) == {None} and np.ptp(mean[between]) >= _LEAST_BETWEEN * np.ptp(mean):
        pair = between
    points = [EffectAt(Band(mean[at], lower[at], upper[at]), float(values[at]), turns.get(at, "")) for at in pair]
    difference = sample_band(curves[:, pair[0]] - curves[:, pair[1]], interval)
    reverses, is_imposed = lower.max() > 0 > upper.min(), _is_imposed(whole.problem, effect)[k]
    return Modifier(k, points, difference, bool(reverses), bool(is_imposed))


def turning_points(whole: WholeDraws, term: int) -> dict[str, float]:
    """Return the standardised values of a predictor at which the response is surely "highest" or "lowest", if any."""
    x = np.unique(np.quantile(whole.problem.dataset.x[:, term], WELL_OBSERVED))
    curves = whole.given(term, np.array([whole.problem.dataset.z.shape[1]]), own_value(x)[:, None])[0] * x
    return {word: float(x[at]) for word, at in (("lowest", peak(-curves)), ("highest", peak(curves))) if at is not None}


class Profile(NamedTuple):
    """All that is said of one effect of predictors.

    average: the band of its average over the subjects. direction: "up", "down" or "varies".
    modifiers: each covariate that evidently modifies it, with the probability of that.
    curved: the probability that it is nonlinear, or 0 unless that is evident.
    turns: the `turning_points` of its first member, if it is curved.
    """

    effect: Effect
    average: Band
    direction: str
    modifiers: list[tuple[Modifier, float]]
    curved: float
    turns: dict[str, float]


def profile(whole: WholeDraws, effect: Effect, interval: float) -> Profile:
    """Return the profile of a predictor's or a group's effect.

    Its direction varies if it reverses along a covariate, if its curve turns, or if its average could be 0 and more
    draws have it change in some way than agree on its sign.
    """
    changes, count = modification(whole.inclusion, effect), whole.problem.dataset.z.shape[1]
    along = (modifier(whole.finer, effect, k, interval) for k in changes.evident if k < count)
    modifiers = [(one, float(changes.probability[one.covariate])) for one in along if one]
    curved = float(changes.probability[count]) if count in changes.evident else 0.0
    turns = turning_points(whole, int(effect.terms[0])) if curved else {}
    average, is_varying = sample_band(draws := whole.average(effect), interval), changes.present.any(axis=1)
    cancels = average.lower < 0 < average.upper and is_varying.sum() > abs(np.sign(draws[~is_varying]).sum())
    varies = cancels or turns or any(one.reverses for one, _ in modifiers)
    return Profile(
        effect, average, "varies" if varies else "up" if average.mean > 0 else "down", modifiers, curved, turns
    )
