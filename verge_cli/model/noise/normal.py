"""The same normal noise in every row."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from verge_cli.model.noise.base import NoiseModel, RowNoise


class NormalNoise(NoiseModel):
    """Homoscedastic normal noise, N(0, τ²)."""

    @cached_property
    def _standard(self) -> RowNoise:
        return RowNoise(np.zeros(len(self.dataset.x)), np.ones(len(self.dataset.x)))

    def rows(self, shared: Mapping[str, Any]) -> RowNoise:
        """Return a mean of 0 and a relative variance of 1 for every row."""
        return self._standard
