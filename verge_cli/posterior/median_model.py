"""The article's prediction rule, which uses only the selected predictors and their selected covariates."""

from dataclasses import replace
from functools import reduce

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.correlation import Factor
from verge_cli.posterior.mixing import evenly
from verge_cli.posterior.selection import Rule
from verge_cli.posterior.summaries import Thinned
from verge_cli.posterior.threads import one_thread

# How many posterior standard deviations an interpolated coefficient may lie from its posterior mean. In 14 simulations
# of 500 new rows, over the four families and both presets, fewer than 1 in 2,000 lay even one away.
_FARTHEST = 2.0


def _interpolate(factor: Factor, variances: Floats, estimate: Floats, z: Floats) -> Floats:
    """C(z, Z) (C(Z, Z) + jitter · I)⁻¹ estimate, as a ridge regression on the kernel's factor.

    variances: the term's constant, amplitude and jitter.
    """
    constant, amplitude, jitter = variances

    def features(rows: Floats) -> Floats:
        return np.vstack([np.full(rows.shape[1], np.sqrt(constant)), np.sqrt(amplitude) * rows])

    training = features(factor.rows)
    gram = training @ training.T
    # The constant lies in the factor's span, so a jitter below rounding error would leave the system singular.
    gram.flat[:: len(gram) + 1] += max(jitter, 1e-14 * gram.trace())
    return np.linalg.solve(gram, training @ estimate) @ features(factor.at(z))


class MedianModel:
    """The median probability model, as a rule for point predictions.

    Each selected predictor's posterior mean coefficient at the training rows is carried to new rows through the kernel
    of its selected covariates. That is an interpolation with little or no noise, which can take any value away from the
    training rows. Where the posterior rules its value out, the coefficient's posterior mean takes its place.

    In the default model a coefficient is a sum of fixed functions, and needs no interpolation. It is its posterior
    mean, averaged over the variables that are not selected.

    terms: the selected predictors. covariates: (P, len(θ)) the selected entries of each predictor's θ.
    estimates: each selected predictor's mean coefficient (n,). complete: the draws that include all of them.
    """

    def __init__(self, thinned: Thinned) -> None:
        self.thinned, inclusion = thinned, thinned.inclusion
        self.terms = inclusion.ranked(Rule())
        self.covariates = inclusion.selected_covariates(Rule())[:-1]
        if thinned.problem.spec.model.curves:
            self.covariates = np.column_stack([self.covariates, inclusion.selected_curves(Rule())])
        means = thinned.at_subjects(self.terms) if thinned.problem.uses_kernel else ()
        self.estimates = {int(term): mean.mean(axis=0) for term, (mean, _) in zip(self.terms, means, strict=False)}
        self.complete = reduce(np.intersect1d, map(inclusion.draws_with, self.terms), np.arange(len(inclusion.draws)))

    def _positions(self, term: int) -> Ints:
        """The draws that include every selected predictor, or, if there is none, those that include this one."""
        if len(self.complete):
            return self.complete[evenly(len(self.complete), self.thinned.max_draws)]
        return self.thinned.including(term)

    def _coefficient(self, term: int, z: Floats) -> Floats:
        """Return the interpolated coefficient at each point, or its posterior mean where the two are far apart."""
        if not self.thinned.problem.uses_kernel:
            selected = np.flatnonzero(self.covariates[term])
            return self.thinned.given(term, selected, z[:, selected])[0].mean(axis=0)
        means, variances = self.thinned.given(term, np.arange(z.shape[1]), z)
        mean, deviation = means.mean(axis=0), np.sqrt(means.var(axis=0) + variances.mean(axis=0))
        interpolated = self._interpolated(term, z)
        return np.where(np.abs(interpolated - mean) <= _FARTHEST * deviation, interpolated, mean)

    def _interpolated(self, term: int, z: Floats) -> Floats:
        total, positions = np.zeros(len(z)), self._positions(term)
        problem, draws = self.thinned.problem, self.thinned.draws
        for listed in one_thread(
            np.flatnonzero(draws.term == term)[np.isin(self.thinned.inclusion.draws_with(term), positions)]
        ):
            factor = Factor.build(
                problem.covariates_of(term, problem.dataset), draws.theta[listed] * self.covariates[term]
            )
            total += _interpolate(factor, draws.term_values[listed, :3], self.estimates[term], z)
        return total / len(positions)

    def predict(self, new: Dataset) -> Floats:
        """Return the predicted centred response of each new row.

        The baseline, the adjustment effects and the random intercepts enter at their posterior means.
        """
        problem, total = self.thinned.problem, np.zeros(len(new.x))
        if len(problem.fixed.scale) or len(problem.group):
            centre = np.zeros(problem.predictors)
            for marker in problem.markers:
                centre[marker.predictor] = marker.centre
            average = replace(new, x=np.broadcast_to(centre, new.x.shape))
            total = self.thinned.signal(average, self.thinned.positions, joint=False).mean.mean(axis=0)
        return sum(
            (
                problem.term_column(term, new) * self._coefficient(term, problem.points(new.z, new.x[:, term]))
                for term in map(int, self.terms)
            ),
            total,
        )
