"""For time courses: add or delete an effect that changes over the visits, and change the subjects' scales with it.

The subjects that such an effect explains have large scales without it, and given those it could hardly enter. So each
scale is multiplied by the ratio of its typical values with and without the term, whose Jacobian is 1 on the logarithms.
The values are proposed as in `courses/scan.py`. The ratio is that one's, times those of the other terms' likelihood
and of the scales' prior. Of the terms that vary between subjects, those that get no offer are held as they are.

Each predictor is offered a jump with its own chance, whether it is in or out. Warm-up learns those from the ratios.
"""

import math
from typing import Any

import numpy as np

from verge_cli.common.arrays import Bools
from verge_cli.model.longitudinal.layout import Panel, is_longitudinal
from verge_cli.model.noise.robust import RobustNoise
from verge_cli.model.priors import Prior
from verge_cli.model.problem import Problem
from verge_cli.sampler.metropolis import decide
from verge_cli.sampler.regression.courses.model import CourseModel
from verge_cli.sampler.regression.courses.scales import TypicalScales, log_scale_prior
from verge_cli.sampler.regression.courses.screen import typical_root
from verge_cli.sampler.regression.courses.terms import Visitor
from verge_cli.sampler.regression.courses.values import FEW_SETS, MANY_SETS, THETA, NewValues, choose
from verge_cli.sampler.regression.screen import make_screen
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep

_PROPOSALS = ("add_with_scales", "delete_with_scales")
# Chosen on the yeast data. Warm-up tries a predictor once it is in, or its guessed log odds are above one of these: as
# it is, or by what it has beyond so many standard deviations, which stands for a curve.
_PROMISING, _PROMISING_TAIL, _TAIL = -8.0, 0.0, 2.0
# It goes on while the log ratios stay so near to 0, and each try has this weight in the chance.
_NEAR, _WEIGHT = 5.0, 0.25
# In warm-up, so many of the additions vary between subjects.
_SEARCHING = 0.5
# After it, a predictor whose chance has stayed above this is always offered a jump, and a sweep has so many turns.
_ALWAYS, TURNS = 0.4, 3
_CHANCES = "_jump_chances"


class JumpWithScales(RegressionMove):
    name, stage, proposals = "course_jumps", Stage.POOL, _PROPOSALS

    def __init__(self, problem: Problem, prior: Prior) -> None:
        super().__init__(problem, prior)
        self.courses, screen = Panel.build(problem), make_screen(problem, prior)
        self.root = typical_root(self.courses, screen)
        self.new_values, self.searching = (NewValues(screen, self.courses.changing, share) for share in (0, _SEARCHING))
        x = problem.x[:, self.courses.first]
        self.tails = np.sign(x) * np.maximum(np.abs(x) - _TAIL, 0) * (problem.curve_probability > 0)[:, None]

    @staticmethod
    def applies(problem: Problem) -> bool:
        return isinstance(problem.noise, RobustNoise) and problem.has_intercept and is_longitudinal(problem)

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        return {_CHANCES: np.zeros(self.problem.predictors)}

    def __call__(self, sweep: Sweep) -> None:
        if not sweep.state.shared["subject_tails"] or sweep.generous:
            return
        included, chances = sweep.state.included, sweep.state.shared[_CHANCES].copy()
        offers = chances if sweep.warming else np.minimum(chances / _ALWAYS, 1) ** 2
        offered = np.flatnonzero(sweep.rng.random(len(chances)) < offers).tolist()
        model = CourseModel(self.courses, sweep, brief=True, free=offered)
        typical = TypicalScales(model, self.root)
        if sweep.warming:
            chances[(chances == 0) & self._promising(model, typical)] = 1.0
        for j in offered:
            if not included[j] or model.values(j)[THETA][self.courses.changing].any():
                log_ratio = self._jump(model, typical, j)
                if sweep.warming and not math.isnan(log_ratio):
                    chances[j] += _WEIGHT * (math.exp(min(0.0, (_NEAR - abs(log_ratio)) / 2)) - chances[j])
        sweep.state.shared[_CHANCES], sweep.coefficients = chances, model.draw()

    def _promising(self, model: CourseModel, typical: TypicalScales) -> Bools:
        sweep = model.sweep
        promising = sweep.prior.a + typical.log_factors(model.terms, typical.x) > _PROMISING
        if self.tails.any():
            promising |= sweep.prior.a + typical.log_factors(model.terms, self.tails) > _PROMISING_TAIL
        return ((promising | sweep.state.included) & ~sweep.prior.forced)[:-1]

    def _jump(self, model: CourseModel, typical: TypicalScales, j: int) -> float:
        """Returns the log acceptance ratio."""
        prior, rng, state, was_in = model.sweep.prior, model.sweep.rng, model.state, bool(model.state.included[j])
        source = self.searching if model.sweep.warming else self.new_values
        sets = source.draw(2 * MANY_SETS, prior.alpha[j], rng)
        if was_in:
            sets[0] = model.values(j)
        sets[:, 2 + np.flatnonzero(~self.courses.changing)] = sets[0, THETA][~self.courses.changing]
        form = model.form(j, sets[0])
        others, rest = model.collapsed.without(j) if was_in else model.collapsed, model.terms - {form}
        sign, scales = -1 if was_in else 1, state.shared["subject_scale"].astype(np.float64)
        moved, tails = scales.copy(), state.shared["subject_tails"]
        shift = typical.log_scales(rest | {form}) - typical.log_scales(rest)
        moved[self.problem.group[self.courses.first]] *= np.exp(sign * shift)
        shared = state.shared | {"subject_scale": moved.astype(np.float32)}
        after = others.under(model.evidence_under(shared))
        log_ratio = after.log_likelihood - others.log_likelihood
        log_ratio += (log_scale_prior(np.log(moved), tails) - log_scale_prior(np.log(scales), tails)).sum()
        visitor = Visitor(self.courses, others if was_in else after, j, sets[0])
        sets = sets if visitor.rank == 1 else sets[: 2 * FEW_SETS]
        log_weights = visitor.gains(sets) + source.log_prior_over_proposal(sets, prior, j)
        log_weights[~sets[:, THETA][:, self.courses.changing].any(axis=1)] = -math.inf
        log_ratio += sign * (model.sweep.prior_odds(j) + np.logaddexp.reduce(log_weights) - math.log(len(sets)))
        if decide(self.tallies[int(was_in)], log_ratio, rng):
            state.shared.update(shared)
            if was_in:
                model.collapsed, state.included[j] = after, False
            else:
                model.put(visitor, sets[choose(log_weights, rng)])
        return float(log_ratio)


MOVE = JumpWithScales
