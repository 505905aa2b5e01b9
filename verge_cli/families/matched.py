"""Matched sets of one case and its controls, compared within each set by conditional logistic regression.

Given that a set has one case, each member is that case with a probability proportional to exp(signal). The same
likelihood results if each row is a Poisson count of 0 or 1, and each set has an intercept with a flat prior that is
integrated out (Baker, 1994, The Statistician 43:495). The sets are therefore fitted as subjects with a huge variance.
"""

import math
from collections.abc import Sequence

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.common.wording import counted
from verge_cli.families.base import Columns, Noise, Predictive, Simulated, Targets, Wording
from verge_cli.families.binary import event_text
from verge_cli.families.densities import DENSITIES, Density
from verge_cli.families.latent import LatentForm
from verge_cli.families.logit import Logit
from verge_cli.families.response import Response
from verge_cli.families.simulated_noise import gumbel
from verge_cli.numerics.negative_binomial import LEAST_DISPERSION, log_constant

# Sets count as matched only if their equal numbers of cases have a probability below exp(-_EVIDENCE) by chance.
_EVIDENCE, _LARGEST_SET = 7, 10


def cases_in_each(sets: Ints, y: Floats) -> int:
    """Return the number of cases that nearly every set has beside some controls, or 0 if that could be chance."""
    sizes, events, rate = np.bincount(sets), np.bincount(sets, y).astype(np.int64), float(y.mean())
    usual = int(np.bincount(events).argmax())
    fits = (events == usual) & (sizes > usual)
    if not usual or fits.mean() < 0.8 or np.median(sizes) > _LARGEST_SET:
        return 0
    chance = math.comb(size := int(np.median(sizes[fits])), usual) * rate**usual * (1 - rate) ** (size - usual)
    share = min(float(fits.mean()), 1 - 1e-9)
    divergence = share * math.log(share / chance) + (1 - share) * math.log((1 - share) / (1 - chance))
    return usual if share > chance and len(sizes) * divergence > _EVIDENCE else 0


def within_sets(log_odds: Floats, sets: Ints) -> Floats:
    """Return each row's probability of being its set's case, from its log odds. Rows are along the last axis."""
    order = np.argsort(sets, kind="stable")
    _, starts, position = np.unique(sets[order], return_index=True, return_inverse=True)
    totals = np.logaddexp.reduceat(log_odds[..., order], starts, axis=-1)
    return np.exp(log_odds - totals[..., position[np.argsort(order)]])


class Matched(Logit):
    """The binary family for matched sets, in which effects are log odds ratios within a set."""

    set_variance = 1e4
    may_have_jitter = False
    targets = Targets()

    def density(self, response: Response, latent: LatentForm, noise: Noise) -> Density:
        """Return the Poisson log-likelihood, as that of a negative binomial with next to no dispersion."""
        constant = log_constant(np.arange(2.0), LEAST_DISPERSION)[response.y.astype(np.int64)]
        rows = np.array([response.y, np.full(len(constant), latent.offset), constant])
        return Density(DENSITIES.index("counts"), rows, np.array([[LEAST_DISPERSION]]))

    def noise_variance(self, response: Response, noise: Noise) -> float:
        """Return the variance of the Gumbel noise under which the case is the member with the highest latent value."""
        return math.pi**2 / 6

    def predict(self, predictive: Predictive, tails: tuple[float, float], times: Sequence[float]) -> Columns:
        """Return each row's probability of being the case among the rows of its set, with a credible interval."""
        chances = within_sets(predictive.signal()[0], predictive.rows.subjects)
        lower, upper = np.quantile(chances, tails, axis=0)
        return {"prediction": chances.mean(axis=0), "lower": lower, "upper": upper}

    simulated_noise = staticmethod(gumbel)

    def simulate(self, latent: Floats, population: Floats, targets: Targets, rng: np.random.Generator) -> Simulated:
        """Return the member with the highest latent value as each set's case. `latent` has a row for each set."""
        event = (latent == latent.max(axis=1, keepdims=True)).ravel()
        return Simulated({"y": event.astype(int)}, event.astype(float))

    def wording(self, name: str, response: Response, normal: bool) -> Wording:
        """Return the logit's phrases, with the comparison placed within the sets."""
        event = event_text(name, response)
        return (
            super()
            .wording(name, response, normal)
            ._replace(
                heading=f"{event} (conditional logit, {counted(int(response.y.sum()), 'case')})",
                outcome=f"the odds of {event} within a matched set",
                form="with the conditional logistic likelihood",
                prediction="A prediction is the probability that a row is the one case among the rows of its set.",
            )
        )


FAMILY = Matched()
