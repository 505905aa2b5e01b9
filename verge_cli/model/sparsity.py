"""Learned sparsity: the prior log odds of inclusion is the parameter log_odds, on a grid around a."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit, logit

from verge_cli.common.arrays import Floats
from verge_cli.model.priors import Prior

_STEP, _BELOW = 0.125, 3.0
# The prior is centred this far below a, since the background can take in weak effects.
SHIFT, _SCALE = 1.5, 0.7
_LARGEST_SHARE, _LARGEST_SIZE = 0.5, 40


def levels(prior: Prior) -> tuple[Floats, Floats]:
    """The grid, and the log of each point's prior weight: a logistic distribution."""
    top = max(logit(min(_LARGEST_SHARE, _LARGEST_SIZE / (len(prior.forced) - 1))) - prior.a, 0)
    steps = _STEP * np.arange(-round(_BELOW / _STEP), int(top / _STEP) + 1)
    half = (steps + SHIFT) / (2 * _SCALE)
    return prior.a + steps, -2 * np.logaddexp(half, -half)


def coupling(prior: Prior, log_odds: Any) -> Any:
    """b at these log odds. Past twice the share of predictors at a, it falls as the share of included pairs rises.

    The graph's total pull then grows no further, and cannot tip the prior past its phase transition.
    """
    return prior.b * np.minimum(2 * expit(prior.a) / expit(log_odds), 1) ** 2


def current_prior(prior: Prior, shared: Mapping[str, Any]) -> Prior:
    if "log_odds" not in shared:
        return prior
    return prior._replace(a=float(shared["log_odds"]), b=float(coupling(prior, shared["log_odds"])))
