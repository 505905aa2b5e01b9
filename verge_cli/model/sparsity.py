"""Learned sparsity: the prior log odds of inclusion is the parameter log_odds, on a grid around a."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from verge_cli.common.arrays import Floats
from verge_cli.model.priors import Prior

_STEP, _BELOW = 0.125, 3.0
# The prior is centred this far below a, since the background can take in weak effects.
SHIFT, _SCALE = 1.5, 0.7
_LARGEST_SHARE, _LARGEST_SIZE = 0.5, 40


class Grid(NamedTuple):
    """The values that the log odds of inclusion may take, with the coupling b and the log prior weight at each.

    With k of the free predictors included, and E edges among all that are, a point has the log weight
    log_weight + k log_odds + 2 E coupling.
    """

    log_odds: Floats
    coupling: Floats
    log_weight: Floats

    @staticmethod
    def single(prior: Prior) -> "Grid":
        """Return the grid of one point at the prior's own a and b, which holds the sparsity fixed."""
        return Grid(np.array([prior.a]), np.array([prior.b]), np.zeros(1))


def make_grid(prior: Prior) -> Grid:
    """Return the grid of log odds around a, weighted by a logistic prior over the field's normaliser at b = 0."""
    top = max(logit(min(_LARGEST_SHARE, _LARGEST_SIZE / (len(prior.forced) - 1))) - prior.a, 0)
    steps = _STEP * np.arange(-round(_BELOW / _STEP), int(top / _STEP) + 1)
    half = (steps + SHIFT) / (2 * _SCALE)
    log_odds, free = prior.a + steps, (~prior.forced[:-1]).sum()
    return Grid(log_odds, coupling(prior, log_odds), -2 * np.logaddexp(half, -half) - free * np.logaddexp(0, log_odds))


def coupling(prior: Prior, log_odds: Any) -> Any:
    """Return the field's coupling at these log odds: b · min(1, 2 expit(a) / expit(log_odds))².

    Once the expected share of included predictors passes twice that at a, the coupling falls as fast as the share of
    included pairs rises. The graph's total influence then grows no further, and cannot tip the prior past its phase
    transition.
    """
    return prior.b * np.minimum(2 * expit(prior.a) / expit(log_odds), 1) ** 2


def current_prior(prior: Prior, shared: Mapping[str, Any]) -> Prior:
    """Return the prior with a and b set by the current log_odds, or unchanged if the sparsity is not learned."""
    if "log_odds" not in shared:
        return prior
    return prior._replace(a=float(shared["log_odds"]), b=float(coupling(prior, shared["log_odds"])))
