"""The Gaussian approximation to the likelihood, under which every weight can be integrated out.

It takes each row to be a normal observation of its signal, and each subject's effects to be normal. A chain fits it to
its draws, ever more rarely. It only makes proposals, so a poor one slows the chain but cannot bias it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.model.background import oriented
from verge_cli.model.problem import Problem
from verge_cli.numerics.whitening import Whitening, make_whitening, whiten_rows
from verge_cli.sampler.regression import tuning


class Approximation(NamedTuple):
    """response, precision: (n,) each row's working response and its precision.

    subject_covariance: (Q, Q) and subject_scale: (G,), whose product is the covariance of a subject's effects.
    noise_variance: (1,) the τ² that the precisions go with.
    """

    response: Floats
    precision: Floats
    subject_covariance: Floats
    subject_scale: Floats
    noise_variance: Floats


class Expansion(NamedTuple):
    """One draw's second-order expansion of the log-likelihood, or the sum of several.

    signal, score, curvature: (n,) each row's signal, and the first derivative there and minus the second.
    subject_precision: (G,) one over each subject's scale. noise_precision: (1,) one over τ².
    draws: how many draws have been summed.
    """

    signal: Floats
    score: Floats
    curvature: Floats
    subject_covariance: Floats
    subject_precision: Floats
    noise_precision: Floats
    draws: Floats

    def approximation(self) -> Approximation:
        """Return the Gaussian with the draws' mean score and mean curvature, which is the best one over their range."""
        signal, score, curvature, covariance, subject_precision, noise, _ = (total / self.draws for total in self)
        precision = np.maximum(curvature, tuning.LEAST_PRECISION * np.abs(curvature).mean() + 1e-300)
        return Approximation(signal + score / precision, precision, covariance, 1 / subject_precision, 1 / noise)


def evened(curvature: Floats) -> Floats:
    """Return observed rows' curvatures, in units of their noise, with the outliers' raised and the same mean.

    An outlier has next to none, and a term that could explain it would then never be proposed.
    """
    usual = max(float(curvature.mean()), tuning.LEAST_PRECISION)
    raised = np.maximum(curvature, tuning.OUTLIER_PRECISION * usual)
    return raised * usual / raised.mean()


class Whitened(NamedTuple):
    """An approximation in the form that compiled code takes, in which the rows are independent with a variance of 1.

    background: (r, n) the linear background's components, rotated to be orthogonal once whitened. Any
    variance of the background can then be integrated out with no factorisation.
    power: (r,) their squared lengths. rotation: (r, r) turns their weights into those of the principal components.
    precision: (n,) decides how closely a kernel is factorised. It is infinite if the config asks for exact kernels.
    """

    whitening: Whitening
    background: Floats
    power: Floats
    rotation: Floats
    precision: Floats


def _whitening(problem: Problem, approximation: Approximation) -> Whitening:
    covariance = approximation.subject_scale[:, None, None] * approximation.subject_covariance
    return make_whitening(1 / approximation.precision, problem.group, problem.subject_curves.features, covariance)


def sharpness(problem: Problem, approximation: Approximation, white: Whitened, shared: Mapping[str, Any]) -> float:
    """Return the factor that gives the approximation's precision matrix the determinant that these variances would.

    It must not depend on the shape of the subjects' curves, which changes during the moves on the model.
    """
    covariance = approximation.subject_covariance * bool(shared.get("subject_curve_variance"))
    covariance[:1, :1], precision = shared["group_variance"], approximation.precision * approximation.noise_variance
    present = approximation._replace(precision=precision / shared["noise_variance"], subject_covariance=covariance)
    return float(np.exp(2 * np.log(white.whitening.deviation / _whitening(problem, present).deviation).mean()))


def whiten(problem: Problem, approximation: Approximation, components: slice = slice(None)) -> Whitened:
    """Return the approximation as compiled code takes it, with these components of the linear backgrounds."""
    whitening = _whitening(problem, approximation)
    background = whiten_rows(whitening, problem.background_rows[components])
    power, rotation = np.linalg.eigh(background @ background.T)
    rotation = np.ascontiguousarray(oriented(rotation))
    background = (rotation.T @ background).astype(np.float32)
    exact = problem.spec.mcmc.likelihood == "dense"
    return Whitened(
        whitening, background, np.maximum(power, 0), rotation, approximation.precision + (np.inf if exact else 0)
    )
