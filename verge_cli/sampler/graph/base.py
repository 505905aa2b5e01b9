"""What a chain needs of a learned graph."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from verge_cli.common.arrays import Bools, Floats, Ints
from verge_cli.sampler.metropolis import Move


class Graph(ABC):
    moves: Sequence[Move]

    @abstractmethod
    def sweeps_in_step(self, rng: np.random.Generator) -> int: ...

    @abstractmethod
    def sweep(self, included: Bools, b: float | Floats, rng: np.random.Generator) -> None:
        """An edge between two included predictors has its odds multiplied by exp(b) for each of them.

        b: the coupling, or that of each predictor's table, shape (P + 1,) as `included` is.
        """

    @abstractmethod
    def pairs(self) -> Ints:
        """(E, 2) the edges in order, each with its lower predictor first."""

    @abstractmethod
    def partial_correlations(self, pairs: Ints) -> Floats: ...

    @abstractmethod
    def snapshot(self) -> dict[str, np.ndarray]: ...

    @abstractmethod
    def restore(self, snapshot: dict[str, np.ndarray]) -> None: ...
