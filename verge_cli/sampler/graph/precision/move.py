"""What a move on the graph is."""

from abc import ABC, abstractmethod

import numpy as np

from verge_cli.sampler.graph.precision.effort import Effort
from verge_cli.sampler.graph.precision.model import GraphModel, GraphState
from verge_cli.sampler.metropolis import Move


class GraphMove(Move, ABC):
    def __init__(self, model: GraphModel, effort: Effort) -> None:
        super().__init__()
        self.model, self.effort = model, effort

    @abstractmethod
    def __call__(self, state: GraphState, rng: np.random.Generator) -> None: ...
