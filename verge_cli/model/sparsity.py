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
    """The values of the log odds, and b at each.

    With k of the free predictors included, and E edges among all that are, a point has the log weight
    log_weight + k log_odds + 2 E coupling.
    """

    log_odds: Floats
    coupling: Floats
    log_weight: Floats

    @staticmethod
    def single(prior: Prior) -> "Grid":
        return Grid(np.array([prior.a]), np.array([prior.b]), np.zeros(1))


def make_grid(prior: Prior) -> Grid:
    """The prior on it is logistic."""
    top = max(logit(min(_LARGEST_SHARE, _LARGEST_SIZE / (len(prior.forced) - 1))) - prior.a, 0)
    steps = _STEP * np.arange(-round(_BELOW / _STEP), int(top / _STEP) + 1)
    half = (steps + SHIFT) / (2 * _SCALE)
    log_odds, free = prior.a + steps, (~prior.forced[:-1]).sum()
    return Grid(log_odds, coupling(prior, log_odds), -2 * np.logaddexp(half, -half) - free * np.logaddexp(0, log_odds))


def coupling(prior: Prior, log_odds: Any) -> Any:
    """b at these log odds. Past twice the share of predictors at a, it falls as the share of included pairs rises.

    The graph's total pull then grows no further, and cannot tip the prior past its phase transition.
    """
    return prior.b * np.minimum(2 * expit(prior.a) / expit(log_odds), 1) ** 2


def current_prior(prior: Prior, shared: Mapping[str, Any]) -> Prior:
    if "log_odds" not in shared:
        return prior
    return prior._replace(a=float(shared["log_odds"]), b=float(coupling(prior, shared["log_odds"])))
