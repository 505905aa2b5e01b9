"""Whole effects, which average over every draw and so count those that leave a predictor to the background."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.posterior.drawn.thinned import Drawn
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.mixture import Band, as_draws, sample_band
from verge_cli.posterior.slopes import small_effects, whole_slopes
from verge_cli.posterior.summaries import Moments


class Effect(NamedTuple):
    """A weighted sum of some terms' coefficients, such as a group's effect or the difference between two arms.

    fixed: (q,) for a treatment, the weights of the fixed columns' weights in that sum.
    levels: for a treatment with levels, the code of the one that is compared and of its reference.
    """

    name: str
    terms: Ints
    weights: Floats
    fixed: Floats | None = None
    levels: tuple[int, int] | None = None

    @property
    def is_treatment(self) -> bool:
        """Return whether this is an effect of the treatment, and not of predictors."""
        return self.fixed is not None


class Correction(NamedTuple):
    """What `treatment_correction.py` adds to a treatment's effects.

    functions: (M,) the positions in `Problem.functions` of the constant, and of each imposed modifier's functions.
    weights: (all draws, M, any) the coefficient of each function's product with each of the treatment's fixed columns.
    """

    functions: Ints
    weights: Floats


class WholeDraws(Drawn):
    """Thinned draws in which a predictor that is left out has its effect in the background, or an effect of 0."""

    def __init__(self, inclusion: Inclusion, max_draws: int, correction: Correction | None = None) -> None:
        super().__init__(inclusion, max_draws)
        self.correction = correction

    @cached_property
    def finer(self) -> "WholeDraws":
        """Return the same with all the draws, for a few numbers at a time. Kernels are too slow for that."""
        if self.problem.uses_kernel or len(self.positions) == len(self.draws):
            return self
        return WholeDraws(self.inclusion, len(self.draws), self.correction)

    def including(self, term: int) -> Ints:
        """Return the positions of the thinned draws that include a term. The treatment's terms are in all of them."""
        if term > self.problem.predictors:
            return self.positions
        return np.intersect1d(self.inclusion.draws_with(term), self.positions)

    def _shift(self, effect: Effect) -> Floats:
        """Return the part of an effect that is the same at all covariates and is in none of its terms, shape (D,)."""
        if effect.fixed is not None:
            return self.draws.fixed_weights[self.positions] @ effect.fixed
        if not self.problem.spec.model.background:
            return np.zeros(len(self.positions))
        seen = small_effects(self.problem, self.draws, self.positions, effect.terms) @ effect.weights
        return seen + self.inclusion.unseen(effect.terms, effect.weights)[self.positions]

    def of(self, effect: Effect, variables: Ints, values: Floats) -> Floats:
        """Return the effect in each draw with `variables` at each row of `values`, shape (D, rows).

        It is averaged over the training rows' values of the other variables.
        """
        mean, variance = np.zeros((2, len(self.positions), len(values)))
        for term, weight in zip(effect.terms.tolist(), effect.weights, strict=True):
            if len(positions := self.including(term)):
                own, left = self._terms.given(term, positions, variables, values)
                places = np.searchsorted(self.positions, positions)
                mean[places] += weight * own
                variance[places] += weight**2 * left
        if effect.fixed is not None and self.correction:
            mean += self._correction(self.correction, effect.fixed, variables, values)
        return as_draws(mean, variance) + self._shift(effect)[:, None]

    def _correction(self, correction: Correction, fixed: Floats, variables: Ints, values: Floats) -> Floats:
        """Return the correction of a treatment's effect. The function of a covariate that is not set averages 0."""
        functions, z = self.problem.functions, np.zeros((len(values), self.problem.dataset.z.shape[1] + 1))
        z[:, variables] = values
        is_set = np.isin(functions.variable_of[correction.functions], [-1, *variables])
        weights = correction.weights[self.positions] @ fixed[self.problem.fixed.of_treatment]
        return weights * is_set @ functions.of_covariates(z[:, :-1])[correction.functions]

    def average(self, effect: Effect) -> Floats:
        """Return the effect averaged over the training rows, in each of the draws before they were thinned."""
        if effect.is_treatment:
            return self.finer.of(effect, np.empty(0, np.int64), np.empty((1, 0)))[:, 0]
        slopes = whole_slopes(self.inclusion, np.arange(len(self.draws)), effect.terms)
        return slopes @ effect.weights + self.inclusion.unseen(effect.terms, effect.weights)

    def average_effects(self, terms: Ints, interval: float) -> Band:
        """Return the band of each predictor's whole average effect."""
        slopes = whole_slopes(self.inclusion, np.arange(len(self.draws)), terms)
        for column, term in enumerate(terms):
            slopes[:, column] += self.inclusion.unseen(np.array([term]), np.ones(1))
        return sample_band(slopes, interval)

    def given(self, term: int, variables: Ints, values: Floats) -> Moments:
        """Return a predictor's whole effect in every thinned draw."""
        return (draws := self.of(_alone(term), variables, values)), np.zeros(draws.shape)

    def at_subjects(self, terms: Ints) -> Iterator[Moments]:
        """Yield each predictor's whole effect in every training row, in every thinned draw."""
        for term in terms.tolist():
            moments = np.zeros((2, len(self.positions), len(self.problem.dataset.x)))
            moments[0] = self._shift(_alone(term))[:, None]
            if len(positions := self.including(term)):
                moments[:, np.searchsorted(self.positions, positions)] = next(super().at_subjects(np.array([term])))
            yield moments[0], moments[1]


def _alone(term: int) -> Effect:
    return Effect("", np.array([term]), np.ones(1))
