"""For time courses: every move on the terms and the backgrounds, with all the weights integrated out.

`courses/scan.py` adds, deletes and refines terms. The swap has the ratio of `swap`, and a background's switch that of
`background_switch`. A background's variance is also walked on its logarithm. Last, all the weights are drawn.
"""

import math
from typing import Any

import numpy as np

from verge_cli.model.background import Part
from verge_cli.model.longitudinal.layout import Panel, is_longitudinal
from verge_cli.model.priors import Prior
from verge_cli.model.problem import Problem
from verge_cli.sampler.metropolis import decide
from verge_cli.sampler.regression.courses import scan
from verge_cli.sampler.regression.courses.model import CourseModel, flat_columns
from verge_cli.sampler.regression.courses.terms import Visitor
from verge_cli.sampler.regression.courses.values import log_prior
from verge_cli.sampler.regression.moves.background_switch import log_gain
from verge_cli.sampler.regression.partners import make_partners
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep

_BACKGROUND, _SWAP = -2, -1
# The share of the terms in the model that a sweep offers a swap.
_SWAPPED = 0.25
# One that is off takes part only so often, which divides its odds by that chance, as in `pool`.
_BACKGROUND_CHANCE, _BACKGROUND_STEPS = 0.1, 6


class UpdateTimeCourses(RegressionMove):
    name, stage, proposals = "time_courses", Stage.COEFFICIENTS, (*scan.PROPOSALS, "background", "swap")
    replaces = ("background_switch", "collapsed_noise", "coefficients", "pool", "selection", "swap")

    def __init__(self, problem: Problem, prior: Prior) -> None:
        super().__init__(problem, prior)
        self.courses, self.partners = Panel.build(problem), make_partners(problem)
        self.scan = scan.Scan(self.courses, prior, self.tallies)

    @staticmethod
    def applies(problem: Problem) -> bool:
        return is_longitudinal(problem)

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        return {part.name: 0.0 for part in self.problem.backgrounds if part.span.start < part.span.stop}

    def __call__(self, sweep: Sweep) -> None:
        model = CourseModel(self.courses, sweep, brief=False)
        self.scan(model)
        self._swap(model, sweep.prior, sweep.rng)
        for block, part in model.backgrounds.items():
            self._update_background(model, block, part, sweep.rng)
        sweep.coefficients = model.draw()

    def _swap(self, model: CourseModel, prior: Prior, rng: np.random.Generator) -> None:
        included, ((start, neighbours), weight) = model.state.included, self.partners
        for _ in range(rng.binomial((included & ~prior.forced).sum(), _SWAPPED)):
            old = int(rng.choice(np.flatnonzero(included & ~prior.forced)))
            place = start[old] + np.searchsorted(weight[start[old] : start[old + 1]].cumsum(), rng.random())
            if place == start[old + 1] or included[new := int(neighbours[place])]:
                continue
            others, values, included[old] = model.collapsed.without(old), model.values(old)[None], False
            rival = Visitor(self.courses, others, new, values[0])
            gain = rival.gains(values)[0] + others.log_likelihood - model.collapsed.log_likelihood
            log_ratio = gain + model.sweep.prior_odds(new) + log_prior(values, prior, new)[0]
            log_ratio -= model.sweep.prior_odds(old) + log_prior(values, prior, old)[0]
            if decide(self.tallies[_SWAP], log_ratio, rng):
                model.put(rival, values[0])
            else:
                included[old] = True

    def _update_background(self, model: CourseModel, block: int, part: Part, rng: np.random.Generator) -> None:
        variance = model.state.shared[part.name]
        if not variance and rng.random() >= _BACKGROUND_CHANCE:
            return
        columns = flat_columns(self.courses, self.problem.background_rows[part.span])
        others = model.collapsed.without(block) if variance else model.collapsed
        newcomer = others.meet(columns)
        current = log_gain(newcomer.information, variance) if variance else 0.0
        for _ in range(_BACKGROUND_STEPS):
            if rng.random() < 0.5:
                proposed = 0.0 if variance else part.limit * rng.random() ** 2
                log_odds = math.log(2 * math.sqrt((variance + proposed) / part.limit) / _BACKGROUND_CHANCE)
                log_ratio = (part.log_odds + log_odds) * (-1 if variance else 1)
            else:
                log_ratio = (0.2 + rng.random()) * rng.standard_normal()
                proposed = variance * math.exp(log_ratio)
            if proposed != variance and proposed < part.limit:
                target = log_gain(newcomer.information, proposed) if proposed else 0.0
                if decide(self.tallies[_BACKGROUND], target - current + log_ratio, rng):
                    variance, current = proposed, target
        model.state.shared[part.name], model.collapsed, deviation = variance, others, math.sqrt(variance)
        if variance:
            scaled = columns._replace(flat=deviation * columns.flat)
            model.collapsed = others.joined(block, newcomer, scaled, deviation * np.eye(columns.size))


MOVE = UpdateTimeCourses
