"""A rough Bayes factor for adding each predictor to a model of time courses. It decides only how often to try."""

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.covariates import own_value
from verge_cli.model.longitudinal.collapsed import Collapsed
from verge_cli.model.longitudinal.layout import Panel
from verge_cli.model.longitudinal.products import Evidence
from verge_cli.model.priors import Prior
from verge_cli.sampler.regression.screen import Screen

# The θ that stands for every effect that changes between visits.
_TYPICAL_THETA = 2.0
_MAX_EVIDENCE = 50.0


def typical_root(courses: Panel, screen: Screen) -> Floats:
    """(D, 1 + D) a factor of a typical effect's covariance over the visits. Its first column is the constant's."""
    root = courses.roots(_TYPICAL_THETA * courses.changing[None])[0] * np.sqrt(screen.curve_variance)
    return np.column_stack([np.full(len(root), np.sqrt(screen.effect_variance)), root])


class CourseScreen:
    """It takes each predictor as it is, times simple functions of the subjects' covariates, and times its own value.

    Each of those has an effect that is the same at every visit, or that changes. The latter is a sum of shapes that
    the average subject's precision makes independent, and they are taken to be so for every predictor.
    """

    def __init__(self, courses: Panel, prior: Prior, screen: Screen) -> None:
        self.x, self.root = courses.problem.x[:, courses.first], typical_root(courses, screen)
        self._evidence: Evidence | None = None
        self.changes = 1 - (1 - prior.alpha[:, courses.changing]).prod(axis=1)
        # Each form is the predictors' values, a function of the subject, and each predictor's prior probability of it.
        self.forms: list[tuple[Floats, Floats, Floats]]
        self.forms = [(self.x, np.ones(len(courses.first)), np.ones(len(self.x)))]
        for k in np.flatnonzero(~courses.changing):
            if k == len(courses.problem.covariates.z):
                curved = self.x * own_value(self.x)
                self.forms.append((curved - curved.mean(axis=1, keepdims=True), self.forms[0][1], prior.alpha[:, k]))
                continue
            for row in range(screen.start[k], screen.start[k + 1]):
                share = np.sqrt(screen.variance[row] / screen.curve_variance)
                self.forms.append((self.x, share * screen.basis[row, courses.first], prior.alpha[:, k]))

    def _prepare(self, evidence: Evidence) -> None:
        """Work out what does not depend on the model."""
        self._evidence = evidence
        level, root = self.root[:, 0], self.root[:, 1:]
        rotation = np.linalg.eigh(root.T @ evidence.precision.mean(axis=2) @ root)[1]
        self.shapes = np.column_stack([level, root @ rotation])
        squares = (self.shapes[:, None] * self.shapes).reshape(-1, self.shapes.shape[1])
        information = evidence.precision.reshape(len(squares), -1).T @ squares
        self.spreads = [1 + x**2 @ (function[:, None] ** 2 * information) for x, function, _ in self.forms]

    def factors(self, model: Collapsed, terms: slice) -> Floats:
        if model.evidence is not self._evidence:
            self._prepare(model.evidence)
        total, along, changes = np.zeros(1), model.score @ self.shapes, self.changes[terms]
        for (x, function, probability), spread in zip(self.forms, self.spreads, strict=True):
            evidence = 0.5 * ((x[terms] @ (function[:, None] * along)) ** 2 / spread[terms] - np.log(spread[terms]))
            flat, changing = np.exp(np.minimum([evidence[:, 0], evidence.sum(axis=1)], _MAX_EVIDENCE))
            total = total + probability[terms] * ((1 - changes) * flat + changes * changing)
        return total
