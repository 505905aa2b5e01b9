"""The interface of a noise model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.inputs.dataset import Dataset

# The outliers' component in the robust noise's mixture. Those before it make up the bulk.
OUTLIER = 9


class RowNoise(NamedTuple):
    """The noise of each training row, N(τ · mean, τ² · variance), where τ² is the parameter noise_variance.

    Both fields have shape (n,).
    """

    mean: Floats
    variance: Floats


class Components(NamedTuple):
    """A mixture of C normals with overall mean 0: the noise of a new row, in units of τ times its `relative_sd`.

    Each field has shape (C,). `deviation` holds the components' standard deviations.
    """

    weight: Floats
    mean: Floats
    deviation: Floats


class NoiseModel(ABC):
    """A distribution of the noise that is normal in each row, given that row's latent variables.

    In every method, `shared` holds one draw of the parameters that belong to no term, by name.
    """

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset

    @abstractmethod
    def rows(self, shared: Mapping[str, Any]) -> RowNoise:
        """Return the mean and the variance of each training row's noise, given its latent variables."""

    def components(self, shared: Mapping[str, Any]) -> Components:
        """Return the distribution of a new row's noise as a mixture of normals: by default, one standard normal."""
        return Components(np.ones(1), np.zeros(1), np.ones(1))

    def relative_sd(self, shared: Mapping[str, Any], rows: Dataset) -> Floats:
        """Return the multiplier of the noise at each of these rows' covariates, shape (rows,). By default it is 1."""
        return np.ones(len(rows.x))
