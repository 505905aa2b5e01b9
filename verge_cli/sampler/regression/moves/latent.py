"""The move for a response that is seen only in part: a sign, or a lower bound.

The latent response and the coefficients are drawn in turn, each given the other (Albert and Chib, 1993). With rare
events or near separation each pins the scale of the other, so that scale is also moved with the latent integrated out.

That rescaling multiplies by c = exp(symmetric step) the distance of every subject's mean from a pivot, the average
bound. The variances of the smooth effects, the random intercept and a free noise are multiplied by c², so that their
standardised weights stay. The q fixed weights move about the point where the mean is the pivot, with the Jacobian c^q.
The ratio is that Jacobian, the observed response's likelihood, and the priors of the fixed weights and the log
variances. A second rescaling does the same to the random intercept alone. The background and the subjects' curves stay.
"""

import math

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.conditional import Conditional
from verge_cli.model.noise.totals import draw_subject_effects
from verge_cli.model.priors import (
    Prior,
)
from verge_cli.model.problem import Problem
from verge_cli.sampler.metropolis import decide
from verge_cli.sampler.regression.sweep import Coefficients, RegressionMove, Stage, Sweep

_ALTERNATIONS = 3
_RESCALINGS = 2


def _draw_effects(conditional: Conditional, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """The weights, each row's random intercept, and its subject's curve there."""
    weights = conditional.draw(rng)
    residual = conditional.target - weights @ conditional.design.rows
    return weights, *draw_subject_effects(conditional.subjects, conditional.variance, residual, rng)


class _Rescaling:
    """The posterior as a function of two log factors: one on the whole model, and one on the random intercept."""

    def __init__(
        self, conditional: Conditional, prior: Prior, weights: Floats, intercepts: Floats, curves: Floats
    ) -> None:
        problem, parameters = conditional.problem, conditional.parameters
        self.latent, self.intercepts = problem.latent, intercepts
        self.centre = np.zeros(len(problem.fixed))
        hidden = self.latent.side != 0
        if problem.has_intercept and hidden.any():
            self.centre[0] = self.latent.value[hidden].mean() / problem.fixed[0, 0]
        self.spoke = weights[conditional.fixed] - self.centre
        pivot, free = self.centre @ problem.fixed, prior.free_noise
        background = weights[conditional.background] @ conditional.design.rows[conditional.background]
        self.still = pivot + background + curves + conditional.noise_mean * (not free)
        self.distance = weights @ conditional.design.rows - background - pivot + conditional.noise_mean * free
        self.noise = conditional.noise_variance * free
        self.other_variance = conditional.variance - self.noise
        # For variances that are all multiplied by c², the inverse gamma priors come down to two sums.
        values = parameters.values
        self.shape = (prior.constant.shape + prior.amplitude.shape) * len(parameters.terms) + prior.noise.shape * free
        self.scale = (prior.constant.scale / values.constant + prior.amplitude.scale / values.amplitude).sum()
        self.scale += prior.noise.scale / parameters.noise_variance * free
        grouped = len(problem.group) > 0
        self.group_prior = (prior.group.shape, prior.group.scale / parameters.group_variance) if grouped else (0.0, 0.0)

    def moments(self, whole: float, group: float) -> tuple[Floats, Floats]:
        mean = self.still + math.exp(whole) * self.distance + math.exp(whole + group) * self.intercepts
        return mean, self.other_variance + math.exp(2 * whole) * self.noise

    def fixed_weights(self, whole: float) -> Floats:
        return self.centre + math.exp(whole) * self.spoke

    def log_likelihood(self, whole: float, group: float) -> float:
        return float(self.latent.log_likelihood(*self.moments(whole, group)).sum())

    def log_prior(self, whole: float, group: float) -> float:
        fixed = self.fixed_weights(whole)
        log_jacobian = len(fixed) * whole
        total = log_jacobian - 0.5 * fixed @ fixed - 2 * self.shape * whole - self.scale * math.exp(-2 * whole)
        shape, scale = self.group_prior
        return float(total - 2 * shape * (whole + group) - scale * math.exp(-2 * (whole + group)))


class DrawLatent(RegressionMove):
    name, stage, proposals = "latent", Stage.COEFFICIENTS, ("stretch",)

    @staticmethod
    def applies(problem: Problem) -> bool:
        return problem.family.has_bounds

    def __call__(self, sweep: Sweep) -> None:
        problem, conditional, state, rng = self.problem, sweep.conditional, sweep.state, sweep.rng
        design = conditional.design
        weights, intercepts, curves = _draw_effects(conditional, rng)
        for _ in range(_ALTERNATIONS):
            mean = weights @ design.rows + intercepts + curves + conditional.noise_mean
            conditional.observe(problem.latent.draw(mean, conditional.variance, rng))
            weights, intercepts, curves = _draw_effects(conditional, rng)

        rescaling = _Rescaling(conditional, sweep.prior, weights, intercepts, curves)
        whole, group, log_likelihood = self._rescale(rescaling, rng)
        if whole:
            for variances in (state.values.constant, state.values.amplitude):
                variances[conditional.parameters.terms] *= math.exp(2 * whole)
            state.shared["noise_variance"] *= math.exp(2 * whole * sweep.prior.free_noise)
            weights[conditional.fixed] = rescaling.fixed_weights(whole)
            factor = np.ones(len(weights))
            factor[design.start[0] : design.start[-1]] = math.exp(whole)
            design = design._replace(rows=design.rows * factor[:, None], average=design.average * factor)
        state.shared["group_variance"] *= math.exp(2 * (whole + group))
        state.response = problem.latent.draw(*rescaling.moments(whole, group), rng)
        sweep.coefficients = Coefficients.split(conditional, design, weights, log_likelihood)

    def _rescale(self, rescaling: _Rescaling, rng: np.random.Generator) -> tuple[float, float, float]:
        """The two log factors after a few Metropolis steps, and the observed response's log-likelihood there."""
        position, shortest = np.zeros(2), min(0.5, 2 / math.sqrt(len(rescaling.intercepts)))
        log_likelihood, log_prior = rescaling.log_likelihood(0, 0), rescaling.log_prior(0, 0)
        for direction in np.eye(2)[[0, 1] if len(self.problem.group) else [0]].repeat(_RESCALINGS, axis=0):
            proposed = position + direction * rng.standard_normal() * shortest * (0.7 / shortest) ** rng.random()
            trial = rescaling.log_likelihood(*proposed), rescaling.log_prior(*proposed)
            if decide(self.tallies[0], sum(trial) - log_likelihood - log_prior, rng):
                position, (log_likelihood, log_prior) = proposed, trial
        return position[0], position[1], log_likelihood


MOVE = DrawLatent
