"""For one draw: each observation's leave-one-out log-likelihood, and a replicate of the data."""

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.conditional import Conditional
from verge_cli.model.noise.base import Components
from verge_cli.model.noise.totals import draw_subject_effects


def pointwise_log_likelihood(draw: Conditional) -> Floats:
    """Return log p(y_i | the other rows' Gaussian responses, the draw's parameters) for each row, shape (n,).

    With the coefficients integrated out the rows are dependent, and this is the form whose reciprocal is the
    importance weight for leaving row i out. A survival density is that of the time itself, not of its logarithm.
    """
    problem, (mean, variance) = draw.problem, draw.leave_one_out()
    scale, noise = _fresh_noise(draw)
    mean, variance = mean - draw.noise_mean, np.maximum(variance - draw.noise_variance, 0)
    shared, response = draw.parameters.shared, problem.dataset.response
    if (own := problem.family.log_predictive(response, mean + problem.latent.offset, variance, shared)) is not None:
        return own
    parts = [
        np.log(weight) + problem.latent.log_likelihood(mean + scale * offset, variance + (scale * deviation) ** 2)
        for weight, offset, deviation in zip(*noise, strict=True)
        if weight
    ]
    return np.logaddexp.reduce(parts) + problem.family.log_jacobian(problem.dataset.response)


def _fresh_noise(draw: Conditional) -> tuple[Floats, Components]:
    """Return each row's noise scale and the whole mixture, ignoring the component that the draw assigns to the row."""
    noise, shared = draw.problem.noise, draw.parameters.shared
    return np.sqrt(draw.parameters.noise_variance) * noise.relative_sd(shared, draw.problem.dataset), noise.components(
        shared
    )


def replicate(draw: Conditional, rng: np.random.Generator) -> Floats:
    """Return new responses for the same subjects, with fresh noise and jitter. Survival times are not censored."""
    problem, mean = draw.problem, draw.draw(rng) @ draw.design.rows
    intercepts, curves = draw_subject_effects(draw.subjects, draw.variance, draw.target - mean, rng)
    if problem.family.own_noise:
        signal = rng.normal(
            mean + intercepts + curves + problem.latent.offset, np.sqrt(draw.variance - draw.noise_variance)
        )
        if (new := problem.family.replicate(problem.dataset.response, signal, draw.parameters.shared, rng)) is not None:
            return new
    scale, noise = _fresh_noise(draw)
    own = rng.choice(len(noise.weight), len(mean), p=noise.weight) if len(noise.weight) > 1 else 0
    variance = draw.variance - draw.noise_variance + (scale * noise.deviation[own]) ** 2
    centre = mean + intercepts + curves + scale * noise.mean[own] + problem.latent.offset
    return problem.family.from_latent(rng.normal(centre, np.sqrt(variance)))
