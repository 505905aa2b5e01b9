"""What is stored of the graph. The lists are empty unless it is learned."""

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.sampler.stored.base import Moment, Stored


def _partial_correlations(moment: Moment) -> Floats:
    return moment.graph.partial_correlations(moment.pairs) if moment.graph else np.empty(0)


ARRAYS = (
    Stored("edge_count", lambda moment: len(moment.pairs), np.int32),
    Stored("edge", lambda moment: moment.pairs[:, 0] * moment.problem.predictors + moment.pairs[:, 1], np.int32),
    Stored("edge_correlation", _partial_correlations, np.float32),
)
