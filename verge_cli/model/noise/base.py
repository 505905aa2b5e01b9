"""What a model of the noise provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.inputs.dataset import Dataset

# The outliers' component in the robust noise's mixture. Those before it make up the bulk.
OUTLIER = 9


class RowNoise(NamedTuple):
    """(n,) each row's noise is N(τ · mean, τ² · variance), where τ² is the parameter noise_variance."""

    mean: Floats
    variance: Floats


class Components(NamedTuple):
    """(C,) a mixture of normals with mean 0: the noise of a new row, in units of τ times the row's spread."""

    weight: Floats
    mean: Floats
    deviation: Floats


class NoiseModel(ABC):
    """`shared` holds the parameters that belong to no term, by name."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset

    @abstractmethod
    def rows(self, shared: Mapping[str, Any]) -> RowNoise:
        """For the training rows."""

    def components(self, shared: Mapping[str, Any]) -> Components:
        return Components(np.ones(1), np.zeros(1), np.ones(1))

    def relative_sd(self, shared: Mapping[str, Any], rows: Dataset) -> Floats:
        """(rows,) what the noise is multiplied by at these rows' covariates."""
        return np.ones(len(rows.x))
