"""Correlation kernels. Each is one file in this folder.

Only the names are imported here, so that `verge --help` can list them at once.
"""

import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

# Each is a module here that defines KERNEL. The first is the default.
KERNELS = (
    "squared_exponential",
    "matern32",
    "matern52",
)


class Kernel(NamedTuple):
    """A correlation function of the weighted distance D = Σ θ_k d_k between two rows' covariates.

    title: its name as a paper would write it.
    correlate: a compiled function that turns an array of distances into correlations, in place.
    smooth: whether a factor of a few columns reproduces it, as the low-rank likelihood needs.
    separable: whether it is a product over the covariates, which makes averages over them cheap.
    """

    title: str
    correlate: Callable[[Any], None]
    smooth: bool = False
    separable: bool = False


def get_kernel(name: str) -> Kernel:
    """Return the kernel of this name in `KERNELS`, importing its module."""
    kernel: Kernel = importlib.import_module(f"{__name__}.{name}").KERNEL
    return kernel
