"""The stored draws of a chain, in arrays that grow with what was included."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from verge_cli.arrays import Floats, Ints
from verge_cli.model.parameters import Parameters


@dataclass(frozen=True)
class Draws:
    """D draws. Terms and edges are listed draw after draw; `term_count` and `edge_count` say how many each has.

    noise_variance, group_variance, log_likelihood: (D,)
    model_size: (D,) included predictors, without the baseline.
    approximation_error: (D,) the bound on the low-rank likelihood's error, in units of log-likelihood.
    latent: (D, n) the centred latent response; (D, 0) if the response is observed.
    term: (T,) and term_values: (T, 3 + K) as in `Parameters`.
    term_effect: (T,) a draw of the term's coefficient averaged over the rows, per standard deviation of its predictor.
    edge: (E,) i * P + j with i < j, and edge_correlation: (E,) its partial correlation. Empty unless the graph is
    learned.
    """

    noise_variance: Floats
    group_variance: Floats
    log_likelihood: Floats
    model_size: Ints
    approximation_error: Floats
    latent: Floats
    term_count: Ints
    term: Ints
    term_values: Floats
    term_effect: Floats
    edge_count: Ints
    edge: Ints
    edge_correlation: Floats

    def __len__(self) -> int:
        return len(self.noise_variance)

    def arrays(self) -> dict[str, np.ndarray]:
        """Every array by name, so that `Draws(**draws.arrays())` is a copy."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @staticmethod
    def join(parts: Sequence["Draws"]) -> "Draws":
        """One or more runs of draws, end to end."""
        return Draws(**{f.name: np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Draws)})

    @cached_property
    def term_start(self) -> Ints:
        """(D + 1,) where each draw's terms begin."""
        return np.concatenate([[0], np.cumsum(self.term_count, dtype=np.int64)])

    def head(self, count: int) -> "Draws":
        """The first `count` draws."""
        terms, edges = int(self.term_count[:count].sum()), int(self.edge_count[:count].sum())
        ends = {"term": terms, "term_values": terms, "term_effect": terms, "edge": edges, "edge_correlation": edges}
        return Draws(**{name: array[: ends.get(name, count)] for name, array in self.arrays().items()})

    def parameters(self, draw: int) -> Parameters:
        rows = slice(self.term_start[draw], self.term_start[draw + 1])
        return Parameters(
            self.term[rows].astype(np.int64),
            self.term_values[rows].astype(np.float64),
            float(self.noise_variance[draw]),
            float(self.group_variance[draw]),
            self.latent[draw].astype(np.float64) if self.latent.shape[1] else None,
        )
