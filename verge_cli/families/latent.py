"""The latent Gaussian response that the sampler fits, and what the observed response says of it."""

from dataclasses import dataclass

import numpy as np

from verge_cli.common.arrays import Floats

# A value is extreme beyond this many times the central 80% range from the median: about 6 SD of a normal sample.
_WILD = 2.35
# Without this limit, a floor that holds most of the rows would make all the other values look extreme.
_MOST_TIES = 0.1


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

    def tamed(self, ties: float = _MOST_TIES) -> Floats:
        """Return the values with extreme ones clipped, shape (n,), or the signs if only those are observed.

        ties: in finding the central range, no single value counts for more than this share of the rows.
        """
        if self.side.all():
            return self.side
        values, counts = np.unique(self.value, return_counts=True)
        counted = values.repeat(np.minimum(counts, max(int(ties * len(self.value)), 1)))
        low, median, high = np.quantile(counted, [0.1, 0.5, 0.9])
        reach = _WILD * (high - low)
        return np.clip(self.value, median - reach, median + reach) if reach else self.value

    def winsorised(self, ties: float = _MOST_TIES) -> "LatentForm":
        """Return this form with its centre and v taken from the clipped values, so that outliers cannot set priors.

        The values themselves are only recentred. A response with no extreme value is returned as it is.
        """
        if self.side.all() or np.array_equal(tame := self.tamed(ties), self.value):
            return self
        shift, shrinkage = float(tame.mean() - self.value.mean()), float(tame.var() / self.value.var())
        return LatentForm(self.offset + shift, self.variance * shrinkage, self.value - shift, self.side)

    @property
    def tied_variance(self) -> float:
        """Return the variance that ties hide, which is the least that the noise can be taken to have.

        Each observed value stands for its share of a normal sample with the variance v. This is the mean variance
        within those shares, beyond what untied values would have. It is 0.47 v if 81% of the rows are at a floor.
        """
        from scipy.special import ndtri  # Reading a numeric response needs no SciPy, and should not wait for it.

        observed = np.sort(self.value[self.side == 0])
        scores = ndtri((np.arange(len(observed)) + 0.5) / max(len(observed), 1))
        _, tie, counts = np.unique(observed, return_inverse=True, return_counts=True)
        within = scores - (np.bincount(tie, scores) / counts)[tie]
        return self.variance * float(within @ within) / len(self.value)

    def effective_noise(self, unexplained: float) -> float:
        """Return roughly n times the sampling variance of one estimated effect.

        unexplained: the share of the variance of `tamed` that the model leaves unexplained.

        A sign carries less information than a value does, and the better it is predicted, the less it carries.
        """
        if not self.side.all():
            return self.variance * unexplained
        probit = np.var(self.side) / 4 * 2 * np.pi * np.exp((self.offset / self.noise) ** 2) / max(unexplained, 0.25)
        return float(probit * self.noise**2)
