"""One numeric column's distribution, as the map between its values and standard normal scores."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from verge_cli.common.arrays import Floats

# Values are compared to so many decimals of a standard deviation, so that rounding breaks no tie.
_DECIMALS = 9


def _density(scores: Floats) -> Floats:
    return np.exp(-0.5 * scores**2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class Margin:
    """The empirical distribution of one numeric column, as a map between its values and standard normal scores.

    values: (D,) the distinct observed values, in rising order.
    edges: (D + 1,) values[d] takes the scores from edges[d] to edges[d + 1].
    scores: (D,) the score that stands for each value.

    edges[0] is finite if some values are known only to be below all that were observed. Those follow a normal tail,
    which passes through (`tail_score`, `tail_value`) with the slope `slope`, and stops at the value `floor`.
    """

    values: Floats
    edges: Floats
    scores: Floats
    tail_score: float
    tail_value: float
    slope: float
    floor: float

    @staticmethod
    def learn(seen: Floats, limits: Floats, floor: float) -> "Margin":
        """Return the margin of a column with the observed values `seen`, by the Kaplan–Meier estimate.

        limits: the detection limits of the censored cells, with -inf for an unknown one.
        floor: the smallest value that is possible, or -inf.
        """
        values, counts = np.unique(seen.round(_DECIMALS), return_counts=True)
        at_most = counts.cumsum() + np.searchsorted(np.sort(limits.round(_DECIMALS)), values, side="right")
        shares = np.append(np.cumprod((1 - counts / at_most)[::-1])[::-1], 1.0)
        edges = ndtri(shares)
        means = -np.diff(_density(edges)) / np.diff(shares)
        # Ties reduce the scores' standard deviation, which is scaled back to 1.
        tail = shares[0] - edges[0] * _density(edges[:1])[0] if shares[0] else 0.0
        scores = means / np.sqrt(np.diff(shares) @ means**2 + tail or 1.0)
        # The tail's slope is that of the lower half of the values against their scores.
        lower = slice(max(int(np.searchsorted(counts.cumsum(), counts.sum() / 2)) + 1, 3))
        slope = float(values[lower].std() / (means[lower].std() or 1.0)) or 1.0
        known = limits[np.isfinite(limits)]
        start = float(min(values[0], known.min(initial=np.inf)))
        return Margin(values, edges, scores, float(ndtri(shares[0] or 0.5 / counts.sum())), start, slope, floor)

    def score(self, values: Floats) -> Floats:
        """Return the normal score of each value, interpolated between those of the observed values."""
        return np.interp(values.round(_DECIMALS), self.values, self.scores)

    def bound(self, limits: Floats) -> Floats:
        """Return the largest score of a value below each limit. An unknown limit is taken as where the tail starts."""
        limits = np.where(np.isneginf(limits), self.tail_value, limits.round(_DECIMALS))
        below = np.searchsorted(self.values, limits)
        in_tail = self.tail_score + np.minimum(limits - self.tail_value, 0) / self.slope
        return np.where(below > 0, self.edges[below], in_tail)
