"""The noise of a count's stand-in: a Gaussian response that says what the count does, given one more variable.

`moves/counts.py` draws that response, and its variance in each row, which is the parameter row_variance.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from verge_cli.model.noise.base import NoiseModel, RowNoise


class AugmentedNoise(NoiseModel):
    def rows(self, shared: Mapping[str, Any]) -> RowNoise:
        return RowNoise(np.zeros(len(self.dataset.x)), shared["row_variance"].astype(np.float64))
