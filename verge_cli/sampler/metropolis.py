"""What all moves share: a name, a tally of their outcomes, and the accept-or-reject step."""

import importlib
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from verge_cli.common.arrays import Ints
from verge_cli.numerics.compiled import inner


class Move:
    """One way to change the parameters that leaves their posterior as it is.

    proposals: the names of its kinds of proposal, which `verge diagnose` shows. By default it has one, its own name.
    tallies: (proposals, 2) how many of each were accepted, and how many were made.
    exact: whether it draws straight from a conditional distribution, and so has no acceptance rate to report.
    """

    name: ClassVar[str]
    proposals: tuple[str, ...] = ()
    exact: ClassVar[bool] = False

    def __init__(self) -> None:
        self.proposals = self.proposals or (self.name,)
        self.tallies = np.zeros((len(self.proposals), 2), dtype=np.int64)


def load_moves(package: str, modules: Iterable[str]) -> list[Any]:
    """The class that each of these modules calls MOVE."""
    return [importlib.import_module(f"{package}.{module}").MOVE for module in modules]


def decide(tally: Ints, log_ratio: float, rng: np.random.Generator) -> bool:
    """tally: the move's (accepted, proposed). A NaN ratio rejects."""
    accepted = log_ratio > -rng.standard_exponential()
    tally[0] += accepted
    tally[1] += 1
    return accepted


accept = inner(decide)


@inner
def pick(count: int, rng: np.random.Generator) -> int:
    """One of 0 … count - 1."""
    return int(rng.random() * count)
