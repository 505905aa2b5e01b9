"""Response families. Each ties the observed response to a Gaussian one, which is all that the sampler's moves see."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from verge_cli.arrays import Bools, Floats
from verge_cli.inputs.dataset import Dataset


@dataclass(frozen=True)
class Family:
    """What is known of each subject's centred Gaussian response.

    offset: what was taken off to centre it.
    variance: v, the unit of the default priors.
    value: (n,) the response where `side` is 0. Where `side` is 1 the response lies above it, and where -1 below.
    """

    name: str
    offset: float
    variance: float
    value: Floats
    side: Floats

    @property
    def is_latent(self) -> bool:
        return self.name != "gaussian"

    @property
    def has_noise_variance(self) -> bool:
        """A probit's noise variance is 1 by definition."""
        return self.name != "binary"

    def log_likelihood(self, mean: Floats, variance: Floats) -> Floats:
        """Each subject's log-likelihood when the Gaussian response has this mean and variance."""
        score = (mean - self.value) / np.sqrt(variance)
        exact = -0.5 * (np.log(2 * np.pi * variance) + score**2)
        return np.where(self.side == 0, exact, log_ndtr(self.side * score)) if self.is_latent else exact

    def draw_latent(self, mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
        """The Gaussian response given what was observed. Inverting the log of its tail is exact far out."""
        hidden = np.flatnonzero(self.side)
        centre, step = mean[hidden], self.side[hidden] * np.sqrt(variance[hidden])
        tail = log_ndtr((centre - self.value[hidden]) / step) - rng.standard_exponential(len(hidden))
        latent = self.value.copy()
        latent[hidden] = centre - step * ndtri_exp(tail)
        return latent


def _gaussian(y: Floats, dataset: Dataset) -> Family:
    return Family("gaussian", float(y.mean()), float(y.var(ddof=1)), y - y.mean(), np.zeros(len(y)))


def _binary(y: Floats, dataset: Dataset) -> Family:
    # The latent's variance is not observed. 2 is its value when the predictors explain half of it.
    offset = float(ndtri(y.mean()))
    return Family("binary", offset, 2.0, np.full(len(y), -offset), 2 * y - 1)


def _censored_moments(values: Floats, censored: Bools) -> tuple[float, float]:
    """The maximum-likelihood mean and variance of a normal sample in which some values are lower bounds.

    With few events the recorded values crowd at the end of follow-up, and their own variance is far too small. Half an
    event, shared between their mean plus and minus one standard deviation, keeps the maximum finite.
    """
    centre, spread = values.mean(), values.std(ddof=1)
    rows = np.column_stack([np.ones(len(values) + 2), -np.append((values - centre) / spread, [-1, 1])])
    hidden, weight = np.append(censored, [False, False]), np.append(np.ones(len(values)), [0.25, 0.25])
    events, estimate = weight[~hidden].sum(), np.array([0.0, 1.0])
    # Newton's method in (mean / sd, 1 / sd), where the log-likelihood is concave (Olsen, 1978).
    for _ in range(100):
        score = rows @ estimate
        hazard = np.exp(-0.5 * score**2 - log_ndtr(score)) / np.sqrt(2 * np.pi)
        gradient = rows.T @ (weight * np.where(hidden, hazard, -score)) + [0, events / estimate[1]]
        curvature = rows.T * (weight * np.where(hidden, hazard * (hazard + score), 1)) @ rows
        step = np.linalg.solve(curvature + np.diag([0, events / estimate[1] ** 2]), gradient)
        estimate += step / max(1, -2 * step[1] / estimate[1])
        if np.abs(step).max() < 1e-12:
            break
    return float(centre + spread * estimate[0] / estimate[1]), float(spread / estimate[1]) ** 2


def _survival(y: Floats, dataset: Dataset) -> Family:
    censored = np.zeros(len(y), np.bool_) if dataset.event is None else ~dataset.event
    offset, variance = _censored_moments(np.log(y), censored)
    return Family("survival", offset, variance, np.log(y) - offset, censored.astype(np.float64))


_FAMILIES: dict[str, Callable[[Floats, Dataset], Family]] = {
    "gaussian": _gaussian,
    "binary": _binary,
    "survival": _survival,
}


def make_family(name: str, dataset: Dataset) -> Family:
    return _FAMILIES[name](np.array(dataset.y, dtype=np.float64), dataset)
