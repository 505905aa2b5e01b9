"""The latent Gaussian response that the sampler fits, and what the observed response says of it."""

from dataclasses import dataclass

import numpy as np

from verge_cli.common.arrays import Floats

# A value is extreme beyond this many times the central 80% range from the median: about 6 SD of a normal sample.
_WILD = 2.35


@dataclass(frozen=True)
class LatentForm:
    """What is known of each row's centred Gaussian response: its value, or a bound on it.

    offset: the constant that was subtracted to centre it.
    variance: v, the unit of the default priors.
    value, side: (n,) the response equals `value` where `side` is 0, is above it where 1, and is below it where -1.
    noise: where only signs are observed, the standard deviation of the normal noise that is most like the model's.
    """

    offset: float
    variance: float
    value: Floats
    side: Floats
    noise: float = 1.0

    @staticmethod
    def observed(values: Floats) -> "LatentForm":
        """Return the form of a fully observed Gaussian response, centred at its mean and with its variance as v."""
        return LatentForm(
            float(values.mean()), float(values.var(ddof=1)), values - values.mean(), np.zeros(len(values))
        )

    @property
    def tamed(self) -> Floats:
        """Return the values with extreme ones clipped, shape (n,), or the signs if only those are observed."""
        if self.side.all():
            return self.side
        low, median, high = np.quantile(self.value, [0.1, 0.5, 0.9])
        reach = _WILD * (high - low)
        return np.clip(self.value, median - reach, median + reach) if reach else self.value

    def winsorised(self) -> "LatentForm":
        """Return this form with its centre and v taken from the clipped values, so that outliers cannot set priors.

        The values themselves are only recentred. A response with no extreme value is returned as it is.
        """
        if self.side.all() or np.array_equal(tame := self.tamed, self.value):
            return self
        shift, shrinkage = float(tame.mean() - self.value.mean()), float(tame.var() / self.value.var())
        return LatentForm(self.offset + shift, self.variance * shrinkage, self.value - shift, self.side)

    def effective_noise(self, unexplained: float) -> float:
        """Return roughly n times the sampling variance of one estimated effect.

        unexplained: the share of the variance of `tamed` that the model leaves unexplained.

        A sign carries less information than a value does, and the better it is predicted, the less it carries.
        """
        if not self.side.all():
            return self.variance * unexplained
        probit = np.var(self.side) / 4 * 2 * np.pi * np.exp((self.offset / self.noise) ** 2) / max(unexplained, 0.25)
        return float(probit * self.noise**2)

    def log_likelihood(self, mean: Floats, variance: Floats) -> Floats:
        """Return each row's log-likelihood when the centred Gaussian response has this mean and variance."""
        from scipy.special import log_ndtr  # Reading a numeric response needs no SciPy, and should not wait for it.

        score = (mean - self.value) / np.sqrt(variance)
        exact = -0.5 * (np.log(2 * np.pi * variance) + score**2)
        return np.where(self.side == 0, exact, log_ndtr(self.side * score)) if self.side.any() else exact

    def draw(self, mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
        """Return a draw of the centred Gaussian response given what was observed, shape (n,).

        A bounded value is drawn from its truncated normal by inverting the log of the tail probability, which stays
        accurate far out in the tail.
        """
        from scipy.special import log_ndtr, ndtri_exp

        hidden = np.flatnonzero(self.side)
        centre, step = mean[hidden], self.side[hidden] * np.sqrt(variance[hidden])
        tail = log_ndtr((centre - self.value[hidden]) / step) - rng.standard_exponential(len(hidden))
        latent = self.value.copy()
        latent[hidden] = centre - step * ndtri_exp(tail)
        return latent
