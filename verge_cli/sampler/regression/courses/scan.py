"""Add or delete each predictor of a model of time courses in turn, and refine the terms that are in.

A term's θ has entries over the visits and entries over the subjects. Given the latter, its likelihood costs next to
nothing, so the rest of its values are proposed many sets at a time.

- Add, delete: the sets come from `NewValues`, but for the present one of a term that is in. Each has the weight
  likelihood · prior / proposal. The ratio is that of `selection`, with the sets' mean weight as the Bayes factor, and
  the term then takes one of them by the weights (Andrieu, Doucet and Holenstein, 2010).
- A walk: the sets lie around a point that lies around the present one, and one is drawn by its posterior density on
  the logarithms (Tjelmeland, 2004).
- An entry over the subjects is switched on or off, or walked on its logarithm, by Metropolis-Hastings.
"""

import math

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.model.longitudinal.collapsed import Collapsed
from verge_cli.model.longitudinal.layout import Panel
from verge_cli.model.priors import Prior
from verge_cli.sampler.metropolis import decide
from verge_cli.sampler.regression.courses.model import CourseModel
from verge_cli.sampler.regression.courses.screen import CourseScreen
from verge_cli.sampler.regression.courses.terms import Visitor
from verge_cli.sampler.regression.courses.values import FEW_SETS, MANY_SETS, THETA, NewValues, choose, log_prior
from verge_cli.sampler.regression.screen import make_screen

PROPOSALS = ("add", "delete", "covariate_flip", "length_scale")
_ADD, _DELETE, _FLIP, _LENGTH_SCALE = range(len(PROPOSALS))
# An addition is tried so many times as often as the square root of the screen's odds.
_BOLDNESS = 3.0
# The share of the terms that a scan visits.
_SHARE = 0.5
# A θ that is switched on is exponential, with one of these rates.
_RATES = np.array([1.0, 8.0])


class Scan:
    def __init__(self, courses: Panel, prior: Prior, tallies: Ints) -> None:
        screen = make_screen(courses.problem, prior)
        self.courses, self.tallies, self.floor = courses, tallies, screen.floor
        self.screen = CourseScreen(courses, prior, screen)
        self.new_values = NewValues(screen, courses.changing)

    def _attempt(self, factor: float, prior: Prior) -> float:
        """The chance of offering a predictor addition."""
        return min(1.0, self.floor + _BOLDNESS * math.sqrt(factor * math.exp(prior.a)))

    def __call__(self, model: CourseModel) -> None:
        prior, rng, included, factors = model.sweep.prior, model.sweep.rng, model.state.included, None
        for j in np.flatnonzero(rng.random(len(included) - 1 + prior.forced[-1]) < _SHARE).tolist():
            if included[j]:
                others, factors = model.collapsed.without(j), None
                self._visit(model, others, j, self._attempt(self.screen.factors(others, slice(j, j + 1))[0], prior))
                continue
            factors = self.screen.factors(model.collapsed, slice(None)) if factors is None else factors
            if rng.random() < (attempt := self._attempt(factors[j], prior)):
                self._visit(model, model.collapsed, j, attempt)
                factors = None if included[j] else factors

    def _visit(self, model: CourseModel, others: Collapsed, j: int, attempt: float) -> None:
        prior, rng, was_in = model.sweep.prior, model.sweep.rng, model.state.included[j]
        sets, shared = self.new_values.draw(MANY_SETS, prior.alpha[j], rng), 2 + np.flatnonzero(~self.courses.changing)
        if was_in:
            sets[0] = model.values(j)
        sets[:, shared] = sets[0, shared]
        visitor = Visitor(self.courses, others, j, sets[0])
        sets = sets[: MANY_SETS if visitor.rank == 1 else FEW_SETS]
        log_weights = visitor.gains(sets) + self.new_values.log_prior_over_proposal(sets, prior, j)
        if not prior.forced[j]:
            log_odds = model.sweep.prior_odds(j) + np.logaddexp.reduce(log_weights) - math.log(len(sets) * attempt)
            if decide(self.tallies[_DELETE if was_in else _ADD], -log_odds if was_in else log_odds, rng) == was_in:
                model.collapsed, model.state.included[j] = others, False
                return
        values, current = self._walk(visitor, sets[choose(log_weights, rng)], len(sets), prior, rng)
        model.put(*self._refine(visitor, values, current, prior, rng))

    def _walk(
        self, visitor: Visitor, values: Floats, count: int, prior: Prior, rng: np.random.Generator
    ) -> tuple[Floats, float]:
        """Returns the new values and their log posterior density."""
        widths = np.array([1.5, 0.5, *0.4 * self.courses.changing]) * math.exp(rng.uniform(-1, 0.5))
        steps = widths * rng.standard_normal((count, len(values)))
        sets = values * np.exp(steps - steps[0])
        densities = visitor.gains(sets) + log_prior(sets, prior, visitor.term)
        chosen = choose(densities + steps[:, THETA] @ (values[THETA] > 0), rng)
        return sets[chosen], densities[chosen]

    def _refine(
        self, visitor: Visitor, values: Floats, current: float, prior: Prior, rng: np.random.Generator
    ) -> tuple[Visitor, Floats]:
        """Switch or walk about two of the entries of θ over the subjects."""
        j = visitor.term
        choices = np.flatnonzero(~self.courses.changing & (prior.alpha[j] > 0))
        for k in 2 + choices[rng.random(len(choices)) * len(choices) < 2]:
            kind, proposed = _FLIP if rng.random() < 0.6 else _LENGTH_SCALE, values.copy()
            if kind == _FLIP:
                theta = values[k] or rng.standard_exponential() / rng.choice(_RATES)
                log_density = math.log(np.mean(_RATES * np.exp(-_RATES * theta)))
                proposed[k], log_hastings = (0.0, log_density) if values[k] else (theta, -log_density)
            elif values[k]:
                log_hastings = 1.2 * rng.standard_normal()
                proposed[k] *= math.exp(log_hastings)
            else:
                continue
            trial = Visitor(self.courses, visitor.others, j, proposed)
            target = float(trial.gains(proposed[None])[0] + log_prior(proposed[None], prior, j)[0])
            if decide(self.tallies[kind], target - current + log_hastings, rng):
                visitor, values, current = trial, proposed, target
        return visitor, values
