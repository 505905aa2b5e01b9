"""The noise of a count's Gaussian pseudo-response, which has the count's likelihood given a Pólya-Gamma variable.

`moves/counts.py` draws that response, and its variance in each row, which is the parameter row_variance.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from verge_cli.model.noise.base import NoiseModel, RowNoise


class AugmentedNoise(NoiseModel):
    """Noise with mean 0 and a variance for each row that the data augmentation sets."""

    def rows(self, shared: Mapping[str, Any]) -> RowNoise:
        """Return a mean of 0 and the drawn row_variance for each row."""
        return RowNoise(np.zeros(len(self.dataset.x)), shared["row_variance"].astype(np.float64))
