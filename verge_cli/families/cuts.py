"""A response that is seen only as the interval in which its latent value lies, between cuts that are learned.

An ordered level lies between two thresholds. A time of death lies between two values of the log cumulative baseline
hazard. Either way the cuts are the values, at a few knots, of an increasing function of the response. One of them is
fixed at 0, since the intercept stands for it, and the gaps between neighbours have independent exponential priors.
"""

import math
from dataclasses import dataclass

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.families.latent import LatentForm

# A gap's prior mean is this times its size in the rows taken together, as it would be if half of the latent variance
# were explained.
_WIDENING = math.sqrt(2)


@dataclass(frozen=True, kw_only=True)
class CutForm(LatentForm):
    """A latent form with K cuts. Its `value` is a rough signal: the derivative of each row's log-likelihood at 0.

    knots: (K,) where the cuts stand on the response's own axis. anchor: the position of the one whose cut is 0.
    marginal: (K,) the cuts of all the rows taken together. counts: (K - 1,) the responses seen in each gap.
    bounds: (2, n) each row's interval on that axis. An open end is infinite.
    sampling_variance: n times that of one estimated effect, if the effects are small.
    """

    knots: Floats
    anchor: int
    marginal: Floats
    counts: Floats
    bounds: Floats
    sampling_variance: float

    @property
    def mean_gaps(self) -> Floats:
        """Return the prior mean of each gap between cuts, shape (K - 1,)."""
        return _WIDENING * np.diff(self.marginal)

    def cuts(self, gaps: Floats) -> Floats:
        """Return the cuts (K,) that have these gaps between them."""
        totals = np.append(0.0, np.cumsum(gaps))
        return totals - totals[self.anchor]

    def intervals(self, cuts: Floats) -> Floats:
        """Return each row's `bounds` on the scale of these cuts, shape (2, n)."""
        return np.interp(self.bounds, self.knots, cuts, -np.inf, np.inf)

    def tamed(self, ties: float = 0.0) -> Floats:
        """Return the rough signal, none of which is extreme."""
        return self.value

    def effective_noise(self, unexplained: float) -> float:
        """Return `sampling_variance`, since the noise fixes the latent scale whatever the model explains."""
        return self.sampling_variance
