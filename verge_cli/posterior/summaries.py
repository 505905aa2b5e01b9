"""What effects and predictions are made from: each draw's mean and variance of the quantities that they summarise."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.inputs.dataset import Dataset
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.mixing import evenly
from verge_cli.posterior.mixture import Band

# How many (draw, row) pairs are held at once. More rows than that take further passes over the draws.
CELLS = 12_000_000
# A mean and a variance for each draw and each quantity. The variance is what the draw leaves open, and is often 0.
Moments = tuple[Floats, Floats]


class Signal(NamedTuple):
    """The centred signal of m rows in each of D draws. Each field has shape (D, m).

    extra: the variance that jitter and a new subject's own effects add to a new observation, beside the noise.
    """

    mean: Floats
    variance: Floats
    extra: Floats


class Thinned(ABC):
    """At most `max_draws` evenly spaced draws of a run, which effects and predictions average over.

    positions: their positions among the draws of all chains.
    """

    def __init__(self, inclusion: Inclusion, max_draws: int) -> None:
        self.inclusion, self.problem, self.draws, self.max_draws = (
            inclusion,
            inclusion.problem,
            inclusion.draws,
            max_draws,
        )
        self.positions = evenly(len(inclusion.draws), max_draws)

    def including(self, term: int) -> Ints:
        """Return the positions of the thinned draws that include a term.

        If they are fewer than a quarter of `max_draws`, up to that many are taken from all the draws that include it.
        """
        every = self.inclusion.draws_with(term)
        shared = np.intersect1d(every, self.positions)
        least = -(-self.max_draws // 4)
        return shared if len(shared) >= least else every[evenly(len(every), least)]

    def average_effects(self, terms: Ints, interval: float) -> Band:
        """Return the band of each term's average coefficient over the rows, from all the draws that include it."""
        return self.inclusion.average_effects(terms, interval)

    @abstractmethod
    def given(self, term: int, variables: Ints, values: Floats) -> Moments:
        """Return a term's smooth coefficient in the draws `including` it, with `variables` at each row of `values`.

        It is averaged over the training rows' values of the other variables. Variable K is the predictor's own value,
        as `own_value` codes it. A predictor's coefficient includes its part of the linear background, and the
        baseline's includes the intercept and the covariates' fixed columns.
        """

    @abstractmethod
    def at_subjects(self, terms: Ints) -> Iterator[Moments]:
        """Yield each term's coefficient in every training row, with any jitter, in the draws `including` it."""

    @abstractmethod
    def adjustments(self, contrasts: Floats) -> Moments:
        """Return combinations (q, any) of the fixed columns' weights. A variable that bends adds its mean slope."""

    @abstractmethod
    def random_intercepts(self) -> Moments:
        """Return each subject's random intercept."""

    @abstractmethod
    def signal(self, rows: Dataset, positions: Ints, joint: bool = True) -> Signal:
        """Return the signal of complete rows in these draws. Unless `joint`, the joint background is left at 0."""

    @abstractmethod
    def training_signal(self, position: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Return three arrays for the training rows in one draw, each of shape (n,).

        The first two are the mean and the variance of the signal, on which each row's log-likelihood is taken for
        leaving that row out. The third is a draw of the signal with fresh jitter, for a replicate of the data.
        """
