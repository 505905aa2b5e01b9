"""How a stored array is declared, and how a draw is made from the declarations."""

import importlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from verge_cli.common.arrays import Ints
from verge_cli.model.parameters import Parameters
from verge_cli.model.problem import Problem
from verge_cli.sampler import stored
from verge_cli.sampler.graph.base import Graph
from verge_cli.sampler.regression.sweep import Sweep


class Moment(NamedTuple):
    """The chain just after it has drawn the coefficients. pairs: (E, 2) the edges of the learned graph, if any."""

    sweep: Sweep
    parameters: Parameters
    graph: Graph | None
    pairs: Ints


class Stored(NamedTuple):
    """One array of the draws. It has a row for each draw, unless its name makes it part of a list: see `Draws`.

    value: the draw's row, or its rows in a list. shape: that of one row. applies: whether a model has the array at all.
    """

    name: str
    value: Callable[[Moment], ArrayLike]
    dtype: DTypeLike = np.float64
    shape: Callable[[Problem], tuple[int, ...]] = lambda problem: ()
    applies: Callable[[Problem], bool] = lambda problem: True


def stored_arrays(problem: Problem) -> list[Stored]:
    modules = (importlib.import_module(f"{stored.__name__}.{name}") for name in stored.STORED)
    return [array for module in modules for array in module.ARRAYS if array.applies(problem)]
