"""Which items to report: those above a threshold, or the most that a false discovery rate allows."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Bools, Floats
from verge_cli.errors import InputError

# A Bayes factor between 1/3 and 3 is conventionally read as no evidence either way.
EVIDENCE = 3.0


class Discoveries(NamedTuple):
    """The items selected at a false discovery rate.

    chosen: a mask of the items, which are exactly those above `threshold`.
    expected_fdr: their mean of 1 - PPI, or 0 if there are none.
    """

    chosen: Bools
    threshold: float
    expected_fdr: float


def _round_number_between(low: float, high: float) -> float:
    """Return a number of few digits strictly between the two, so that as a threshold it works with > or with ≥."""
    for digits in range(2, 12):
        if low < (value := (math.ceil(high * 10**digits - 1e-9) - 1) / 10**digits) < high:
            return value
    return (low + high) / 2


def check_rate(level: float) -> None:
    """Raise `InputError` unless `level` can be a false discovery rate."""
    if not 0 <= level <= 1:
        raise InputError(f"A false discovery rate must lie between 0 and 1, not {level:g}. For 10%, give 0.1.")


def control_fdr(probability: Floats, level: float) -> Discoveries:
    """Return the largest set of items whose mean of 1 - PPI is at most `level`.

    Tied items go in or out together. One whose probability is NaN or 0 stays out.
    """
    check_rate(level)
    values, counts = (part[::-1] for part in np.unique(probability[probability > 0], return_counts=True))
    rates = np.cumsum((1 - values) * counts) / np.cumsum(counts)
    taken = int((rates <= level + 1e-12).sum())
    if taken == 0:
        return Discoveries(np.zeros(probability.shape, dtype=np.bool_), 1.0, 0.0)
    threshold = _round_number_between(values[taken] if taken < len(values) else 0.0, values[taken - 1])
    return Discoveries(probability >= values[taken - 1], threshold, float(rates[taken - 1]))


@dataclass(frozen=True)
class Rule:
    """A rule that selects by a threshold on the PPI or by a false discovery rate. The default threshold is 0.5."""

    threshold: float | None = None
    fdr: float | None = None

    def __post_init__(self) -> None:
        if self.threshold is not None and self.fdr is not None:
            raise InputError("Give either a threshold or a false discovery rate, not both.")
        if self.threshold is not None and not 0 <= self.threshold <= 1:
            raise InputError(f"The threshold is a probability, so it must lie between 0 and 1, not {self.threshold:g}.")

    @property
    def cut(self) -> float:
        """Return the threshold on the PPI, which by default is the median probability model's 0.5."""
        return 0.5 if self.threshold is None else self.threshold

    def choose(self, probability: Floats, forced: Bools) -> Bools:
        """Return a mask of the selected items. `forced` marks those that the config puts in every model.

        A false discovery rate is taken over the other items alone. The forced ones have a probability of 1, so they
        would lower the rate and make room for doubtful items.
        """
        if self.fdr is None:
            return probability >= self.cut
        return control_fdr(np.where(forced, np.nan, probability), self.fdr).chosen | (forced & (probability > 0))

    def __str__(self) -> str:
        return f"PPI >= {self.cut:g}" if self.fdr is None else f"FDR <= {self.fdr:g}"


def bayes_factor(probability: Floats, prior: Floats) -> Floats:
    """Return the posterior odds over the prior odds, or NaN where a prior of 0 or 1 leaves the data no say."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return probability * (1 - prior) / ((1 - probability) * prior)
