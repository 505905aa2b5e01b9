"""Normal noise, whose methods are also the interface of every other model of the noise."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.families.base import Noise
from verge_cli.inputs.dataset import Dataset

if TYPE_CHECKING:
    from verge_cli.numerics.mixtures import Components


class NoiseModel:
    """A row's noise is τ times its `relative_sd` times a draw from a mixture of normals with mean 0.

    This class has the same normal noise in every row. In every method, `shared` holds one draw of the parameters that
    belong to no term, by name.
    """

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset

    def components(self, shared: Mapping[str, Any]) -> "Components":
        """Return the mixture, which here is one standard normal."""
        from verge_cli.numerics.mixtures import Components  # Most summaries need no compiled code, and start sooner.

        return Components(np.ones(1), np.zeros(1), np.ones(1))

    def relative_sd(self, shared: Mapping[str, Any], rows: Dataset) -> Floats:
        """Return the multiplier of the noise at each of these rows' covariates, shape (rows,). Here it is 1."""
        return np.ones(len(rows.x))

    def at(self, shared: Mapping[str, Any], rows: Dataset) -> Noise:
        """Return the noise of these rows."""
        scale = np.sqrt(shared["noise_variance"]) * self.relative_sd(shared, rows)
        return Noise(scale, self.components(shared), shared)
