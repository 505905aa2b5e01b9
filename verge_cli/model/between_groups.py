"""Groups, such as centres, whose differences a predictor would be credited with.

Where each centre shifts both the response and a predictor, the predictor can stand in for the centres' intercepts. The
variance of those then falls to nothing, and that saving can outweigh what the rows within each centre say against it.
So where some predictor's slope between the groups is clearly steeper than within them (Hausman, 1978, Econometrica
46:1251), the intercepts' variance is kept above what it would be without any predictors.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from verge_cli.common.arrays import Floats, Ints
from verge_cli.families.latent import LatentForm

# With many groups, which are then mostly subjects, comparing them is the point of the study.
_FEWEST_GROUPS, MOST_GROUPS = 4, 50
# A slope between the groups counts at this Bonferroni level. That within is shallower if it is under half of it, and a
# standard error or more below it.
_CHANCE = 0.05
# Twice the log-likelihood that a predictor can gain for each group, at most, by standing in for its intercept.
_MOST_GAIN = 10


class Confounded(NamedTuple):
    """The predictors that are steeper between a grouping's groups than within, and its intercepts' least variance."""

    predictors: list[int]
    least: float


def _slopes(x: Floats, y: Floats, freedom: int) -> tuple[Floats, Floats]:
    """Return the slope of y on each centred column of x, and its sampling variance, which is vast for a constant."""
    squares = (x**2).sum(axis=0) + 1e-12
    slopes = y @ x / squares
    return slopes, np.maximum(y @ y - slopes**2 * squares, 1e-12) / freedom / squares


def confounded_by(groups: Ints, x: Floats, latent: LatentForm, others: Floats) -> Confounded | None:
    """Return what a grouping confounds, or None if the slopes between its groups and within them agree.

    groups: (n,) each row's group. x: (n, P) the predictors. others: (any, n) the columns that both slopes are given.
    """
    _, groups, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    count, response = len(sizes), latent.tamed()
    if not _FEWEST_GROUPS <= count <= min(MOST_GROUPS, len(x) // 2):
        return None
    given, values = np.column_stack([np.ones(len(x)), others.T]), np.column_stack([x, response])
    values = values - given @ np.linalg.lstsq(given, values)[0]
    means = (groups == np.arange(count)[:, None]) @ values / sizes[:, None]
    deviations, means = values - means[groups], means - means.mean(axis=0)
    between, of_between = _slopes(means[:, :-1], means[:, -1], count - 2)
    within, of_within = _slopes(deviations[:, :-1], deviations[:, -1], len(x) - count - 1)
    is_clear = 2 * stdtr(count - 2, -np.abs(between) / np.sqrt(of_between)) * x.shape[1] < _CHANCE
    gap = np.sign(between) * (between - within)
    is_steeper = gap > np.maximum(np.abs(between) / 2, np.sqrt(of_between + of_within))
    could_win = gap**2 / of_within < _MOST_GAIN * count
    variance = means[:, -1].var(ddof=1) - deviations[:, -1].var(ddof=count) * np.mean(1 / sizes)
    if variance <= 0 or not (found := np.flatnonzero(is_clear & is_steeper & could_win).tolist()):
        return None
    return Confounded(found, float(variance / response.var() * latent.effective_noise(1.0)))
