"""Logistic noise, written as a scale mixture of normals (Andrews and Mallows, 1974).

The standard deviation is twice a draw from Kolmogorov's distribution. On a grid of its logarithm, sixteen components
give the logistic density to within a millionth near the centre, and a thousandth at ±20.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from verge_cli.model.noise.base import NoiseModel

if TYPE_CHECKING:
    from verge_cli.numerics.mixtures import Components

_VARIANCES, _TERMS = 0.25 * np.exp(0.36 * np.arange(16)), np.arange(1, 30)[:, None]
_WEIGHTS = _VARIANCES * ((-1) ** (_TERMS - 1) * _TERMS**2 * np.exp(-(_TERMS**2) * _VARIANCES / 2)).sum(axis=0)


class LogisticNoise(NoiseModel):
    """Standard logistic noise, for the latent response of the logit link."""

    def components(self, shared: Mapping[str, Any]) -> "Components":
        """Return the fixed mixture of sixteen normals that approximates the logistic distribution."""
        from verge_cli.numerics.mixtures import Components

        return Components(_WEIGHTS / _WEIGHTS.sum(), np.zeros(len(_WEIGHTS)), np.sqrt(_VARIANCES))
