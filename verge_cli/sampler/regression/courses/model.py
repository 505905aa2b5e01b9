"""The terms of a model of time courses during one move, from the chain's state to a draw of all their weights."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.background import Part
from verge_cli.model.design import Design
from verge_cli.model.longitudinal.collapsed import Collapsed
from verge_cli.model.longitudinal.layout import Panel
from verge_cli.model.longitudinal.products import Columns, Evidence
from verge_cli.sampler.regression.courses.terms import Shape, Visitor
from verge_cli.sampler.regression.courses.values import AMPLITUDE, CONSTANT, THETA
from verge_cli.sampler.regression.sweep import Coefficients, Sweep

# A term's block has its number. This is that of the fixed columns, and the backgrounds' are below it.
_FIXED = -1
# A term, and its θ with 0 for the entries over the visits.
Form = tuple[int, tuple[float, ...]]


def flat_columns(courses: Panel, rows: Floats) -> Columns:
    """From (any, n) rows that are constant within subjects."""
    first, visits = courses.first, courses.visits
    return Columns(rows[:, first], np.empty((0, len(first))), np.empty((0, visits, visits)))


class CourseModel:
    """If it is `brief`, the backgrounds and the terms that vary between subjects are held at their drawn values.

    held: those terms, each with its row in the sweep's design. backgrounds: those that take part, by their blocks.
    """

    def __init__(self, courses: Panel, sweep: Sweep, brief: bool, free: Collection[int] = ()) -> None:
        problem, state = sweep.problem, sweep.state
        self.courses, self.sweep, self.brief, self.state = courses, sweep, brief, state
        noise, scale = problem.noise.rows(state.shared), state.shared["noise_variance"]
        response, self.variance = state.response - math.sqrt(scale) * noise.mean, scale * noise.variance
        self.held: dict[int, int] = {}
        self._shapes: dict[int, Shape] = {}
        blocks = {_FIXED: flat_columns(courses, problem.fixed)}
        for row, j in enumerate(np.flatnonzero(state.included).tolist(), len(problem.fixed)):
            values = self.values(j)
            if brief and j not in free and values[THETA][~courses.changing].any():
                self.held[j], response = row, response - sweep.coefficients.design.rows[row]
            else:
                self._shapes[j] = Shape.build(courses, values, *courses.factor(j, values[THETA]))
                blocks[j] = self._shapes[j].times(problem.x[j, courses.first])
        parts = [] if brief else [part for part in problem.backgrounds if part.span.start < part.span.stop]
        self.backgrounds: dict[int, Part] = {_FIXED - place: part for place, part in enumerate(parts, 1)}
        for block, part in self.backgrounds.items():
            if variance := state.shared[part.name]:
                blocks[block] = flat_columns(courses, math.sqrt(variance) * problem.background_rows[part.span])
        self.response = response - sweep.coefficients.background if brief else response
        self.collapsed = Collapsed.build(self.evidence_under(state.shared), blocks)

    def evidence_under(self, shared: Mapping[str, Any]) -> Evidence:
        """With the subjects' own effects as these parameters have them."""
        courses = self.courses
        return Evidence(courses, self.variance, courses.between(shared), courses.scales(shared), self.response)

    @property
    def terms(self) -> frozenset[Form]:
        """Those that are in, and not held."""
        terms = set(np.flatnonzero(self.state.included).tolist()) - set(self.held)
        return frozenset(self.form(j, self.values(j)) for j in terms)

    def form(self, j: int, values: Floats) -> Form:
        return j, tuple(values[THETA] * ~self.courses.changing)

    def values(self, j: int) -> Floats:
        values = self.state.values
        return np.array([values.constant[j], values.amplitude[j], *values.theta[j]])

    def put(self, visitor: Visitor, values: Floats) -> None:
        j, own = visitor.term, self.state.values
        self.collapsed, self._shapes[j] = visitor.enter(values)
        self.state.included[j] = True
        own.constant[j], own.amplitude[j], own.theta[j] = values[CONSTANT], values[AMPLITUDE], values[THETA]

    def draw(self) -> Coefficients:
        """In its design each term is one row, its whole contribution, with a weight of 1."""
        problem, courses, sweep, owner = self.sweep.problem, self.courses, self.sweep, self.collapsed.owner
        weights, fixed = self.collapsed.weights(sweep.rng.standard_normal(len(owner))), len(problem.fixed)
        terms, omitted = np.flatnonzero(self.state.included), np.zeros(len(courses.subject))
        rows, average = np.empty((fixed + len(terms), len(omitted))), np.zeros(fixed + len(terms))
        rows[:fixed] = problem.fixed
        for row, j in enumerate(terms.tolist(), fixed):
            if j in self.held:
                before = sweep.coefficients.design
                rows[row], average[row] = before.rows[self.held[j]], before.average[self.held[j]]
                continue
            effect = self._shapes[j].coefficient.table(weights[owner == j]).take(courses.cell)
            rows[row], average[row] = effect * problem.x[j], effect.mean()
            omitted += self._shapes[j].omitted[courses.subject] * problem.x[j] ** 2
        small = sweep.coefficients.small if self.brief else np.zeros(len(problem.background_rows))
        for block, part in self.backgrounds.items():
            if variance := self.state.shared[part.name]:
                small[part.span] = math.sqrt(variance) * weights[owner == block]
        design = Design(rows, fixed + np.arange(len(terms) + 1), average, omitted)
        weights = np.append(weights[owner == _FIXED], np.ones(len(terms)))
        coefficients = Coefficients.make(problem, design, weights, small, self.collapsed.log_likelihood)
        return coefficients._replace(approximation_error=float((omitted / self.variance).sum()))
