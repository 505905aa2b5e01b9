"""The article's prediction rule, which uses only the selected predictors and their selected covariates."""

from dataclasses import replace
from functools import reduce

import numpy as np

from verge_cli.arrays import Floats, Ints
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.kernels import Factor
from verge_cli.model.parameters import AMPLITUDE, CONSTANT, JITTER, THETA
from verge_cli.posterior.mixing import evenly
from verge_cli.posterior.selection import Rule
from verge_cli.posterior.thinned import Thinned


def _interpolate(factor: Factor, values: Floats, estimate: Floats, z: Floats) -> Floats:
    """C(z, Z) (C(Z, Z) + jitter · I)⁻¹ estimate, as a ridge regression on the kernel's factor."""

    def features(rows: Floats) -> Floats:
        return np.vstack([np.full(rows.shape[1], np.sqrt(values[CONSTANT])), np.sqrt(values[AMPLITUDE]) * rows])

    training = features(factor.rows)
    gram = training @ training.T
    # The constant lies in the factor's span, so a jitter below rounding error would leave the system singular.
    gram.flat[:: len(gram) + 1] += max(values[JITTER], 1e-14 * gram.trace())
    return np.linalg.solve(gram, training @ estimate) @ features(factor.at(z))


class MedianModel:
    def __init__(self, thinned: Thinned) -> None:
        self.thinned, inclusion = thinned, thinned.inclusion
        self.terms = inclusion.ranked(Rule())
        self.covariates = inclusion.selected_covariates(Rule())
        self.estimates = {int(term): np.zeros(len(thinned.problem.dataset.x)) for term in self.terms}
        counts = {term: len(thinned.including(term)) for term in self.estimates}
        for term, draw in thinned.visits(self.terms):
            self.estimates[term] += draw.subject_means(draw.position(term)) / counts[term]
        self.complete = reduce(np.intersect1d, map(inclusion.draws_with, self.terms), np.arange(len(inclusion.draws)))

    def _positions(self, term: int) -> Ints:
        """The draws that include every selected predictor, or, if there is none, those that include this one."""
        if len(self.complete):
            return self.complete[evenly(len(self.complete), self.thinned.max_draws)]
        return self.thinned.including(term)

    def _coefficient(self, term: int, z: Floats) -> Floats:
        total, positions = np.zeros(len(z)), self._positions(term)
        for position in self.thinned.each(positions):
            parameters = self.thinned.inclusion.draws.parameters(position)
            values = parameters.values[np.searchsorted(parameters.terms, term)]
            factor = Factor.build(self.thinned.problem.space, values[THETA:] * self.covariates[term])
            total += _interpolate(factor, values, self.estimates[term], z)
        return total / len(positions)

    def predict(self, new: Dataset) -> Floats:
        """The centred response. The baseline, adjustments and random intercepts enter at their posterior means."""
        problem, total = self.thinned.problem, np.zeros(len(new.x))
        if len(problem.fixed) or len(problem.group):
            average = replace(new, x=np.broadcast_to(0.0, new.x.shape))
            total = sum((draw.predict(average)[0] for draw in self.thinned.draws()), total) / len(
                self.thinned.positions
            )
        return sum((new.x[:, term] * self._coefficient(term, new.z) for term in self.estimates), total)
