"""One term of a model of time courses: its columns, and its likelihood for many sets of values at once."""

from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.longitudinal.collapsed import Collapsed, term_gains
from verge_cli.model.longitudinal.layout import Panel
from verge_cli.model.longitudinal.products import Columns
from verge_cli.sampler.regression.courses.values import AMPLITUDE, CONSTANT, THETA


class Shape(NamedTuple):
    """coefficient: a term's columns without its predictor. omitted: (G,) the variance that they leave out of it."""

    coefficient: Columns
    omitted: Floats

    @staticmethod
    def build(courses: Panel, values: Floats, factor: Floats, leftover: Floats) -> "Shape":
        """factor, leftover: as `Panel.factor` gives them."""
        constant, amplitude = np.sqrt(values[:2])
        flat, root = np.full((1, factor.shape[1]), constant), amplitude * courses.roots(values[None, THETA])
        if not values[THETA][courses.changing].any():
            flat, factor = np.vstack([flat, amplitude * factor]), factor[:0]
        return Shape(Columns(flat, factor, root.repeat(len(factor), axis=0)), values[AMPLITUDE] * leftover)

    def times(self, x: Floats) -> Columns:
        return Columns(self.coefficient.flat * x, self.coefficient.shaped * x, self.coefficient.roots)


class Visitor:
    """A term beside a model that lacks it. Only the entries of θ over the subjects are settled, as in `values`."""

    def __init__(self, courses: Panel, others: Collapsed, term: int, values: Floats) -> None:
        self.courses, self.others, self.term = courses, others, term
        self.x, self.factor = courses.problem.x[term, courses.first], courses.factor(term, values[THETA])
        self.rank = len(self.factor[0])
        identities = np.eye(courses.visits)[None].repeat(self.rank, axis=0)
        self.newcomer = others.meet(Columns(self.x[None], self.factor[0] * self.x, identities))

    def gains(self, values: Floats) -> Floats:
        """What the term adds to the log-likelihood, with each row of values."""
        roots = self.courses.roots(values[:, THETA]) * np.sqrt(values[:, AMPLITUDE, None, None])
        return term_gains(self.newcomer.information, np.sqrt(values[:, CONSTANT]), roots)

    def enter(self, values: Floats) -> tuple[Collapsed, Shape]:
        shape, visits = Shape.build(self.courses, values, *self.factor), self.courses.visits
        roots, (constant, amplitude) = shape.coefficient.roots, np.sqrt(values[:2])
        root = roots[0] if len(roots) else np.full((visits, 1), amplitude)
        mixing = np.zeros((self.rank * visits + 1, shape.coefficient.size))
        mixing[0, 0], width = constant, root.shape[1]
        for row in range(self.rank):
            mixing[1 + row * visits : 1 + (row + 1) * visits, 1 + row * width : 1 + (row + 1) * width] = root
        return self.others.joined(self.term, self.newcomer, shape.times(self.x), mixing), shape
