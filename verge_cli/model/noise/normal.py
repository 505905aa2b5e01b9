"""The same normal noise in every row."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from verge_cli.model.noise.base import NoiseModel, RowNoise


class NormalNoise(NoiseModel):
    @cached_property
    def _standard(self) -> RowNoise:
        return RowNoise(np.zeros(len(self.dataset.x)), np.ones(len(self.dataset.x)))

    def rows(self, shared: Mapping[str, Any]) -> RowNoise:
        return self._standard
