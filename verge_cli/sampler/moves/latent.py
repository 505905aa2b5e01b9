"""Moves for a response that is seen only in part: a sign, or a lower bound.

The latent response and the coefficients are drawn in turn, each given the other (Albert and Chib, 1993). With rare
events or near separation each pins the scale of the other, so that scale is also moved with the latent integrated out.

stretch: multiply by c = exp(symmetric step) the distance of every subject's mean from a pivot, the average bound. The
variances of the smooth effects, the random intercept and a free noise are multiplied by c², so that their standardised
weights stay. The q fixed weights move about the point where the mean is the pivot, with the Jacobian c^q. The ratio is
that Jacobian, the observed response's likelihood, and the priors of the fixed weights and the log variances.
A second stretch does the same to the random intercept alone.
"""

import math
from typing import NamedTuple

import numpy as np

from verge_cli.arrays import Floats, Ints
from verge_cli.model.conditional import Conditional
from verge_cli.model.design import Design
from verge_cli.model.focus import State
from verge_cli.model.hyperpriors import GROUP, NOISE, Prior
from verge_cli.model.parameters import AMPLITUDE, CONSTANT
from verge_cli.sampler.metropolis import STRETCH, decide

_ALTERNATIONS = 3
_STRETCHES = 2


class Fitted(NamedTuple):
    """A joint draw of the design's weights and the centred Gaussian response."""

    design: Design
    weights: Floats
    response: Floats
    log_likelihood: float


def _draw_effects(conditional: Conditional, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The weights, and each row's random intercept."""
    weights, group = conditional.draw(rng), conditional.problem.group
    if len(group) == 0:
        return weights, np.zeros(len(conditional.response))
    means, variances = conditional.subject_posterior((conditional.response - weights @ conditional.design.rows)[None])
    return weights, (means[0] + np.sqrt(variances) * rng.standard_normal(len(variances)))[group]


class _Stretch:
    """The posterior along the two stretches, as a function of their log factors."""

    def __init__(self, conditional: Conditional, prior: Prior, weights: Floats, intercepts: Floats) -> None:
        problem, parameters = conditional.problem, conditional.parameters
        self.family, self.intercepts = problem.family, intercepts
        self.centre = np.zeros(len(problem.fixed))
        hidden = self.family.side != 0
        if problem.has_intercept and hidden.any():
            self.centre[0] = self.family.value[hidden].mean() / problem.fixed[0, 0]
        self.spoke = weights[conditional.fixed] - self.centre
        self.pivot = self.centre @ problem.fixed
        self.distance = weights @ conditional.design.rows - self.pivot
        self.noise = parameters.noise_variance if prior.free_noise else 0.0
        self.other_variance = conditional.variance - self.noise
        # For variances that are all multiplied by c², the inverse gamma priors come down to two sums.
        shape, scale = prior.variances.T
        smooth = [CONSTANT, AMPLITUDE]
        self.shape = shape[smooth].sum() * len(parameters.terms) + shape[NOISE] * prior.free_noise
        self.scale = (scale[smooth] / parameters.values[:, smooth]).sum()
        self.scale += scale[NOISE] / parameters.noise_variance * prior.free_noise
        grouped = len(problem.group) > 0
        self.group_prior = (shape[GROUP], scale[GROUP] / parameters.group_variance) if grouped else (0.0, 0.0)

    def moments(self, whole: float, group: float) -> tuple[Floats, Floats]:
        mean = self.pivot + math.exp(whole) * self.distance + math.exp(whole + group) * self.intercepts
        return mean, self.other_variance + math.exp(2 * whole) * self.noise

    def fixed_weights(self, whole: float) -> Floats:
        return self.centre + math.exp(whole) * self.spoke

    def log_likelihood(self, whole: float, group: float) -> float:
        return float(self.family.log_likelihood(*self.moments(whole, group)).sum())

    def log_prior(self, whole: float, group: float) -> float:
        fixed = self.fixed_weights(whole)
        log_jacobian = len(fixed) * whole
        total = log_jacobian - 0.5 * fixed @ fixed - 2 * self.shape * whole - self.scale * math.exp(-2 * whole)
        shape, scale = self.group_prior
        return float(total - 2 * shape * (whole + group) - scale * math.exp(-2 * (whole + group)))


def update_latent(
    conditional: Conditional, prior: Prior, state: State, tallies: Ints, rng: np.random.Generator
) -> Fitted:
    """The log-likelihood returned is that of the observed response, given the drawn coefficients."""
    problem, design = conditional.problem, conditional.design
    weights, intercepts = _draw_effects(conditional, rng)
    for _ in range(_ALTERNATIONS):
        conditional.observe(problem.family.draw_latent(weights @ design.rows + intercepts, conditional.variance, rng))
        weights, intercepts = _draw_effects(conditional, rng)

    stretch, position = _Stretch(conditional, prior, weights, intercepts), np.zeros(2)
    log_likelihood, log_prior = stretch.log_likelihood(0, 0), stretch.log_prior(0, 0)
    shortest = min(0.5, 2 / math.sqrt(len(intercepts)))
    for direction in np.eye(2)[[0, 1] if len(problem.group) else [0]].repeat(_STRETCHES, axis=0):
        proposed = position + direction * rng.standard_normal() * shortest * (0.7 / shortest) ** rng.random()
        trial = stretch.log_likelihood(*proposed), stretch.log_prior(*proposed)
        if decide(tallies[STRETCH], sum(trial) - log_likelihood - log_prior, rng):
            position, (log_likelihood, log_prior) = proposed, trial

    whole, group = position
    if whole:
        state.values[conditional.parameters.terms, CONSTANT : AMPLITUDE + 1] *= math.exp(2 * whole)
        state.variances[0] *= math.exp(2 * whole * prior.free_noise)
        weights[conditional.fixed] = stretch.fixed_weights(whole)
        factor = np.where(np.arange(len(weights)) < len(problem.fixed), 1.0, math.exp(whole))
        design = design._replace(rows=design.rows * factor[:, None], average=design.average * factor)
    state.variances[1] *= math.exp(2 * (whole + group))
    return Fitted(design, weights, problem.family.draw_latent(*stretch.moments(whole, group), rng), log_likelihood)
