"""The Gaussian response that the sampler fits, and what the observed one says of it."""

from dataclasses import dataclass

import numpy as np

from verge_cli.common.arrays import Floats

# A value is wild at this many times the range of the central 80% from the median: about 6 SD of a normal sample.
_WILD = 2.35


@dataclass(frozen=True)
class LatentForm:
    """What is known of each row's centred Gaussian response: its value, or a bound on it.

    offset: what was taken off to centre it.
    variance: v, the unit of the default priors.
    value: (n,) the response where `side` is 0. Where `side` is 1 the response lies above it, and where -1 below.
    noise: where only signs are seen, the standard deviation of the normal noise that is most like the model's.
    """

    offset: float
    variance: float
    value: Floats
    side: Floats
    noise: float = 1.0

    @staticmethod
    def observed(values: Floats) -> "LatentForm":
        """For a Gaussian response that is seen in full."""
        return LatentForm(
            float(values.mean()), float(values.var(ddof=1)), values - values.mean(), np.zeros(len(values))
        )

    @property
    def tamed(self) -> Floats:
        """(n,) the values, with wild ones pulled in. The signs, if those are all that is seen."""
        if self.side.all():
            return self.side
        low, median, high = np.quantile(self.value, [0.1, 0.5, 0.9])
        reach = _WILD * (high - low)
        return np.clip(self.value, median - reach, median + reach) if reach else self.value

    def winsorised(self) -> "LatentForm":
        """Centred and scaled so that a few wild values cannot set the priors. A response with none stays as it is."""
        if self.side.all() or np.array_equal(tame := self.tamed, self.value):
            return self
        shift, shrinkage = float(tame.mean() - self.value.mean()), float(tame.var() / self.value.var())
        return LatentForm(self.offset + shift, self.variance * shrinkage, self.value - shift, self.side)

    def effective_noise(self, unexplained: float) -> float:
        """About n times the variance of an estimated effect, if a model misses this share of `tamed`'s variance.

        A sign says less than a value does, and the less the better it is predicted.
        """
        if not self.side.all():
            return self.variance * unexplained
        probit = np.var(self.side) / 4 * 2 * np.pi * np.exp((self.offset / self.noise) ** 2) / max(unexplained, 0.25)
        return float(probit * self.noise**2)

    def log_likelihood(self, mean: Floats, variance: Floats) -> Floats:
        """Each subject's log-likelihood when the Gaussian response has this mean and variance."""
        from scipy.special import log_ndtr  # Reading a numeric response needs no SciPy, and should not wait for it.

        score = (mean - self.value) / np.sqrt(variance)
        exact = -0.5 * (np.log(2 * np.pi * variance) + score**2)
        return np.where(self.side == 0, exact, log_ndtr(self.side * score)) if self.side.any() else exact

    def draw(self, mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
        """The Gaussian response given what was observed. Inverting the log of its tail is exact far out."""
        from scipy.special import log_ndtr, ndtri_exp

        hidden = np.flatnonzero(self.side)
        centre, step = mean[hidden], self.side[hidden] * np.sqrt(variance[hidden])
        tail = log_ndtr((centre - self.value[hidden]) / step) - rng.standard_exponential(len(hidden))
        latent = self.value.copy()
        latent[hidden] = centre - step * ndtri_exp(tail)
        return latent
