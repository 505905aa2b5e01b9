"""Logistic noise, written as a scale mixture of normals (Andrews and Mallows, 1974).

The standard deviation is twice a draw from Kolmogorov's distribution. On a grid of its logarithm, sixteen components
give the logistic density to within a millionth near the centre, and a thousandth at ±20. The parameter noise_component
says for each row the component that it is from.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from verge_cli.model.noise.base import Components, NoiseModel, RowNoise


def _mixture() -> Components:
    variance, term = 0.25 * np.exp(0.36 * np.arange(16)), np.arange(1, 30)[:, None]
    weight = variance * ((-1) ** (term - 1) * term**2 * np.exp(-(term**2) * variance / 2)).sum(axis=0)
    return Components(weight / weight.sum(), np.zeros(len(weight)), np.sqrt(variance))


MIXTURE = _mixture()


class LogisticNoise(NoiseModel):
    """Standard logistic noise, for the latent response of the logit link."""

    def components(self, shared: Mapping[str, Any]) -> Components:
        """Return the fixed mixture of sixteen normals that approximates the logistic distribution."""
        return MIXTURE

    def rows(self, shared: Mapping[str, Any]) -> RowNoise:
        """Return a mean of 0 and the variance of the component that each row is assigned to."""
        return RowNoise(np.zeros(len(self.dataset.x)), MIXTURE.deviation[shared["noise_component"]] ** 2)
